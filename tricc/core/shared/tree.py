"""Ward's tree over points, as a SciPy linkage matrix, in which given partitions are cuts.

It is built on the host. Up to ``EXACT`` points it is exact. More are first gathered into fine clusters, so
that neither tables nor time grow with the square of the items.
"""

from collections.abc import Sequence

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances_argmin

EXACT = 2048
FINE_SIZE, MOST_FINE = 48, 1024  # the points in a fine cluster, and the number of those at a time
GAP = 0.05  # the merges above a given partition start at least this much higher than those below it


def ward_tree(
    points: np.ndarray, levels: Sequence[np.ndarray] = (), weights: np.ndarray | None = None
) -> np.ndarray:
    """``levels`` are nested labellings (n,), the finest first. The heights rise strictly. -> (n − 1, 4)"""
    n = len(points)
    heads, centres, weights = np.arange(n), points, np.ones(n) if weights is None else weights
    stages, top, limit = [], 0.0, max(EXACT * EXACT // n, 4 * FINE_SIZE) if n > EXACT else EXACT
    for level in (*levels, np.zeros(n, dtype=np.int64)):
        merges, heads, centres, weights = _within(level[heads], heads, centres, weights, limit)
        if len(merges):
            merges[:, 2] += max(top * (1 + GAP) - merges[:, 2].min(), 0)
            top = merges[:, 2].max()
        stages.append(merges[np.argsort(merges[:, 2], kind="stable")])
    return _as_linkage(np.concatenate(stages))


def cut(linkage: np.ndarray, k: int) -> np.ndarray:
    """The labels of the level with k clusters. -> (n,) from 0 to k − 1"""
    n = len(linkage) + 1
    parent = np.arange(2 * n - 1)
    parent[linkage[: n - k, :2].astype(np.int64)] = n + np.arange(n - k)[:, None]
    for _ in range(n.bit_length()):
        parent = parent[parent]
    return np.unique(parent[:n], return_inverse=True)[1]


def centres_of(points: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean (k, d) and the weight (k,) of each cluster. Every label from 0 up is in use."""
    totals = np.bincount(labels, weights)
    return np.stack([np.bincount(labels, weights * axis) for axis in points.T], 1) / totals[:, None], totals


def _within(
    labels: np.ndarray, heads: np.ndarray, centres: np.ndarray, weights: np.ndarray, limit: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Merge the nodes of each label into one. A node is known by its head, one of its points.

    More than ``limit`` nodes of one label are first gathered into fine clusters.

    Returns the merges as rows (head, head, height), and the heads, centres and weights of the new nodes.
    """
    _, firsts, labels, counts = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    parts = np.split(np.argsort(labels, kind="stable"), counts.cumsum()[:-1])
    merges = [_merges(heads[part], centres[part], weights[part], limit) for part in parts if len(part) > 1]
    return np.concatenate([np.empty((0, 3)), *merges]), heads[firsts], *centres_of(centres, labels, weights)


def _merges(heads: np.ndarray, centres: np.ndarray, weights: np.ndarray, limit: int) -> np.ndarray:
    if len(heads) > limit:
        inner, *nodes = _within(_fine_clusters(centres, weights), heads, centres, weights, limit)
        outer = _merges(nodes[0], nodes[1], nodes[2], limit)
        outer[:, 2] = np.maximum(outer[:, 2], np.median(inner[:, 2]))
        return np.concatenate([inner, outer])
    if (weights != 1).any():
        return _weighted_merges(heads, centres, weights)
    linkage, nodes = hierarchy.ward(centres), heads.tolist()
    for first in linkage[:, 0].astype(np.int64).tolist():
        nodes.append(nodes[first])
    return np.column_stack([np.array(nodes)[linkage[:, :2].astype(np.int64)], linkage[:, 2]])


def _fine_clusters(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Two rounds of k-means. Points that all coincide are dealt out evenly."""
    n, k = len(points), min(max(len(points) // FINE_SIZE, 2), MOST_FINE)
    centres = points[np.random.default_rng(0).permutation(n)[:k]]
    for _ in range(2):
        labels = np.unique(pairwise_distances_argmin(points, centres), return_inverse=True)[1]
        centres = centres_of(points, labels, weights)[0]
    return labels if len(centres) > 1 else np.arange(n) % k


def _weighted_merges(heads: np.ndarray, centres: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """SciPy's Ward takes no weights. Each round merges all the pairs that are each other's nearest."""
    merges = []
    while len(heads) > 1:
        costs = cdist(centres, centres, "sqeuclidean") * 2 / (1 / weights[:, None] + 1 / weights)
        np.fill_diagonal(costs, np.inf)
        every, partner = np.arange(len(heads)), costs.argmin(1)
        leaving = (partner[partner] == every) & (partner < every)
        merges.append(np.column_stack([heads[partner], heads, np.sqrt(costs[every, partner])])[leaving])
        places = (np.cumsum(~leaving) - 1)[np.where(leaving, partner, every)]
        heads, (centres, weights) = heads[~leaving], centres_of(centres, places, weights)
    return np.concatenate(merges)


def _as_linkage(merges: np.ndarray) -> np.ndarray:
    """Number the nodes of merges that are in order of height."""
    n = len(merges) + 1
    parent, counts, rows = list(range(2 * n - 1)), [1] * n, []

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = node = parent[parent[node]]
        return node

    for first, second in merges[:, :2].astype(np.int64).tolist():
        first, second = sorted((root(first), root(second)))
        parent[first] = parent[second] = len(counts)
        counts.append(counts[first] + counts[second])
        rows.append((first, second, 0, counts[-1]))
    linkage = np.array(rows, dtype=np.float64).reshape(-1, 4)
    linkage[:, 2] = merges[:, 2] + np.arange(n - 1) * 1e-12 * (1 + merges[:, 2].max(initial=0))
    return linkage
