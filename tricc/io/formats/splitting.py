"""The fast path for text without quotes and with equal lines: array operations, and no object per cell.

A cell is loaded as 8-byte words and looked up in a hash table. Only cells that miss it reach a dict.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from tricc.io import limits
from tricc.io.formats.table import Cells

_BLOCK = 1 << 17  # bytes split at a time, so that the temporaries stay in the cache
_MAX_WORDS = 32
_PADDING = bytes(8 * _MAX_WORDS)
_MASKS = np.array([(1 << 8 * length) - 1 for length in range(9)], dtype=np.uint64)
_MIXER, _NEWLINE = np.uint64(0x9E3779B97F4A7C15), ord("\n")


def split_lines(
    name: str, content: bytes, start: int, separator: bytes, width: int, columns: Sequence[int]
) -> Cells | None:
    """Take ``columns`` from the lines from byte ``start`` on; None if the text needs the CSV parser."""
    stop = len(content)
    while stop > start and content[stop - 1] == _NEWLINE:
        stop -= 1
    if start >= stop or content.find(b'"', start) >= 0:
        return None
    end = content.find(b"\n", start, stop)
    per_line = content.count(separator, start, stop if end < 0 else end) + 1
    if per_line < width:
        return None
    known, codes, filled = _Known(), [], []
    while start < stop:
        end = content.find(b"\n", min(start + _BLOCK, stop), stop)
        end = stop if end < 0 else end
        block = b"".join([memoryview(content)[start:end], b"\n", _PADDING])
        bounds = _bounds(block, separator, per_line, width)
        if bounds is None:
            return None
        starts, lengths = bounds
        filled.append(starts[:, -1] + lengths[:, -1] - starts[:, 0] >= per_line)
        starts, lengths = starts.T[list(columns)].ravel(), lengths.T[list(columns)].ravel()
        if lengths.max() > 8 * _MAX_WORDS:
            return None
        codes.append(known.codes(block, starts, lengths).reshape(len(columns), -1))
        limits.check_cells(name, len(known.cells))
        start = end + 1
    return Cells([cell.decode() for cell in known.cells], np.concatenate(codes, 1), np.concatenate(filled))


def _bounds(
    block: bytes, separator: bytes, per_line: int, width: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """Where each cell starts, and its length. -> 2 × (lines, per_line)"""
    text = np.frombuffer(block, np.uint8)
    line_ends = text == _NEWLINE
    ends = np.flatnonzero(line_ends | (text == ord(separator)))
    if (
        len(ends) != per_line * np.count_nonzero(line_ends)
        or not line_ends[ends[per_line - 1 :: per_line]].all()
    ):
        return None
    starts = np.empty_like(ends)
    starts[0] = 0
    np.add(ends[:-1], 1, out=starts[1:])
    lengths = (ends - starts).reshape(-1, per_line)
    if lengths[:, width:].any() or (separator == b" " and not lengths[:, :width].all()):
        return None  # too many cells, or a run of spaces
    return starts.reshape(-1, per_line), lengths


class _Known:
    """Numbers the distinct cells. The table holds one code a slot, and a hit is verified word by word."""

    def __init__(self) -> None:
        self.cells: dict[bytes, int] = defaultdict(count(1).__next__, {b"": 0})
        self._words = np.zeros((1, 1), dtype=np.uint64)  # (words, codes); text has no zero byte to confuse
        self._slots = np.zeros(1 << 10, dtype=np.int32)

    def codes(self, block: bytes, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        n_words = max(len(self._words), -(-int(lengths.max()) // 8))
        self._make_room(n_words)
        windows = np.ndarray(len(block) - 7, "<u8", block, strides=(1,))  # the 8 bytes from each byte on
        words = [windows[starts] & _MASKS.take(lengths, mode="clip")]
        mixed = words[0] * _MIXER
        for skip in range(8, 8 * n_words, 8):
            words.append(windows[skip:][starts] & _MASKS.take(lengths - skip, mode="clip"))
            mixed = (mixed ^ (mixed >> np.uint64(29)) ^ words[-1]) * _MIXER
        slots = (mixed >> np.uint64(65 - len(self._slots).bit_length())).view(np.int64)
        codes = self._slots.take(slots)
        index = codes.astype(np.intp)
        wrong = self._words[0].take(index) != words[0]
        for stored, word in zip(self._words[1:], words[1:], strict=True):
            wrong |= stored.take(index) != word
        missed = np.flatnonzero(wrong)
        if len(missed):
            new = np.stack([word[missed] for word in words], axis=1).astype("<u8", copy=False)
            cells = new.view(f"S{8 * n_words}").ravel().tolist()
            found = np.fromiter(map(self.cells.__getitem__, cells), np.int32, len(cells))
            codes[missed] = self._slots[slots[missed]] = found
            self._make_room(n_words)
            self._words[:, found] = new.T
        return codes

    def _make_room(self, n_words: int) -> None:
        rows, size = self._words.shape
        if n_words > rows or len(self.cells) > size:
            self._words = np.pad(self._words, ((0, n_words - rows), (0, max(0, 2 * len(self.cells) - size))))
        wanted = 1 << min(24, (64 * len(self.cells)).bit_length())  # so that few cells share a slot
        if wanted > len(self._slots):
            self._slots = np.zeros(wanted, dtype=np.int32)
