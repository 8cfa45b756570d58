"""What all reading ends in: a plain record of checked answers, from which ``Triplets`` is built."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from tricc.errors import InputError
from tricc.io.recipe import Recipe
from tricc.support import ids
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

#: Scores are sums of fixed-point log-probabilities, which must stay exact in float64.
MAX_ANSWERS = 2**38
REPEATED, WEIGHTLESS = "an item is repeated", "the weight is 0"
#: For each kind and each choice among the options, the order in which the shown items make a row.
_ORDERS = {
    ODD_ONE_OUT: [[1, 2, 0], [0, 2, 1], [0, 1, 2]],
    ANCHOR: [[0, 1, 2], [0, 2, 1]],
    MOST_CENTRAL: [[0, 1, 2], [1, 0, 2], [2, 0, 1]],
}


@dataclass
class Checked:
    """m answers, each with three different items. The fields are those of ``Triplets``."""

    columns: np.ndarray  # (3, m) positions in ``items``
    items: np.ndarray
    kind: str
    weights: np.ndarray | None = None
    workers: np.ndarray | None = None
    worker_ids: np.ndarray | None = None
    questions: np.ndarray | None = None
    skipped: dict[str, int] = field(default_factory=dict)
    source: str | None = None
    recipe: Recipe | None = None
    first_answer: str | None = None
    groups: np.ndarray | None = None
    group_names: np.ndarray | None = None

    def __len__(self) -> int:
        return self.columns.shape[1]


def in_order(shown: np.ndarray, picks: np.ndarray, kind: str) -> np.ndarray:
    """The rows of ``kind``, from the items as shown and the option picked. (3, m), (m,) -> (3, m)"""
    rows = shown.copy()
    for pick, order in enumerate(_ORDERS[kind]):
        picked = picks == pick
        for target, source in enumerate(order):
            if target != source:  # a product is several times faster than a masked copy
                rows[target] += (shown[source] - shown[target]) * picked
    return rows


def in_words(row: Iterable[object], kind: str | None) -> str:
    """One answer as a sentence, by which a person can tell a wrong reading of a file."""
    texts = (" ".join(str(item).splitlines()) for item in row)
    a, b, c = (text if len(text) <= 60 else f"{text[:28]}...{text[-29:]}" for text in texts)
    if kind == ANCHOR:
        return f"{a} is more like {b} than like {c}"
    if kind == MOST_CENTRAL:
        return f"{a} lies between {b} and {c}"
    return f"{a} and {b} are alike, {c} is the odd one"


def usable_rows(
    columns: np.ndarray,
    items: np.ndarray,
    kind: str,
    weights: np.ndarray | None = None,
    workers: np.ndarray | None = None,
) -> tuple[Checked, int, int]:
    """Take over ``columns``, less the rows that are no answer. Also give the first of each sort."""
    usable = np.empty(columns.shape[1], dtype=bool)
    for block in ids.blocks(len(usable)):
        a, b, c = columns[:, block]
        usable[block] = (a != b) & (a != c) & (b != c)
    if skipped := _skip(usable, weights):
        columns, items = _keep(columns, usable, items)
        weights, workers = (None if values is None else values[usable] for values in (weights, workers))
    answers = Checked(columns, items, kind, weights, skipped=skipped)
    if workers is not None:
        answers.worker_ids, locate = ids.number(workers)
        answers.workers = locate(workers).astype(np.int64)
    return answers, *((int(usable.argmin()), int(usable.argmax())) if skipped else (-1, 0))


def narrow_columns(
    tables: Sequence[np.ndarray], order: Sequence[int] = (0, 1, 2)
) -> tuple[np.ndarray, np.ndarray]:
    """Number three columns of checked tables, a block at a time. (m, w) each -> (3, Σ m), items (n,)"""
    used = [[table] if table.shape[1] == 3 else [table[:, column] for column in order] for table in tables]
    items, locate = ids.number(*(part for parts in used for part in parts))
    columns: np.ndarray = np.empty((3, sum(map(len, tables))), dtype=narrow(len(items)))
    start = 0
    for table in tables:
        for block in ids.blocks(len(table)):
            rows = table[block]
            for target, column in zip(columns, order, strict=True):
                target[start : start + len(rows)] = locate(rows[:, column])
            start += len(rows)
    return columns, items


def skip_reasons(skipped: dict[str, int]) -> str:
    return ", ".join(f"{count:,} where {reason}" for reason, count in skipped.items())


def narrow(n_items: int) -> type:
    return np.int16 if n_items < 2**15 else np.int32


def check_total(weights: np.ndarray) -> np.ndarray:
    if int(weights.max(initial=0)) > MAX_ANSWERS or weights.sum(dtype=np.float64) > MAX_ANSWERS:
        raise InputError(f"The weights add up to more than {MAX_ANSWERS:,}, the most that is exact.")
    return weights


def _skip(usable: np.ndarray, weights: np.ndarray | None) -> dict[str, int]:
    """Clear the rows of weight 0 in ``usable`` too, and count all rows left out, by reason."""
    distinct = int(np.count_nonzero(usable))
    if weights is not None:
        usable &= weights > 0
    counts = {REPEATED: len(usable) - distinct, WEIGHTLESS: distinct - int(np.count_nonzero(usable))}
    return {reason: count for reason, count in counts.items() if count}


def _keep(columns: np.ndarray, usable: np.ndarray, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop the unusable rows in place, and the items that only they mention."""
    flat, end = columns.reshape(-1), 0
    for column in columns:
        for block in ids.blocks(len(usable)):
            values = column[block][usable[block]]
            flat[end : end + len(values)] = values
            end += len(values)
    kept = flat[:end]
    mentioned, locate = ids.number(kept)
    if len(mentioned) < len(items):
        for block in ids.blocks(end):
            kept[block] = locate(kept[block])
    return kept.reshape(3, end // 3), items[mentioned]
