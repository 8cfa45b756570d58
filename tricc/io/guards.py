"""Keep names intact on a trip through a spreadsheet, which turns 007 into 7 and MARCH1 into a date.

An apostrophe in front guards such a name. Results need less (``output.safe_cell``), as they do not come back.
"""

import re

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|"
    "nov(ember)?|dec(ember)?"
)
_FIGURES = rf"(?=\D*\d)([\d\s.,:/+\-%()$€£¥]|(?<=[\d.])[et](?=[\d+\-])|{_MONTH}|(?<=[\d\s])[ap]m?$)+"
_CONVERTED = re.compile(rf"[=+\-@'].*|true|false|#(n/a|[a-z/0]+[!?])|{_FIGURES}", re.IGNORECASE | re.DOTALL)
_KEPT = re.compile(r"0|-?[1-9][0-9]{0,10}")  # longer numbers are saved rounded
_LONGEST = 64  # no longer text is a number or a date, unless it is all digits


def needs_guard(name: str) -> bool:
    """Whether a spreadsheet might save this cell as something else, or run it."""
    return bool(_CONVERTED.fullmatch(name[:_LONGEST])) and not _KEPT.fullmatch(name)


def guarded(name: str) -> str:
    return f"'{name}" if needs_guard(name) else name


def is_guarded(cell: str) -> bool:
    return cell.startswith("'") and needs_guard(cell[1:])
