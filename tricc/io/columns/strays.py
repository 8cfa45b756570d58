"""Notice what looks like an item and may be none: a rare spelling, or a whole column of something else."""

import warnings

import numpy as np

from tricc.errors import TriccWarning
from tricc.io.columns.plan import Plan
from tricc.io.tables.table import quoted

_RARE, _COMMON = 2, 24  # appearances
_ENOUGH, _ROWS = 30, 1 << 15  # the fewest and the most rows that are looked at


def rare_items(counts: np.ndarray) -> np.ndarray:
    """Mark the items that appear once or twice, if the others appear dozens of times."""
    rare, common = (counts > 0) & (counts <= _RARE), counts >= _COMMON
    tail = np.count_nonzero((counts > _RARE) & (counts < _COMMON / 2))
    return rare & (counts[common].sum() >= 0.9 * counts.sum() and tail <= np.count_nonzero(rare))


def warn_of_rare(place: str, item: object, count: int) -> None:
    others = f" So do {count - 1:,} more." if count > 2 else " So does one more." * (count - 1)
    warnings.warn(
        f"{place}: the item {quoted(item)} appears only once or twice, among items that appear dozens of "
        f"times.{others} Is it misspelt, or from a practice trial?",
        TriccWarning,
        stacklevel=2,
    )


def column_apart(shown: np.ndarray) -> int | None:
    """A column whose items are in no other, although items recur: it may hold workers, or ratings."""
    if shown.shape[1] < _ENOUGH:
        return None
    sample = shown[:, :: -(-shown.shape[1] // _ROWS)]
    counts = np.stack([np.bincount(items, minlength=int(sample.max()) + 1) for items in sample])
    shared = (counts * ((counts > 0).sum(0) > 1)).sum(1)
    recur = np.count_nonzero(counts.any(0)) < sample.shape[1]
    return int(shared.argmin()) if recur and shared.min() <= 0.01 * sample.shape[1] else None


def warn_of_column_apart(name: str, shown: np.ndarray, plan: Plan) -> None:
    """``shown`` are the first three item columns, in the order of the plan."""
    if (apart := column_apart(shown)) is not None:
        label = plan.label(plan.items[min(apart, len(plan.items) - 1)])
        warnings.warn(
            f"{name}: column {label} shares no item with the others. Does it hold items, and spell them as "
            "they do? If it holds none, see --columns and --answer.",
            TriccWarning,
            stacklevel=2,
        )
