"""``read_triplets``: from the files that researchers have to ``Triplets``."""

import os
import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import torch

from tricc.errors import InputError, TriccWarning, check_choice, check_whole
from tricc.io.columns.assembly import Outcome, assemble, describe
from tricc.io.columns.coded_cells import names_of
from tricc.io.columns.layouts import FROM_0, FROM_1, ITEM
from tricc.io.columns.order_check import warn_of_order
from tricc.io.columns.roles import Column, Options, Plan, make_plan
from tricc.io.tables.arrays import ArrayTable, read_arrays
from tricc.io.tables.formats import open_tables
from tricc.io.tables.table import Table
from tricc.support.names import KINDS, ODD_ONE_OUT
from tricc.triplets import REPEATED, Triplets, skip_reasons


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
    )
    if answer_format not in (None, ITEM, FROM_0, FROM_1) and "," not in str(answer_format):
        raise InputError(
            f"--answer-format must be item, from-0, from-1 or a list such as f,j; got {answer_format!r}."
        )
    rank, size = part or (0, 1)
    if check_whole("rank", rank, 0) >= check_whole("size", size, 1):
        raise InputError(f"part must be (rank, size) with rank below size; got {part}.")

    entries = _plan(open_tables(_inputs(files), encoding, separator, sheet), options)
    tables, plan = [table for table, _ in entries], entries[0][1]
    if answer_format is not None and not any(plan.answers for _, plan in entries):
        raise InputError(
            f"--answer-format was given, but {names_of(tables)} has no answer column; see --answer."
        )
    if arrays := _plain_arrays(entries):
        answers, place = read_arrays(arrays, plan.items, plan.kind or ODD_ONE_OUT, (rank, size))
        answers.source = describe(tables, plan)
        _account(Outcome(answers, place and f"{place}: {REPEATED}"), names_of(tables), strict, size == 1)
    else:
        outcome = assemble(entries, answer_format, exact_names)
        _account(outcome, names_of(tables), strict, True)
        answers = _share(outcome.answers, rank, size)
    if all(not other.named and not other.answers and other.items == plan.items for _, other in entries):
        warn_of_order(names_of(tables), answers, plan.items)
    return answers if items is None else answers._declare(items)


def _column(column: Any) -> Column:
    if isinstance(column, bool) or not isinstance(column, str | Integral):
        raise InputError(f"A column is given by name or by number from 1; got {type(column).__name__}.")
    return column if isinstance(column, str) else int(column)


def _three(columns: Any) -> list[Column]:
    listed = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(listed, Iterable) or len(listed := list(listed)) != 3:
        raise InputError(f"--columns must name three columns, as in 2,3,1 or a,b,odd; got {columns!r}.")
    return [_column(column) for column in listed]


def _inputs(files: Any) -> list[Any]:
    single = isinstance(files, str | bytes) or any(hasattr(files, name) for name in ("read", "shape"))
    inputs = [files] if single or not isinstance(files, Iterable) else list(files)
    if not inputs:
        raise InputError("There are no answers: no file was given.")
    seen = set()
    for given in inputs:
        if isinstance(given, str | os.PathLike) and "\0" not in os.fsdecode(given):
            if os.path.realpath(given) in seen:
                warnings.warn(
                    f"{given} is given twice, so its answers count twice.", TriccWarning, stacklevel=3
                )
            seen.add(os.path.realpath(given))
    return inputs


def _plan(tables: Iterable[Table], options: Options) -> list[tuple[Table, Plan]]:
    """Plan each table. A participant who left at once leaves an empty file, which spoils nothing."""
    entries, empty = [], []
    for table in tables:
        plan = make_plan(table, options) if table.head else None
        if plan is not None and max(table.head) >= plan.frame.start:
            entries.append((table, plan))
        else:
            empty.append(table)
    if not entries:
        raise InputError(f"There are no answers: no rows in {names_of(empty)}.")
    if empty:
        warnings.warn(f"There are no rows in {names_of(empty)}.", TriccWarning, stacklevel=3)
    return entries


def _plain_arrays(entries: Sequence[tuple[Table, Plan]]) -> list[ArrayTable]:
    """The tables, if all are arrays of one numeric dtype of which just three columns are read."""
    arrays = [
        table
        for table, plan in entries
        if isinstance(table, ArrayTable) and not plan.answers and plan.worker is None and plan.weight is None
    ]
    dtypes = {table.values.dtype for table in arrays}
    return arrays if len(arrays) == len(entries) and len(dtypes) == 1 and dtypes.pop().kind in "iuf" else []


def _account(outcome: Outcome, name: str, strict: bool, whole: bool) -> None:
    """Report the skipped rows. ``whole`` is False if they are only one rank's share."""
    answers, first = outcome.answers, outcome.first_skipped
    if first is not None and strict:
        raise InputError(f"{first}. Without --strict, such rows are skipped.")
    if whole and not len(answers):
        cause = f"every row was skipped ({skip_reasons(answers.skipped)}). The first is {first}"
        raise InputError(f"There are no answers in {name}: {cause if first else 'no row is a trial'}.")
    if first is not None:
        count = sum(answers.skipped.values())
        warnings.warn(
            f"Skipped {count:,} of {count + len(answers):,} rows{'' if whole else ' in this share'}: "
            f"{skip_reasons(answers.skipped)}. The first is {first}.",
            TriccWarning,
            stacklevel=3,
        )


def _share(answers: Triplets, rank: int, size: int) -> Triplets:
    """One rank's rows, in memory of their own. The skipped rows count on rank 0 alone."""
    if size == 1:
        return answers
    share = answers[torch.arange(len(answers) * rank // size, len(answers) * (rank + 1) // size)]
    share.skipped = {} if rank else answers.skipped
    return share
