"""The tree over a map's clusters that agrees best with the answers.

People put odd members of a family far out on the map, where Ward's method joins them last, however plain
their family is. A tree over the directions from the centre does not, but it misjudges clusters that lie in
one direction. So both are built, and the answers choose.
"""

import numpy as np
from scipy.cluster.hierarchy import cophenet
from scipy.spatial.distance import squareform

from tricc.core.shared.block import PAIRS
from tricc.core.shared.rows import Rows
from tricc.core.shared.tree import centres_of, ward_tree
from tricc.support.names import MOST_CENTRAL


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
