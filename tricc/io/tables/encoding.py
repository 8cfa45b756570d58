"""From bytes in any usual encoding to UTF-8 with one kind of line end."""

import codecs
import re
import warnings

from tricc.errors import InputError, TriccWarning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "mac_roman", "cp850")  # what Excel saves in the West: on Windows, on a Mac, for DOS
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) file, or one with a password",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1\0": "an Arrow (Feather) file",
    b"\x80\x02\x8a\x0a": "a PyTorch file of the old format, which is a pickle and is never loaded",
    b"%PDF-": "a PDF file",
    b"\x80\x04\x95": "a pickle, which is never loaded",
    b"\x80\x05\x95": "a pickle, which is never loaded",
}
_SAMPLE = 1 << 16
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
#: Where a wrong code page shows: long runs of accents, capitals or signs inside words, and rare signs.
_DOUBTFUL = re.compile(
    r"[^\0-\x7f]{4}|[a-z][À-ÖØ-ÞŒŠŽŸ]|[a-zA-Z][^\w\0-\x7f’´·–—×\xa0][a-zA-Z]|[^\W\d]{2}°|"
    r"[\ufffd‚ƒ†‡ˆ‰‹›˜¤¦¨¬¯¸]"
)


def to_utf8(name: str, content: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """Return the text, and the encoding that it had unless that was UTF-8."""
    for magic, what in _FOREIGN.items():
        if content.startswith(magic):
            raise InputError(f"{name} is {what}. Save it as CSV, .xlsx or .npy.")
    encoding = encoding or _marked(content)
    if encoding is not None:
        content = _recode(name, content, encoding)
    elif b"\0" not in content and not _is_utf8(content):
        content, encoding = _from_code_page(name, content.removeprefix(codecs.BOM_UTF8))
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
    return content, encoding


def _marked(content: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:_SAMPLE]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 16 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(content: bytes) -> bool:
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _SAMPLE):
            decoder.decode(content[start : start + _SAMPLE], final=start + _SAMPLE >= len(content))
    except UnicodeError:
        return False
    return True


def _recode(name: str, content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except LookupError:
        raise InputError(
            f"The encoding {encoding!r} is unknown. Examples: utf-8, cp1252, shift_jis."
        ) from None
    except UnicodeError as error:
        place = f" at byte {error.start:,}" if isinstance(error, UnicodeDecodeError) else ""
        raise InputError(
            f"{name} is not valid {encoding}{place}. Name its encoding with --encoding."
        ) from None


def _from_code_page(name: str, content: bytes) -> tuple[bytes, str]:
    """Take the code page in which the words look most like words."""
    text = content.decode(errors="surrogateescape")
    strays = _STRAY_BYTES.findall(text)
    # Files of two encodings may have been joined, and a name must come out the same in both.
    mixed = 10 * len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", text)) >= sum(map(len, strays))
    mixed = mixed and max(map(len, strays)) <= 2

    def decoded(text: str, page: str, errors: str) -> str:
        def decode(part: str) -> str:
            return part.encode(errors="surrogateescape").decode(page, errors)

        return _STRAY_BYTES.sub(lambda stray: decode(stray[0]), text) if mixed else decode(text)

    sample = text[max(text.index(strays[0]) - 20, 0) :][:_SAMPLE]
    doubtful = {page: _DOUBTFUL.search(decoded(sample, page, "replace")) for page in _CODE_PAGES}
    page = next((page for page in _CODE_PAGES if not doubtful[page]), _CODE_PAGES[0])
    if doubtful[_CODE_PAGES[0]]:
        example = re.findall(r"\w{0,20}[^\0-\x7f][^\s,;\"]{0,20}", decoded(sample, page, "replace"))[0]
        warnings.warn(
            f"{name} is not UTF-8 and was read as {page}, which gives {example!r}. "
            "If that is misspelt, name the encoding with --encoding.",
            TriccWarning,
            stacklevel=2,
        )
    # Bytes that the code page lacks become escapes, so that different names stay different.
    return decoded(text, page, "backslashreplace").encode(), page
