"""Wide surveys: a row a person, and a column a question whose text lists the items."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, zip_longest

from tricc.errors import InputError, TriccWarning
from tricc.io.columns import names
from tricc.io.options import Options
from tricc.io.questions.derived import DerivedTable
from tricc.io.questions.wording import Question, find_questions
from tricc.io.tables.table import Table, clean, is_missing, quoted
from tricc.support.names import ANCHOR, MOST_CENTRAL
from tricc.support.words import counted

_TOP_ROWS, _PEOPLE = 5, 200  # where the questions may stand, and the rows that are looked at below them
_TEXT = re.compile(r"(?=.{5,600}$)\W*[^\W_]+(?:[\W_]+[^\W_]+){2}.*", re.S)  # three words or more
_FARTHEST = re.compile(
    r"(?i)\b((less|least) (like|alike|similar)|(more|most) (different|dissimilar|unlike)|differs? mo(re|st)|"
    r"f[au]rthe(r|st))\b"
)
_IMPORT_ID = '{"ImportId"'  # Qualtrics' third row
_ENOUGH = 20  # with this many answers, a place that is never chosen is the anchor's


def from_survey(table: Table, options: Options) -> tuple[Table, Options] | None:
    """A row for each person and question, and the options that read it; None if the table is no survey."""
    positions, rows = list(table.head), list(islice(table.head.values(), _TOP_ROWS + _PEOPLE))
    for top, row in enumerate(rows[:_TOP_ROWS]):
        texts = {column: cell for column, cell in enumerate(row) if _TEXT.fullmatch(cell)}
        if len(texts) < 2 or top + 1 == len(rows):
            continue
        people = [other for other in rows[top + 1 :] if not _is_heading(other, row)]
        answers = {
            column: Counter(
                cell for cell in cells if cell and (cell in texts[column] or not is_missing(cell))
            )
            for column, cells in enumerate(zip_longest(*people, [""] * len(row), fillvalue=""))
            if column in texts
        }
        # The texts of a survey are no cells of other rows, and some of its questions have answers.
        texts = {
            c: text for c, text in texts.items() if text not in answers[c] and len(answers[c]) <= _PEOPLE // 2
        }
        if not any(len(cell) < len(texts[column]) - 3 for column in texts for cell in answers[column]):
            continue
        questions = find_questions(texts, answers)
        if any(answers[column] for column in questions):
            _check_others(table, texts, answers, questions)
            short = rows[top - 1] if top and len(rows[top - 1]) == len(row) else row  # Qualtrics' first row
            count = sum(answers[column].total() for column in questions)
            return _long(table, options, positions[top], short, questions, count)
    _refuse_unlisted(table, rows)
    return None


def _is_heading(row: Sequence[str], texts: Sequence[str]) -> bool:
    return row[0].startswith(_IMPORT_ID) or [*map(clean, row[: len(texts)])] == texts


def _refuse_unlisted(table: Table, rows: list[list[str]]) -> None:
    numbered = sum(bool(re.fullmatch("Q(ID)?[0-9]+", cell)) for cell in rows[0])
    worded = Counter(cell[:12] for cell in rows[0] if cell.count(" ") > 2).most_common(1)
    if (
        numbered >= 5
        or any(count >= 5 for _, count in worded)
        or any(row[0].startswith(_IMPORT_ID) for row in rows[:_TOP_ROWS])
    ):
        if len(rows) == 1 or rows[-1][0].startswith(_IMPORT_ID):
            raise InputError(f"There are no answers: {table.name} is a survey that nobody has filled in.")
        raise InputError(
            f"{table.name} is a survey with a column per question, but no row of question texts lists the "
            "items that were answered. Put them there, as in 'Which is odd? cat / dog / bus', and export "
            "the choices as text. If the items stand in columns of their own, give --columns and --answer."
        )


def _check_others(
    table: Table, texts: dict[int, str], answers: dict[int, Counter[str]], questions: dict[int, Question]
) -> None:
    """A column that has items for answers, but not the wording, is not passed over in silence."""
    items = {item for question in questions.values() for item in question.items if not item.isdigit()}
    others = [text for c, text in texts.items() if c not in questions and answers[c].keys() & items]
    if sum(sum(item in text for item in items) > 1 for text in others) > len(questions):
        raise InputError(
            f"{table.name} is a survey whose questions are worded in too many ways to find their items, as "
            f"in {quoted(others[0])}. Word them alike, as in 'Which is odd? cat / dog / bus'."
        )
    if others:
        warnings.warn(
            f"{table.name}: passed over {counted(len(others), 'question')} in whose text the items were not "
            f"found, such as {quoted(others[0])}.",
            TriccWarning,
            stacklevel=2,
        )


def _anchor_place(questions: list[Question], n_answers: int) -> int | None:
    """The place that the wording sets apart, or that nobody chooses."""
    wording, chosen = questions[0].wording, {place for question in questions for place in question.chosen}
    never = [place for place in range(len(wording) - 1) if place not in chosen]
    if chosen and len(never) == 1 and n_answers >= _ENOUGH:
        return never[0]
    if not re.search(
        r"(?i)\b(like|similar|close[rs]t?|near(er|est)|resembles?|matches)\b", " ".join(wording)
    ):
        return None
    # Options are joined by a sign, or by "or". Any other word between two items sets the outer one apart.
    apart = [bool(re.search(r"[:?]|\b(?!(or|and|to|vs|[a-h])\b)[a-z]", part, re.I)) for part in wording[1:-1]]
    place = 0 if apart[0] else len(apart) if apart[-1] else None
    return place if place in never and sum(apart) == 1 else None


def _long(
    table: Table,
    options: Options,
    top: int,
    header: list[str],
    questions: dict[int, Question],
    n_answers: int,
) -> tuple[Table, Options]:
    shown, kinds, farthest = {}, set(), set()
    for wording in {question.wording for question in questions.values()}:
        group = {column: question for column, question in questions.items() if question.wording == wording}
        anchor = _anchor_place(list(group.values()), n_answers * len(group) // len(questions))
        central = re.search(r"(?i)central|in the middle|in between|between the other", "".join(wording))
        kinds.add(ANCHOR if anchor is not None else MOST_CENTRAL if central else None)
        farthest.add(anchor is not None and bool(_FARTHEST.search(" ".join(wording))))
        for column, question in group.items():
            shown[column] = [
                question.items[p] for p in sorted(range(len(question.items)), key=lambda p: p != anchor)
            ]
    n_items = max(map(len, shown.values()))
    if len(kinds) > 1 or len(farthest) > 1 or (n_items > 3 and kinds != {ANCHOR}):
        raise InputError(
            f"{table.name} is a survey whose questions are not all of one kind: the odd one of three items, "
            "the most central of three, the nearest to an anchor, or the farthest. Give one kind at a time."
        )
    texts, width = table.head[top], max(len(header), len(table.raw_head[top]))
    others = [column for column in range(len(header)) if column not in questions]
    person = names.find([header[column] for column in others], ("responseid", "respondentid"))

    def make() -> Iterator[tuple[int, str, Sequence[str]]]:
        for position, row in table.body(top + 1, width):
            if not _is_heading(row, texts) and not _is_heading(row, header):
                who = f"{table.name}, row {position + 1}" if person is None else row[others[person]]
                shared = [*(row[column] for column in others), who]
                for column in questions:
                    cells = [
                        *shown[column],
                        *[""] * (n_items - len(shown[column])),
                        row[column],
                        header[column],
                    ]
                    yield position, f", column {column + 1}", cells + shared

    columns = [f"item {place + 1}" for place in range(n_items)]
    titles = [*columns, "answer", "question", *(header[column] for column in others), "respondent"]
    size, note = table.count(top + 1) * len(questions), f"a survey of {counted(len(questions), 'question')}"
    options = replace(
        options, kind=options.kind or kinds.pop(), columns=range(1, n_items + 1), answer=n_items + 1
    )
    options = replace(options, farthest=options.farthest or farthest.pop())
    return DerivedTable(table, titles, make, size, note), options
