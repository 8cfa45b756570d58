"""Notice answers about an anchor that run the other way: the farthest was chosen, or ranks are no order."""

import warnings

import numpy as np

from tricc.errors import TriccWarning
from tricc.io.columns.coded_cells import Batch
from tricc.io.columns.coherence import SURE, agreement, is_reversed
from tricc.io.columns.expansion import ranked_pairs
from tricc.io.columns.fates import KEPT
from tricc.io.flags import flag
from tricc.support.names import ANCHOR

_PAIRS = 1 << 16  # of options, on which two readings of a ranking are compared


def warn_of_direction(batch: Batch, rows: np.ndarray) -> None:
    """``rows`` (3, r) are (anchor, near, far), as they were read."""
    if is_reversed(rows):
        which, advice = ("most", "leave out") if batch.plan.farthest else ("least", "pass")
        warnings.warn(
            f"{batch.name}: the answers fit clearly better if the option chosen, or ranked first, is the "
            f"{which} like the anchor. If that is so, {advice} --farthest.",
            TriccWarning,
            stacklevel=2,
        )


def warn_of_inverse(batch: Batch, ranks: np.ndarray, picks: np.ndarray) -> None:
    """[2, 3, 1] may list the options by rank, as was read, or give each option's rank. (n, m), (n, m)"""
    some = np.flatnonzero((batch.fate == KEPT) & (picks >= 0).all(0))[: _PAIRS // len(ranks) ** 2]
    read, inverse = (
        agreement(ranked_pairs(batch.name, batch.items[:, some], each[:, some])[0], ANCHOR)
        for each in (ranks, picks)
    )
    if inverse >= max(read, 0) + SURE:
        columns = [*map(batch.plan.label, batch.plan.answers)]
        warnings.warn(
            f"{batch.name}: the answers fit clearly better as each option's rank than as the options in "
            f"order. If that is so, pass {flag('votes', columns)} --ranked, and no --answer.",
            TriccWarning,
            stacklevel=2,
        )
