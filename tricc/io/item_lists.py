"""A list of items: one a line, or a column of a table."""

import csv
import re
import warnings
from typing import Any

from tricc.errors import InputError, TriccWarning
from tricc.io import limits
from tricc.io.columns import names as column_names
from tricc.io.guards import is_guarded, needs_guard
from tricc.io.item_tables import filled_rows, one_table
from tricc.io.tables.table import Table, clean, quoted
from tricc.io.tables.text import TextTable

_HEADERS = (
    *("item", "items", "itemid", "itemname", "id", "ids", "name", "names", "stimulus", "stimuli"),
    *("image", "images", "file", "files", "filename", "word", "words"),
)
_QUOTED = re.compile(r'"([^"]|"")*"')
_SEPARATOR = re.compile(r"\t|[,;|](?! )")


def read_item_list(path: Any, encoding: str | None = None) -> tuple[list[str], str]:
    """The distinct items as text, and how they were read."""
    table = one_table(path, encoding)
    lines = [line for line in map(clean, table.lines()) if line] if isinstance(table, TextTable) else None
    if lines is not None and not (lines and _is_header(lines[0])):
        cells, how = _whole_lines(table.name, lines), "one item a line"
    else:
        cells, how = _column(table, lines)
    if all(is_guarded(cell) for cell in cells if needs_guard(cell)):
        cells = [cell[is_guarded(cell) :] for cell in cells]
    items = list(dict.fromkeys(cells))
    if not items:
        raise InputError(f"{table.name} lists no items.")
    limits.check_items(table.name, len(items))
    if len(items) < len(cells):
        twice = next(cell for cell, item in zip(cells, [*items, None], strict=False) if cell != item)
        warnings.warn(
            f"{table.name} lists some items more than once, such as {quoted(twice)}. Each counts once.",
            TriccWarning,
            stacklevel=2,
        )
    return items, f"{table.name} ({how})"


def _is_header(line: str) -> bool:
    return column_names.find(re.split("[\t,;|]", line), _HEADERS) is not None


def _whole_lines(name: str, lines: list[str]) -> list[str]:
    if lines and all(_SEPARATOR.search(line) and not _QUOTED.fullmatch(line) for line in lines):
        raise _several_columns(name)
    return [clean(next(csv.reader([line]))[0]) if _QUOTED.fullmatch(line) else line for line in lines]


def _column(table: Table, lines: list[str] | None) -> tuple[list[str], str]:
    if lines is not None and not re.search("[\t,;|]", lines[0]):
        return _whole_lines(table.name, lines)[1:], f"items under {quoted(lines[0])}"
    rows = filled_rows(table)
    header = rows[0][1] if rows else []
    column = column_names.find(header, _HEADERS)
    if column is None:
        if any(any(row[1:]) for _, row in rows):
            raise _several_columns(table.name)
        return [row[0] for _, row in rows[bool(table.header) :]], "one item a row"
    for position, row in rows[1:]:
        if any(row[len(header) :]):
            raise InputError(f"{table.place(position)}: a name with the separator in it needs double quotes.")
        if not any(row[column : column + 1]):
            raise InputError(f"{table.place(position)}: the column {quoted(header[column])} is empty.")
    return [row[column] for _, row in rows[1:]], f"items under {quoted(header[column])}"


def _several_columns(name: str) -> InputError:
    return InputError(
        f"{name} seems to have several columns. List one item a line, or name the items' column 'item'."
    )
