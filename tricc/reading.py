"""``read_triplets``: from the files that researchers have to ``Triplets``."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

from tricc.errors import InputError, check_choice, check_whole
from tricc.io.columns.layouts import FROM_0, FROM_1, ITEM
from tricc.io.from_files import read_files
from tricc.io.options import Column, Options
from tricc.io.questions.conditions import Condition
from tricc.support.names import KINDS
from tricc.triplets import Triplets, from_checked


def read_triplets(
    files: Any,
    *,
    kind: str | None = None,
    columns: str | Sequence[Column] | None = None,
    answer: Column | Sequence[Column] | None = None,
    answer_format: str | None = None,
    votes: str | Sequence[Column] | None = None,
    ranked: bool = False,
    farthest: bool = False,
    ties: str | None = None,
    where: str | Sequence[str] = (),
    worker: Column | None = None,
    weight: Column | None = None,
    header: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    exact_names: bool = False,
    fractional: bool = False,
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
        Text tables, JSON, .xlsx, Parquet, .npy, .npz, .mat or .pt, also inside .gz or .zip.
        A path may have wildcards.
    kind : {"odd-one-out", "anchor", "most-central"}, optional
        By default what the header says, or else odd-one-out.
    columns : three columns, as a list or as "a,b,c"
        In the order (a, b, odd), (anchor, near, far) or (central, b, c); with ``answer``, as they were
        shown, an anchor first, which may have more than two options.
    answer : column with the chosen item or its position, or a list of them; or a column for each pick
    answer_format : "item", "from-0", "from-1", or the answers in the order of the options, such as "f,j"
    votes : a column for each option, with its votes, or true where it was chosen; or one with lists of these
    ranked : several picks are in order, the nearest first; ``votes`` are ranks
    farthest : the option chosen, or ranked first, is the least like the anchor
    ties : answers that choose no option, as "s" or "0,9"
    where : a condition such as "stage!=practice" or "rt>200", or a list of them; other rows are left out
    worker, weight : columns that say who answered, and how often the row was given
    header, separator, encoding : detected by default
    sheet : name of a workbook's sheet, or of an array in a .npz, .mat or .pt file
    exact_names : keep names that differ only in letter case apart, even if no question shows them together
    fractional : take numbers such as 0.1 for the names of items
    strict : make a skipped row an error
    items : the full list of items, which may include some that no answer mentions
    part : (rank, size)
        Keep only this share of the rows. Of a .npy file, no other rows are read.
    """
    return read_grouped(
        files,
        None,
        kind=kind,
        columns=columns,
        answer=answer,
        answer_format=answer_format,
        votes=votes,
        ranked=ranked,
        farthest=farthest,
        ties=ties,
        where=where,
        worker=worker,
        weight=weight,
        header=header,
        separator=separator,
        encoding=encoding,
        sheet=sheet,
        exact_names=exact_names,
        fractional=fractional,
        strict=strict,
        items=items,
        part=part,
    )


def read_grouped(
    files: Any,
    by: Column | None,
    *,
    kind: str | None = None,
    columns: str | Sequence[Column] | None = None,
    answer: Column | Sequence[Column] | None = None,
    answer_format: str | None = None,
    votes: str | Sequence[Column] | None = None,
    ranked: bool = False,
    farthest: bool = False,
    ties: str | None = None,
    where: str | Sequence[str] = (),
    worker: Column | None = None,
    weight: Column | None = None,
    header: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    exact_names: bool = False,
    fractional: bool = False,
    strict: bool = False,
    items: Any = None,
    part: tuple[int, int] | None = None,
) -> Triplets:
    """``read_triplets``, after which ``groups_of`` gives each row's cell in the column ``by``. Not public."""
    if isinstance(answer, list | tuple):
        answer = ",".join(map(str, _columns("answer", answer)))
    options = Options(
        kind=None if kind is None else check_choice("kind", kind, KINDS),
        columns=None if columns is None else _columns("columns", columns),
        answer=None if answer is None else _column(answer),
        answer_format=answer_format,
        votes=None if votes is None else _columns("votes", votes),
        ranked=ranked,
        farthest=farthest,
        ties=None if ties is None else str(ties),
        where=tuple(
            map(Condition.parse, where if isinstance(where, list | tuple) else [where] * bool(where))
        ),
        worker=None if worker is None else _column(worker),
        weight=None if weight is None else _column(weight),
        header=header,
        separator=separator,
        encoding=encoding,
        sheet=sheet,
        exact_names=exact_names,
        fractional=fractional,
        strict=strict,
        by=by,
    )
    if answer is not None and votes is not None:
        raise InputError("--answer and --votes both say where the answer is; give one.")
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


def _columns(name: str, columns: Any) -> list[Column]:
    listed = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(listed, Iterable) or not (listed := list(listed)):
        raise InputError(f"--{name} must list columns, as in 2,3,1 or a,b,odd; got {columns!r}.")
    return [_column(column) for column in listed]
