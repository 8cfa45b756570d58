""".npy files. One on disk is mapped, and its rows are read a block at a time."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.tables.table import Cells, Table
from tricc.io.tables.unpacking import Source
from tricc.io.tables.values import from_frame


class ArrayTable(Table):
    header = False

    def __init__(self, name: str, values: np.ndarray) -> None:
        super().__init__(name)
        self.values = values

    def rows(self) -> Iterator[Sequence[str]]:
        return (row.astype(str).tolist() for row in self.values)

    def place(self, row: int) -> str:
        return f"{self.name}, row {row} (counting from 0)"

    def cells(self, start: int, columns: Sequence[int], width: int) -> Cells:
        values = self.values[start:, list(columns)].T
        distinct, codes = np.unique(values.ravel(), return_inverse=True)
        limits.check_cells(self.name, len(distinct))
        texts = list(map(str, distinct.tolist()))
        return Cells(texts, codes.reshape(values.shape), np.ones(values.shape[1], dtype=bool))


def from_array(name: str, values: np.ndarray) -> Table:
    if values.dtype.names and values.ndim == 1:
        table = from_frame(values)
        table.name = name
        return table
    if values.ndim and not len(values):
        return Table(name)
    if values.ndim != 2 or values.shape[1] > limits.COLUMNS or values.shape[0] == 3 < values.shape[1] - 20:
        raise InputError(f"{name} must hold a table with one answer a row; its shape is {values.shape}.")
    if values.dtype.kind not in "iufSU":
        raise InputError(f"{name} must hold whole numbers or names; it holds {values.dtype}.")
    return ArrayTable(name, checked_text(name, values))


def checked_text(name: str, values: np.ndarray) -> np.ndarray:
    """Decode an array of text, and refuse one that is not Unicode."""
    try:
        if values.dtype.kind == "S":
            values = np.char.decode(values, "utf-8", "backslashreplace")
        if values.dtype.kind == "U":
            values = values.astype(values.dtype.newbyteorder("="), order="C", copy=False)
            if values.size and values.view(np.uint32).max() > 0x10FFFF:
                raise ValueError("not Unicode")
    except ValueError as error:
        raise InputError(f"{name} is damaged ({error}).") from None
    return values


def load_npy(source: Source) -> np.ndarray:
    """Read the header by hand, so that a false one cannot make NumPy allocate what it claims."""
    formats = np.lib.format
    try:
        with open(source.mapped, "rb") if source.mapped else io.BytesIO(source.content) as file:
            old = formats.read_magic(file) == (1, 0)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about headers written by Python 2
                read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
                shape, fortran, dtype = read_header(file)
            offset = file.tell()
        if dtype.hasobject:
            raise InputError(
                f"{source.name} holds Python objects, which need a pickle and are never loaded. "
                "Save the array with a number or text dtype, as in X.astype(str)."
            )
        if not dtype.itemsize or min(shape, default=0) < 0:
            raise ValueError("its header is impossible")
        if not math.prod(shape):
            return np.empty((0, 3))
        if source.mapped:
            flat = np.asarray(np.memmap(source.mapped, dtype, "r", offset, (math.prod(shape),)))
        else:
            flat = np.frombuffer(source.content, dtype, math.prod(shape), offset)
        return flat.reshape(shape, order="F" if fortran else "C")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the header is Python source, and NumPy passes on its parser's errors
        raise InputError(f"{source.name} is damaged or cut short ({error}).") from None
