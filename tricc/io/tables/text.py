"""Text tables: find the separator, and split by the rules of CSV."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.columns import layouts
from tricc.io.tables import unquoted_text
from tricc.io.tables.table import Cells, Table

_SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_SAMPLE = 1 << 18
_COMMENT = re.compile(rb'^[#%]+ [^\n"]*$', re.MULTILINE)
_PRINTED = re.compile(rb"\s*[\[(][\[\]()0-9,.\s]*")  # tuples or an array of numbers, as Python prints them


class TextTable(Table):
    """``content`` is UTF-8 with one kind of line end."""

    def __init__(self, name: str, content: bytes, separator: str | None, notes: Sequence[str] = ()) -> None:
        super().__init__(name, notes=notes)
        if content.endswith(b"\n\n"):
            content = content.rstrip(b"\n")
        if _PRINTED.fullmatch(content):
            content = content.translate(None, b"[]()")
        self._separator = _guess_separator(content) if separator is None else _named(separator)
        mark = re.escape(self._separator.encode())
        if self._separator == " ":
            content = content.replace(b"\t", b" ")
        elif b'"' in content:  # stray space round a quoted cell
            space = b" " if self._separator == "\t" else b" \t"
            content = re.sub(rb'"[%s]+(?=%s|\n|\Z)' % (space, mark), b'"', content)
            if self._separator != "\t" and b'\t"' in content:
                content = re.sub(rb'(%s) *\t+"' % mark, rb'\1"', content)
        if b"#" in content or b"%" in content:
            content = _COMMENT.sub(self._uncomment, content)
        self._content = content

    def _uncomment(self, comment: re.Match[bytes]) -> bytes:
        """Empty a comment's line, unless it is a header, as ``numpy.savetxt`` writes one, or a full row."""
        line, separator = comment[0].decode(), self._separator
        text = line.lstrip("#% ")
        if comment.start() < _SAMPLE and layouts.recognise(text.split(separator.strip(" ") or None)):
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
        found = unquoted_text.split(
            self.name, self._content, offset, self._separator.encode(), width, columns
        )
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


def _named(separator: str) -> str:
    mark = "\t" if separator == r"\t" else _SEPARATORS.get(separator, separator)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise InputError(
            f"--separator must be one sign, or one of {', '.join(_SEPARATORS)}; got {separator!r}."
        )
    return mark


def _guess_separator(content: bytes) -> str:
    """Take the sign that most lines have, and in equal number. White space separates only if none does."""
    sample = content[:_SAMPLE].decode(errors="ignore")
    if len(content) > _SAMPLE and "\n" in sample.strip():  # a line that is cut off may lack its separators
        sample = sample.rpartition("\n")[0]
    if declared := re.match(r'"?sep=([,;|\t])"?\s*\n', sample):  # Excel's own hint
        return declared[1]
    lines = [line.strip(" ") for line in re.sub(r'"[^"]*"', "q", sample).split("\n")]
    lines = [line for line in lines if line.strip() and not line.startswith("# ")][:500]
    below_titles = lines[len(lines) // 2 :]

    def fit(mark: str) -> tuple[int, int]:
        counts = Counter(line.count(mark) for line in lines if mark in line)
        return sum(n for count, n in counts.items() if count >= 2), max(counts.values())

    marks = [
        mark for mark in "\t;,|" if 2 * sum(mark in line for line in below_titles) >= len(below_titles) > 0
    ]
    if len(marks) > 1 and marks[0] == "\t" and not re.search(r"[^,;|\s] *\t+ *[^,;|\s]", "\n".join(lines)):
        del marks[0]  # tabs beside another separator only align
    best = max(marks, key=fit, default=" ")
    tabs = {line.rstrip().count("\t") for line in lines}
    if best == "\t" and tabs not in ({1}, {2}) and all(len(line.split()) == 3 for line in lines):
        return " "  # columns aligned with tabs and spaces
    return best
