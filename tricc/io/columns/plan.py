"""What each column of a table is for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tricc.io.tables.header import Frame


@dataclass(frozen=True)
class Filter:
    """A row whose cell in ``column`` fails ``keeps`` meets ``fate``."""

    column: int
    keeps: Callable[[str], bool]
    fate: int


@dataclass(frozen=True)
class Plan:
    """Which columns to read. ``kind`` is None if neither the header nor the user gave it."""

    frame: Frame
    layout: str
    kind: str | None
    items: tuple[int, ...]
    answers: tuple[int, ...] = ()  # each column that may hold the answer
    joint: str | None = None  # or else the form in which those columns hold it together
    ranked: bool = False  # whether the order of several picks counts; with no answers, that of the options
    farthest: bool = False  # whether the chosen option is the least like the anchor
    usual: str | None = None
    answer_format: str | None = None
    ties: str | None = None
    worker: int | None = None
    weight: int | None = None
    by: int | None = None
    filters: tuple[Filter, ...] = ()
    named: bool = False  # whether the header vouches for the order of the items
    doubts: tuple[str, ...] = ()  # warnings for when the reading stands

    @property
    def columns(self) -> list[int]:
        """All that are read."""
        extras = (self.worker, self.weight, self.by, *(each.column for each in self.filters))
        return [column for column in (*self.items, *self.answers, *extras) if column is not None]

    def label(self, column: int) -> str:
        """A column's name, or else its number."""
        return self.frame.label(column)

    def labels(self, columns: Sequence[int]) -> str:
        return ", ".join(map(self.label, columns))
