"""Find where a table begins, and whether its first row is a header."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from tricc.errors import InputError
from tricc.io.cells import as_number, is_missing, key, path_keys
from tricc.io.detect import layouts, names
from tricc.io.formats.table import Table
from tricc.io.recipe import Recipe

_TITLE_ROWS = 50
_ENOUGH = 100  # rows, in which an item would come back to its column
_QUESTION_NUMBER = re.compile("(?<![a-z])(q|t|trial|question)[0-9]+|_[0-9]+$")
_TITLE_CELLS = 20_000  # the most among which a known header is sought


def find_header(table: Table, recipe: Recipe) -> Recipe:
    positions, rows = list(table.head), list(table.head.values())
    if recipe.header and table.header is False:
        raise InputError(f"--header was given, but {table.name} is an array, which has none.")
    top, has_header = _find_top(table, recipe)
    body, n_names = rows[top + has_header :], len(table.raw_head[positions[top]])
    row_names, width = (
        has_header and table.header is None and _has_row_names(rows[top:], recipe),
        _usual_width(body),
    )
    if has_header and not row_names and len(body) > 5 and width > n_names:
        raise InputError(
            f"{table.place(positions[top])}: the header names {n_names} columns, but the rows have {width}. "
            "Add the name that it lacks, or pass --no-header and give the columns by number."
        )
    # A row with more cells than the width is refused later: a separator in a name would shift its columns.
    if width > 3:  # the last column may be empty in most rows
        width = min(max(map(len, body)), _usual_width([table.raw_head[p] for p in positions[top:]]))
    recipe = replace(recipe, header=has_header, title_rows=top, row_names=row_names)
    return recipe if has_header else replace(recipe, width=width)


def _find_top(table: Table, recipe: Recipe) -> tuple[int, bool]:
    """The number of titles, and whether the row below them is a header."""
    if table.header is not None:
        return 0, table.header
    rows, said = list(table.head.values()), recipe.header
    wanted = [column for column in recipe.given_columns if isinstance(column, str)]
    if said is not False and (known := _known_header(table, wanted, said)) is not None:
        return known, True
    top = _titles(rows)
    short = top and said is not False and len(rows[top]) > 3 and _has_row_names(rows[top - 1 :], recipe)
    if short and (said or _is_header([["", *rows[top - 1]], *rows[top:]])):
        return top - 1, True
    while said is None and top < _TITLE_ROWS and _is_header(rows[top + 1 :]) and _is_header(rows[top:]):
        top += 1  # a title with as many words as the table has columns
    return top, _is_header(rows[top:]) if said is None else said


def _known_header(table: Table, wanted: Sequence[str], has_header: bool | None) -> int | None:
    """The first row that has the wanted names or a known layout, unless its cells are items of other rows."""
    positions, rows = list(table.head), list(table.head.values())
    for index, row in enumerate(rows[: min(_TITLE_ROWS, 2 + _TITLE_CELLS // max(map(len, rows)))]):
        named = len(row) >= 3 and wanted and {*map(key, wanted)} <= {*chain(*map(path_keys, row))}
        match = layouts.recognise(row)
        if not named and match is None:
            continue
        others = {cell for other in rows if other != row for cell in other}
        if match is not None and not named and not has_header:
            recurring = [cell for cell in row if cell in others and not names.is_neutral(cell)]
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
        return bool(rows) and all(len(key(name)) > 2 and names.is_neutral(name) for name in rows[0])
    if rows[0] == ["", "0", "1", "2"]:  # pandas, for a DataFrame without names
        return True
    words = [cell for cell in rows[0] if cell]
    counts = Counter(cell for row in body for cell in row if cell)
    if any(as_number(name) is not None or is_missing(name) for name in words) or counts.keys() >= {*words}:
        return False
    if len(words) != 3 and any(names.is_usual_column(name) and name not in counts for name in words):
        return sum(name in counts for name in words) <= len(words) / 2
    if counts.keys().isdisjoint(words) and (
        sum(map(names.is_usual_column, words)) > 1 or _lists_below(rows[0], body)
    ):
        return True
    if len(words) > 10 and counts.keys().isdisjoint(words) and len(counts) < counts.total() / 2:
        return True
    if len(words) > 3:  # s1 may head a column of items, and be a subject in another
        recurring = sum(
            any(row[column : column + 1] == [name] for row in body)
            if len(body) >= _ENOUGH
            else name in counts
            for column, name in enumerate(rows[0])
            if name in counts
        )
        return recurring < len(words) / 2 and _words_above(rows[0], body)
    if any(name in counts for name in words):
        return False
    if any(_numbers_below(column, body) for column, name in enumerate(rows[0]) if name):
        return True
    if all(map(names.is_neutral, words)):  # unless the items are named in that way too
        return _rarely_new(counts) or not any(
            (len(cell) == 1 and cell.isalpha()) or names.is_neutral(cell) for cell in counts
        )
    return _rarely_new(counts) or sum(map(names.is_meaningful, words)) >= 2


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
    named = sum(names.is_neutral(name) or names.is_meaningful(name) for name in header)
    return unlike >= 3 or named >= 3 or layouts.recognise(stems) is not None


def _rarely_new(counts: Counter[str]) -> bool:
    """Whether a cell is rarely seen just once, so that three such cells in a row are no accident."""
    return sum(count == 1 for count in counts.values()) <= 0.05 * counts.total() and len(counts) >= 3


def _has_row_names(rows: list[list[str]], recipe: Recipe) -> bool:
    """R's ``write.table`` gives each row a name, by default its number, and the header no cell for it."""
    (header, *body), firsts = rows, {row[0] for row in rows[1:]}
    if len(firsts) < max(2, len(body)) or not max(map(len, body)) == _usual_width(body) == len(header) + 1:
        return False
    if recipe.separator in (" ", "space", "\t", "tab"):  # as R writes it
        return all(map(str.isdigit, firsts)) or len(body) > 10
    # In a header that begins with "trial", the numbers have a name, and another column lacks one.
    has_name = names.has_word("trial|row|index|n|no|nr|id", header[0]) and not names.is_extra(header[0])
    return all(map(str.isdigit, firsts)) and not (has_name and not body[0][1].isdigit())
