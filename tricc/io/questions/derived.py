"""A table whose rows are made from those of another, when they are needed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import islice

from tricc.io import limits
from tricc.io.tables.table import Table

#: Yields each new row, after the position of the row that it comes from and its place within that.
Maker = Callable[[], Iterator[tuple[int, str, Sequence[str]]]]


class DerivedTable(Table):
    header = True

    def __init__(self, origin: Table, names: Sequence[str], make: Maker, size: int, note: str) -> None:
        """``size`` is the number of rows that ``make`` yields."""
        limits.check_expansion(origin.name, size, len(names))
        super().__init__(origin.name, notes=[*origin.notes, note])
        self._origin, self._names, self._make = origin, names, make

    def rows(self) -> Iterator[Sequence[str]]:
        yield self._names
        yield from (row for _, _, row in self._make())

    def parsing(self) -> AbstractContextManager[None]:
        return self._origin.parsing()

    def place(self, row: int) -> str:
        with self.parsing():
            for position, within, _ in islice(self._make(), row - 1, row) if row else ():
                return self._origin.place(position) + within
        return self.name
