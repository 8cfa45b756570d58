"""From a pattern, a path or a stream to the bytes of each file in it."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import stat
import sys
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO, Any

from tricc.errors import InputError, TriccWarning
from tricc.io import limits
from tricc.io.study_file import SQLITE_MAGIC

NPY, ZIP = b"\x93NUMPY", (b"PK\x03\x04", b"PK\x05\x06")
PARQUET, MATLAB = b"PAR1\x15", (b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file")

_CHUNK = 1 << 20
_PACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_BINARY = (NPY, PARQUET, SQLITE_MAGIC, *MATLAB, *ZIP, *_PACKERS)
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_TABLES = (
    *("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".json", ".jsonl", ".npy", ".xlsx"),
    *(".ndjson", ".parquet", ".mat", ".npz", ".pt"),
)
_ARCHIVES = (".gz", ".bz2", ".xz", ".zip")
_SYSTEM_ENTRY = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$|Thumbs\.db$|desktop\.ini$|Icon\r$)|/$")


@dataclass(frozen=True)
class Source:
    """One file. If it is left on disk, as a .npy or a study file is, ``content`` is only its start."""

    name: str
    content: bytes = b""
    mapped: str | None = None
    is_workbook: bool = False
    members: tuple["Source", ...] = ()  # the arrays of a .npz file


def expanded(inputs: Iterable[Any]) -> list[Any]:
    """Replace each pattern by its files, in order. A file that has the very name is no pattern."""
    found = []
    for given in inputs:
        path = os.fsdecode(given) if isinstance(given, str | os.PathLike) else ""
        if not {*"*?["} & {*path} or "\0" in path or os.path.lexists(path):
            found.append(given)
        elif files := sorted(filter(os.path.isfile, glob.glob(path, recursive=True))):
            found += files
        else:
            raise InputError(f"Cannot read {path}: no file has that name or fits that pattern.")
    return found


class Unpacker:
    """Opens the inputs of one call, and counts their bytes against one limit."""

    def __init__(self) -> None:
        self._left = limits.UNPACKED_BYTES

    def open(self, given: Any) -> Iterator[Source]:
        """``given`` is a path, "-" for standard input, or an open file."""
        if hasattr(given, "read"):
            yield from self._unpack(str(getattr(given, "name", "the input")), given, 0)
        elif given == "-":
            if sys.stdin is None:
                raise InputError("Cannot read standard input: it is closed.")
            yield from self._unpack("standard input", getattr(sys.stdin, "buffer", sys.stdin), 0)
        else:
            yield from self._open_path(os.fsdecode(given))

    def _open_path(self, path: str) -> Iterator[Source]:
        if os.path.isdir(path):
            raise InputError(
                f"{path} is a folder. Give the files in it, as in {os.path.join(path, '*.csv')}."
            )
        try:
            file = open(path, "rb")  # noqa: SIM115
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
        with file:
            facts = os.fstat(file.fileno())
            start = file.peek(len(SQLITE_MAGIC)) if stat.S_ISREG(facts.st_mode) else b""
            if start.startswith((NPY, SQLITE_MAGIC)):
                yield Source(path, start, mapped=path)
                return
            self._check_size(path, facts.st_size)
            yield from self._unpack(path, file, 0)

    def _unpack(self, name: str, stream: IO[Any], depth: int) -> Iterator[Source]:
        if depth > limits.ARCHIVE_DEPTH:
            raise InputError(
                f"{name} is packed more than {limits.ARCHIVE_DEPTH} levels deep. Unpack it first."
            )
        content = self._read(name, stream)
        packer = next((opener for magic, opener in _PACKERS.items() if content.startswith(magic)), None)
        if packer is not None:
            with packer(io.BytesIO(content)) as unpacked:
                yield from self._unpack(name, unpacked, depth + 1)
        elif content.startswith(ZIP):
            yield from self._unzip(name, content, depth + 1)
        else:
            yield Source(name, content)

    def _unzip(self, name: str, content: bytes, depth: int) -> Iterator[Source]:
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
        except (*_DAMAGE, ValueError, NotImplementedError) as error:
            raise InputError(f"{name} is damaged or cut short ({error}).") from None
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        if len(entries) > limits.ARCHIVE_FILES:
            raise InputError(f"{name} holds more than {limits.ARCHIVE_FILES:,} files, which is the limit.")
        workbook = "[Content_Types].xml" in archive.namelist()
        if workbook or any(entry.filename.endswith("/data.pkl") for entry in entries):
            self._check_size(name, sum(entry.file_size for entry in entries))
            yield Source(name, content, is_workbook=workbook)
            return
        if entries and all(re.fullmatch(r"[^/]+\.npy", entry.filename) for entry in entries):
            yield Source(name, members=tuple(self._members(name, archive, entries, depth)))
        else:
            yield from self._members(name, archive, _tables_among(name, entries), depth)

    def _members(
        self, name: str, archive: zipfile.ZipFile, entries: list[zipfile.ZipInfo], depth: int
    ) -> Iterator[Source]:
        self._check_size(name, sum(entry.file_size for entry in entries))
        for entry in entries:
            if entry.flag_bits & 1:
                raise InputError(f"{name} is protected by a password. Unpack it first.")
            try:
                member = archive.open(entry)
            except (*_DAMAGE, ValueError, NotImplementedError, OverflowError) as error:
                raise InputError(f"Cannot unpack {entry.filename} from {name}: {error}.") from None
            with member:
                yield from self._unpack(f"{name}/{entry.filename}", member, depth)

    def _read(self, name: str, stream: IO[Any]) -> bytes:
        """Read to the end, but stop at once at a limit."""
        held, line, is_text = io.BytesIO(), 0, True
        try:
            while chunk := stream.read(_CHUNK):
                chunk = chunk.encode("utf-8", "replace") if isinstance(chunk, str) else chunk
                is_text = is_text and (held.tell() > 0 or not chunk.startswith(_BINARY))
                self._check_size(name, len(chunk))
                self._left -= held.write(chunk)
                end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
                line = line + len(chunk) if end < 0 else len(chunk) - end - 1
                if is_text and line > limits.LINE_BYTES:
                    limit = limits.size(limits.LINE_BYTES)
                    raise InputError(f"{name} has a line longer than {limit}, which is the limit.")
        except (*_DAMAGE, UnicodeError) as error:
            reason = str(error) or "it ends early"
            raise InputError(f"{name} is damaged or cut short ({reason}).") from None
        return held.getvalue()

    def _check_size(self, name: str, count: int) -> None:
        if count > self._left:
            raise InputError(
                f"With {name}, the input unpacks to more than {limits.size(limits.UNPACKED_BYTES)}, which is "
                "the limit. Save the rows as a .npy file, which is mapped and may have any size."
            )


def _tables_among(name: str, entries: list[zipfile.ZipInfo]) -> list[zipfile.ZipInfo]:
    """Pass over what operating systems add in silence, and over documents and media with a warning."""
    tables, others = [], []
    for entry in entries:
        if _SYSTEM_ENTRY.search(entry.filename):
            continue
        path = PurePosixPath(entry.filename.lower())
        document = path.stem.startswith(("readme", "license", "licence")) or ".log" in path.suffixes
        if path.suffix in (*_TABLES, *_ARCHIVES) and not document:
            tables.append(entry)
        else:
            others.append(entry.filename)
    if not tables:
        raise InputError(f"{name} holds no table: no {', '.join(_TABLES[1:])} file.")
    if others:
        message = (
            f"{name}: passed over {len(others):,} of its files, such as {others[0]}, as they are no tables."
        )
        warnings.warn(message, TriccWarning, stacklevel=2)
    return tables
