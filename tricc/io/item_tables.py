"""Tables with one row per item: display names, true clusters, points."""

from typing import Any

import numpy as np

from tricc.errors import InputError
from tricc.io.columns import names as column_names
from tricc.io.output import original_cell
from tricc.io.tables.formats import open_tables
from tricc.io.tables.npy import ArrayTable
from tricc.io.tables.table import Table, as_number, clean, quoted

LABELS = ("cluster", "label", "group", "class", "category", "truth")
NAMES = ("name", "displayname", "title", "label", "description")
_KEYS = ("item", "itemid", "id", "index", "name", "stimulus", "image", "file", "filename")


def read_item_table(path: Any, prefer: tuple[str, ...] = LABELS) -> dict[str, str]:
    """Map each item, as text, to its entry in the column named one of ``prefer``, or else in the second."""
    table = one_table(path)
    rows = filled_rows(table)
    top = next((index for index, (_, row) in enumerate(rows) if len(row) > 1 and row[1]), None)
    if top is None:
        raise InputError(f"{table.name} must have two columns: the item, and what belongs to it.")
    first = rows[top][1]
    key, value = 0, 1
    if (
        table.header
        or column_names.find(first[:1], _KEYS) == 0
        or column_names.find(first, (*LABELS, *NAMES)) is not None
    ):
        named = column_names.find(first, prefer)
        others = ["" if column == named else name for column, name in enumerate(first)]
        key = column_names.find(others, _KEYS[:1]) or next(c for c, name in enumerate(others) if name or c)
        value = key + 1 if named is None else named
        top += 1
    found: dict[str, str] = {}
    for position, row in rows[top:]:
        if len(row) > len(first) and any(row[len(first) :]):
            raise InputError(f"{table.place(position)}: a name with the separator in it needs double quotes.")
        item, entry = (original_cell(row[column]) if column < len(row) else "" for column in (key, value))
        if item and entry and found.setdefault(item, entry) != entry:
            raise InputError(
                f"{table.place(position)}: {quoted(item)} has {quoted(entry)} here "
                f"and {quoted(found[item])} above."
            )
    if not found:
        raise InputError(f"{table.name} has no rows.")
    return found


def read_matrix(path: Any) -> tuple[np.ndarray, list[str] | None]:
    """A table of numbers, with or without a header; and the names in its first column, if it has them."""
    table = one_table(path)
    if isinstance(table, ArrayTable):
        return table.values, None
    rows = filled_rows(table)
    if rows and (not rows[0][1][0] or any(as_number(cell) is None for cell in rows[0][1][1:] or rows[0][1])):
        has_names = column_names.key(rows.pop(0)[1][0]) in ("", *_KEYS)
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
    names = [row[0] for _, row in rows] if has_names else None
    if names is not None and (len(set(names)) < len(names) or not all(names)):
        raise InputError(f"{table.name}: each row needs a name of its own.")
    return np.array(values), names


def one_table(path: Any, encoding: str | None = None) -> Table:
    tables = list(open_tables([path], encoding))
    if len(tables) != 1:
        raise InputError(f"{path} must hold one table; it holds {len(tables)}.")
    return tables[0]


def filled_rows(table: Table) -> list[tuple[int, list[str]]]:
    with table.parsing():
        rows = [(position, [clean(cell) for cell in row]) for position, row in enumerate(table.rows())]
    return [(position, row) for position, row in rows if any(row)]
