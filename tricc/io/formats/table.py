"""What every format is read into: rows of text, from which chosen columns are taken as numbers."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count, islice, zip_longest
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.cells import as_text, clean
from tricc.io.recipe import Recipe

_HEAD_ROWS, _HEAD_CELLS, _HEAD_TEXT = 2000, 1 << 20, 1 << 25  # the most that detection looks at
_BATCH = 500  # few enough rows to be freed before the garbage collector looks at them

T = TypeVar("T")


class Memory:
    """Detection and decoding ask for the same tables and cells, which are made only once."""

    def once(self, key: object, make: Callable[[], T]) -> T:
        made = self.__dict__.setdefault("_made", {})
        if (name := repr(key)) not in made:
            made[name] = make()
        return made[name]


@dataclass(frozen=True, eq=False)
class Cells:
    """Some columns: ``codes`` (w, m) are positions in ``texts``, and ``filled`` is False for empty rows."""

    texts: list[str]
    codes: np.ndarray
    filled: np.ndarray


class Table(Memory):
    """Rows of text. Rows and columns count from 0 here, and from 1 in messages."""

    def __init__(self, name: str, rows: Sequence[Sequence[str]] = (), notes: Sequence[str] = ()) -> None:
        self.name, self.notes, self._rows = name, list(notes), rows
        self.doubts: list[str] = []  # warnings, for when its reading stands

    #: Whether the first row is known to be a header, or known not to be.
    header: bool | None = None

    def rows(self) -> Iterator[Sequence[str]]:
        return iter(self._rows)

    def rows_for(self, columns: Sequence[int]) -> Iterator[Sequence[str]]:
        """The rows, for one who reads only ``columns``: nested lists that have none of them add no rows."""
        return self.rows()

    def body(
        self, start: int, width: int, columns: Sequence[int] = ()
    ) -> Iterator[tuple[int, Sequence[str]]]:
        """The rows from ``start`` on that are not empty, with their positions, each of full ``width``."""
        rows = islice(enumerate(self.rows_for(columns)), start, None)
        return ((position, self._fit(row, width, position)) for position, row in rows if any(row))

    def count(self, start: int) -> int:
        """The number of rows from ``start`` on that are not empty."""
        with self.parsing():
            return sum(map(any, islice(self.rows(), start, None)))

    def parsing(self) -> AbstractContextManager[None]:
        """The context in which to go through ``rows``."""
        return nullcontext()

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{self.name}, row {row + 1}"

    @cached_property
    def raw_head(self) -> dict[int, Sequence[str]]:
        """The first rows that are not empty, by position."""
        found, cells, length = {}, 0, 0
        with self.parsing():
            for position, row in filter(lambda entry: any(entry[1]), enumerate(self.rows())):
                found[position], cells, length = row, cells + len(row), length + sum(map(len, row))
                if len(found) == _HEAD_ROWS or (
                    len(found) > 5 and (cells > _HEAD_CELLS or length > _HEAD_TEXT)
                ):
                    break
        return found

    def sample(self, start: int, width: int, size: int | None = None) -> list[Sequence[str]]:
        """The columns of ``head``, from row ``start`` on; of ``size`` rows at most."""
        rows = [row for position, row in self.head.items() if position >= start][:size]
        columns: list[Sequence[str]] = list(islice(zip_longest(*rows, fillvalue=""), width))
        return columns + [[""] * len(rows)] * (width - len(columns))

    @cached_property
    def head(self) -> dict[int, list[str]]:
        """The same rows, cleaned, and with no empty cells at the end."""
        found = {}
        for position, row in self.raw_head.items():
            if len(row) > limits.COLUMNS:
                raise InputError(f"{self.place(position)}: more than {limits.COLUMNS:,} columns, the limit.")
            cells = [clean(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                found[position] = cells
        return found

    def cells(self, start: int, columns: Sequence[int], width: int) -> Cells:
        """Take ``columns`` from row ``start`` on. A row may be shorter than ``width``, but not longer."""
        known: dict[str, int] = defaultdict(count(1).__next__, {"": 0})
        codes, filled = [array("i") for _ in columns], bytearray()
        rows = islice(self.rows_for(columns), start, None)
        while batch := list(islice(rows, _BATCH)):
            if set(map(len, batch)) != {width}:
                batch = [self._fit(row, width, start + len(filled) + i) for i, row in enumerate(batch)]
            for column, target in zip(columns, codes, strict=True):
                target.extend(map(known.__getitem__, map(itemgetter(column), batch)))
            filled.extend(map(any, batch))
            limits.check_cells(self.name, len(known))
        return Cells(
            list(known), np.stack([np.frombuffer(c, np.int32) for c in codes]), np.frombuffer(filled, bool)
        )

    def _fit(self, row: Sequence[str], width: int, position: int) -> Sequence[str]:
        if len(row) > width and any(map(clean, row[width:])):
            raise InputError(
                f"{self.place(position)}: {len(row)} columns, where the table has {width}. "
                "A name with the separator in it needs double quotes; or the header lacks a name."
            )
        return row if len(row) >= width else [*row, *[""] * (width - len(row))]


class NamedTable(Table):
    """A table whose header is no row of the input."""

    header = True

    def place(self, row: int) -> str:
        return f"{self.name}, row {row - 1} (counting from 0)" if row else self.name


class ColumnTable(NamedTable):
    """Named vectors of one length. Only their distinct values become text."""

    def __init__(self, name: str, columns: dict[str, Any], notes: Sequence[str] = ()) -> None:
        super().__init__(name, notes=notes)
        limits.check_columns(name, len(columns))
        self.columns = columns

    def rows(self) -> Iterator[Sequence[str]]:
        rows = zip(*self.columns.values(), strict=True)
        return chain([list(self.columns)], (list(map(as_text, row)) for row in rows))

    def distinct(self, column: Any) -> tuple[list[Any], np.ndarray]:
        """A column's distinct values, and each row's position among them."""
        if column.dtype == object:
            known: dict[str, int] = defaultdict(count().__next__)
            codes = np.fromiter(map(known.__getitem__, column), np.int32, len(column))
            return list(known), codes
        values, index = np.unique(column, return_inverse=True)
        limits.check_cells(self.name, len(values))
        return values.tolist(), index

    def cells(self, start: int, columns: Sequence[int], width: int) -> Cells:
        vectors, texts, codes = list(self.columns.values()), [""], []
        for column in columns:
            values, found = self.distinct(vectors[column][start - 1 :])
            codes.append(found.astype(np.int32) + len(texts))
            texts += map(as_text, values)
        return Cells(texts, np.stack(codes), np.ones(len(codes[0]), dtype=bool))


class File(Memory):
    """One input. Most formats hold one table; the others need a recipe to say which is meant, or how."""

    #: The sheets or arrays, in a format that has named ones.
    sheets: Mapping[str, Any] | None = None

    def __init__(self, name: str, table: Table | None = None, states: Any = None) -> None:
        """``states`` are the fields of a recipe that the format itself fixes."""
        self.name, self._table, self.states = name, table or Table(name), states or {}

    def table(self, recipe: Recipe) -> Table:
        return self._table


def from_frame(name: str, frame: Any) -> Table:
    """A pandas or polars DataFrame, or a NumPy array with named fields."""
    names = list(frame.columns if hasattr(frame, "columns") else frame.dtype.names)
    if len(set(names)) < len(names):
        raise InputError("The DataFrame has two columns of one name.")
    columns = [frame[name].to_list() if hasattr(frame, "columns") else frame[name].tolist() for name in names]
    return NamedTable(name, text_rows([names, *zip(*columns, strict=True)]))


def text_rows(rows: Iterable[Iterable[Any]]) -> list[list[str]]:
    return [[as_text(value) for value in row] for row in rows]
