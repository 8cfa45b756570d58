"""Take files through the three stages of reading, and account for every row."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from tricc.errors import InputError, TriccWarning
from tricc.io.advice import advise
from tricc.io.checked import REPEATED, Checked, skip_reasons
from tricc.io.columns.assembly import Outcome, assemble, describe
from tricc.io.columns.coded_cells import names_of
from tricc.io.columns.fates import LEFT_OUT, REASONS
from tricc.io.columns.order_check import warn_of_order
from tricc.io.columns.plain_arrays import plain_arrays, read_arrays
from tricc.io.columns.roles import make_plan
from tricc.io.flags import flag
from tricc.io.options import Options, UnclearError
from tricc.io.question_files import beside_others, is_question_file
from tricc.io.questions.reshape import Questions, reshape
from tricc.io.tables.formats import open_tables
from tricc.io.tables.table import Table
from tricc.io.wildcards import expanded


def read_files(files: Any, options: Options, part: tuple[int, int]) -> Checked:
    """``part`` is (rank, size): the share of the rows to keep."""
    tables = list(open_tables(_inputs(files), options.encoding, options.separator, options.sheet))
    shaped = _shaped(tables, options)
    try:
        return _read(shaped, options, part)
    except UnclearError as error:
        named = [each for each in shaped if error.cause.startswith(each.table.name)]
        advice = advise(named[:1] + [each for each in shaped if each not in named[:1]], _read_alone)
        raise InputError(f"{error.cause} {advice}" if advice else str(error)) from None


def _read_alone(questions: Questions) -> Checked:
    return _read([questions], replace(questions.options, strict=False), (0, 1))


def _read(shaped: Sequence[Questions], options: Options, part: tuple[int, int]) -> Checked:
    entries = [(questions.table, make_plan(questions)) for questions in shaped]
    tables, plan = [table for table, _ in entries], entries[0][1]
    name = names_of(tables)
    if options.answer_format is not None and not any(plan.answers for _, plan in entries):
        raise UnclearError(f"--answer-format was given, but {name} has no answer column.", "See --answer.")
    if not options.fractional and (arrays := plain_arrays(entries)):
        answers, place = read_arrays(arrays, plan, part)
        answers.source = describe(tables, plan)
        outcome = Outcome(answers, place and f"{place}: {REPEATED}", len(answers))
        _account(outcome, name, options, part[1] == 1)
    else:
        outcome = assemble(entries, options)
        _account(outcome, name, options, True)
        answers = _share(outcome.answers, *part)
    if len(plan.items) == 3 and all(
        not p.named and not p.answers and p.items == plan.items for _, p in entries
    ):
        warn_of_order(name, answers, plan.items)
    # Hundreds of files may draw the same doubt. Name the first.
    for doubt, first in {doubt: table.name for table, p in reversed(entries) for doubt in p.doubts}.items():
        warnings.warn(f"{first}: {doubt}", TriccWarning, stacklevel=5)
    return answers


def _inputs(files: Any) -> list[Any]:
    single = isinstance(files, str | bytes) or any(hasattr(files, name) for name in ("read", "shape"))
    inputs = [files] if single or not isinstance(files, Iterable) else list(files)
    inputs = expanded(inputs)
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


def _shaped(tables: Sequence[Table], options: Options) -> list[Questions]:
    """A participant who left at once leaves an empty file, which spoils nothing."""
    entries, empty = [], []
    mixed = not all(is_question_file(table) for table in tables if table.head)
    for table in tables:
        own = beside_others(table, options) if mixed and is_question_file(table) else options
        questions = reshape(table, own) if table.head else None
        if questions is not None and max(questions.table.head) >= questions.frame.start:
            entries.append(questions)
        else:
            empty.append(table)
    if not entries:
        raise InputError(f"There are no answers: no rows in {names_of(empty)}.")
    if empty:
        warnings.warn(f"There are no rows in {names_of(empty)}.", TriccWarning, stacklevel=4)
    return entries


def _account(outcome: Outcome, name: str, options: Options, whole: bool) -> None:
    """Report the skipped rows. ``whole`` is False if they are only one rank's share."""
    answers, first = outcome.answers, outcome.first_skipped
    faults = {reason: count for reason, count in answers.skipped.items() if reason != REASONS[LEFT_OUT]}
    where = " ".join(flag("where", condition) for condition in options.where)
    if first is not None and options.strict:
        raise InputError(f"{first}. Without --strict, such rows are skipped.")
    if whole and not len(answers):
        cause = f"every row was skipped ({skip_reasons(answers.skipped)}). The first is {first}"
        other = f"no row passes {where}" if answers.skipped else "no row is a trial"
        raise InputError(f"There are no answers in {name}: {cause if first else other}.")
    if first is not None:
        count = sum(faults.values())
        warnings.warn(
            f"Skipped {count:,} of {count + outcome.n_kept:,} rows{'' if whole else ' in this share'}: "
            f"{skip_reasons(faults)}. The first is {first}.",
            TriccWarning,
            stacklevel=5,
        )
    if where and faults == answers.skipped and any(each.sign == "!=" for each in options.where):
        warnings.warn(f"{where} leaves out no row of {name}. Is it misspelt?", TriccWarning, stacklevel=5)


def _share(answers: Checked, rank: int, size: int) -> Checked:
    """One rank's rows, in memory of their own. The skipped rows count on rank 0 alone."""
    if size == 1:
        return answers
    rows = slice(len(answers) * rank // size, len(answers) * (rank + 1) // size)
    share = replace(answers, skipped={} if rank else answers.skipped)
    for name in "columns", "weights", "workers", "questions", "groups":
        if (values := getattr(answers, name)) is not None:
            setattr(share, name, values[..., rows].copy())
    return share
