"""The chosen columns of tables, with each distinct cell held once and known by its number, its code."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np

from tricc.io.cells import clean, split
from tricc.io.checked import REPEATED, WEIGHTLESS
from tricc.io.decode.part import Part
from tricc.io.formats.table import Cells, Table
from tricc.io.recipe import Column, Mark, Recipe
from tricc.support import ids
from tricc.support.names import ANCHOR

EMPTY = 0  # the code of the empty cell


class Status:
    """What becomes of a row. From ``LEFT_OUT`` on it counts as skipped, and after that as a fault."""

    KEPT, BLANK, HEADER, NOT_A_TRIAL, LEFT_OUT, REJECTED, PREVIEW = range(7)
    NO_ITEM, NO_ANSWER, NO_VOTE, TIE, BAD_ANSWER, REPEAT, NO_WEIGHT = range(7, 14)


REASONS = {
    Status.LEFT_OUT: "--where does not hold",
    Status.REJECTED: "the assignment was rejected",
    Status.PREVIEW: "the response is a preview or a test",
    Status.NO_ITEM: "an item is missing",
    Status.NO_ANSWER: "no answer was given",
    Status.NO_VOTE: "a vote is missing",
    Status.TIE: "the answer is a tie",
    Status.BAD_ANSWER: "the answer is none of the options",
    Status.REPEAT: REPEATED,
    Status.NO_WEIGHT: WEIGHTLESS,
}
_MARKED = {
    "rejected": Status.REJECTED,
    "preview": Status.PREVIEW,
    "cancelled": Status.NO_ANSWER,
    "no trial": Status.NOT_A_TRIAL,
}


class Codebook:
    """The distinct cells of all tables."""

    def __init__(self) -> None:
        self.texts, self._codes = [""], {"": EMPTY}
        # Detection and decoding ask for the same.
        self.coded, self.entries = cache(self._coded), cache(lambda *cell: [*filter(None, split(*cell))])

    def _coded(self, cells: Cells) -> np.ndarray:
        known = np.array([self.code(text) for text in cells.texts], dtype=np.int32)
        return cells.codes if np.array_equal(known, np.arange(len(known))) else look_up(known, cells.codes)

    def code(self, cell: str) -> int:
        text = clean(cell)
        if text not in self._codes:
            self._codes[text] = len(self.texts)
            self.texts.append(text)
        return self._codes[text]

    def map(self, function: Callable[[str], Any], codes: np.ndarray, dtype: Any = bool) -> np.ndarray:
        """The function's value for each of ``codes``. It is called once for each cell among them."""
        table, used = np.zeros(len(self.texts), dtype=dtype), used_codes(codes)
        table[used] = [function(self.texts[code]) for code in used]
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

    parts: list[Part]
    lengths: list[int]
    items: np.ndarray  # (3, m) as shown, or more for an anchor with many options, of which some may be empty
    answers: np.ndarray  # (columns of the answer, m)
    extras: dict[str, np.ndarray]  # "worker", "weight" and "group", each (m,), where there are such
    status: np.ndarray  # (m,)
    notes: list[str] = field(default_factory=list)
    rows: np.ndarray | None = None  # (m,) where these are only some of the tables' rows

    @property
    def recipe(self) -> Recipe:
        return self.parts[0].recipe

    @property
    def options(self) -> np.ndarray:
        return self.items[1:] if self.recipe.kind == ANCHOR else self.items

    @property
    def name(self) -> str:
        return names_of([part.table for part in self.parts])

    def state(self, **changes: Any) -> None:
        """Fill in the recipes of all its tables."""
        self.parts = [part.stating(**changes) for part in self.parts]

    def label(self, column: int) -> str:
        """The name of one of the answer's columns."""
        return self.parts[0].frame.label(self.parts[0].answers[column % len(self.parts[0].answers)])

    def place(self, row: int) -> str:
        row, offsets = row if self.rows is None else int(self.rows[row]), [0, *accumulate(self.lengths)]
        index = bisect_right(offsets, row) - 1
        return self.parts[index].table.place(self.parts[index].frame.start + row - offsets[index])

    def drop(self, rows: np.ndarray | np.bool_, status: int) -> None:
        """Give the marked rows this status, unless they have one."""
        self.status[rows & (self.status == Status.KEPT)] = status

    def first(self, rows: np.ndarray | np.bool_) -> int | None:
        """The first of the marked rows that is kept."""
        marked = rows & (self.status == Status.KEPT)
        return int(marked.argmax()) if marked.any() else None

    def kept(self, values: np.ndarray) -> np.ndarray:
        return values.compress(self.status == Status.KEPT, axis=-1) if self.status.any() else values


def names_of(tables: Sequence[Table]) -> str:
    others = len(tables) - 1
    return tables[0].name + (f" and {others:,} more file{'s' * (others > 1)}" if others else "")


def load(parts: Sequence[Part], codebook: Codebook, by: Column | None = None) -> list[Batch]:
    """Files of one layout are one batch: a short file cannot show how its answers are coded."""
    groups: dict[object, list[Part]] = defaultdict(list)
    for part in parts:
        recipe = part.recipe
        names = str([recipe.columns, recipe.answer, recipe.votes, part.filters]).casefold()
        manner = recipe.layout, recipe.kind, recipe.form, recipe.answer_format, recipe.ranked, recipe.farthest
        details = recipe.option_list, recipe.ties, recipe.zeros, recipe.unranked, recipe.unreadable
        extras = not recipe.worker, not recipe.weight, not part.frame.header
        groups[names, manner, details, extras].append(part)
    return [_load(group, codebook, by) for group in groups.values()]


def _load(parts: list[Part], codebook: Codebook, by: Column | None) -> Batch:
    loaded = [_load_one(part, codebook, by) for part in parts]
    codes, status = (joined(each) for each in zip(*loaded, strict=True))
    first = parts[0]
    items, answers, rest = np.split(codes, [len(first.items), len(first.items) + len(first.answers)])
    wanted = {"worker": first.recipe.worker, "weight": first.recipe.weight, "group": by}
    extras = dict(zip((name for name in wanted if wanted[name] is not None), rest, strict=False))
    batch = Batch(parts, [len(own) for _, own in loaded], items, answers, extras, status)
    for each, cells in zip(first.filters, rest[len(extras) :], strict=True):
        reason = _MARKED[each.reason] if isinstance(each, Mark) else Status.LEFT_OUT
        batch.drop(~codebook.map(each.holds, cells), reason)
    return batch


def _load_one(part: Part, codebook: Codebook, by: Column | None) -> tuple[np.ndarray, np.ndarray]:
    table, frame, recipe = part.table, part.frame, part.recipe
    extras = part.all([recipe.worker, recipe.weight, by, *(each.column for each in part.filters)])
    wanted = frame.start, [*part.items, *part.answers, *extras], frame.width
    with table.parsing():
        cells = table.once(wanted, lambda: table.cells(*wanted))
    codes, status = codebook.coded(cells), np.logical_not(cells.filled).view(np.uint8)  # kept or blank
    if frame.header is not None:
        status[_repeated_headers(part, codes, codebook)] = Status.HEADER
    return codes, status


def _repeated_headers(part: Part, codes: np.ndarray, codebook: Codebook) -> np.ndarray | list[int]:
    """Files that were joined repeat their header. Names such as 0, 1, 2 may be items as well, though.

    Such a row is then a header only if it is one in the columns that are not read, too.
    """
    header, n = part.frame.header or [], len(part.items)
    names = [codebook.code(header[column]) for column in (*part.items, *part.answers)]
    same = np.logical_and.reduce([row == name for row, name in zip(codes, names, strict=False)])
    elsewhere = {*used_codes(codes[:n, ~same])} if same.any() else set()
    if not (same.any() and all(name in elsewhere or codebook.texts[name].isdigit() for name in names[:n])):
        return same
    with part.table.parsing():
        body = part.body(part.items) if len(header) > len(names) else ()
        return [p - part.frame.start for p, row in body if [*map(clean, row[: len(header)])] == header]


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
