"""Names and numbers as the page and the plots show them."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from markupsafe import Markup

# Control characters and lone surrogates are not valid in SVG; direction overrides reverse other text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_WORD_START = re.compile(r"(?<=[ _/\\…-])|(?=\.[A-Za-z])|(?<=[a-z])(?=[A-Z])")
_LONG_RUN = re.compile(r"\S{13}")


def printable(name: object, width: int = 200) -> str:
    """One line of at most ``width`` characters."""
    line = _UNPRINTABLE.sub("\ufffd", " ".join(str(name).split()))
    return line if len(line) <= width else line[: width - 1] + "…"


def breakable(name: object, width: int = 200) -> Markup:
    """Escaped, and free to wrap between the words of a name such as ``red_fox_01.jpg``."""
    line = printable(name, width)
    return Markup("<wbr>").join(_WORD_START.split(line) if _LONG_RUN.search(line) else [line])


def shortened(names: Iterable[object], width: int) -> list[str]:
    """Names of at most ``width`` characters, in whole words, and longer only to tell two items apart.

    Where names are too long, the words with which all of them begin and end are the first to go.
    """
    lines = [printable(name) for name in names]
    distinct = sorted(set(lines))
    if max(map(len, distinct), default=0) <= width:
        return lines
    cores = _cores(distinct)
    shared = [0, *(_shared_length(*pair) for pair in pairwise(cores)), 0]
    short, unsettled = cores.copy(), list(range(len(cores)))
    while unsettled:
        for place in unsettled:
            short[place] = _elided(cores[place], max(shared[place : place + 2]), width)
        uses, width = Counter(short), width + 4
        unsettled = [place for place, own in enumerate(short) if uses[own] > 1 and own != cores[place]]
    chosen = dict(zip(distinct, short, strict=True))
    return [chosen[line] for line in lines]


def _cores(lines: list[str]) -> list[str]:
    """Distinct, sorted lines without the words that begin and end them all."""
    if len(lines) < 2:
        return lines
    start = _word_starts(lines[0][: min(_shared_length(lines[0], lines[-1]), len(lines[0]) - 1)])[-1]
    cores = [line[start:] for line in lines]
    backwards = [core[::-1] for core in cores]
    ending = re.search(
        r"[ _./-].*", cores[0][len(cores[0]) - _shared_length(min(backwards), max(backwards)) :]
    )
    return [core.removesuffix(ending[0]) for core in cores] if ending and ending[0] not in cores else cores


def _elided(line: str, telling: int, width: int) -> str:
    """Keep the first words, and the word with the ``telling`` letter, where the likest other name differs."""
    if len(line) <= width:
        return line
    starts, telling = _word_starts(line), min(telling, len(line) - 1)

    def head(room: int, least: int) -> str:
        whole = max(start for start in starts if start <= room)
        return line[: whole if whole > least else room].rstrip(" _/-") + "…"

    if telling < width - 1:
        return head(width - 1, max(telling, width // 2))
    first = max(start for start in starts if start <= telling)
    end = min(start for start in [*starts, len(line)] if start > telling)
    if end - first > width // 2:  # a long word
        first = max(first, telling - width // 4)
        end = min(end, first + width // 2)
    return head(width - (end - first) - 1, 2) + line[first:end].rstrip(" _/-")


def _word_starts(line: str) -> list[int]:
    return [0, *(found.start() for found in _WORD_START.finditer(line))]


def _shared_length(first: str, second: str) -> int:
    differing = (place for place, pair in enumerate(zip(first, second, strict=False)) if pair[0] != pair[1])
    return next(differing, min(len(first), len(second)))


def percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{share:.0%}"


def decimal(value: float, places: int = 2) -> str:
    return "–" if math.isnan(value) else f"{value:z,.{places}f}".replace("-", "−")


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 9.95 else f"{ratio:.1f}×" if ratio >= 0.095 else f"{ratio:.1g}×"
