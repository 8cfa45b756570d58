"""The tables that tricc writes and reads back: rows of answers, and questions whose last column is empty."""

from typing import TYPE_CHECKING, TextIO

from tricc.io.cells import guarded
from tricc.io.output import write_csv
from tricc.io.study_file import ITEM_COLUMNS
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

if TYPE_CHECKING:
    import numpy as np

#: The header that tricc writes above rows of answers.
ROW_HEADERS = {
    ODD_ONE_OUT: ("a", "b", "odd"),
    ANCHOR: ("anchor", "near", "far"),
    MOST_CENTRAL: ("central", "b", "c"),
}
#: That above questions. Each is a layout that names its kind of question.
HEADERS = ITEM_COLUMNS


def write_questions(file: TextIO, questions: "np.ndarray", kind: str) -> None:
    """``questions`` is (m, 3) items."""
    cells = {item: guarded(str(item)) for item in set(questions.ravel().tolist())}
    if not all(map(str.isascii, cells.values())):
        file.write("\ufeff")  # or Excel takes the file for a code page
    write_csv(file, HEADERS[kind], ([*map(cells.get, row), ""] for row in questions.tolist()))
