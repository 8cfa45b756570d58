"""The chosen columns of tables, with each distinct cell held once and known by its number, its code."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np

from tricc.io.columns.roles import Plan
from tricc.io.tables.table import Table, clean
from tricc.support import ids

EMPTY = 0  # the code of the empty cell

#: What becomes of a row. Those from ``REJECTED`` on are faults, which count as skipped.
KEPT, BLANK, NOT_A_TRIAL, REJECTED, NO_ITEM, NO_ANSWER, BAD_ANSWER, REPEAT, NO_WEIGHT = range(9)


class Vocabulary:
    """The distinct cells of all tables."""

    def __init__(self) -> None:
        self.texts, self._codes = [""], {"": EMPTY}

    def code(self, cell: str) -> int:
        text = clean(cell)
        if text not in self._codes:
            self._codes[text] = len(self.texts)
            self.texts.append(text)
        return self._codes[text]

    def table(self, function: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
        """The function's value for each code."""
        return np.fromiter(map(function, self.texts), dtype, len(self.texts))


def look_up(table: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """``table[codes]``, a block at a time: NumPy widens an index to int64 first."""
    found = np.empty(codes.shape, dtype=table.dtype)
    for block in ids.blocks(codes.shape[-1]):
        found[..., block] = table.take(codes[..., block])
    return found


@dataclass
class Batch:
    """The m rows of tables that are read in the same way, as codes."""

    plan: Plan
    kind: str | None
    tables: list[Table]
    starts: list[int]  # each table's first row of data
    lengths: list[int]
    items: np.ndarray  # (3, m)
    answers: np.ndarray  # (len(plan.answers), m)
    workers: np.ndarray | None
    weights: np.ndarray | None
    fate: np.ndarray  # (m,)
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return names_of(self.tables)

    def place(self, row: int) -> str:
        offsets = [0, *accumulate(self.lengths)]
        index = bisect_right(offsets, row) - 1
        return self.tables[index].place(self.starts[index] + row - offsets[index])

    def drop(self, rows: np.ndarray | np.bool_, fate: int) -> None:
        """Give the marked rows this fate, unless they have one."""
        self.fate[rows & (self.fate == KEPT)] = fate

    def first(self, rows: np.ndarray | np.bool_) -> int | None:
        """The first of the marked rows that is kept."""
        marked = rows & (self.fate == KEPT)
        return int(marked.argmax()) if marked.any() else None

    def kept(self, values: np.ndarray) -> np.ndarray:
        return values.compress(self.fate == KEPT, axis=-1) if self.fate.any() else values


def names_of(tables: Sequence[Table]) -> str:
    others = len(tables) - 1
    return tables[0].name + (f" and {others:,} more file{'s' * (others > 1)}" if others else "")


def load(entries: Sequence[tuple[Table, Plan]], vocabulary: Vocabulary) -> Batch:
    """Read tables whose plans differ only in the places of their columns."""
    parts = [_load_one(table, plan, vocabulary) for table, plan in entries]
    codes, fate = (
        each[0] if len(parts) == 1 else np.concatenate(each, -1) for each in zip(*parts, strict=True)
    )
    plan = entries[0][1]
    n_items, n_answers = len(plan.items), len(plan.answers)
    extras = iter(codes[n_items + n_answers :])
    workers, weights, status = (
        None if c is None else next(extras) for c in (plan.worker, plan.weight, plan.status)
    )
    batch = Batch(
        plan,
        plan.kind,
        tables=[table for table, _ in entries],
        starts=[plan.frame.start for _, plan in entries],
        lengths=[len(fate) for _, fate in parts],
        items=codes[:n_items],
        answers=codes[n_items : n_items + n_answers],
        workers=workers,
        weights=weights,
        fate=fate,
    )
    if status is not None:
        batch.drop(vocabulary.table(lambda text: text.lower() == "rejected")[status], REJECTED)
    return batch


def _load_one(table: Table, plan: Plan, vocabulary: Vocabulary) -> tuple[np.ndarray, np.ndarray]:
    columns = [
        c for c in (*plan.items, *plan.answers, plan.worker, plan.weight, plan.status) if c is not None
    ]
    cells = table.cells(plan.frame.start, columns, plan.frame.width)
    codes = look_up(np.array([vocabulary.code(text) for text in cells.texts], dtype=np.int32), cells.codes)
    fate = np.where(cells.filled, np.uint8(KEPT), np.uint8(BLANK))
    if plan.frame.header is not None:  # files that were joined repeat their header
        names = [vocabulary.code(plan.frame.header[column]) for column in (*plan.items, *plan.answers)]
        fate[np.logical_and.reduce([row == name for row, name in zip(codes, names, strict=False)])] = BLANK
    return codes, fate
