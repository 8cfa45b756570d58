"""Take files through the three stages of reading, and account for every row."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from tricc.errors import InputError, TriccWarning
from tricc.io.checked import REPEATED, Checked, skip_reasons
from tricc.io.columns.assembly import Outcome, assemble, describe
from tricc.io.columns.coded_cells import names_of
from tricc.io.columns.order_check import warn_of_order
from tricc.io.columns.plain_arrays import plain_arrays, read_arrays
from tricc.io.columns.roles import Plan, make_plan
from tricc.io.options import Options
from tricc.io.tables.formats import open_tables
from tricc.io.tables.table import Table
from tricc.support.names import ODD_ONE_OUT


def read_files(files: Any, options: Options, part: tuple[int, int]) -> Checked:
    """``part`` is (rank, size): the share of the rows to keep."""
    rank, size = part
    answer_format, strict = options.answer_format, options.strict
    entries = _plan(open_tables(_inputs(files), options.encoding, options.separator, options.sheet), options)
    tables, plan = [table for table, _ in entries], entries[0][1]
    if answer_format is not None and not any(plan.answers for _, plan in entries):
        raise InputError(
            f"--answer-format was given, but {names_of(tables)} has no answer column; see --answer."
        )
    if arrays := plain_arrays(entries):
        answers, place = read_arrays(arrays, plan.items, plan.kind or ODD_ONE_OUT, (rank, size))
        answers.source = describe(tables, plan)
        _account(Outcome(answers, place and f"{place}: {REPEATED}"), names_of(tables), strict, size == 1)
    else:
        outcome = assemble(entries, answer_format, options.exact_names)
        _account(outcome, names_of(tables), strict, True)
        answers = _share(outcome.answers, rank, size)
    if all(not other.named and not other.answers and other.items == plan.items for _, other in entries):
        warn_of_order(names_of(tables), answers, plan.items)
    return answers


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
                    f"{given} is given twice, so its answers count twice.", TriccWarning, stacklevel=4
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
        warnings.warn(f"There are no rows in {names_of(empty)}.", TriccWarning, stacklevel=4)
    return entries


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
            stacklevel=4,
        )


def _share(answers: Checked, rank: int, size: int) -> Checked:
    """One rank's rows, in memory of their own. The skipped rows count on rank 0 alone."""
    if size == 1:
        return answers
    rows = slice(len(answers) * rank // size, len(answers) * (rank + 1) // size)
    share = replace(answers, skipped={} if rank else answers.skipped)
    for name in "columns", "weights", "workers", "questions":
        if (values := getattr(answers, name)) is not None:
            setattr(share, name, values[..., rows].copy())
    return share
