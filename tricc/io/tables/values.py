"""Tables that arrive as values, not as text: DataFrames, and arrays that are a column each."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.tables.table import Cells, NamedTable, Table


def from_frame(frame: Any) -> Table:
    """A pandas or polars DataFrame, or a NumPy array with named fields."""
    names = list(frame.columns if hasattr(frame, "columns") else frame.dtype.names)
    if len(set(names)) < len(names):
        raise InputError("The DataFrame has two columns of one name.")
    columns = [frame[name].to_list() if hasattr(frame, "columns") else frame[name].tolist() for name in names]
    return NamedTable("the DataFrame", text_rows([names, *zip(*columns, strict=True)]))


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
        values, codes = np.unique(column, return_inverse=True)
        limits.check_cells(self.name, len(values))
        return values.tolist(), codes

    def cells(self, start: int, columns: Sequence[int], width: int) -> Cells:
        vectors, texts, codes = list(self.columns.values()), [""], []
        for column in columns:
            values, found = self.distinct(vectors[column][start - 1 :])
            codes.append(found.astype(np.int32) + len(texts))
            texts += map(as_text, values)
        return Cells(texts, np.stack(codes), np.ones(len(codes[0]), dtype=bool))


def text_rows(rows: Iterable[Iterable[Any]]) -> list[list[str]]:
    return [[as_text(value) for value in row] for row in rows]


def as_text(value: Any) -> str:
    """A value as a cell. Lists and objects become JSON, as they would be in a text file."""
    if isinstance(value, str):
        return value
    if type(value) is int:
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=as_text)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    absent = value is None or (isinstance(value, float) and value != value)
    return "" if absent or type(value).__name__ in ("NAType", "NaTType") else str(value)
