"""The tree over a map's clusters that agrees best with the answers, and its other levels.

People put odd members of a family far out on the map, where Ward's method joins them last, however plain
their family is. A tree over the directions from the centre does not, but it misjudges clusters that lie in
one direction. So both are built, and the answers choose.
"""

import numpy as np
from scipy.cluster.hierarchy import cophenet
from scipy.spatial.distance import squareform

from tricc.core.shared.block import PAIRS
from tricc.core.shared.rows import Rows
from tricc.core.shared.tree import centres_of, cut, ward_tree
from tricc.support.names import MOST_CENTRAL

MOST_OTHERS = 3
ANOTHER_LEVEL = 1.3  # levels differ by more than this factor in k,
SAME_LEVEL = 0.9  # and agree with an adjusted Rand index below this
FARTHEST_LEVEL = 4  # times the chosen k


def best_tree(points: np.ndarray, labels: np.ndarray, cells: Rows, kind: str) -> np.ndarray:
    """A tree of which the labels are a cut. ``cells`` are the answers as rows over the clusters."""

    def merit(view: np.ndarray) -> int:
        centres, counts = centres_of(view, labels, np.ones(len(view)))
        return agreement(ward_tree(centres, weights=counts), cells, kind)

    best = max((points, directions(points)), key=merit) if labels.max() > 1 else points
    return ward_tree(best, [labels])


def directions(points: np.ndarray) -> np.ndarray:
    """Seen from one typical radius above the centre, so that a line keeps its order. (n, d) -> (n, d + 1)"""
    centred = points - points.mean(0)
    lifted = np.column_stack([centred, np.full(len(points), np.linalg.norm(centred.std(0)) or 1.0)])
    return lifted / np.linalg.norm(lifted, axis=1, keepdims=True)


def agreement(linkage: np.ndarray, rows: Rows, kind: str) -> int:
    """How often the tree sides with a chosen pair against another on offer, less how often against it."""
    heights, at = squareform(cophenet(linkage)), rows.columns.cpu().numpy()
    chosen, *others = (heights[at[i], at[j]] for i, j in PAIRS[kind])
    total = int(np.sign(np.stack(others) - chosen).sum(0) @ rows.ones().cpu().numpy())
    return -total if kind == MOST_CENTRAL else total


def other_levels(labels: np.ndarray, tree: np.ndarray) -> list[np.ndarray]:
    """Cuts of a tree that holds the labels: clear ones, that differ from those and from each other.

    A level is clear if the merges above it are much higher than those below. Such gaps shrink as k grows,
    which √k makes up for, and levels near the chosen one come first.
    """
    chosen = int(labels.max()) + 1
    ks = np.arange(2, min(len(labels) // 2, FARTHEST_LEVEL * max(chosen, 4)) + 1)
    gaps = np.diff(np.log(tree[:, 2] + 1e-9))[1 - ks]
    merits = gaps * np.sqrt(ks) * np.minimum(ks / chosen, chosen / ks)
    levels = {chosen: labels}
    for k in ks[np.argsort(-merits, kind="stable")].tolist():
        if len(levels) <= MOST_OTHERS and all(max(k / other, other / k) > ANOTHER_LEVEL for other in levels):
            level = cut(tree, k)
            if all(_nested_agreement(level, other) < SAME_LEVEL for other in levels.values()):
                levels[k] = level
    return list(levels.values())[1:]


def _nested_agreement(first: np.ndarray, second: np.ndarray) -> float:
    """The adjusted Rand index of two cuts of one tree, which their sizes alone decide."""
    fine, coarse = sorted((sizes := np.bincount(level)) @ (sizes - 1.0) for level in (first, second))
    by_chance = fine * coarse / (len(first) * (len(first) - 1))
    return (fine - by_chance) / ((fine + coarse) / 2 - by_chance)
