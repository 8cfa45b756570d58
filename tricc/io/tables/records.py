"""Tables that arrive as values, not as text: workbooks, JSON and DataFrames."""

import io
import json
import re
import warnings
from collections.abc import Iterable
from itertools import islice
from typing import Any

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.columns import layouts
from tricc.io.tables.table import Table, quoted

_TOP_ROWS = 100  # where a header may be
_SHEET_ROWS = 1 << 20  # all that Excel allows
_JSON = re.compile(rb'\s*(\[\s*[\[{]|\{\s*"|\[[^\n]*,[^\n]*\][ \t]*(\n|\Z))')


def from_workbook(name: str, content: bytes, sheet: str | None) -> Table:
    """The sheet that is asked for, or else the only one with answers."""
    tables = {title: Table(f"{name}, sheet {title}", rows) for title, rows in _sheets(name, content).items()}
    titles = ", ".join(map(quoted, tables))
    if sheet is not None:
        for title, table in tables.items():
            if title.strip().casefold() == sheet.strip().casefold():
                return table
        raise InputError(f"{name} has no sheet {quoted(sheet)}; it has {titles}.")
    filled = [table for table in tables.values() if table.head]
    if len(filled) <= 1:
        return filled[0] if filled else Table(name)
    known = [table for table in filled if any(map(layouts.recognise, islice(table.head.values(), 20)))]
    known = known or [table for table in filled if max(map(len, table.head.values())) >= 3]
    if len(known) != 1:
        raise InputError(f"{name} has several sheets ({titles}). Name the one with the answers with --sheet.")
    known[0].notes.append(f"1 of {len(filled)} sheets")
    return known[0]


def _sheets(name: str, content: bytes) -> dict[str, list[list[str]]]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{name} is an Excel workbook, which needs the xlsx extra: pip install 'tricc[xlsx]'. "
            "Or save it as CSV."
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            found = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs write them wrongly
                found[sheet.title] = _rows(islice(sheet.iter_rows(values_only=True), _SHEET_ROWS + 1))
                if len(found[sheet.title]) > _SHEET_ROWS:
                    raise ValueError(f"more than {_SHEET_ROWS:,} rows")
    except MemoryError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{name} cannot be read as an .xlsx workbook ({error}). Save it as CSV.") from None
    for rows in found.values():  # a note in a column without a name shifts no cell
        width = max(map(len, rows), default=0)
        for row in rows[:_TOP_ROWS]:
            row += [""] * (width - len(row))
    return found


def from_json(name: str, content: bytes) -> Table | None:
    """A list of objects or of lists, or several such values in a row. None if the text is not JSON."""
    if not _JSON.match(content):
        return None
    text, decode = content.decode().strip(), json.JSONDecoder(parse_float=str, parse_constant=str).raw_decode
    records: list[Any] = []
    position, gap = 0, re.compile(r"\s*")
    while position < len(text):
        try:
            value, position = decode(text, position)
        except (ValueError, RecursionError) as error:
            if not records and not re.match(r'\[?\s*\{\s*"|\[\s*\[\s*("|\d+,)', text):
                return None
            raise InputError(f"{name} is not valid JSON: {error}.") from None
        position = gap.match(text, position).end()  # type: ignore[union-attr]
        value = value["trials"] if isinstance(value, dict) and "trials" in value else value
        nested = isinstance(value, list) and all(isinstance(entry, list | dict) for entry in value)
        records += value if nested else [value]
    if all(isinstance(record, list) for record in records):
        return Table(name, _rows(records), ["JSON"])
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{name} must hold a list of objects or a list of rows.")
    header = list(dict.fromkeys(field for record in records for field in record))
    if len(header) > limits.COLUMNS:
        raise InputError(f"{name} has more than {limits.COLUMNS:,} fields, which is the limit.")
    return _Named(name, _rows([header, *(map(record.get, header) for record in records)]), ["JSON"])


def from_frame(frame: Any) -> Table:
    """A pandas or polars DataFrame, or a NumPy array with named fields."""
    names = list(frame.columns if hasattr(frame, "columns") else frame.dtype.names)
    if len(set(names)) < len(names):
        raise InputError("The DataFrame has two columns of one name.")
    columns = [frame[name].to_list() if hasattr(frame, "columns") else frame[name].tolist() for name in names]
    return _Named("the DataFrame", _rows([names, *zip(*columns, strict=True)]))


class _Named(Table):
    """A table whose header is no row of the input."""

    header = True

    def place(self, row: int) -> str:
        return f"{self.name}, row {row - 1} (counting from 0)" if row else self.name


def _rows(rows: Iterable[Iterable[Any]]) -> list[list[str]]:
    return [[_text(value) for value in row] for row in rows]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=str)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    absent = value is None or (isinstance(value, float) and value != value)
    return "" if absent or type(value).__name__ in ("NAType", "NaTType") else str(value)
