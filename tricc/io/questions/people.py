"""A row a question, and a column for each person's answer: rater_1, rater_2, rater_3."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from tricc.io.columns import layouts, names
from tricc.io.options import Options, is_number
from tricc.io.questions.derived import DerivedTable
from tricc.io.tables.header import Frame
from tricc.io.tables.table import Table

_PERSON = re.compile(
    "(participant|subject|subj|sub|worker|rater|annotator|judge|coder|observer|respondent|user|person|"
    "response|answer|[ps])[0-9]+(?:choice|response|answer)?"
)


def by_person(table: Table, frame: Frame, options: Options) -> Table | None:
    """A row for each question and person, if the other columns are three items that lack an answer."""
    header, stems = frame.header or [], defaultdict(list)
    for column, name in enumerate(header):
        if match := _PERSON.fullmatch(names.key(name)):
            stems[match[1]].append(column)
    stem = max(stems, key=lambda stem: len(stems[stem]), default="")
    people = stems[stem]
    if len(people) < (2 if len(stem) > 1 else 4) or layouts.recognise(header):  # s1, s2, s3 may be items
        return None
    given = [*(options.columns or ()), options.worker, options.weight, *(c.column for c in options.where)]
    gone = {names.key(header[column]) for column in people}
    if any(int(c) > people[0] if is_number(c) else names.key(str(c)) in gone for c in given if c is not None):
        return None  # the user's columns would mean something else in the new table
    others = [column for column in range(frame.width) if column not in people]
    titles = [*(header[column] for column in others), "answer", "participant"]
    layout = layouts.recognise(titles)
    if (len(layout.items) if layout else len(options.columns or ())) != 3:
        return None

    def make() -> Iterator[tuple[int, str, Sequence[str]]]:
        for position, row in table.body(frame.start, frame.width):
            shared = [row[column] for column in others]
            if any(row[column].strip() != header[column] for column in people):
                for column in people:
                    yield position, f", column {column + 1}", [*shared, row[column], header[column]]

    size = table.count(frame.start) * len(people)
    return DerivedTable(table, titles, make, size, f"a column for each of {len(people):,} people")
