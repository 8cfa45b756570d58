"""What the user says about the files."""

from collections.abc import Sequence
from dataclasses import dataclass

from tricc.errors import InputError
from tricc.io.questions.conditions import Condition

Column = str | int


@dataclass(frozen=True)
class Options:
    """The arguments of ``read_triplets`` that say how to read."""

    kind: str | None = None
    columns: Sequence[Column] | None = None
    answer: Column | None = None
    worker: Column | None = None
    weight: Column | None = None
    header: bool | None = None
    answer_format: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    exact_names: bool = False
    strict: bool = False
    where: Sequence[Condition] = ()
    votes: Sequence[Column] | None = None
    ranked: bool = False
    farthest: bool = False
    ties: str | None = None
    fractional: bool = False
    by: Column | None = None

    @property
    def names(self) -> list[str]:
        """The columns that are given by name, which a header must have."""
        given = [*(self.columns or ()), *(self.votes or ()), self.answer, self.worker, self.weight]
        return [column for column in given if isinstance(column, str) and not is_number(column)]


class UnclearError(InputError):
    """Other options might read the table. ``how`` names them in general, for when none is found that does."""

    def __init__(self, cause: str, how: str = "") -> None:
        super().__init__(f"{cause} {how}".strip())
        self.cause = cause


def is_number(column: Column) -> bool:
    return isinstance(column, int) or (
        column.strip().isascii() and column.strip().isdigit() and len(column) < 10
    )
