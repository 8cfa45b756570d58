"""Many questions in a row, each with numbered columns of its own: left_1, right_1, left_2, right_2."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from tricc.io.columns import layouts
from tricc.io.questions.derived import DerivedTable
from tricc.io.tables.header import Frame
from tricc.io.tables.table import Table

#: The question's number is a name's last number, or its first.
_NUMBERS = (
    re.compile(r"(.*?)(?:[\W_]*(?<![a-z])(?:q|t|trial|question))?[\W_]*(?<![0-9])([0-9]{1,6})(\D*)", re.I),
    re.compile(r"(\D*?)(?:(?<![a-z])(?:q|t|trial|question)[\W_]?)?([0-9]{1,6})(?![0-9])[\W_]*(.*)", re.I),
)


def stack(table: Table, frame: Frame) -> Table | None:
    """A row for each number, if the columns without their numbers make a known layout."""
    header = frame.header or []
    for pattern in _NUMBERS:
        stems: dict[str, dict[int, int]] = defaultdict(dict)
        for column, name in enumerate(header):
            if len(name) < 200 and (match := pattern.fullmatch(name)):
                stems[match[1] + match[3]][int(match[2])] = column
        for numbers, _ in Counter(tuple(sorted(columns)) for columns in stems.values()).most_common(1):
            group = {stem: columns for stem, columns in stems.items() if tuple(sorted(columns)) == numbers}
            if len(numbers) > 1 and len(group) >= 3 and layouts.recognise(list(group)):
                return _stacked(table, frame, group, numbers)
    return None


def _stacked(table: Table, frame: Frame, group: dict[str, dict[int, int]], numbers: Sequence[int]) -> Table:
    header, taken = frame.header or [], {column for columns in group.values() for column in columns.values()}
    others = [column for column in range(frame.width) if column not in taken]

    def make() -> Iterator[tuple[int, str, Sequence[str]]]:
        for position, row in table.body(frame.start, frame.width):
            shared = [row[column] for column in others]
            for number in numbers:
                yield position, f", question {number}", [row[c[number]] for c in group.values()] + shared

    size = table.count(frame.start) * len(numbers)
    names = [*group, *(header[column] for column in others)]
    return DerivedTable(table, names, make, size, f"{len(numbers):,} questions a row")
