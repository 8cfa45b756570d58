"""Text in a given encoding: JSON, or a table that is split by the rules of CSV."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.formats.splitting import split_lines
from tricc.io.formats.table import Cells, File, NamedTable, Table, text_rows
from tricc.io.recipe import Recipe

SEPARATOR_NAMES = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
COMMENT = re.compile(rb'^[#%]+ [^\n"]*$', re.MULTILINE)
_PRINTED = re.compile(rb"\s*[\[(][\[\]()0-9,.\s]*")  # tuples or an array of numbers, as Python prints them
CODE_PAGES = ("cp1252", "mac_roman", "cp850")  # what Excel saves in the West: on Windows, on a Mac, for DOS
STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) file, or one with a password",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1\0": "an Arrow (Feather) file",
    b"\x80\x02\x8a\x0a": "a PyTorch file of the old format, which is a pickle and is never loaded",
    b"%PDF-": "a PDF file",
    b"\x80\x04\x95": "a pickle, which is never loaded",
    b"\x80\x05\x95": "a pickle, which is never loaded",
}
_JSON = re.compile(rb'\s*(\[\s*[\[{]|\{\s*"|\[[^\n]*,[^\n]*\][ \t]*(\n|\Z))')
_ABOVE = re.compile(rb"(?:\s*(?://|#|```)[^\n]*\n)+")  # comments, or the fence of pasted code
_FENCE = re.compile(rb"```\w* *(?=\n)")
_DECODER = json.JSONDecoder(parse_float=str, parse_constant=str)
_CHUNK = 1 << 16


class TextFile(File):
    def __init__(self, name: str, content: bytes) -> None:
        for magic, what in _FOREIGN.items():
            if content.startswith(magic):
                raise InputError(f"{name} is {what}. Save it as CSV, .xlsx or .npy.")
        super().__init__(name)
        self.content = content

    def text(self, encoding: str) -> bytes:
        """The content in UTF-8, with one kind of line end."""
        return self.once(encoding, lambda: _plain_text(self.name, self.content, encoding))

    def json(self, encoding: str) -> Table | None:
        return self.once(("JSON", encoding), lambda: _from_json(self.name, self.text(encoding)))

    def table(self, recipe: Recipe) -> Table:
        encoding, separator, comment = recipe.encoding or "utf-8", recipe.separator, recipe.commented_header
        if table := self.json(encoding):
            return table
        if separator is None:
            raise InputError(f"{self.name} is text, and the recipe has no separator. Give --separator.")
        notes = [f"encoding {encoding}"] * (encoding != "utf-8")
        make = partial(TextTable, self.name, self.text(encoding), separator, comment, notes)
        return self.once((encoding, separator, comment), make)


def is_utf8(content: bytes) -> bool:
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _CHUNK):
            decoder.decode(content[start : start + _CHUNK], final=start + _CHUNK >= len(content))
    except UnicodeError:
        return False
    return True


def decoded(content: bytes, encoding: str) -> str:
    """utf-8+cp1252 is UTF-8 with stray bytes of that code page, as in files that were joined."""
    page = encoding.removeprefix("utf-8+")
    if page not in CODE_PAGES:
        return content.decode(encoding)
    if page == encoding:  # bytes that the page lacks become escapes, so that different names stay different
        return content.removeprefix(codecs.BOM_UTF8).decode(page, "backslashreplace")
    text = content.decode(errors="surrogateescape")
    return STRAY_BYTES.sub(lambda stray: decoded(stray[0].encode(errors="surrogateescape"), page), text)


def _to_utf8(name: str, content: bytes, encoding: str) -> bytes:
    try:
        if encoding == "utf-8" and (is_utf8(content) or b"\0" in content):
            return content
        return decoded(content, encoding).encode()
    except LookupError:
        raise InputError(
            f"The encoding {encoding!r} is unknown. Examples: utf-8, cp1252, shift_jis."
        ) from None
    except UnicodeError as error:
        place = f" at byte {error.start:,}" if isinstance(error, UnicodeDecodeError) else ""
        raise InputError(
            f"{name} is not valid {encoding}{place}. Name its encoding with --encoding."
        ) from None


def _plain_text(name: str, content: bytes, encoding: str) -> bytes:
    content = _to_utf8(name, content, encoding)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n")
    if b"\r" in content:  # an old Mac, or CRLF that was converted twice
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"")  # joined files have one each
    content = content.removesuffix(b"\x1a")  # the end-of-file mark of DOS
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(f"{name} is not a text table: line {line} has a zero byte. Save it as CSV.")
    return content


class TextTable(Table):
    """``content`` is UTF-8 with one kind of line end."""

    def __init__(self, name: str, content: bytes, separator: str, comment: Any, notes: list[str]) -> None:
        super().__init__(name, notes=notes)
        if opening := _FENCE.match(content):  # its line stays, so that the others keep their numbers
            content = content[opening.end() :].rstrip(b"\n ").removesuffix(b"```")
        if content.endswith(b"\n\n"):
            content = content.rstrip(b"\n")
        if _PRINTED.fullmatch(content):
            content = content.translate(None, b"[]()")
        self._separator = separator_sign(separator)
        self._commented_header = comment
        mark = re.escape(self._separator.encode())
        if self._separator == " ":
            content = content.replace(b"\t", b" ")
        elif b'"' in content:  # stray space round a quoted cell
            space = b" " if self._separator == "\t" else b" \t"
            content = re.sub(rb'"[%s]+(?=%s|\n|\Z)' % (space, mark), b'"', content)
            if self._separator != "\t" and b'\t"' in content:
                content = re.sub(rb'(%s) *\t+"' % mark, rb'\1"', content)
        if b"#" in content or b"%" in content:
            content = COMMENT.sub(self._uncomment, content)
        self._content = content

    def _uncomment(self, comment: re.Match[bytes]) -> bytes:
        """Empty a comment's line, unless it is a header, as ``numpy.savetxt`` writes one, or a full row."""
        line, separator = comment[0].decode(), self._separator
        text = line.lstrip("#% ")
        if text.split() == (self._commented_header or "#").split():
            return text.encode()
        return comment[0] if separator != " " and line.count(separator) >= 2 else b""

    def _reader(self) -> Any:
        lines = io.TextIOWrapper(io.BytesIO(self._content), "utf-8", newline="\n")
        return csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True)

    def rows(self) -> Iterator[Sequence[str]]:
        return self._reader()

    def lines(self) -> list[str]:
        """The lines as they are, for a file of one column."""
        return self._content.decode().split("\n")

    def place(self, row: int) -> str:
        return f"{self.name}, line {self._lines_before(row) + 1}"

    def _lines_before(self, row: int) -> int:
        if b'"' not in self._content:
            return row
        with self.parsing():
            reader = self._reader()
            for _ in islice(reader, row):
                pass
        return int(reader.line_num)

    def cells(self, start: int, columns: Sequence[int], width: int) -> Cells:
        offset = 0
        for _ in range(self._lines_before(start)):
            offset = self._content.find(b"\n", offset) + 1 or len(self._content)
        found = split_lines(self.name, self._content, offset, self._separator.encode(), width, columns)
        return found or super().cells(start, columns, width)

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Allow long cells, as exports have, and say where the quoting fails."""
        before = csv.field_size_limit(limits.LINE_BYTES)
        try:
            yield
        except csv.Error:
            raise self._fault() from None
        finally:
            csv.field_size_limit(before)

    def _fault(self) -> InputError:
        reader, line = self._reader(), 0
        try:
            for _ in reader:
                line = reader.line_num
        except csv.Error as error:
            if "limit" in str(error):
                limit = limits.size(limits.LINE_BYTES)
                return InputError(f"{self.name}, line {line + 1}: a cell is longer than {limit}, the limit.")
        return InputError(
            f"{self.name}, line {line + 1}: a double quote opens a cell and does not close it. "
            "Inside a quoted cell, a quote is written twice."
        )


def separator_sign(separator: str) -> str:
    mark = "\t" if separator == r"\t" else SEPARATOR_NAMES.get(separator, separator)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise InputError(
            f"--separator must be one sign, or one of {', '.join(SEPARATOR_NAMES)}; got {separator!r}."
        )
    return mark


class Records(NamedTable):
    """Nested JSON objects, which have no rows until ``decode.nesting`` makes them."""

    def __init__(self, name: str, records: list[dict[str, Any]]) -> None:
        super().__init__(name, notes=["JSON"])
        self.records = records


def _from_json(name: str, content: bytes) -> Table | None:
    """Objects, lists of objects or lists of rows, one value or many. None if the text is not JSON."""
    if (above := _ABOVE.match(content)) and _JSON.match(content, above.end()):
        content = content[above.end() :].rstrip().removesuffix(b"```")
    if not _JSON.match(content) or (records := _records(name, content.decode().strip())) is None:
        return None
    if len(records) == 1 and isinstance(records[0], dict):
        records = _wrapped_rows(records[0]) or records
    if all(isinstance(record, list) for record in records):
        limits.check_depth(name, records, 0)
        return Table(name, text_rows(records), ["JSON"])
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{name} must hold a list of objects or a list of rows.")
    if any({list, dict} & {*map(type, record.values())} for record in records):
        return Records(name, records)
    header = list(dict.fromkeys(field for record in records for field in record))
    limits.check_expansion(name, len(records), len(header))
    return NamedTable(name, text_rows([header, *(map(record.get, header) for record in records)]), ["JSON"])


def _records(name: str, text: str) -> list[Any] | None:
    records: list[Any] = []
    position, gap = 0, re.compile(r"[\s,]*")
    while position < len(text):
        try:
            value, position = _DECODER.raw_decode(text, position)
        except RecursionError:
            limits.check_nesting(name, limits.NESTING + 1)
        except ValueError as error:
            if not records and not re.match(r'\[?\s*\{\s*"|\[\s*\[\s*("|\d+,)', text):
                return None
            raise InputError(f"{name} is not valid JSON: {error}.") from None
        position = gap.match(text, position).end()  # type: ignore[union-attr]
        nested = isinstance(value, list) and all(isinstance(entry, list | dict) for entry in value)
        records += value if nested else [value]
    return records


def _wrapped_rows(record: dict[str, Any]) -> list[Any] | None:
    """The rows of {"triplets": [[...], ...]}, or of {"columns": [...], "data": [[...], ...]}."""
    lists = {key: value for key, value in record.items() if isinstance(value, list) and value}
    tables = [value for value in lists.values() if all(isinstance(row, list) for row in value)]
    if len(tables) != 1:
        return None
    if "columns" in lists:
        return [lists["columns"], *tables[0]]
    return tables[0] if sum(len(value) == len(tables[0]) for value in lists.values()) == 1 else None
