"""The conditions of ``--where``."""

import operator
import re
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

from tricc.errors import InputError
from tricc.io.tables.table import clean, is_missing

_SIGNS = {
    **{"!=": operator.ne, "<=": operator.le, ">=": operator.ge, "==": operator.eq},
    **{"=": operator.eq, "<": operator.lt, ">": operator.gt},
}


@dataclass(frozen=True)
class Condition:
    column: str
    sign: str
    value: str

    @classmethod
    def parse(cls, text: object) -> "Condition":
        parts = re.split(f"({'|'.join(_SIGNS)})", text, maxsplit=1) if isinstance(text, str) else []
        if len(parts) != 3 or not parts[0].strip():
            raise InputError(
                f'--where takes a column, one of = != < > <= >= and a value, as in --where "rt>200"; '
                f"got {text!r}. In a shell, < and > need the quotes."
            )
        return cls(clean(parts[0]), parts[1], clean(parts[2]))

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{self.value}"

    def holds(self, cell: str) -> bool:
        """Numbers are compared as numbers, and text without case. An empty cell is neither less nor more."""
        compare, (number, bound) = _SIGNS[self.sign], map(_number, (cell, self.value))
        if number is not None and bound is not None:
            return bool(compare(number, bound))
        if self.sign[0] in "<>" and (bound is not None or is_missing(cell)):
            return False
        return bool(compare(cell.casefold(), self.value.casefold()))


def _number(text: str) -> Decimal | None:
    """Also of [0.52], as PsychoPy saves a time, and of a truth value."""
    text = {"true": "1", "false": "0"}.get(text.lower(), text)
    try:
        number = Decimal(text.strip("[]").replace(",", "."))
    except InvalidOperation:
        return None
    return number if number.is_finite() and "_" not in text else None
