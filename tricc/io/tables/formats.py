"""Open any input as tables."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

from tricc.errors import InputError
from tricc.io.tables.encoding import to_utf8
from tricc.io.tables.json_text import from_json
from tricc.io.tables.matlab import load_mat
from tricc.io.tables.named_arrays import from_named
from tricc.io.tables.npy import from_array, load_npy
from tricc.io.tables.parquet import from_parquet
from tricc.io.tables.table import Table
from tricc.io.tables.tensors import load_pt
from tricc.io.tables.text import TextTable
from tricc.io.tables.unpacking import ARRAYS, MATLAB, NPY, PARQUET, TENSORS, WORKBOOK, Source, Unpacker
from tricc.io.tables.values import from_frame
from tricc.io.tables.workbooks import from_workbook


def open_tables(
    inputs: Sequence[Any], encoding: str | None = None, separator: str | None = None, sheet: str | None = None
) -> Iterator[Table]:
    """One table for each file among ``inputs``, which are paths, "-", open files or DataFrames."""
    unpacker = Unpacker()
    for given in inputs:
        if hasattr(given, "columns"):
            yield from_frame(given)
            continue
        if not isinstance(given, str | os.PathLike) and not hasattr(given, "read"):
            raise InputError(
                f"Expected a path, an open file or a DataFrame; got {type(given).__name__}. "
                "For rows in memory, use tricc.Triplets."
            )
        for source in unpacker.open(given):
            yield from _tables(source, encoding, separator, sheet)


def _tables(source: Source, encoding: str | None, separator: str | None, sheet: str | None) -> list[Table]:
    name, content = source.name, source.content
    if source.format == WORKBOOK:
        return [from_workbook(name, content, sheet)]
    if source.format == ARRAYS:
        arrays = {member.name[len(name) + 1 : -len(".npy")]: load_npy(member) for member in source.members}
        return from_named(name, arrays, sheet, as_files=True)
    if source.format == TENSORS:
        return from_named(name, load_pt(name, content), sheet)
    if content.startswith(MATLAB):
        return from_named(name, load_mat(name, content), sheet)
    if sheet is not None:
        raise InputError(f"--sheet was given, but {name} is no workbook and has no named arrays.")
    if source.mapped or content.startswith(NPY):
        return [from_array(name, load_npy(source))]
    if content.startswith(PARQUET):
        return [from_parquet(name, content)]
    text, found = to_utf8(name, content, encoding)
    return [from_json(name, text) or TextTable(name, text, separator, [f"encoding {found}"] if found else [])]
