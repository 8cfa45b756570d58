"""Names and numbers as the page and the plots show them."""

import math
import re

# Control characters and lone surrogates are not valid in SVG; direction overrides reverse other text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(name: object, width: int = 200) -> str:
    """One line of at most ``width`` characters."""
    line = _UNPRINTABLE.sub("\ufffd", " ".join(str(name).split()))
    return line if len(line) <= width else line[: width - 1] + "…"


def percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{share:.0%}"


def decimal(value: float, places: int = 2) -> str:
    return "–" if math.isnan(value) else f"{value:z,.{places}f}".replace("-", "−")
