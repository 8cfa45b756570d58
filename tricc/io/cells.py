"""What the text of one cell is: a number, a gap, a list, or one of an item's spellings."""

import html
import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import Any
from urllib.parse import unquote

#: What may part the entries of a list, in the order in which they are tried.
SEPARATORS = ("|", ";", " / ", ">", ",", " - ", "\n", "\t", " ")

ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")

_EDGES = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")
_NUMBER = re.compile(
    r"[-+]?((0|[1-9][0-9]{0,99})(\.[0-9]{0,99}(e[-+]?[0-9]{1,2})?|e[-+][0-9]{1,2}|,00?)?|\.[0-9]{1,99}|nan|inf)",
    re.IGNORECASE | re.ASCII,
)
_MISSING = {
    *("", "-", "na", "n/a", "<na>", "nan", "null", "none", "undefined", "[]"),
    *("#n/a", "#ref!", "#value!", "#name?", "#num!", "#div/0!"),
}
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９", "0123456789")
_LENIENT = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
_ENCODER = json.JSONEncoder(default=lambda value: as_text(value))
_PYTHON = re.compile(r"""'((?:[^'\\]|\\.)*+)'|"(?:[^"\\]|\\.)*+"|True|False|None""")
_MEDIA = "png|jpe?g|gif|svg|webp|bmp|tiff?|wav|mp3|ogg|flac|m4a|mp4|webm|mov|avi"
_SOURCE = re.compile(
    r"""<(?:img|audio|video|source)\s[^<>]*?\bsrc\s*=\s*(?:"([^"<>]+)"|'([^'<>]+)'|([^\s"'<>]+?)/?(?=[\s>]))""",
    re.I,
)
_TAGS = "p|div|span|h[1-6]|b|i|em|strong|button|font|center"
_WRAPPED = re.compile(rf"(?:<(?:{_TAGS})(?:\s[^<>]*)?>\s*)+([^<>]+)(?:</(?:{_TAGS})>\s*)+", re.I)
_EXTENSION = re.compile(rf"\.({_MEDIA})(\?.*)?$", re.I)
_LONGEST = 2000  # characters of HTML that are looked into
_ENTRY_PARTS = 12  # the most into which a separator may cut one entry

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|"
    "nov(ember)?|dec(ember)?"
)
_FIGURES = rf"(?=\D*\d)([\d\s.,:/+\-%()$€£¥]|(?<=[\d.])[et](?=[\d+\-])|{_MONTH}|(?<=[\d\s])[ap]m?$)+"
_CONVERTED = re.compile(rf"[=+\-@'].*|true|false|#(n/a|[a-z/0]+[!?])|{_FIGURES}", re.IGNORECASE | re.DOTALL)
_KEPT = re.compile(r"0|-?[1-9][0-9]{0,10}")  # longer numbers are saved rounded


def clean(cell: str) -> str:
    """Drop stray space, and spell accents in one way."""
    return cell.strip() if cell.isascii() else _clean_unicode(cell)


@lru_cache(maxsize=256)  # one long cell may stand in every row
def _clean_unicode(cell: str) -> str:
    return unicodedata.normalize("NFC", _EDGES.sub("", cell).replace("\xa0", " "))


def is_number(text: str) -> bool:
    """Whether this is 7, 7.0 or 7.0e+00, or a fraction or NaN. 007 is a name."""
    return bool(_NUMBER.fullmatch(text if text.isascii() else text.translate(_WIDE_DIGITS)))


def as_number(text: str) -> Decimal | None:
    return Decimal(text.replace(",", ".")) if is_number(text) else None


def as_whole(text: str) -> int | None:
    if text.isascii() and text.isdigit() and text[0] != "0" and len(text) <= 100:
        return int(text)
    value = as_number(text)
    return int(value) if value is not None and value.is_finite() and value == int(value) else None


def is_missing(text: str) -> bool:
    """Whether this is how some tool writes "no value". Among names, it may still be a name."""
    return len(text) < 10 and text.lower() in _MISSING


def quoted(text: object) -> str:
    """A cell as it stands in a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: Iterable[str]) -> str:
    """Names as they stand in a message."""
    first = list(islice(names, 31))
    return ", ".join(map(quoted, first[:30])) + ", ..." * (len(first) > 30)


def as_text(value: Any) -> str:
    """A value as a cell. Lists and objects become JSON, as they would be in a text file."""
    if isinstance(value, str):
        return value
    if type(value) is int:
        return str(value)
    if hasattr(value, "tolist"):  # of NumPy
        value = value.tolist()
    if isinstance(value, list | tuple | dict):
        return _ENCODER.encode(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    absent = value is None or (isinstance(value, float) and value != value)
    return "" if absent or type(value).__name__ in ("NAType", "NaTType") else str(value)


def parsed(cell: str) -> Any:
    """The list or object in a cell, in JSON or as Python prints it; else None."""
    if not cell.startswith(("[", "{")):
        return None
    for respell in False, True:
        try:
            return _LENIENT.decode(_PYTHON.sub(_as_json, cell) if respell else cell)
        except (ValueError, RecursionError):
            continue
    return None


def _as_json(token: re.Match[str]) -> str:
    if token[1] is not None:
        return '"' + token[1].replace("\\'", "'").replace('"', '\\"') + '"'
    return {"True": "true", "False": "false", "None": "null"}.get(token[0], token[0])


def split(
    cell: str, separators: Sequence[str] = SEPARATORS, known: Callable[[str], bool] | None = None
) -> list[str]:
    """The entries of a list in brackets, of the files in a piece of HTML, or of a;b. Else there are none.

    With ``known``, every entry of a;b must pass that test, and may then have the separator in it.
    """
    if (entries := _in_brackets(cell)) is not None:
        return entries
    if known is None and separators and cell.startswith("["):  # a damaged list
        return []
    if separators and "<" in cell and (sources := _SOURCE.findall(cell)):
        return ["".join(source) for source in sources]
    for separator in filter(cell.__contains__, separators):
        parts = cell.split() if separator == " " else cell.removesuffix(separator).split(separator)
        if entries := [*map(clean, parts)] if known is None else _rejoined(parts, separator, known):
            return entries
    return []


def _in_brackets(cell: str) -> list[str] | None:
    """["a", "b"], (a, b), or [1 2] as NumPy and MATLAB print it."""
    if not cell.startswith(("[", "(")) or not cell.endswith(("]", ")")):
        return None
    if re.fullmatch(r"\[ *[0-9]+( +[0-9]+)+ *\]", cell):
        return cell[1:-1].split()
    entries = parsed(f"[{cell[1:-1]}]")
    if entries is None:
        return [clean(entry) for entry in cell[1:-1].split(",")] if "," in cell and '"' not in cell else None
    return [clean(as_text(entry)) for entry in entries]


def _rejoined(parts: list[str], separator: str, known: Callable[[str], bool]) -> list[str]:
    entries, start = [], 0
    for end in range(1, len(parts) + 1):
        if end - start > _ENTRY_PARTS:
            break
        if known(entry := clean(separator.join(parts[start:end]))):
            entries.append(entry)
            start = end
    return entries if start == len(parts) else []


# An item may be spelled as a tag, as a path, or in another case. Each rule below builds on those before it.


def untagged(cell: str) -> str:
    """The file or the word in a piece of HTML."""
    if "<" not in cell or len(cell) > _LONGEST:
        return cell
    if len(sources := _SOURCE.findall(cell)) == 1:
        return html.unescape("".join(sources[0]))
    wrapped = _WRAPPED.fullmatch(cell)
    return html.unescape(wrapped[1]) if wrapped else cell


def path_of(cell: str) -> tuple[str, ...]:
    """The folders and the name of a file, without the extension. Any other cell is a path of one part."""
    cell = untagged(cell)
    if not (extension := _EXTENSION.search(cell)):
        return (cell,)
    return tuple(part for part in re.split(r"[/\\]", unquote(cell[: extension.start()])) if part != ".")


def folded(text: str) -> str:
    """A text without its case, its width and a final period; and 7.0 as 7."""
    if not text[:1].isalpha() and (whole := as_whole(text)) is not None:
        return str(whole)
    return unicodedata.normalize("NFKC", text).casefold().removesuffix(".") or text


def stem(cell: str) -> str:
    """What all spellings of one item have in common."""
    return folded(clean((path_of(cell) or ("",))[-1]))


def unpadded(text: str) -> str:
    return text.lstrip("0") or "0" if text.isdecimal() else text


@lru_cache(maxsize=1 << 12)
def key(name: str) -> str:
    """A column's name without case, spaces, punctuation and the Input. of crowd platforms."""
    return re.sub(r"^\s*input\s*[.:]|[\W_]", "", name[:200].casefold())


@lru_cache(maxsize=1 << 15)
def path_keys(name: str) -> tuple[str, ...]:
    """The keys of a dotted path and of its ends, the longest first."""
    parts = re.split("[.:]", name[:200])[-6:]
    return key(name), *(key("".join(parts[start:])) for start in range(1, len(parts)))


def needs_guard(name: str) -> bool:
    """Whether a spreadsheet might run this cell, or save it as something else: 007 as 7, MARCH1 as a date."""
    return bool(_CONVERTED.fullmatch(name[:64])) and not _KEPT.fullmatch(name)


def guarded(name: str) -> str:
    """A name that comes back from a spreadsheet intact: with an apostrophe in front, if it needs one."""
    return f"'{name}" if needs_guard(name) else name


def is_guarded(cell: str) -> bool:
    return cell.startswith("'") and needs_guard(cell[1:])
