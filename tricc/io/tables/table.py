"""What every format is read into: rows of text, from which chosen columns are taken as numbers."""

import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import count, islice, zip_longest
from operator import itemgetter

import numpy as np

from tricc.errors import InputError
from tricc.io import limits

_HEAD_ROWS = 2000
_BATCH = 500  # few enough rows to be freed before the garbage collector looks at them
_EDGES = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")
_NUMBER = re.compile(
    r"[-+]?((0|[1-9][0-9]{0,99})(\.[0-9]{0,99}(e[-+]?[0-9]{1,2})?|e[-+][0-9]{1,2}|,00?)?|\.[0-9]{1,99}|nan|inf)",
    re.IGNORECASE | re.ASCII,
)
_MISSING = {
    *("", "-", "na", "n/a", "<na>", "nan", "null", "none", "undefined", "[]"),
    *("#n/a", "#ref!", "#value!", "#name?", "#num!", "#div/0!"),
}
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９", "0123456789")


def clean(cell: str) -> str:
    """Drop stray space, and spell accents in one way."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", _EDGES.sub("", cell).replace("\xa0", " "))


def as_number(text: str) -> Decimal | None:
    """The exact value of 7, 7.0 or 7.0e+00, or of a fraction or NaN. 007 is a name."""
    text = text if text.isascii() else text.translate(_WIDE_DIGITS)
    return Decimal(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def as_whole(text: str) -> int | None:
    value = as_number(text)
    return int(value) if value is not None and value.is_finite() and value == int(value) else None


def is_missing(text: str) -> bool:
    """Whether this is how some tool writes "no value". Among names, it may still be a name."""
    return text.lower() in _MISSING


def quoted(text: object) -> str:
    """A cell as it stands in a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: Iterable[str]) -> str:
    """Names as they stand in a message."""
    first = list(islice(names, 31))
    return ", ".join(map(quoted, first[:30])) + ", ..." * (len(first) > 30)


@dataclass(frozen=True)
class Cells:
    """Some columns: ``codes`` (w, m) are positions in ``texts``, and ``filled`` is False for empty rows."""

    texts: list[str]
    codes: np.ndarray
    filled: np.ndarray


class Table:
    """Rows of text. Rows and columns count from 0 here, and from 1 in messages."""

    def __init__(self, name: str, rows: Sequence[Sequence[str]] = (), notes: Sequence[str] = ()) -> None:
        self.name, self.notes, self._rows = name, list(notes), rows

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
        with self.parsing():
            return dict(islice(filter(lambda entry: any(entry[1]), enumerate(self.rows())), _HEAD_ROWS))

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
        known: dict[str, int] = defaultdict(count().__next__)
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
                "A name with the separator in it needs double quotes."
            )
        return row if len(row) >= width else [*row, *[""] * (width - len(row))]


class NamedTable(Table):
    """A table whose header is no row of the input."""

    header = True

    def place(self, row: int) -> str:
        return f"{self.name}, row {row - 1} (counting from 0)" if row else self.name
