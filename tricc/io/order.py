"""Notice rows without a header whose columns are in another order than the one assumed.

Each row has three pairs of columns. Two of them are alike: in (a, b, odd), both pairs with the odd item hold
items that are apart. The third pair stands out, and so marks the item outside it as the special one.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from tricc.errors import TriccWarning
from tricc.names import ANCHOR, MOST_CENTRAL
from tricc.triplets import Triplets

_SAMPLE = 1 << 18
_BUCKETS = 1_048_573  # a prime; pairs that share a bucket add noise but no bias


def warn_of_order(name: str, answers: Triplets, columns: Sequence[int]) -> None:
    """``columns`` are the file's columns, from 0, in the order in which they were read."""
    if answers.n_items < 5 or len(answers) < 30:
        return
    assumed = 0 if answers.kind == MOST_CENTRAL else 2
    scores, noise = _contrasts(_sample(answers._columns.numpy()), answers.n_items)
    best = int(scores.argmax())
    if scores[best] < 2 * scores[assumed] or scores[best] - max(scores[assumed], 0) < 5 * noise:
        return
    order = [column + 1 for place, column in enumerate(columns) if place != best]
    order.insert(assumed, columns[best] + 1)
    role = {ANCHOR: "far", MOST_CENTRAL: "central"}.get(answers.kind, "odd")
    central = best == 0 and answers.kind != MOST_CENTRAL
    warnings.warn(
        f"{name}: column {columns[best] + 1} looks like the {role} one, but column {columns[assumed] + 1} "
        f"was read as that. If so, pass --columns {','.join(map(str, order))}."
        + (f" If column {columns[best] + 1} is the most central item, pass --kind {MOST_CENTRAL}." * central),
        TriccWarning,
        stacklevel=2,
    )


def _sample(columns: np.ndarray) -> np.ndarray:
    """Evenly spaced rows: sorted files must be seen from end to end."""
    return columns[:, :: max(1, columns.shape[1] // _SAMPLE)].astype(np.int64)


def _contrasts(columns: np.ndarray, n: int) -> tuple[np.ndarray, float]:
    """For each column, how far the pair without it differs from the other two; and the standard error.

    Give a pair of items +2 when it fills that pair of columns and −1 when it fills another. The score is the
    sum of the squared totals, less what single rows and single items (as in sorted rows) contribute.
    """
    size, m = min(n * n, _BUCKETS), columns.shape[1]
    pairs, singles = [], []
    for special in range(3):
        u, v = columns[special - 1], columns[special - 2]
        keys = (np.minimum(u, v) * n + np.maximum(u, v)) % size
        pairs.append(np.bincount(keys, minlength=size).astype(np.float64))
        singles.append(np.bincount(columns[special], minlength=n).astype(np.float64))
    total, degree = pairs[0] + pairs[1] + pairs[2], singles[0] + singles[1] + singles[2]
    scores = [
        np.square(3 * pair - total).sum() - 6 * m - (np.square(degree - 3 * single).sum() - 6 * m) / (n - 2)
        for pair, single in zip(pairs, singles, strict=True)
    ]
    return np.array(scores), float(np.sqrt(8 * (total * (total - 1)).sum() + 1))
