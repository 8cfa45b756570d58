"""The short way for arrays of numbers, whose cells need never become text."""

from collections.abc import Sequence

import numpy as np

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.checked import Checked, narrow_columns, usable_rows
from tricc.io.columns.plan import Plan
from tricc.io.columns.strays import rare_items, warn_of_column_apart, warn_of_rare
from tricc.io.tables.npy import ArrayTable
from tricc.io.tables.table import Table
from tricc.support import ids
from tricc.support.names import ODD_ONE_OUT

_LEVELS = " If the items are levels such as this, pass --fractional."
_SAMPLE = 1 << 14


def plain_arrays(entries: Sequence[tuple[Table, Plan]]) -> list[ArrayTable]:
    """The tables, if all are arrays of one numeric dtype of which just three columns are read."""
    arrays = [table for table, plan in entries if isinstance(table, ArrayTable) and len(plan.columns) == 3]
    dtypes = {table.values.dtype for table in arrays}
    return arrays if len(arrays) == len(entries) and len(dtypes) == 1 and dtypes.pop().kind in "iuf" else []


def read_arrays(
    tables: Sequence[ArrayTable], plan: Plan, part: tuple[int, int]
) -> tuple[Checked, str | None]:
    """Take one rank's share of tables of numbers of one dtype. Also return where the first skipped row is."""
    (rank, size), columns, kind = part, plan.items, plan.kind or ODD_ONE_OUT
    shares = [slice(len(t.values) * rank // size, len(t.values) * (rank + 1) // size) for t in tables]
    parts = [table.values[share] for table, share in zip(tables, shares, strict=True)]
    for table, share, values in zip(tables, shares, parts, strict=True):
        fits = True
        try:
            for used in [values] if values.shape[1] == 3 else [values[:, column] for column in columns]:
                fits = fits and ids.checked_ids(used, "id", share.start).dtype == used.dtype
        except InputError as error:
            raise InputError(
                f"{table.name}, r{str(error)[1:]}{_LEVELS * ('fractional' in str(error))}"
            ) from None
        if not fits:
            raise InputError(
                f"{table.name} has ids too large for {values.dtype}. Save them as integers or text."
            )
    answers, first = usable_rows(*narrow_columns(parts, columns), kind)
    limits.check_items(tables[0].name, len(answers.items))
    warn_of_column_apart(tables[0].name, answers.columns, plan)
    if size == 1:
        _check_rare(tables[0].name, answers)
    for table, share, values in zip(tables, shares, parts, strict=True):
        if 0 <= first < len(values):
            return answers, table.place(share.start + first)
        first -= len(values)
    return answers, None


def _check_rare(name: str, answers: Checked) -> None:
    counts = np.zeros(len(answers.items), dtype=np.int64)
    for start in range(0, len(answers), _SAMPLE):
        counts += np.bincount(answers.columns[:, start : start + _SAMPLE].ravel(), minlength=len(counts))
        if counts.min() > 2:
            return
    if (rare := rare_items(counts)).any():
        warn_of_rare(name, answers.items[rare.argmax()], int(rare.sum()))
