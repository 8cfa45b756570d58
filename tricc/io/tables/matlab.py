"""MATLAB's .mat files up to version 7, through SciPy."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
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
        self.name, self.order, self.unpacked = name, order, 0

    def check(self, content: bytes | memoryview, depth: int = 0) -> None:
        limits.check_nesting(self.name, depth)
        for kind, data in self._elements(memoryview(content)):
            if kind == _COMPRESSED:
                self.check(self._inflated(data), depth + 1)
            elif kind == _MATRIX and len(data):
                (_, flags), (_, shape), *rest = self._elements(data)
                (bits,) = struct.unpack_from(f"{self.order}I", flags)
                group, parts = bits & 0xFF, 1 + bool(bits & 0x800)  # complex numbers have two
                count = math.prod(struct.unpack_from(f"{self.order}{len(shape) // 4}i", shape))
                if group in _ARRAYS and (len(rest) <= parts or any(k not in _VALUES for k, _ in rest)):
                    raise ValueError("an array lacks its values")
                if group <= _ARRAYS[-1] and group != _SPARSE and count > len(data):
                    raise ValueError("an array is larger than its data")
                self.check(data, depth + 1)
            elif kind not in (*_VALUES, _MATRIX):
                raise ValueError(f"an element of type {kind}")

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
        (size,) = struct.unpack_from(f"{self.order}I", zlib.decompressobj().decompress(data, 8), 4)
        self.unpacked += size
        limits.check_unpacked(self.name, self.unpacked)
        return zlib.decompressobj().decompress(data, size + 8)
