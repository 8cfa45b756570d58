"""Tables with one row per item: lists of items, display names, true clusters, points."""

import csv
import re
import warnings
from typing import Any, NoReturn

import numpy as np

from tricc.errors import InputError, TriccWarning
from tricc.io import limits
from tricc.io.cells import as_number, clean, is_guarded, key, needs_guard, quoted
from tricc.io.decode.nesting import flat_table
from tricc.io.detect import names
from tricc.io.detect.tables import find_table
from tricc.io.formats import open_files
from tricc.io.formats.arrays import ArrayTable
from tricc.io.formats.table import Table
from tricc.io.formats.text import TextTable
from tricc.io.output import original_cell
from tricc.io.recipe import Recipe

LABELS = ("cluster", "label", "group", "class", "category", "truth")
NAMES = ("name", "displayname", "title", "label", "description")
_KEYS = ("item", "itemid", "id", "index", "name", "stimulus", "image", "file", "filename")
_ROW_NUMBERS = ("", "unnamed0", "index")
_Rows = list[tuple[int, list[str]]]
_HEADERS = (
    *("item", "items", "itemid", "itemname", "id", "ids", "name", "names", "stimulus", "stimuli"),
    *("image", "images", "file", "files", "filename", "word", "words"),
)
_QUOTED = re.compile(r'"([^"]|"")*"')
_SEPARATOR = re.compile(r"\t|[,;|](?! )")


def read_item_table(path: Any, prefer: tuple[str, ...] = LABELS) -> dict[str, str]:
    """Map each item, as text, to its entry in the column named one of ``prefer``, or else in the second."""
    table = one_table(path)
    header, rows, item_column = _item_rows(table, prefer)
    named = names.find(header, prefer)
    return _entries(table, rows, item_column, item_column + 1 if named is None else named) or _no_rows(table)


def read_label_table(source: Any) -> dict[str, dict[str, str]]:
    """For each column of labels in a file or a DataFrame, by its name: each item's label, both as text.

    An empty cell gives its item no label. Without a header, the columns are "column 2" and so on.
    """
    if hasattr(source, "reset_index") and _indexed_by_items(source):
        source = source.rename_axis("item").reset_index()
    table = one_table(source)
    header, rows, item_column = _item_rows(table, LABELS)
    found: dict[str, dict[str, str]] = {}
    for column in range(max((len(row) for _, row in rows), default=0)):
        name = "".join(header[column : column + 1])
        if column != item_column and (column > item_column or key(name) not in _ROW_NUMBERS):
            name = name if name and name not in found else f"column {column + 1}"
            if labels := _entries(table, rows, item_column, column):
                found[name] = labels
    return found or _no_rows(table)


def _indexed_by_items(frame: Any) -> bool:
    """Whether the items of a pandas DataFrame are its index, and none of its columns."""
    header = [str(name) for name in frame.columns]
    if names.find(header, _KEYS[:2]) is not None:
        return False
    numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    return not numbered or len(header) == 1 or names.find(header[:1], LABELS) == 0


def _item_rows(table: Table, prefer: tuple[str, ...]) -> tuple[list[str], _Rows, int]:
    """The header, which may be empty, the rows below it, and the column of the items."""
    rows = filled_rows(table)
    top = next((index for index, (_, row) in enumerate(rows) if any(row[1:])), None)
    if top is None:
        raise InputError(f"{table.name} must have two columns: the item, and what belongs to it.")
    first = rows[top][1]
    for position, row in rows[top:]:
        if any(row[len(first) :]):
            raise InputError(f"{table.place(position)}: a name with the separator in it needs double quotes.")
    if not (
        table.header
        or not first[0]
        or names.find(first[:1], _KEYS) == 0
        or names.find(first, (*LABELS, *NAMES)) is not None
    ):
        return [], rows[top:], 0
    named = names.find(first, prefer)
    others = ["" if column == named else name for column, name in enumerate(first)]
    item_column = names.find(others, _KEYS[:1])
    if item_column is None:  # pandas leaves its index unnamed, whether that holds items or row numbers
        numbered = all(row[0].isdigit() for _, row in rows[top + 1 :]) and len(first) > 2 and named != 1
        item_column = int(named == 0 or (not first[0] and numbered))
    return first, rows[top + 1 :], item_column


def _entries(table: Table, rows: _Rows, item_column: int, value: int) -> dict[str, str]:
    found: dict[str, str] = {}
    for position, row in rows:
        item, entry = (original_cell(row[c]) if c < len(row) else "" for c in (item_column, value))
        if item and entry and found.setdefault(item, entry) != entry:
            raise InputError(
                f"{table.place(position)}: {quoted(item)} has {quoted(entry)} here "
                f"and {quoted(found[item])} above."
            )
    return found


def _no_rows(table: Table) -> NoReturn:
    raise InputError(f"{table.name} has no rows.")


def read_matrix(path: Any) -> tuple[np.ndarray, list[str] | None]:
    """A table of numbers, with or without a header; and the names in its first column, if it has them."""
    table = one_table(path)
    if isinstance(table, ArrayTable):
        return table.values, None
    rows = filled_rows(table)
    if rows and (not rows[0][1][0] or any(as_number(cell) is None for cell in rows[0][1][1:] or rows[0][1])):
        has_names = key(rows.pop(0)[1][0]) in ("", *_KEYS)
    else:
        has_names = False
    has_names = has_names or all(as_number(row[0]) is None for _, row in rows)
    values = []
    for position, row in rows:
        try:
            values.append([float(cell) for cell in row[has_names:]])
        except ValueError as error:
            raise InputError(f"{table.place(position)}: {error}.") from None
        if len(values[-1]) != len(values[0]):
            raise InputError(
                f"{table.place(position)}: {len(values[-1])} numbers, after {len(values[0])} above."
            )
    listed = [row[0] for _, row in rows] if has_names else None
    if listed is not None and (len(set(listed)) < len(listed) or not all(listed)):
        raise InputError(f"{table.name}: each row needs a name of its own.")
    return np.array(values), listed


def one_table(path: Any, encoding: str | None = None) -> Table:
    tables = [flat_table(file, find_table(file, Recipe(encoding=encoding))) for file in open_files([path])]
    if len(tables) != 1:
        raise InputError(f"{path} must hold one table; it holds {len(tables)}.")
    return tables[0]


def filled_rows(table: Table) -> list[tuple[int, list[str]]]:
    with table.parsing():
        rows = [(position, [clean(cell) for cell in row]) for position, row in enumerate(table.rows())]
    return [(position, row) for position, row in rows if any(row)]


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
    return names.find(re.split("[\t,;|]", line), _HEADERS) is not None


def _whole_lines(name: str, lines: list[str]) -> list[str]:
    if lines and all(_SEPARATOR.search(line) and not _QUOTED.fullmatch(line) for line in lines):
        raise _several_columns(name)
    return [clean(next(csv.reader([line]))[0]) if _QUOTED.fullmatch(line) else line for line in lines]


def _column(table: Table, lines: list[str] | None) -> tuple[list[str], str]:
    if lines is not None and not re.search("[\t,;|]", lines[0]):
        return _whole_lines(table.name, lines)[1:], f"items under {quoted(lines[0])}"
    rows = filled_rows(table)
    header = rows[0][1] if rows else []
    column = names.find(header, _HEADERS)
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
