"""A file of questions: a table that reads as answers once its last column is filled in."""

from dataclasses import replace
from typing import TextIO

import numpy as np

from tricc.io.columns.names import key
from tricc.io.guards import guarded
from tricc.io.options import Column, Options
from tricc.io.output import write_csv
from tricc.io.tables.table import Table
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

#: The header that tricc writes above rows of answers.
ROW_HEADERS = {
    ODD_ONE_OUT: ("a", "b", "odd"),
    ANCHOR: ("anchor", "near", "far"),
    MOST_CENTRAL: ("central", "b", "c"),
}
#: Each is a layout that names its kind of question.
HEADERS = {
    ODD_ONE_OUT: ("item1", "item2", "item3", "odd_one_out"),
    ANCHOR: ("anchor", "left", "right", "answer"),
    MOST_CENTRAL: ("item1", "item2", "item3", "most_central"),
}


def write_questions(file: TextIO, questions: np.ndarray, kind: str) -> None:
    """``questions`` is (m, 3) items."""
    cells = {item: guarded(str(item)) for item in set(questions.ravel().tolist())}
    if not all(map(str.isascii, cells.values())):
        file.write("\ufeff")  # or Excel takes the file for a code page
    write_csv(file, HEADERS[kind], ([*map(cells.get, row), ""] for row in questions.tolist()))


def is_question_file(table: Table) -> bool:
    return tuple(next(iter(table.head.values()), ())[:4]) in HEADERS.values()


def beside_others(table: Table, options: Options) -> Options:
    """The options for a file of questions: without those that describe the columns of the other files."""
    header, *rows = table.head.values()

    def has(column: Column | None) -> bool:
        return column is None or key(str(column)) in map(key, header)

    if not all(map(has, [*(options.columns or ()), *(options.votes or ()), options.answer])):
        options = replace(options, columns=None, answer=None, votes=None, ranked=False)
    picks = [row[3].lstrip("'") in (item.lstrip("'") for item in row[:3]) for row in rows if any(row[3:4])]
    return replace(
        options,
        answer_format=None if picks and all(picks) else options.answer_format,
        worker=options.worker if has(options.worker) else None,
        weight=options.weight if has(options.weight) else None,
        where=[condition for condition in options.where if has(condition.column)],
        header=None,
    )
