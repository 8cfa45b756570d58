"""Which rows are read: those that pass --where, less what the tool itself marks as no answer."""

import re
from collections.abc import Callable, Iterator

from tricc.io.columns import fates, names
from tricc.io.columns.plan import Filter
from tricc.io.columns.sample import Sample
from tricc.io.questions.conditions import Condition
from tricc.io.questions.reshape import Questions
from tricc.io.tables.header import locate

_PRACTICE = re.compile(
    r"(.*[\W_])?(prac(ti[cs]e)?|training|warm.?up|tutorial)([\W_0-9].*|trials?|block)?", re.I
)
_MARKS: tuple[tuple[tuple[str, ...], Callable[[str], bool], int], ...] = (
    (("assignmentstatus",), lambda cell: cell.lower() != "rejected", fates.REJECTED),  # Mechanical Turk
    (("wascancelled",), lambda cell: cell.lower() != "true", fates.NO_ANSWER),  # Label Studio
    (
        ("zonetype",),
        lambda cell: not cell or cell.lower().startswith("response"),
        fates.NOT_A_TRIAL,
    ),  # Gorilla
)
_GORILLA_EVENTS = ("info", "action", "continue", "timedout")  # in the Response Type of its newer tasks


def find_filters(questions: Questions) -> Iterator[Filter]:
    table, frame, header = questions.table, questions.frame, questions.frame.header or []
    for spellings, keeps, fate in _MARKS:
        if (column := names.find(header, spellings)) is not None:
            yield Filter(column, keeps, fate)
    if names.find(header, names.GORILLA) is not None and (column := names.find(header, ["responsetype"])):
        yield Filter(column, lambda cell: cell.lower() not in _GORILLA_EVENTS, fates.NOT_A_TRIAL)
    for condition in questions.options.where:
        yield Filter(locate(table, frame, condition.column), condition.holds, fates.LEFT_OUT)


def without_practice(sample: Sample, columns: list[int]) -> Condition | None:
    """The condition that leaves out practice rows, if one of ``columns`` marks some of the rows as such."""
    for column in columns:
        cells, name = sample.counts(column), sample.frame.label(column)
        if not 1 < len(cells) + (cells.total() < sample.size) <= 12:
            continue
        flag = _PRACTICE.fullmatch(name) or names.key(name) == "ispractice"
        for cell in cells:
            if cell.lower() in ("true", "1", "yes") if flag else len(cell) < 30 and _PRACTICE.fullmatch(cell):
                return Condition(name, "!=", cell)
    return None
