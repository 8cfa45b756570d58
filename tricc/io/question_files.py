"""Write questions as a table that reads as answers once its last column is filled in."""

from typing import TextIO

import numpy as np

from tricc.io.guards import guarded
from tricc.io.output import write_csv
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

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
