"""What a cell may wrap: a list, a piece of HTML, a path."""

import html
import re
from collections.abc import Callable
from urllib.parse import unquote

from tricc.io.tables.json_text import parsed
from tricc.io.tables.table import clean
from tricc.io.tables.values import as_text

_MEDIA = "png|jpe?g|gif|svg|webp|bmp|tiff?|wav|mp3|ogg|flac|m4a|mp4|webm|mov|avi"
_SOURCE = re.compile(
    r"""<(?:img|audio|video|source)\s[^<>]*?\bsrc\s*=\s*(?:"([^"<>]+)"|'([^'<>]+)'|([^\s"'<>]+?)/?(?=[\s>]))""",
    re.I,
)
_TAGS = "p|div|span|h[1-6]|b|i|em|strong|button|font|center"
_WRAPPED = re.compile(rf"(?:<(?:{_TAGS})(?:\s[^<>]*)?>\s*)+([^<>]+)(?:</(?:{_TAGS})>\s*)+", re.I)
_EXTENSION = re.compile(rf"\.({_MEDIA})(\?.*)?$", re.I)
_LONGEST = 2000  # characters of HTML that are looked into


def listed(cell: str) -> list[str] | None:
    """The entries of ["a", "b"], or of [1 2] as NumPy and MATLAB print it; None if the cell is no list."""
    if not cell.startswith(("[", "(")) or not cell.endswith(("]", ")")):
        return None
    if re.fullmatch(r"\[ *[0-9]+( +[0-9]+)+ *\]", cell):
        return cell[1:-1].split()
    entries = parsed(f"[{cell[1:-1]}]")
    if entries is None:
        return [clean(entry) for entry in cell[1:-1].split(",")] if "," in cell and '"' not in cell else None
    return [clean(as_text(entry)) for entry in entries]


def options_in(cell: str, spaced: bool = True) -> list[str]:
    """The items in a cell that is known to hold several: a list, the files in a piece of HTML, or a,b."""
    if "<" in cell and not cell.startswith("[") and len(cell) < _LONGEST:
        return ["".join(source) for source in _SOURCE.findall(cell)]
    if cell.startswith(("[", "(")):
        return listed(cell) or []
    separator = next((mark for mark in (*"|;", " / ", ",", " - ", *" " * spaced) if mark in cell), None)
    return [entry for entry in map(clean, cell.split(separator)) if entry] if separator else []


def joined(cell: str, is_entry: Callable[[str], bool]) -> list[str] | None:
    """The entries of a;b or a, b, if all are known. An entry may have the separator in it."""
    for separator in filter(cell.__contains__, ";|>, "):
        entries, parts = [], cell.split(separator) if len(cell) < _LONGEST else []
        start = 0
        for end in range(1, len(parts) + 1):
            if is_entry(entry := clean(separator.join(parts[start:end]))):
                entries.append(entry)
                start = end
        if len(entries) > 1 and start == len(parts):
            return entries
    return None


def shown(cell: str) -> str:
    """The file or the word in a piece of HTML."""
    if "<" not in cell or len(cell) > _LONGEST:
        return cell
    if len(sources := _SOURCE.findall(cell)) == 1:
        return html.unescape("".join(sources[0]))
    wrapped = _WRAPPED.fullmatch(cell)
    return html.unescape(wrapped[1]) if wrapped else cell


def path_of(cell: str) -> tuple[str, ...]:
    """The folders and the name of a file, without the extension. Any other cell is a path of one part."""
    cell = shown(cell)
    if not (extension := _EXTENSION.search(cell)):
        return (cell,)
    return tuple(part for part in re.split(r"[/\\]", unquote(cell[: extension.start()])) if part != ".")


def bare(cell: str) -> str:
    """What the spellings of one item have in common."""
    return clean((path_of(cell) or ("",))[-1]).casefold()
