"""Arrays: .npy and .npz files, the tensors of ``torch.save``, and MATLAB's .mat files up to version 7."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.cells import as_text, listing, quoted
from tricc.io.formats.table import Cells, ColumnTable, File, Table, from_frame
from tricc.io.formats.unpacking import Source
from tricc.io.recipe import Recipe

#: Before this version, a file could run code through the restricted loader: CVE-2025-32434, CVE-2026-24747.
SAFE_TORCH = "2.10.0"


class ArrayTable(Table):
    """An array of numbers has no header. One of text may have, as a cell array of MATLAB often does."""

    def __init__(self, name: str, values: np.ndarray) -> None:
        super().__init__(name)
        self.values, self.header = values, None if values.dtype.kind in "UO" else False

    def rows(self) -> Iterator[Sequence[str]]:
        return ((row if self.header is None else row.astype(str)).tolist() for row in self.values)

    def place(self, row: int) -> str:
        return f"{self.name}, row {row} (counting from 0)"

    def cells(self, start: int, columns: Sequence[int], width: int) -> Cells:
        if self.values.dtype == object:
            return super().cells(start, columns, width)
        values = self.values[start:, list(columns)].T
        distinct, codes = np.unique(values.ravel(), return_inverse=True)
        limits.check_cells(self.name, len(distinct))
        texts = list(map(str, distinct.tolist()))
        return Cells(texts, codes.reshape(values.shape), np.ones(values.shape[1], dtype=bool))


class Arrays(File):
    """Named arrays. The fields of a struct have dotted names."""

    sheets: dict[str, np.ndarray]

    def __init__(self, name: str, variables: dict[str, Any]) -> None:
        super().__init__(name)
        self.sheets = dict(_arrays(name, variables))

    def table(self, recipe: Recipe) -> Table:
        for wanted in filter(None, (recipe.sheet, *recipe.vectors)):
            if wanted not in self.sheets:
                raise InputError(f"{self.name} has no array {quoted(wanted)}; it has {listing(self.sheets)}.")
        return self.once((recipe.sheet, recipe.transposed, recipe.vectors), lambda: self._joined(recipe))

    def _joined(self, recipe: Recipe) -> Table:
        """The columns of the array ``sheet``, as item1, item2 and so on, and then the vectors."""
        columns, notes = {name: self.sheets[name] for name in recipe.vectors}, []
        if recipe.sheet or not columns:
            values = self.sheets.get(recipe.sheet or "", np.empty(1))
            table = from_array(self.name, values := values.T if recipe.transposed else values)
            notes = [
                f"array {recipe.sheet}" + f", 1 of {len(self.sheets)}" * (len(self.sheets) > 1 + len(columns))
            ]
            if not columns:
                table.notes += notes
                return table
            columns = {f"item{place}": column for place, column in enumerate(values.T, 1)} | columns
        if len(shapes := {column.shape for column in columns.values()}) != 1 or len(*shapes) != 1:
            raise InputError(f"{self.name}: the arrays {listing(columns)} are not vectors of one length.")
        return ColumnTable(self.name, columns, notes)


def _arrays(name: str, variables: dict[str, Any], path: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for key, value in variables.items():
        if isinstance(value, dict):
            yield from _arrays(name, value, f"{path}{key}.")
        elif isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
            fields = {field: [as_text(entry.get(field)) for entry in value] for field in value[0]}
            yield from ((f"{path}{key}.{field}", np.array(cells, object)) for field, cells in fields.items())
        elif isinstance(value, np.ndarray) and value.ndim and value.size:
            if value.dtype == object:  # a cell array, whose texts must not each take the room of the longest
                value = np.array([as_text(cell) for cell in value.flat], object).reshape(value.shape)
            if value.dtype.kind in "biufSUO" or value.dtype.names:
                yield path + key, _checked_text(name, value[:, 0] if value.shape[1:] == (1,) else value)


def holds_ids(values: np.ndarray) -> bool:
    """Whether an array may be answers, and not positions or distances."""
    if values.dtype.names:
        return True
    whole = values.dtype.kind != "f" or not (np.nan_to_num(values[:100], posinf=0, neginf=0) % 1).any()
    return values.ndim == 2 and values.shape[1] >= 3 and values.dtype != bool and whole


def from_array(name: str, values: np.ndarray) -> Table:
    if values.dtype.names and values.ndim == 1:
        return from_frame(name, values)
    if values.ndim and not len(values):
        return Table(name)
    if values.ndim != 2 or values.shape[1] > limits.COLUMNS or values.shape[0] == 3 < values.shape[1] - 20:
        raise InputError(f"{name} must hold a table with one answer a row; its shape is {values.shape}.")
    if values.dtype.kind not in "iufSUO":
        raise InputError(f"{name} must hold whole numbers or names; it holds {values.dtype}.")
    return ArrayTable(name, _checked_text(name, values))


def _checked_text(name: str, values: np.ndarray) -> np.ndarray:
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


def load_npz(source: Source, sheet: str | None) -> list[File]:
    """A zip of tables alone is a zip of files, unless ``sheet`` names one."""
    arrays = {member.name[len(source.name) + 1 : -len(".npy")]: load_npy(member) for member in source.members}
    file = Arrays(source.name, arrays)
    if sheet is not None or not all(map(holds_ids, file.sheets.values())):
        return [file]
    named = {f"{source.name}/{name}": values for name, values in file.sheets.items()}
    return [File(name, from_array(name, values)) for name, values in named.items()] or [File(source.name)]


def load_pt(name: str, content: bytes) -> File:
    """A tensor, a pair (X, y) or a dict of tensors, by name."""
    import torch
    from torch.torch_version import TorchVersion

    from tricc.support import ids

    if TorchVersion(torch.__version__) < SAFE_TORCH:
        raise InputError(
            f"{name} is not opened with torch {torch.__version__}: before {SAFE_TORCH}, a .pt file can run "
            "code (CVE-2025-32434, CVE-2026-24747). Upgrade torch, or save the answers as .npy or CSV."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            saved = torch.load(io.BytesIO(content), map_location="cpu", weights_only=True)
    except MemoryError:
        raise
    except Exception:  # its message advises to run the pickle
        raise InputError(
            f"{name} is damaged, or holds Python objects, which need a pickle and are never loaded. "
            "Save tensors alone, as in torch.save(torch.as_tensor(X), path)."
        ) from None
    if isinstance(saved, list | tuple) and len(saved) <= 2:
        saved = dict(zip(("X", "y"), saved, strict=False))
    found = saved if isinstance(saved, dict) else {"X": saved}
    tensors = {str(key): value for key, value in found.items() if isinstance(value, torch.Tensor)}
    if not tensors:
        raise InputError(
            f"{name} holds a {type(saved).__name__} that is not a tensor, a pair (X, y) or a dict of "
            "tensors. Save one of those, as in torch.save(torch.as_tensor(X), path)."
        )
    # A view can claim any size over a few stored bytes.
    limits.check_unpacked(name, sum(tensor.numel() * tensor.element_size() for tensor in tensors.values()))
    try:
        return Arrays(name, {key: ids.as_array(tensor) for key, tensor in tensors.items()})
    except (TypeError, RuntimeError):
        raise InputError(f"{name} must hold dense tensors of whole numbers.") from None


_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _SPARSE = 14, 15, 5
_VALUES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # the types of numbers and of text
_ARRAYS = range(4, 16)  # the classes of text, sparse matrices and numbers


def load_mat(name: str, content: bytes) -> dict[str, Any]:
    """The file's variables. A struct is a dict."""
    from scipy.io import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{name} is a MATLAB file of version 7.3, which is HDF5 and is not read. "
            "Save it again with save(..., '-v7'), or as CSV."
        )
    try:
        _Walk(name, "<" if content[126:_HEADER_BYTES] == b"IM" else ">").check(content[_HEADER_BYTES:])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about variables of other types, which are not read
            variables = loadmat(io.BytesIO(content), simplify_cells=True)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # SciPy passes on whatever its parser raises
        raise InputError(f"{name} is damaged or cut short ({error}).") from None
    return {key: value for key, value in variables.items() if not key.startswith("__")}


class _Walk:
    """SciPy believes the types and sizes that a file states, so they are checked first."""

    def __init__(self, name: str, order: str) -> None:
        self.name, self.order, self.unpacked, self.cells, self.empty = name, order, 0, 0, 0

    def check(self, content: bytes | memoryview, depth: int = 0) -> None:
        limits.check_nesting(self.name, depth)
        for kind, data in self._elements(memoryview(content)):
            if kind == _COMPRESSED:
                self.check(self._inflated(data), depth + 1)
            elif kind == _MATRIX:
                self.cells += 1
                self.empty += not (len(data) and self._checked_size(data, depth))
                limits.check_matlab_cells(self.name, self.cells, self.empty)
            elif kind not in _VALUES:
                raise ValueError(f"an element of type {kind}")

    def _checked_size(self, data: memoryview, depth: int) -> int:
        elements = self._elements(data)
        bits, count = self._outline(elements)
        group, parts = bits & 0xFF, 1 + bool(bits & 0x800)  # complex numbers have two
        if group <= _ARRAYS[-1] and group != _SPARSE and count > len(data):
            raise ValueError("an array is larger than its data")
        if group not in _ARRAYS:
            self.check(data, depth + 1)
        elif len(kinds := [kind for kind, _ in islice(elements, 9)]) <= parts or {*kinds} - _VALUES:
            raise ValueError("an array lacks its values")
        return count

    def _outline(self, elements: Iterator[tuple[int, memoryview]]) -> tuple[int, int]:
        """The flags of a matrix, and its size. Each cell costs SciPy an object, however empty."""
        (_, flags), (_, sizes) = islice(elements, 2)
        (bits,) = struct.unpack_from(f"{self.order}I", flags)
        shape = struct.unpack_from(f"{self.order}{len(sizes) // 4}i", sizes)
        if bits & 0xFF < _ARRAYS[0] or (bits & 0xFF == _ARRAYS[0] and 0 in shape):
            limits.check_matlab_cells(self.name, self.cells + math.prod(filter(None, shape)), 0)
        return bits, math.prod(shape)

    def _elements(self, content: memoryview) -> Iterator[tuple[int, memoryview]]:
        start = 0
        while start < len(content):
            kind, size = struct.unpack_from(f"{self.order}II", content, start)
            if kind >> 16:  # up to four bytes, inside the tag
                yield kind & 0xFFFF, content[start + 4 : start + 4 + (kind >> 16)]
                size = 0
            elif start + 8 + size > len(content):
                raise ValueError("it ends early")
            else:
                yield kind, content[start + 8 : start + 8 + size]
            start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _inflated(self, data: memoryview) -> bytes:
        start = zlib.decompressobj().decompress(data, 1024)
        kind, size = struct.unpack_from(f"{self.order}II", start)
        if kind == _MATRIX and size:
            self._outline(self._elements(memoryview(start)[8:]))
        self.unpacked += size
        limits.check_unpacked(self.name, self.unpacked)
        return zlib.decompressobj().decompress(data, size + 8)
