"""From bytes to a table. A format is told by a file's content, never by its name."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from tricc.errors import InputError
from tricc.io.formats.arrays import Arrays, from_array, load_mat, load_npy, load_npz, load_pt
from tricc.io.formats.parquet import ParquetTable
from tricc.io.formats.table import File, NamedTable, from_frame, text_rows
from tricc.io.formats.text import TextFile
from tricc.io.formats.unpacking import MATLAB, NPY, PARQUET, ZIP, Source, Unpacker
from tricc.io.formats.workbooks import Workbook
from tricc.io.recipe import ITEM
from tricc.io.study_file import SQLITE_MAGIC, read_study


def _study(source: Source) -> File:
    """A study file says how it is read. Only the one on disk has the newest answers of a running server."""
    if source.mapped is None:
        raise InputError(f"{source.name} is an SQLite database. Give a study file by its path, unpacked.")
    study = read_study(source.mapped)
    header, numbered = list(study.header), all(isinstance(row[0], int) for row in study.rows)
    states: dict[str, Any] = {"kind": study.kind}
    states |= {"columns": tuple(header[:3]), "answer": (header[3],), "answer_format": ITEM}
    states |= {"exact_names": True, "guards": False, "numbered": numbered, "numbered_workers": False}
    table = NamedTable(source.name, text_rows([header, *study.rows]), ["study file"])
    return File(source.name, table, states)


#: How each format begins, and its reader. Anything else is text.
READERS: tuple[tuple[bytes | tuple[bytes, ...], Callable[[Source], File]], ...] = (
    (NPY, lambda source: File(source.name, from_array(source.name, load_npy(source)))),
    (MATLAB, lambda source: Arrays(source.name, load_mat(source.name, source.content))),
    (PARQUET, lambda source: File(source.name, ParquetTable(source.name, source.content))),
    (SQLITE_MAGIC, _study),
    (ZIP, lambda source: (Workbook if source.is_workbook else load_pt)(source.name, source.content)),
)


def open_files(inputs: Sequence[Any], sheet: str | None = None) -> Iterator[File]:
    """The files among ``inputs``, which are paths, "-", open files or DataFrames."""
    unpacker = Unpacker()
    for given in inputs:
        if hasattr(given, "columns"):
            yield File("the DataFrame", from_frame("the DataFrame", given))
            continue
        if not isinstance(given, str | os.PathLike) and not hasattr(given, "read"):
            raise InputError(
                f"Expected a path, an open file or a DataFrame; got {type(given).__name__}. "
                "For rows in memory, use tricc.Triplets."
            )
        for source in unpacker.open(given):
            if source.members:
                yield from load_npz(source, sheet)
            else:
                reader = next((read for magic, read in READERS if source.content.startswith(magic)), None)
                yield reader(source) if reader else TextFile(source.name, source.content)
