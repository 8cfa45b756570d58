"""Open any input as tables."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

from tricc.errors import InputError
from tricc.io.tables import npy, records
from tricc.io.tables.encoding import to_utf8
from tricc.io.tables.table import Table
from tricc.io.tables.text import TextTable
from tricc.io.tables.unpacking import NPY, Unpacker


def open_tables(
    inputs: Sequence[Any], encoding: str | None = None, separator: str | None = None, sheet: str | None = None
) -> Iterator[Table]:
    """One table for each file among ``inputs``, which are paths, "-", open files or DataFrames."""
    unpacker = Unpacker()
    for given in inputs:
        if hasattr(given, "columns"):
            yield records.from_frame(given)
            continue
        if not isinstance(given, str | os.PathLike) and not hasattr(given, "read"):
            raise InputError(
                f"Expected a path, an open file or a DataFrame; got {type(given).__name__}. "
                "For rows in memory, use tricc.Triplets."
            )
        for source in unpacker.open(given):
            if source.workbook:
                yield records.from_workbook(source.name, source.content, sheet)
            elif sheet is not None:
                raise InputError(f"--sheet was given, but {source.name} is no workbook.")
            elif source.mapped or source.content.startswith(NPY):
                yield npy.from_npy(source)
            else:
                text, found = to_utf8(source.name, source.content, encoding)
                notes = [f"encoding {found}"] if found else []
                yield records.from_json(source.name, text) or TextTable(source.name, text, separator, notes)
