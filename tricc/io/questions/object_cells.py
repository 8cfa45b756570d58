"""Columns of JSON objects, as Mechanical Turk's Answer.taskAnswers, become dotted columns."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from tricc.io.tables.header import Frame
from tricc.io.tables.json_text import parsed
from tricc.io.tables.nested import NestedTable
from tricc.io.tables.table import Table, clean, is_missing

_OBJECT = re.compile(r"""\[?\s*\{\s*["']""")


def open_objects(table: Table, frame: Frame, needed: Collection[int]) -> Table | None:
    """Open those of the ``needed`` columns that mostly hold objects; None if there are none."""
    rows = [row for position, row in table.head.items() if position >= frame.start]
    columns = {c for c in needed if _holds_objects([row[c] for row in rows if c < len(row)])}
    return _Opened(table, frame, columns) if columns else None


def _holds_objects(cells: Sequence[str]) -> bool:
    objects = [cell for cell in cells if "{" in cell and _OBJECT.match(cell)]
    return (
        bool(objects)
        and 2 * len(objects) >= sum(not is_missing(c) for c in cells)
        and bool(parsed(objects[0]))
    )


class _Opened(NestedTable):
    def __init__(self, origin: Table, frame: Frame, columns: set[int]) -> None:
        self._origin, self._positions = origin, list[int]()
        with origin.parsing():
            super().__init__(origin.name, self._objects(frame, columns), origin.notes)

    def _objects(self, frame: Frame, columns: set[int]) -> Iterator[dict[str, Any]]:
        header = frame.header or []
        keys = [name if header.index(name) == c else f"{name} ({c + 1})" for c, name in enumerate(header)]
        for position, row in self._origin.body(frame.start, frame.width):
            record: dict[str, Any] = dict(zip(keys, row, strict=False))
            for column in columns:
                value = parsed(clean(row[column]))
                record[keys[column]] = value if value is not None else row[column] or []
            self._positions.append(position)
            yield record

    def place(self, row: int) -> str:
        return self._origin.place(self._positions[self._records[row - 1]]) if row else self.name
