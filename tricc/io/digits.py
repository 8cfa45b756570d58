"""The fast path for text that holds nothing but whole numbers: no Python object per cell."""

from collections.abc import Sequence

import numpy as np

_BLOCK = 1 << 17  # bytes parsed at a time, so that the temporaries stay in the cache
_MAX_DIGITS = 18


def parse(
    content: bytes, start: int, separator: bytes, width: int, columns: Sequence[int]
) -> np.ndarray | None:
    """Read ``columns`` of the lines from byte ``start`` on. -> (w, m)

    Gives None unless every line is ``width`` numbers without sign or leading zero, spaced as in the first.
    """
    stop = len(content)
    while stop > start and content[stop - 1] == ord("\n"):
        stop -= 1
    end = content.find(b"\n", start, stop)
    first = content[start : stop if end < 0 else end]
    cells = first.split() if separator == b" " else first.removesuffix(separator).split(separator)
    if len(cells) != width or not all(cell.strip(b" ").isdigit() for cell in cells):
        return None
    signs, lengths = _split(np.frombuffer(first + b"\n", np.uint8))
    marks, is_number = np.frombuffer(first + b"\n", np.uint8)[signs], lengths > 0
    wanted = np.flatnonzero(is_number)[list(columns)]
    found = []
    while start < stop:
        end = content.find(b"\n", min(start + _BLOCK, stop), stop)
        end = stop if end < 0 else end
        numbers = _parse_lines(np.frombuffer(content[start:end] + b"\n", np.uint8), marks, is_number, wanted)
        if numbers is None:
            return None
        found.append(numbers)
        start = end + 1
    return np.concatenate(found, axis=1)


def _split(text: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The position of each byte that is no digit, and the number of digits just before it."""
    signs = np.flatnonzero(text - np.uint8(ord("0")) > 9)
    return signs, np.diff(signs, prepend=-1) - 1


def _parse_lines(
    text: np.ndarray, marks: np.ndarray, is_number: np.ndarray, wanted: np.ndarray
) -> np.ndarray | None:
    signs, lengths = _split(text)
    lines, rest = divmod(len(signs), len(marks))
    longest = int(lengths.max())
    if rest or longest > _MAX_DIGITS or text[signs].tobytes() != marks.tobytes() * lines:
        return None
    if (lengths > 0).tobytes() != is_number.tobytes() * lines:
        return None
    ends = signs.reshape(lines, -1).T[wanted]
    lengths = lengths.astype(np.uint8).reshape(lines, -1).T[wanted]
    kind = np.int16 if longest <= 4 else np.int32 if longest <= 9 else np.int64
    numbers = np.zeros(ends.shape, dtype=kind)
    for power in range(longest):
        ends -= 1
        digit = (text.take(ends, mode="clip") - np.uint8(ord("0"))) * (lengths > power)
        if power and ((lengths == power + 1) & (digit == 0)).any():
            return None
        numbers += digit.astype(kind) * kind(10**power)
    return numbers
