"""What the user says about the files."""

from collections.abc import Sequence
from dataclasses import dataclass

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
