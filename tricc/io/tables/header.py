"""Find where a table begins, and whether its first row is a header."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tricc.errors import InputError
from tricc.io.columns import layouts
from tricc.io.columns.names import is_meaningful, is_neutral, is_usual_column, key, spellings
from tricc.io.options import Column, is_number
from tricc.io.tables.table import Table, as_number, clean, is_missing, listing, quoted

_TITLE_ROWS = 50
_ENOUGH = 100  # rows, in which an item would come back to its column
_QUESTION_NUMBER = re.compile("(?<![a-z])(q|t|trial|question)[0-9]+|_[0-9]+$")


@dataclass(frozen=True)
class Frame:
    """A table's outline. The data begins at row ``start``."""

    start: int
    width: int
    header: list[str] | None
    titles: int  # the number of rows passed over above the table

    def label(self, column: int) -> str:
        """A column's name, or else its number."""
        return (self.header and self.header[column]) or str(column + 1)


def find_frame(table: Table, has_header: bool | None, wanted: Sequence[str]) -> Frame:
    """``wanted`` are the column names that the user gave, which a header must have."""
    positions, rows = list(table.head), list(table.head.values())
    if has_header and table.header is False:
        raise InputError(f"--header was given, but {table.name} is an array, which has none.")
    has_header = has_header if table.header is None else table.header
    top = None if has_header is False or table.header else _known_header(table, wanted, has_header)
    if top is None:
        top = 0 if table.header is not None else _titles(rows)
        while has_header is None and _is_header(rows[top + 1 :]) and _is_header(rows[top:]):
            top += 1  # a title with as many words as the table has columns
        has_header = _is_header(rows[top:]) if has_header is None else has_header
    else:
        has_header = True
    body = rows[top + has_header :]
    # A row with more cells than the width is refused later: a separator in a name would shift its columns.
    if not has_header:
        width = _usual_width(body)
        if width > 3:  # the last column may be empty in most rows
            width = min(max(map(len, body)), _usual_width([table.raw_head[p] for p in positions[top:]]))
        return Frame(positions[top], width, None, top)
    header = ["", *rows[top]] if _has_row_names(rows[top], body) else rows[top]
    width = max(len(header), len(table.raw_head[positions[top]]))
    return Frame(positions[top] + 1, width, header + [""] * (width - len(header)), top)


def locate(table: Table, frame: Frame, column: Column) -> int:
    """The position of a column that the user gave."""
    if is_number(column):
        if not 1 <= int(column) <= frame.width:
            raise InputError(f"{table.name} has columns 1 to {frame.width}, and no column {column}.")
        return int(column) - 1
    name = clean(str(column))
    if frame.header is None:
        raise InputError(
            f"{table.name} has no header with the column {quoted(name)}. "
            "Give columns by number, from 1, or pass --header if the first row is one."
        )
    tests: list[Callable[[str], bool]] = [
        lambda cell: cell == name,
        lambda cell: cell.casefold() == name.casefold(),
        lambda cell: key(cell) == key(name) != "",
        lambda cell: key(name) in spellings(cell)[1:],  # the end of a dotted path
    ]
    for fits in tests:
        found = [index for index, cell in enumerate(frame.header) if cell and fits(cell)]
        if len(found) > 1:
            raise InputError(
                f"{table.name} has {len(found)} columns named {quoted(name)}. Give one by number."
            )
        if found:
            return found[0]
    raise InputError(f"{table.name} has no column {quoted(name)}; it has {listing(frame.header)}.")


def _known_header(table: Table, wanted: Sequence[str], has_header: bool | None) -> int | None:
    """The first row that has the wanted names or a known layout, unless its cells are items of other rows."""
    positions, rows = list(table.head), list(table.head.values())
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        named = (
            bool(wanted)
            and {*map(key, wanted)} <= {s for cell in row for s in (key(cell), *spellings(cell))}
            and len(row) >= 3
        )
        match = layouts.recognise(row)
        if not named and match is None:
            continue
        others = {cell for other in rows if other != row for cell in other}
        if match is not None and not named and not has_header:
            recurring = [cell for cell in row if cell in others and not is_neutral(cell)]
            if others.issuperset(filter(None, row)) or (match.layout.is_loose and any(recurring)):
                continue
        if not any(_is_data(above, len(row), rows[index + 1 :]) for above in rows[:index]):
            return index
        if others.isdisjoint(filter(None, row)):
            raise InputError(
                f"{table.place(positions[index])}: a header stands below rows of answers. "
                "Give the two parts as separate files, or pass --no-header if it is an answer too."
            )
    return None


def _is_data(row: list[str], width: int, body: list[list[str]]) -> bool:
    cells = [cell for cell in row if cell]
    known = {cell for other in body if other != row for cell in other}
    usual = sum(cell in known or as_number(cell) is not None for cell in cells)
    return len(cells) >= 3 and len(row) == width and usual > 0.7 * len(cells)


def _usual_width(rows: Sequence[Sequence[str]]) -> int:
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width == 3, -width), default=0)


def _titles(rows: list[list[str]]) -> int:
    """The number of rows on top that have another width than the table, and nothing in common with it."""
    widths = Counter(map(len, rows[::-1]))  # of equally common ones, the last
    width = max(widths, key=lambda width: widths[width] * (3 if width >= 3 else 1))
    known = {cell for row in rows if len(row) == width for cell in row}
    numeric = all(as_number(cell) is not None for cell in rows[-1])
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        cells = [cell for cell in row if cell]
        words = sum(cell not in known and as_number(cell) is None and not is_missing(cell) for cell in cells)
        foreign = words > (0 if numeric else len(cells) / 2) or (len(cells) == 2 and cells[0].endswith(":"))
        if not row[0].startswith("# ") and (len(row) == width or not foreign or len(row) > width > 3):
            return index
    return 0


def _is_header(rows: list[list[str]]) -> bool:
    """Whether the first row, though of no known layout, differs from the others as only a header does."""
    rows = [[cell.casefold() for cell in row] for row in rows]
    body = [row for row in rows[1:] if row != rows[0]]
    if not body:
        return bool(rows) and all(len(key(name)) > 2 and is_neutral(name) for name in rows[0])
    if rows[0] == ["", "0", "1", "2"]:  # pandas, for a DataFrame without names
        return True
    names = [cell for cell in rows[0] if cell]
    counts = Counter(cell for row in body for cell in row if cell)
    if any(as_number(name) is not None or is_missing(name) for name in names) or counts.keys() >= {*names}:
        return False
    if len(names) != 3 and any(is_usual_column(name) and name not in counts for name in names):
        return sum(name in counts for name in names) <= len(names) / 2
    if counts.keys().isdisjoint(names) and (
        sum(map(is_usual_column, names)) > 1 or _lists_below(rows[0], body)
    ):
        return True
    if len(names) > 10 and counts.keys().isdisjoint(names) and len(counts) < counts.total() / 2:
        return True
    if len(names) > 3:  # s1 may head a column of items, and be a subject in another
        recurring = sum(
            any(row[column : column + 1] == [name] for row in body)
            if len(body) >= _ENOUGH
            else name in counts
            for column, name in enumerate(rows[0])
            if name in counts
        )
        return recurring < len(names) / 2 and _words_above(rows[0], body)
    if any(name in counts for name in names):
        return False
    if any(_numbers_below(column, body) for column, name in enumerate(rows[0]) if name):
        return True
    if all(map(is_neutral, names)):  # unless the items are named in that way too
        return _rarely_new(counts) or not any(
            (len(cell) == 1 and cell.isalpha()) or is_neutral(cell) for cell in counts
        )
    return _rarely_new(counts) or sum(map(is_meaningful, names)) >= 2


def _lists_below(header: list[str], body: list[list[str]]) -> bool:
    """Whether a plain word stands above a column of lists or objects."""
    return any(
        name.isidentifier()
        and all(row[column : column + 1] and row[column].startswith(("[", "{")) for row in body)
        for column, name in enumerate(header)
    )


def _numbers_below(column: int, body: list[list[str]]) -> bool:
    """Whether a column holds numbers alone, and too many for that to be chance."""
    cells = [row[column] for row in body if column < len(row) and not is_missing(row[column])]
    others = [cell for row in body[:10] for cell in row if not is_missing(cell)] if len(cells) < 10 else []
    return bool(cells) and all(as_number(cell) is not None for cell in cells + others)


def _words_above(header: list[str], body: list[list[str]]) -> bool:
    """Whether three or more columns begin with a cell unlike their others."""
    unlike = 0
    for column, name in enumerate(header):
        counts = Counter(row[column] for row in body if column < len(row) and row[column])
        if counts and name not in counts:
            unlike += _rarely_new(counts) or all(as_number(cell) is not None for cell in counts)
    stems = list(dict.fromkeys(_QUESTION_NUMBER.sub("", name) for name in header))
    named = sum(is_neutral(name) or is_meaningful(name) for name in header)
    return unlike >= 3 or named >= 3 or layouts.recognise(stems) is not None


def _rarely_new(counts: Counter[str]) -> bool:
    """Whether a cell is rarely seen just once, so that three such cells in a row are no accident."""
    return sum(count == 1 for count in counts.values()) <= 0.05 * counts.total() and len(counts) >= 3


def _has_row_names(header: list[str], body: list[list[str]]) -> bool:
    """R's ``write.table`` gives each row a number, and the header no name for it."""
    firsts = [row[0] for row in body]
    numbered = all(map(str.isdigit, firsts)) and len(set(firsts)) == len(firsts)
    return numbered and len(body) > 1 and all(len(row) == len(header) + 1 for row in body)
