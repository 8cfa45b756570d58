"""Names and numbers as the page and the plots show them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import takewhile

from markupsafe import Markup

# Control characters and lone surrogates are not valid in SVG; direction overrides reverse other text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_WORD_START = re.compile(r"(?<=[ _/\\-])|(?=\.[A-Za-z])|(?<=[a-z])(?=[A-Z])")
_LONG_RUN = re.compile(r"\S{13}")
LEAST_WIDTH = 4


def printable(name: object, width: int = 200) -> str:
    """One line of at most ``width`` characters."""
    return _clipped(_UNPRINTABLE.sub("\ufffd", " ".join(str(name).split())), width)


def breakable(name: object) -> Markup:
    """Escaped, and free to wrap between the words of a name such as ``red_fox_01.jpg``."""
    line = printable(name)
    return Markup("<wbr>").join(_WORD_START.split(line) if _LONG_RUN.search(line) else [line])


def shortened(names: Iterable[object], width: int) -> list[str]:
    """Names of at most ``width`` characters that still tell the items apart; longer, if nothing else does.

    Where names are too long, the words with which all of them begin and end are the first to go.
    """
    lines = [printable(name) for name in names]
    distinct = list(dict.fromkeys(lines))
    if max(map(len, distinct), default=0) <= width:
        return lines
    cores = _without_start(distinct, width)
    ending = _shared_start([core[::-1] for core in cores])[::-1]
    if len(cores) > 1 and (shared := re.search(r"[ _./-].*", ending)):
        cores = [core.removesuffix(shared[0]) or core for core in cores]
    short = _apart(cores, width)
    uses = Counter(short)
    chosen = {line: own if uses[own] == 1 else line for line, own in zip(distinct, short, strict=True)}
    return [chosen[line] for line in lines]


def _apart(lines: list[str], width: int) -> list[str]:
    """Clip each line. Those that then read alike keep their start, and go on where they differ."""
    short, alike = [_clipped(line, width) for line in lines], defaultdict(list)
    for place, own in enumerate(short):
        alike[own].append(place)
    head = width // 3
    for places in alike.values():
        if len(places) > 1 and width >= LEAST_WIDTH:
            rests = _without_start([lines[place] for place in places], width - head - 1)
            for place, rest in zip(places, _apart(rests, width - head - 1), strict=True):
                short[place] = f"{lines[place][:head].rstrip()}…{rest}"
    return short


def _without_start(lines: list[str], width: int) -> list[str]:
    """Drop the words with which all lines begin, or the letters, if a word would fill the width."""
    shared = _shared_start(lines) if len(lines) > 1 else ""
    start = max([0, *(found.start() for found in _WORD_START.finditer(shared))])
    start = start if len(shared) - start < width - 1 else len(shared) - width // 3
    return [line[start:] or line for line in lines]


def _shared_start(lines: list[str]) -> str:
    letters = zip(min(lines), max(lines), strict=False)
    return "".join(first for first, _ in takewhile(lambda pair: pair[0] == pair[1], letters))


def _clipped(line: str, width: int) -> str:
    return line if len(line) <= width else line[: width - 1].rstrip() + "…"


def percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{share:.0%}"


def decimal(value: float, places: int = 2) -> str:
    return "–" if math.isnan(value) else f"{value:z,.{places}f}".replace("-", "−")


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 9.95 else f"{ratio:.1f}×" if ratio >= 0.095 else f"{ratio:.1g}×"
