"""The chosen columns of tables, with each distinct cell held once and known by its number, its code."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np

from tricc.io.columns.fates import BLANK, KEPT
from tricc.io.columns.plan import Plan
from tricc.io.tables.table import Table, clean
from tricc.support import ids
from tricc.support.names import ANCHOR

EMPTY = 0  # the code of the empty cell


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

    def marked(self, codes: np.ndarray, test: Callable[[str], bool]) -> np.ndarray:
        """The test's value for each of ``codes``. Only the cells among them are tested."""
        table, used = np.zeros(len(self.texts), dtype=bool), used_codes(codes)
        table[used] = [test(self.texts[code]) for code in used]
        return look_up(table, codes)


def used_codes(codes: np.ndarray) -> list[int]:
    """The distinct codes, in order."""
    return ids.number(codes.ravel())[0].tolist()


def look_up(table: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """``table[codes]``, a block at a time: NumPy widens an index to int64 first."""
    found = np.empty(codes.shape, dtype=table.dtype)
    for block in ids.blocks(codes.shape[-1]):
        found[..., block] = table.take(codes[..., block])
    return found


def repeats(items: np.ndarray) -> np.ndarray:
    """How often an item recurs in each question. (w, m) -> (m,)"""
    if len(items) == 3:
        a, b, c = items
        return ((a == b) | (a == c)).view(np.uint8) + (b == c)
    ordered = np.sort(items, 0)
    return ((ordered[1:] == ordered[:-1]) & (ordered[1:] != EMPTY)).sum(0)


@dataclass
class Batch:
    """The m rows of tables that are read in the same way, as codes."""

    plan: Plan
    kind: str | None
    tables: list[Table]
    starts: list[int]  # each table's first row of data
    lengths: list[int]
    items: np.ndarray  # (3, m), or more for an anchor with many options, of which some may be empty
    answers: np.ndarray  # (len(plan.answers), m)
    workers: np.ndarray | None
    weights: np.ndarray | None
    fate: np.ndarray  # (m,)
    groups: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    ranks: np.ndarray | None = None  # (options, m), where a question gives several answers
    votes: np.ndarray | None = None  # (options, m), where several people answered it

    @property
    def options(self) -> np.ndarray:
        return self.items[1:] if self.kind == ANCHOR else self.items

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
    workers, weights = (None if column is None else next(extras) for column in (plan.worker, plan.weight))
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
        groups=None if plan.by is None else next(extras),
    )
    for each, cells in zip(plan.filters, extras, strict=True):
        batch.drop(~vocabulary.marked(cells, each.keeps), each.fate)
    return batch


def _load_one(table: Table, plan: Plan, vocabulary: Vocabulary) -> tuple[np.ndarray, np.ndarray]:
    with table.parsing():
        cells = table.cells(plan.frame.start, plan.columns, plan.frame.width)
    codes = look_up(np.array([vocabulary.code(text) for text in cells.texts], dtype=np.int32), cells.codes)
    fate = np.where(cells.filled, np.uint8(KEPT), np.uint8(BLANK))
    if plan.frame.header is not None:  # files that were joined repeat their header
        names = [vocabulary.code(plan.frame.header[column]) for column in (*plan.items, *plan.answers)]
        fate[np.logical_and.reduce([row == name for row, name in zip(codes, names, strict=False)])] = BLANK
    return codes, fate
