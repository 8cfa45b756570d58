"""Excel workbooks, through openpyxl."""

import io
import warnings
from itertools import islice
from typing import Any

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.cells import as_text, listing, quoted
from tricc.io.formats.table import File, Table
from tricc.io.recipe import Recipe

_TOP_ROWS = 100  # where a header may be
_SHEET_ROWS = 1 << 20  # all that Excel allows


class Workbook(File):
    sheets: dict[str, Table]

    def __init__(self, name: str, content: bytes) -> None:
        super().__init__(name)
        try:
            import openpyxl
        except ImportError:
            raise InputError(
                f'{name} is an Excel workbook, which needs the xlsx extra: pip install ".[xlsx]". '
                "Or save it as CSV."
            ) from None
        self._spanned = self._held = 0
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which are not read
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
                rows = {sheet.title: self._rows(sheet) for sheet in book.worksheets}
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise InputError(f"{name} cannot be read as a workbook ({error}). Save it as CSV.") from None
        self.sheets = {title: Table(f"{name}, sheet {title}", rows[title]) for title in rows}

    def table(self, recipe: Recipe) -> Table:
        for title, table in self.sheets.items():
            if title.strip().casefold() == (recipe.sheet or "").strip().casefold():
                return table
        raise InputError(f"{self.name} has no sheet {quoted(recipe.sheet)}; it has {listing(self.sheets)}.")

    def _rows(self, sheet: Any) -> list[list[str]]:
        """Each row up to its last value. A cell that is only formatted may lie thousands of columns on."""
        sheet.reset_dimensions()  # some programs write them wrongly
        rows = []
        for values in sheet.iter_rows(values_only=True):
            filled = (column for column, value in enumerate(values) if value is not None)
            columns = list(islice(filled, len(values) - values.count(None)))
            row = [""] * (columns[-1] + 1 if columns else 0)
            for column in columns:
                row[column] = as_text(values[column])
            rows.append(row)
            self._spanned, self._held = self._spanned + len(values), self._held + len(row)
            limits.check_workbook(self.name, self._spanned, self._held)
            if len(rows) > _SHEET_ROWS:
                raise ValueError(f"more than {_SHEET_ROWS:,} rows")
        width = max(map(len, rows), default=0)
        for row in rows[:_TOP_ROWS]:  # a note in a column without a name shifts no cell
            row += [""] * (width - len(row))
        return rows
