"""Measure the test of two groups, and the noise ceiling, on simulated answers. The output is Markdown.

    python benchmarks/difference.py [--studies 100] [--parts alike moved whole ceiling]

A study has 40 items in 5 clusters, and two groups of 15 people who give 150 answers each. People differ
within a group: each sees every item displaced in a way of their own, puts two items in clusters of their own
choosing, weighs the axes differently, and clicks at random on 5% to 35% of the questions.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from accuracy import print_table
from scipy.spatial.distance import cdist
from scipy.special import softmax

import tricc
from tricc.core.shared.block import CLICKED, PAIRS
from tricc.support.names import ANCHOR, KINDS, MOST_CENTRAL, ODD_ONE_OUT

ITEMS, CLUSTERS, MOVED, ANSWERS = 40, 5, 5, 150
GAP = 4.0  # the distance between two clusters' centres, where 1 nearer makes a pair e times as likely


def chances(points: np.ndarray, rows: np.ndarray, kind: str, lapse: float) -> np.ndarray:
    """Of each pair on offer. -> (m, pairs)"""
    distances = cdist(points, points) * (1 if kind == MOST_CENTRAL else -1)
    logits = np.column_stack([distances[rows[:, i], rows[:, j]] for i, j in PAIRS[kind]])
    return (1 - lapse) * softmax(logits, axis=1) + lapse / logits.shape[1]


def answered(rows: np.ndarray, offered: np.ndarray, kind: str, rng: np.random.Generator) -> np.ndarray:
    """The questions, with a drawn answer in its column. -> (m, 3)"""
    picks = np.array(CLICKED[kind])[(offered.cumsum(1)[:, :-1] < rng.random((len(rows), 1))).sum(1)]
    rows, every, place = rows.copy(), np.arange(len(rows)), CLICKED[kind][0]
    rows[every, picks], rows[every, place] = rows[every, place], rows[every, picks]
    return rows


def questions(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random((count, ITEMS)).argsort(1)[:, :3]


def group(
    labels: np.ndarray, people: range, seed: int, side: int, kind: str, extra_lapse: float = 0.0
) -> tricc.Triplets:
    """A person's habits depend on the study and on their id, so they are the same in both conditions."""
    centres, rows = np.eye(CLUSTERS) * GAP / 2**0.5, []
    within = np.random.default_rng([seed, 1]).normal(0, 0.3, (ITEMS, CLUSTERS))
    for person in people:
        habits, rng = np.random.default_rng([seed, 2, person]), np.random.default_rng([seed, 3, person, side])
        own = labels.copy()
        own[habits.choice(ITEMS, 2, replace=False)] = habits.integers(CLUSTERS, size=2)
        points = (centres[own] + within + habits.normal(0, 0.3, within.shape)) * habits.lognormal(
            0, 0.25, CLUSTERS
        )
        asked = questions(ANSWERS, rng)
        rows.append(
            answered(asked, chances(points, asked, kind, habits.uniform(0.05, 0.35) + extra_lapse), kind, rng)
        )
    return tricc.Triplets(np.concatenate(rows), kind=kind, workers=np.repeat(people, ANSWERS))


def study(
    seed: int,
    change: Callable[[np.ndarray, np.random.Generator], np.ndarray] = lambda labels, _: labels,
    kind: str = ODD_ONE_OUT,
    second: range = range(15, 30),
    extra_lapse: float = 0.0,
) -> tuple[Any, set[int]]:
    """The difference that is found, and the items that the second group truly sees in another cluster."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(ITEMS) % CLUSTERS
    other = change(labels.copy(), rng)
    a, b = group(labels, range(15), seed, 0, kind), group(other, second, seed, 1, kind, extra_lapse)
    return tricc.difference(a, b, random_state=seed, progress=False), set(
        np.flatnonzero(labels != other).tolist()
    )


def move(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    labels[rng.choice(ITEMS, MOVED, replace=False)] += rng.integers(1, CLUSTERS, MOVED)
    return labels % CLUSTERS


DESIGNS: dict[str, dict[str, Any]] = {
    "other people in each group": {},
    "the same people in both": {"second": range(15)},
    "7 people in both": {"second": range(8, 23)},
    "15 people against 6": {"second": range(15, 21)},
    "one group clicks at random 20 points more often": {"extra_lapse": 0.2},
    "anchor questions": {"kind": ANCHOR},
    "most-central questions": {"kind": MOST_CENTRAL},
}
CHANGES = {
    "two clusters merge": lambda labels, _: np.maximum(labels, 1),
    "all items are dealt anew": lambda labels, rng: rng.permutation(labels),
}


def seeds(count: int, case: int) -> range:
    """The first case has the most studies, and no two cases share one."""
    return range(10_000 * (case + 1), 10_000 * (case + 1) + (count if case else 4 * count))


def alike(count: int) -> list[list[Any]]:
    table: list[list[Any]] = [["groups that are alike", "studies", "p ≤ 0.05"]]
    for case, (name, design) in enumerate(DESIGNS.items()):
        found = [study(seed, **design)[0].p_value <= 0.05 for seed in seeds(count, case)]
        table.append([name, len(found), f"{np.mean(found):.1%}"])
    return table


def moved(count: int) -> list[list[Any]]:
    table: list[list[Any]] = [
        ["5 of 40 items move", "studies", "p ≤ 0.05", "all 5 named", "those 5 and no other"]
    ]
    for case, (name, design) in enumerate(DESIGNS.items()):
        found = [study(seed, move, **design) for seed in seeds(max(count // 4, 1), case)]
        right = [[each.p_value <= 0.05, true <= {*each.moved}, true == {*each.moved}] for each, true in found]
        table.append([name, len(found), *(f"{share:.0%}" for share in np.mean(right, 0))])
    return table


def whole(count: int) -> list[list[Any]]:
    table: list[list[Any]] = [["the whole structure changes", "studies", "p ≤ 0.05"]]
    for case, (name, change) in enumerate(CHANGES.items(), 1):
        found = [study(seed, change)[0].p_value <= 0.05 for seed in seeds(max(count // 4, 1), case)]
        table.append([name, len(found), f"{np.mean(found):.0%}"])
    return table


def ceiling(count: int) -> list[list[Any]]:
    """The true ceiling is the mean chance of the likeliest answer, over the 500 questions that were asked."""
    table: list[list[Any]] = [
        ["question", "answers to each", "low", "true", "high", "true between the bounds"]
    ]
    for kind in KINDS[:2]:
        for repeats in 2, 5, 20:
            found = []
            for seed in range(count):
                rng = np.random.default_rng(seed)
                asked = questions(500, rng).repeat(repeats, 0)
                offered = chances(rng.normal(0, 1.5, (ITEMS, CLUSTERS)), asked, kind, 0.2)
                bounds = tricc.noise_ceiling(answered(asked, offered, kind, rng), kind=kind)
                found.append([bounds[0], offered.max(1).mean(), bounds[1]])
            inside = (np.diff(found) >= 0).all(1).mean()
            table.append([kind, repeats, *(f"{share:.1%}" for share in np.mean(found, 0)), f"{inside:.0%}"])
    return table


def main() -> None:
    parts = {part.__name__: part for part in (alike, moved, whole, ceiling)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--studies", type=int, default=100, help="of a case; the main one has four times as many"
    )
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    args = parser.parse_args()
    warnings.simplefilter("ignore", tricc.TriccWarning)
    for name in args.parts:
        print_table(name, iter(map(tuple, parts[name](args.studies))))


if __name__ == "__main__":
    main()
