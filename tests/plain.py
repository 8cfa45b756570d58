"""The paper's definitions as plain loops, and small random inputs, to test the tensor code against."""

from itertools import combinations

import numpy as np
import torch
from scipy.cluster.hierarchy import fcluster

from tricc.core.shared.fit import Task
from tricc.core.shared.rows import Rows
from tricc.triplets import rows_of


def generator(seed=0):
    return torch.Generator().manual_seed(seed)


def random_rows(seed, n=None, m=None):
    """Few items and many rows, so that repeats and conflicts are common. Every item occurs. -> (m, 3)"""
    rng = np.random.default_rng(seed)
    n, m = n or int(rng.integers(4, 14)), m or int(rng.integers(5, 80))
    rows = np.array([rng.choice(n, 3, replace=False) for _ in range(m)])
    return np.unique(rows, return_inverse=True)[1].reshape(m, 3)


def random_case(seed, n=9, m=60, k=4):
    """Rows, their weights, labels that use k clusters, and the generator."""
    rng = np.random.default_rng(seed)
    rows = np.array([rng.choice(n, 3, replace=False) for _ in range(m)])
    weights = rng.integers(1, 4, m)
    return rows, weights, rng.permutation(np.arange(n) % k).tolist(), rng


def as_rows(rows, weights=None):
    weights = None if weights is None else torch.as_tensor(weights)
    return Rows(torch.as_tensor(rows.T.copy()).short(), int(rows.max()) + 1, weights)


def as_task(answers):
    return Task(rows_of(answers), answers.kind, generator(), lambda: None)


def clouds(sizes, d=4):
    """Well separated points, and the cloud of each."""
    rng, truth = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    return 10 * rng.normal(size=(len(sizes), d))[truth] + rng.normal(size=(len(truth), d)), truth


def offered(kind, row):
    """The pairs that a question offers, the chosen first. Most-central ones choose the farthest."""
    a, b, c = row
    return {
        "odd-one-out": [(a, b), (a, c), (b, c)],
        "anchor": [(a, b), (a, c)],
        "most-central": [(b, c), (a, c), (a, b)],
    }[kind]


def is_cut(linkage, labels):
    """Whether SciPy gets this partition from the tree."""
    k = len(set(labels))
    found = fcluster(linkage, k, "maxclust") if k <= len(linkage) else range(k)
    return len(set(zip(found, labels, strict=True))) == len(set(found)) == k


def score(rows, labels, scores=(1, 0, 0), weights=None):
    total = 0
    for i, row in enumerate(rows.tolist()):
        x, y, z = (labels[item] for item in row)
        earned = scores[0] * (x == y != z) + scores[1] * (x == z != y) + scores[2] * (y == z != x)
        total += earned * (1 if weights is None else int(weights[i]))
    return total


def cost(rows, labels):
    return len(rows) - score(rows, list(labels))


def moved(labels, item, label):
    return [*labels[:item], label, *labels[item + 1 :]]


def best_gain(rows, labels, scores=(1, 0, 0)):
    """The most that moving one item gains, a new cluster included."""
    labels = list(labels)
    trials = (moved(labels, item, label) for item in range(len(labels)) for label in range(max(labels) + 2))
    return max(score(rows, trial, scores) for trial in trials) - score(rows, labels, scores)


def conflict(first, second):
    def wants_apart(row, pair):
        return pair in ({row[0], row[2]}, {row[1], row[2]})

    return wants_apart(first, set(second[:2])) or wants_apart(second, set(first[:2]))


def edges(rows):
    rows = rows.tolist()
    return [[i, j] for i, j in combinations(range(len(rows)), 2) if conflict(rows[i], rows[j])]


def partitions(n):
    found = [[0]]
    for _ in range(n - 1):
        found = [[*labels, label] for labels in found for label in range(max(labels) + 2)]
    return found


def least_cost(rows):
    labels = np.array(partitions(int(rows.max()) + 1))
    return len(rows) - max(
        sum((labels[:, a] == labels[:, b]) & (labels[:, a] != labels[:, c]) for a, b, c in rows)
    )
