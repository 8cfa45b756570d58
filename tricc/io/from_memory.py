"""Check the rows that a program passes: arrays, tensors, lists and DataFrames of three columns."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from tricc.errors import InputError, TriccWarning, check_choice
from tricc.io.checked import Checked, check_total, in_order, narrow_columns, skip_reasons, usable_rows
from tricc.io.detect import layouts
from tricc.io.detect.responses import responses_or_warning
from tricc.support import ids
from tricc.support.names import KINDS, ODD_ONE_OUT


def check_rows(X: Any, kind: str | None, weights: Any = None, workers: Any = None, y: Any = None) -> Checked:
    """The arguments are those of ``Triplets``; or else the responses ``y``, which come with no weights."""
    table = ids.checked_ids(_three_columns(X), "id")
    header = [str(name) for name in getattr(X, "columns", ())]
    kind = None if kind is None else check_choice("kind", kind, KINDS)
    counts = None if weights is None else _checked_weights(_per_row(weights, "weights", len(table)))
    who = None if workers is None else ids.checked_ids(_per_row(workers, "workers", len(table)), "worker")
    asked, order = (kind, (0, 1, 2)) if y is None else _as_shown(header, kind)
    if responses := None if y is None else responses_or_warning(table[:, order], y, asked):
        columns, items = narrow_columns([table], order)
        kind, columns = responses.kind, in_order(columns, responses.picks, responses.kind)
        counts = None if responses.counts is None else check_total(responses.counts)
    else:
        kind, order = _meaning(header, kind)
        columns, items = narrow_columns([table], order)
    answers, first, _ = usable_rows(columns, items, kind, counts, who)
    if not len(answers):
        raise InputError(f"There are no answers: every row was skipped ({skip_reasons(answers.skipped)}).")
    if answers.skipped:
        warnings.warn(
            f"Skipped {len(table) - len(answers):,} of {len(table):,} rows: {skip_reasons(answers.skipped)}. "
            f"The first is row {first} (counting from 0).",
            TriccWarning,
            stacklevel=3,
        )
    return answers


def declared(items: Any) -> np.ndarray:
    listed = ids.as_array(items)
    if listed.ndim != 1 or not len(listed):
        raise InputError(f"items must be a list of ids or names; got shape {listed.shape}.")
    return ids.number(ids.checked_ids(listed, "declared item"))[0]


def _three_columns(X: Any) -> np.ndarray:
    table = ids.as_array(X)
    if table.ndim and not len(table):
        raise InputError("There are no answers: the input has no rows.")
    if table.ndim == 1 and table.dtype == object:
        for row, cells in enumerate(table):
            if isinstance(cells, list | tuple) and len(cells) != 3:
                raise InputError(f"Row {row} (counting from 0) has {len(cells)} columns; an answer needs 3.")
    if table.ndim != 2:
        raise InputError(f"The answers must be a table of shape (m, 3); got shape {table.shape}.")
    if table.shape[1] != 3:
        wide = table.shape[1] > 3 and hasattr(X, "columns")
        advice = " tricc.read_triplets picks the columns of a wider DataFrame." if wide else ""
        raise InputError(f"Row 0 (counting from 0) has {table.shape[1]} columns; an answer needs 3.{advice}")
    return table


def _as_shown(header: list[str], kind: str | None) -> tuple[str | None, Sequence[int]]:
    """The kind and the order of three columns whose answers are given apart, if their names tell."""
    match = layouts.recognise([*header, "answer"])
    if match is None or len(match.items) != 3 or 3 in match.items:
        return kind, (0, 1, 2)
    return kind or match.layout.kind, match.items


def _meaning(header: list[str], kind: str | None) -> tuple[str, Sequence[int]]:
    """The kind and the order of the three columns. A DataFrame's names are believed, never overruled."""
    match, shown = layouts.recognise(header), ", ".join(header)
    if match is not None and match.layout.kind is not None and match.layout.answer is None:
        if kind not in (None, match.layout.kind):
            raise InputError(
                f"The columns {shown} hold {match.layout.kind} answers, but {kind} answers are expected. "
                "To read them in that way all the same, pass their values: X.to_numpy()."
            )
        return match.layout.kind, match.items
    if match is not None:
        raise InputError(f"The columns {shown} are a {match.layout.name} layout; use tricc.read_triplets(X).")
    if not layouts.may_be_bare(header, kind):
        raise InputError(
            f"The columns {shown} do not say which item was chosen. Name them (a, b, odd), "
            "(anchor, near, far) or (central, b, c), or pass their values in such an order: X.to_numpy()."
        )
    return kind or ODD_ONE_OUT, (0, 1, 2)


def _per_row(values: Any, name: str, length: int) -> np.ndarray:
    array = ids.as_array(values)
    if array.shape != (length,):
        raise InputError(f"{name} must have one entry per row, shape ({length},); got shape {array.shape}.")
    return array


def _checked_weights(weights: np.ndarray) -> np.ndarray:
    weights = ids.checked_ids(weights, "weight")
    if isinstance(weights[0], str):
        raise InputError(f"Row 0 (counting from 0): the weight {weights[0]!r} is text, not a whole number.")
    if weights.min() < 0:
        row = int((weights < 0).argmax())
        raise InputError(f"Row {row} (counting from 0): the weight {weights[row]} is negative.")
    return check_total(weights).astype(np.int64)
