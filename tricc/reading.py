"""``read_triplets``: from the files that researchers have to ``Triplets``."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

from tricc.errors import InputError, check_choice, check_whole
from tricc.io.columns.layouts import FROM_0, FROM_1, ITEM
from tricc.io.from_files import read_files
from tricc.io.options import Column, Options
from tricc.support.names import KINDS
from tricc.triplets import Triplets, from_checked


def read_triplets(
    files: Any,
    *,
    kind: str | None = None,
    columns: str | Sequence[Column] | None = None,
    answer: Column | None = None,
    answer_format: str | None = None,
    worker: Column | None = None,
    weight: Column | None = None,
    header: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    exact_names: bool = False,
    strict: bool = False,
    items: Any = None,
    part: tuple[int, int] | None = None,
) -> Triplets:
    """Read answers. Known layouts need no options; where the meaning is open, the error names the option.

    Each option is the command's flag of the same name. A column is given by name, or by number from 1.
    The result's ``source`` says how the input was read, and its ``skipped`` counts the rows left out.

    Parameters
    ----------
    files : path, "-" (standard input), open file or DataFrame, or a list of these
        Text tables, JSON, .xlsx or .npy, also inside .gz or .zip.
    kind : {"odd-one-out", "anchor", "most-central"}, optional
        By default what the header says, or else odd-one-out.
    columns : three columns, as a list or as "a,b,c"
        In the order (a, b, odd), (anchor, near, far) or (central, b, c); with ``answer``, as they were
        shown, an anchor first.
    answer : column with the chosen item or its position
    answer_format : "item", "from-0", "from-1", or the answers in the order of the options, such as "f,j"
    worker, weight : columns that say who answered, and how often the row was given
    header, separator, encoding : detected by default
    sheet : name of a workbook's sheet
    exact_names : keep names that differ only in letter case apart, even if no question shows them together
    strict : make a skipped row an error
    items : the full list of items, which may include some that no answer mentions
    part : (rank, size)
        Keep only this share of the rows. Of a .npy file, no other rows are read.
    """
    options = Options(
        None if kind is None else check_choice("kind", kind, KINDS),
        None if columns is None else _three(columns),
        None if answer is None else _column(answer),
        None if worker is None else _column(worker),
        None if weight is None else _column(weight),
        header,
        answer_format,
        separator,
        encoding,
        sheet,
        exact_names,
        strict,
    )
    if answer_format not in (None, ITEM, FROM_0, FROM_1) and "," not in str(answer_format):
        raise InputError(
            f"--answer-format must be item, from-0, from-1 or a list such as f,j; got {answer_format!r}."
        )
    rank, size = part or (0, 1)
    if check_whole("rank", rank, 0) >= check_whole("size", size, 1):
        raise InputError(f"part must be (rank, size) with rank below size; got {part}.")

    return from_checked(read_files(files, options, (rank, size)), items)


def _column(column: Any) -> Column:
    if isinstance(column, bool) or not isinstance(column, str | Integral):
        raise InputError(f"A column is given by name or by number from 1; got {type(column).__name__}.")
    return column if isinstance(column, str) else int(column)


def _three(columns: Any) -> list[Column]:
    listed = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(listed, Iterable) or len(listed := list(listed)) != 3:
        raise InputError(f"--columns must name three columns, as in 2,3,1 or a,b,odd; got {columns!r}.")
    return [_column(column) for column in listed]
