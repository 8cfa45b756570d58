"""A ``y`` of one response per row, as cblearn passes them.

For an anchor, true, 1 or a positive count says that column 1 is the nearer, and false, 0 among 0 and 1, or a
negative count that column 2 is. For the other kinds, ``y`` is the column of the chosen item, from 0.
"""

import warnings
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from tricc.errors import InputError, TriccWarning
from tricc.io.cells import key
from tricc.io.checked import MAX_ANSWERS, in_order
from tricc.io.coherence import SURE, agreement
from tricc.io.decode.part import Part
from tricc.io.detect import names
from tricc.io.formats.table import ColumnTable
from tricc.io.recipe import FROM_0
from tricc.support import ids
from tricc.support.names import ANCHOR, ODD_ONE_OUT

_PLACEHOLDER = 30  # so many equal numbers are no responses
_AS_Y = ("target", "targets", "answers", "responses", "labels", "arr1")  # the last is of np.savez(path, X, y)


@dataclass(frozen=True)
class Responses:
    kind: str
    picks: np.ndarray  # (m,) the chosen option, from 0
    counts: np.ndarray | None = None  # (m,) how often; 0 is undecided


def read_responses(shown: np.ndarray, y: Any, kind: str | None) -> Responses:
    """What ``y`` says of the ids ``shown``, (m, 3), and of the kind if that is None. Refuse any other y."""
    values = _numbers(y, len(shown))
    low, high = int(values.min()), int(values.max())
    if values.dtype != bool and low == high and len(values) >= _PLACEHOLDER and (kind != ANCHOR or not low):
        raise InputError(f"y is {low} in every row")
    kind = kind or (ANCHOR if low < 0 or high < 2 else ODD_ONE_OUT)
    if kind != ANCHOR:
        if values.dtype == bool or low < 0 or high > 2:
            raise InputError(f"y does not hold the columns 0, 1 and 2, as {kind} responses do")
        return Responses(kind, values)
    if low >= 0 and high <= 1:
        return Responses(kind, values == 0)
    if (low, high) == (1, 2) and _are_columns(shown, values):
        return Responses(kind, values - 1)
    if high > 2 and (shown[:, 1:] == values[:, None]).any(1).all():
        raise InputError("y holds items, not booleans or signed counts")
    return Responses(kind, values < 0, None if (abs(values) == 1).all() else abs(values))


def responses_or_warning(shown: np.ndarray, y: Any, kind: str | None) -> Responses | None:
    """scikit-learn passes any ``y`` along, such as true labels, so one that is no response is no error."""
    try:
        return None if y is None else read_responses(shown, y, kind)
    except InputError as fault:
        warnings.warn(
            f"{fault}, so it is ignored: the rows of X are the answers.", TriccWarning, stacklevel=4
        )
        return None


def _numbers(y: Any, length: int) -> np.ndarray:
    try:
        values = ids.as_array(y)
        values = np.array(values.tolist()) if values.dtype == object else values
    except ValueError:
        raise InputError("y is no array") from None
    if not length or values.shape not in ((length,), (length, 1)):
        raise InputError(f"y has shape {values.shape}, not one response for each of the {length:,} rows")
    values = values.ravel()
    if values.dtype == bool:
        return values
    if (
        values.dtype.kind not in "iuf"
        or not ((abs(values) <= MAX_ANSWERS) & (values == values.round())).all()
    ):
        raise InputError("y holds neither booleans nor whole numbers")
    return values.astype(np.int64)


def _are_columns(shown: np.ndarray, values: np.ndarray) -> bool:
    """1 and 2 may be counts, or the column of the nearer item. Take what makes the answers agree."""
    rows = ids.number(shown)[1](shown).T
    gain = agreement(in_order(rows, values - 1, ANCHOR), ANCHOR) - agreement(rows, ANCHOR)
    if abs(gain) < SURE:
        warnings.warn(
            "y holds only 1 and 2, which are read as counts. If they are columns, pass y == 1.",
            TriccWarning,
            stacklevel=2,
        )
    return gain >= SURE


def find_responses(part: Part) -> dict[str, Any]:
    """What a recipe must say of an array of items with vectors beside it, one of which may be such a y."""
    recipe, columns = part.recipe, cast(ColumnTable, part.table).columns
    items, vectors = [*columns][: -len(recipe.vectors)], recipe.vectors
    found = names.answer_columns(vectors) or names.answer_columns(vectors, f"{names.LABEL}|y.+")
    few = [c for c, name in enumerate(vectors) if 1 < len({*columns[name][:1000]}) <= 3]
    few = [column for column in few if not names.is_extra(vectors[column])]
    if not found and few and not (recipe.answer or recipe.votes or recipe.columns):
        found = [column for column in few if key(vectors[column]) in _AS_Y] or [0, 0]
    if len(found) > 1 and not recipe.answer:
        return {}  # which is refused, with advice
    name = vectors[found[0]] if len(found) == 1 else ""
    changes: dict[str, Any] = {"answer": (name,)} if name and not (recipe.answer or recipe.votes) else {}
    if recipe.columns or len(items) != 3:
        return changes
    changes["columns"] = tuple(items)
    if "answer" not in changes or not (name.lower().startswith("y") or key(name) in _AS_Y):
        return changes
    y = columns[name]
    try:
        responses = read_responses(np.stack([columns[item] for item in items], 1), y, recipe.kind)
    except InputError:
        return changes
    if responses.kind != ANCHOR:
        return changes | {"answer_format": recipe.answer_format or FROM_0}
    if responses.counts is not None and not recipe.answer_format:
        return changes | {"kind": ANCHOR, "form": "signed"}
    keys = "true,false" if y.dtype == bool else "1,-1" if y.min() < 0 else "1,2" if y.max() == 2 else "1,0"
    return changes | {"kind": ANCHOR, "answer_format": recipe.answer_format or keys}
