"""Lay a SciPy linkage out along a line, without recursion."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Layout:
    """A tree over n leaves. As in SciPy, the leaves are the nodes below n, and merge i is node n + i."""

    order: np.ndarray  # (n,) the items from the first place to the last, as positions among all items
    children: np.ndarray  # (n − 1, 2)
    heights: np.ndarray  # (2n − 1,)
    starts: np.ndarray  # (2n − 1,) the place of each node's first leaf
    sizes: np.ndarray  # (2n − 1,)

    def clusters(self, labels: np.ndarray) -> np.ndarray:
        """The label that all of a node's leaves have, or -1 if they differ. (all items,) -> (2n − 1,)"""
        placed = labels[self.order]
        runs = np.cumsum(np.diff(placed, prepend=placed[0]) != 0)
        return np.where(runs[self.starts] == runs[self.starts + self.sizes - 1], placed[self.starts], -1)

    def cut(self, labels: np.ndarray) -> float | None:
        """A height at which the tree falls into these clusters; None if they are one."""
        mixed = self.clusters(labels) < 0
        return float(self.heights[mixed].min() + self.heights[~mixed].max()) / 2 if mixed.any() else None


def lay_out(linkage: np.ndarray, kept: np.ndarray) -> Layout:
    """The tree over only the items that ``kept`` marks, in SciPy's order of leaves."""
    n = int(kept.sum())
    nodes = np.where(kept, np.cumsum(kept) - 1, -1).tolist()  # what each node becomes; -1 if it is empty
    children, heights, sizes = [], [0.0] * n, [1] * n
    for first, second, height, _ in linkage.tolist():
        left, right = nodes[int(first)], nodes[int(second)]
        if min(left, right) < 0:
            nodes.append(max(left, right))
            continue
        nodes.append(len(sizes))
        children.append((left, right))
        heights.append(height)
        sizes.append(sizes[left] + sizes[right])
    starts = [0] * len(sizes)
    for node, (left, right) in reversed(list(enumerate(children, n))):
        starts[left], starts[right] = starts[node], starts[node] + sizes[left]
    order = np.flatnonzero(kept)[np.argsort(starts[:n])]
    return Layout(order, np.array(children), np.array(heights), np.array(starts), np.array(sizes))
