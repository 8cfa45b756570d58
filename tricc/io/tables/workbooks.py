"""Excel workbooks."""

import io
import warnings
from itertools import islice

from tricc.errors import InputError
from tricc.io.columns import layouts
from tricc.io.tables.table import Table, quoted
from tricc.io.tables.values import text_rows

_TOP_ROWS = 100  # where a header may be
_SHEET_ROWS = 1 << 20  # all that Excel allows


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
                found[sheet.title] = text_rows(islice(sheet.iter_rows(values_only=True), _SHEET_ROWS + 1))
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
