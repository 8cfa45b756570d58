"""Notice rows without a header whose columns are in another order than the one assumed.

Each row has three pairs of columns. In (a, b, odd), the pair without the odd item holds other pairs of items
than the two with it; so does the pair without the central item in (central, b, c). In (anchor, near, far),
the pair without the anchor lies midway between the other two. Only a sample of the rows is looked at.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from tricc.errors import TriccWarning
from tricc.io.checked import Checked
from tricc.io.columns.coherence import SURE, transitivity
from tricc.io.columns.strays import column_apart
from tricc.support.names import ANCHOR, MOST_CENTRAL

_ROWS, _PAIRS = 1 << 19, 1 << 16  # the most rows and pairs in a sample


def warn_of_order(name: str, answers: Checked, columns: Sequence[int]) -> None:
    """``columns`` are the file's columns, from 0, in the order in which they were read."""
    if len(answers.items) < 5 or len(answers) < 30:
        return
    sample = answers.columns[:, :: -(-len(answers) // _ROWS)].astype(np.int32, order="C")
    if column_apart(sample) is not None:  # which has its own warning
        return
    scores, noise = _contrasts(sample, len(answers.items))
    role, assumed = {ANCHOR: ("anchor", 0), MOST_CENTRAL: ("central one", 0)}.get(
        answers.kind, ("odd one", 2)
    )
    best = int(scores.argmin() if answers.kind == ANCHOR else scores.argmax())
    low, high = sorted([max(scores[best], 0), max(scores[assumed], 0)])
    order = [0, 1, 2]
    if high >= 2 * low and high - low >= SURE * noise:
        order.insert(assumed, order.pop(best))
    elif answers.kind == ANCHOR and transitivity(sample, ANCHOR) <= -SURE:
        role, assumed, best, order = "near one", 1, 2, [0, 2, 1]
    else:
        return
    better = ",".join(str(columns[place] + 1) for place in order)
    central = f" If it is the most central one, pass --kind {MOST_CENTRAL}." * (best == 0 and assumed == 2)
    warnings.warn(
        f"{name}: column {columns[best] + 1} looks like the {role}, but column {columns[assumed] + 1} was "
        f"read as that. If so, pass --columns {better}.{central}",
        TriccWarning,
        stacklevel=2,
    )


def _contrasts(sample: np.ndarray, n: int) -> tuple[np.ndarray, float]:
    """For each column, how far the pair without it differs from the other two; and the standard error.

    Give a pair of items +2 when it fills that pair of columns and −1 when it fills another. The score is the
    sum of the squared totals, less what comes of repeated questions and of single items (as in sorted rows).
    """
    u, v = np.roll(sample, 1, 0), np.roll(sample, 2, 0)
    thinning = 1 << (sample.size // _PAIRS).bit_length()  # all rows of a few pairs say more than the reverse
    taken = np.flatnonzero((u + v) & (thinning - 1) == 0)
    u, v, third = (values.ravel()[taken].astype(np.int64) for values in (u, v, sample))
    column, pairs = taken // sample.shape[1], np.minimum(u, v) * n + np.maximum(u, v)
    questions, counts = _tally(pairs * n + third, column, np.ones(len(taken)))
    asked = counts.sum(0)
    if len(asked):  # a few questions that everybody was asked must not drown the others
        counts *= np.minimum(1, 2 * np.median(asked) / asked)
    by_question, question_squares = _squared_totals(counts)
    pair_counts = _tally(np.tile(questions // n, 3), np.arange(3).repeat(len(asked)), counts.ravel())[1]
    by_pair, pair_squares = _squared_totals(pair_counts)
    by_item, _ = _squared_totals(np.stack([np.bincount(items, minlength=n) for items in sample]))
    scores = by_pair - by_question - (by_item / thinning - by_question) / (n - 2)
    repeats = question_squares / max(counts.sum(), 1)  # answers to one question are not independent
    return scores, float(np.sqrt(8 * repeats * (pair_squares - question_squares + 4)))


def _tally(keys: np.ndarray, column: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys, and the weight of each in each column. -> (u,), (3, u)"""
    distinct, index = np.unique(keys, return_inverse=True)
    totals = np.bincount(column * len(distinct) + index, weights, 3 * len(distinct))
    return distinct, totals.reshape(3, -1)


def _squared_totals(counts: np.ndarray) -> tuple[np.ndarray, float]:
    total = counts.sum(0)
    return np.square(3 * counts - total).sum(1), float(np.square(total).sum())
