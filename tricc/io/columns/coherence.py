"""How well answers hang together, which tells a right reading of a file from a wrong one.

Each answer votes on its three pairs of items, as near or as far. Both measures are in standard errors, and
lie around 0 for random answers.
"""

from itertools import permutations

import numpy as np

from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

SURE = 5  # standard errors
LIKELY = 3  # enough for transitivity, which a dozen items keep below 7 however many the answers
_ROWS = 1 << 16  # of which codings are compared
_ITEMS = 300  # transitivity looks at the commonest items only

#: For each kind and each choice among the options, the order in which the shown items make a row.
_ORDERS = {
    ODD_ONE_OUT: [[1, 2, 0], [0, 2, 1], [0, 1, 2]],
    ANCHOR: [[0, 1, 2], [0, 2, 1]],
    MOST_CENTRAL: [[0, 1, 2], [1, 0, 2], [2, 0, 1]],
}
_VOTES = {  # a row's two columns, and how near it says they are
    ODD_ONE_OUT: ((0, 1, 2), (0, 2, -1), (1, 2, -1)),
    ANCHOR: ((0, 1, 1), (0, 2, -1)),
    MOST_CENTRAL: ((0, 1, 1), (0, 2, 1), (1, 2, -2)),
}


def in_order(shown: np.ndarray, picks: np.ndarray, kind: str) -> np.ndarray:
    """The rows of ``kind``, from the items as shown and the option picked. (3, m), (m,) -> (3, m)"""
    rows = shown.copy()
    for pick, order in enumerate(_ORDERS[kind]):
        picked = picks == pick
        for target, source in enumerate(order):
            if target != source:  # a product is several times faster than a masked copy
                rows[target] += (shown[source] - shown[target]) * picked
    return rows


def agreement(rows: np.ndarray, kind: str) -> float:
    """How much the votes on one pair agree. Swapping near and far throughout leaves it as it is."""
    u, v, votes = _votes(rows, kind)
    pairs = np.unique(np.minimum(u, v) << 32 | np.maximum(u, v), return_inverse=True)[1]
    total, squares, fourths = (np.bincount(pairs, votes**power) for power in (1, 2, 4))
    return float((total**2 - squares).sum() / np.sqrt(2 * (squares**2 - fourths).sum() + 1))


def transitivity(rows: np.ndarray, kind: str) -> float:
    """How much two items near to a third are near each other. With near and far swapped, it is below 0."""
    degrees = np.bincount(rows.ravel(), minlength=1)
    n = min(max(int(np.count_nonzero(degrees)), 1), _ITEMS)
    rank = np.argsort(np.argsort(-degrees, kind="stable"))
    u, v, votes = _votes(np.minimum(rank, n)[rows], kind)  # all rarer items are item n, which is cut off
    totals, variances = (
        np.bincount(u * (n + 1) + v, votes**power, (n + 1) ** 2).reshape(n + 1, n + 1)[:n, :n]
        for power in (1, 2)
    )
    nearness = (totals + totals.T) / np.sqrt(1 + variances + variances.T)
    nearness -= nearness.mean(0) + nearness.mean(1, keepdims=True) - nearness.mean()
    np.fill_diagonal(nearness, 0)
    squares = np.square(nearness)
    return float(
        (nearness @ nearness * nearness).sum() / np.sqrt(6 * (squares @ squares * squares).sum() + 1)
    )


def is_reversed(rows: np.ndarray) -> bool:
    """Whether (anchor, near, far) rows fit clearly better with near and far swapped."""
    return transitivity(rows[:, :: -(-rows.shape[1] // _ROWS) or 1], ANCHOR) <= -LIKELY


def better_coding(shown: np.ndarray, picks: np.ndarray, kind: str) -> tuple[int, ...] | None:
    """The pick that stands for each option, if the answers fit that clearly better than i for i."""
    step = -(-len(picks) // _ROWS) or 1
    shown, picks = shown[:, ::step], picks[::step]
    if kind == ANCHOR:
        return (1, 0) if is_reversed(in_order(shown, picks, kind)) else None
    fits = {
        order: agreement(in_order(shown, np.argsort(order)[picks], kind), kind)
        for order in permutations(range(3))
    }
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] >= 1.5 * max(fits[0, 1, 2], 0) + SURE else None


def _votes(rows: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, second, votes = np.array(_VOTES[kind]).T
    rows = rows.astype(np.int64, copy=False)
    return rows[first].ravel(), rows[second].ravel(), votes.astype(np.float64).repeat(rows.shape[1])
