"""MATLAB's .mat files up to version 7, through SciPy."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

from tricc.errors import InputError
from tricc.io import limits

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
        self.name, self.order, self.unpacked, self.cells = name, order, 0, 0

    def check(self, content: bytes | memoryview, depth: int = 0) -> None:
        limits.check_nesting(self.name, depth)
        for kind, data in self._elements(memoryview(content)):
            if kind == _COMPRESSED:
                self.check(self._inflated(data), depth + 1)
            elif kind == _MATRIX:
                self.cells += 1
                limits.check_matlab_cells(self.name, self.cells)
                if len(data):
                    self._check_matrix(data, depth)
            elif kind not in _VALUES:
                raise ValueError(f"an element of type {kind}")

    def _check_matrix(self, data: memoryview, depth: int) -> None:
        elements = self._elements(data)
        bits, count = self._outline(elements)
        group, parts = bits & 0xFF, 1 + bool(bits & 0x800)  # complex numbers have two
        if group <= _ARRAYS[-1] and group != _SPARSE and count > len(data):
            raise ValueError("an array is larger than its data")
        if group not in _ARRAYS:
            self.check(data, depth + 1)
        elif len(kinds := [kind for kind, _ in islice(elements, 9)]) <= parts or not _VALUES.issuperset(
            kinds
        ):
            raise ValueError("an array lacks its values")

    def _outline(self, elements: Iterator[tuple[int, memoryview]]) -> tuple[int, int]:
        """The flags of a matrix, and its number of entries. Each cell costs SciPy an object, however empty."""
        (_, flags), (_, sizes) = islice(elements, 2)
        (bits,) = struct.unpack_from(f"{self.order}I", flags)
        shape = struct.unpack_from(f"{self.order}{len(sizes) // 4}i", sizes)
        if bits & 0xFF < _ARRAYS[0] or (bits & 0xFF == _ARRAYS[0] and 0 in shape):
            limits.check_matlab_cells(self.name, self.cells + math.prod(filter(None, shape)))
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
