"""How well answers hang together, which tells a right reading of a file from a wrong one.

Each answer votes on its three pairs of items, as near or as far. Both measures are in standard errors, and
lie around 0 for random answers.
"""

from itertools import permutations
from typing import Any

import numpy as np

from tricc.io.checked import in_order
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

SURE = 5  # standard errors
LIKELY = 3  # enough for transitivity, which a dozen items keep below 7 however many the answers
_ROWS = 1 << 16  # of which codings are compared
_ITEMS = 300  # transitivity looks at the commonest items only
_VOTES = {  # a row's two columns, and how near it says they are
    ODD_ONE_OUT: ((0, 1, 2), (0, 2, -1), (1, 2, -1)),
    ANCHOR: ((0, 1, 1), (0, 2, -1)),
    MOST_CENTRAL: ((0, 1, 1), (0, 2, 1), (1, 2, -2)),
}


def agreement(rows: np.ndarray, kind: str) -> float:
    """How much different questions agree on a pair. Swapping near and far throughout leaves it as it is.

    The answers to one question count as one, since they agree under any reading.
    """
    (u, v, votes), n = _votes(rows, kind), int(rows.max(initial=0)) + 1
    third = np.tile(rows.sum(0, dtype=np.int64), len(_VOTES[kind])) - u - v
    cases = (np.minimum(u, v) * n + np.maximum(u, v)) * n + third
    _, first, index = np.unique(cases, return_index=True, return_inverse=True)
    return pair_agreement(u[first], v[first], np.bincount(index, votes))


def pair_agreement(u: np.ndarray, v: np.ndarray, votes: np.ndarray) -> float:
    pairs = np.unique(np.minimum(u, v) << 32 | np.maximum(u, v), return_inverse=True)[1]
    squared = votes * votes
    total, squares, fourths = (np.bincount(pairs, power) for power in (votes, squared, squared * squared))
    return float((total**2 - squares).sum() / np.sqrt(2 * (squares**2 - fourths).sum() + 1))


def is_clearly_better(fit: float, other: float) -> bool:
    return fit >= 1.5 * max(other, 0) + SURE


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


def coding_fits(
    shown: np.ndarray, picks: np.ndarray, kind: str, rows: Any = True
) -> dict[tuple[int, ...], float]:
    """The agreement if, in ``rows``, the picks of each order stand for the options in turn."""
    return {
        order: agreement(in_order(shown, np.where(rows, np.argsort(order)[picks], picks), kind), kind)
        for order in permutations(range(3 - (kind == ANCHOR)))
    }


def better_coding(shown: np.ndarray, picks: np.ndarray, kind: str) -> tuple[int, ...] | None:
    """The pick that stands for each option, if the answers fit that clearly better than i for i."""
    step = -(-len(picks) // _ROWS) or 1
    shown, picks = shown[:, ::step], picks[::step]
    if kind == ANCHOR:
        return (1, 0) if is_reversed(in_order(shown, picks, kind)) else None
    fits = coding_fits(shown, picks, kind)
    best = max(fits, key=fits.__getitem__)
    return best if is_clearly_better(fits[best], fits[0, 1, 2]) else None


def _votes(rows: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, second, votes = np.array(_VOTES[kind]).T
    rows = rows.astype(np.int64, copy=False)
    return rows[first].ravel(), rows[second].ravel(), votes.astype(np.float64).repeat(rows.shape[1])
