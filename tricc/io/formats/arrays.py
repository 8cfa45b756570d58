"""Arrays: .npy and .npz files, and the tensors of ``torch.save``. A .npy file on disk is mapped."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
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
        columns, table = {}, None
        if recipe.sheet:
            values = self.sheets[recipe.sheet].T if recipe.transposed else self.sheets[recipe.sheet]
            table = from_array(self.name, values)
            columns = {
                f"item{place + 1}": column for place, column in enumerate(values.T if recipe.vectors else ())
            }
        if table is None or recipe.vectors:
            columns |= {name: self.sheets[name] for name in recipe.vectors}
            if len({column.shape for column in columns.values()}) != 1 or any(
                c.ndim != 1 for c in columns.values()
            ):
                raise InputError(f"{self.name}: the arrays {listing(columns)} are not vectors of one length.")
            table = ColumnTable(self.name, columns)
        unread = len(self.sheets) > 1 + len(recipe.vectors)
        table.notes += [f"array {recipe.sheet}" + f", 1 of {len(self.sheets)}" * unread] * bool(recipe.sheet)
        return table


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
            f"{name} is a PyTorch file, and is not opened with torch {torch.__version__}: before {SAFE_TORCH}, such a "
            "file can run code (CVE-2025-32434, CVE-2026-24747). Upgrade torch, or save it as .npy or CSV."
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
