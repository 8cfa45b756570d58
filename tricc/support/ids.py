"""Check the ids that users give, before any cast, and number them from 0 in sorted order."""

import math
import sys
import warnings
from collections.abc import Callable, Iterator
from numbers import Integral, Real
from typing import Any

import numpy as np

from tricc.errors import InputError, TriccWarning

_BLOCK = 1 << 18  # rows read at a time, so that a memory-mapped array is never copied whole
_TABLE_SPAN = 1 << 22  # ids within this span are looked up in a table, others by binary search


def blocks(length: int) -> Iterator[slice]:
    """Cut ``range(length)`` into slices of bounded size."""
    return (slice(start, start + _BLOCK) for start in range(0, length, _BLOCK))


def _is_tensor(value: Any) -> bool:
    """Without importing torch, which reading a file does not need."""
    return isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ()))


def as_array(values: Any) -> np.ndarray:
    """View a tensor, DataFrame or list as an array, without changing any value."""
    if _is_tensor(values):
        values = values.detach().cpu()
        return (values.float() if str(values.dtype) == "torch.bfloat16" else values).numpy()
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data.astype(object))
    if isinstance(values, np.ndarray):
        return np.asarray(values)
    if hasattr(values, "to_numpy"):
        if hasattr(values, "columns") and len(set(values.dtypes)) > 1 and hasattr(values, "astype"):
            values = values.astype(object)  # a common dtype would round large integers to floats
        return np.asarray(values.to_numpy())
    if isinstance(values, str | bytes | dict) or not hasattr(values, "__iter__"):
        raise InputError(
            f"Expected an array, tensor, list or DataFrame; got {type(values).__name__}. "
            "To read a file, use tricc.read_triplets."
        )
    listed = [v.tolist() if isinstance(v, np.ndarray) or _is_tensor(v) else v for v in values]
    try:
        return np.array(listed, dtype=object)
    except ValueError:
        raise InputError("The rows differ in shape; each must be a flat list of ids or names.") from None


def checked_ids(values: np.ndarray, what: str, first_row: int = 0) -> np.ndarray:
    """Return ``values`` if all are whole numbers or all are names; else name the first bad row."""
    if values.dtype.kind in "iu":
        return values
    if values.dtype.kind == "f":
        return _checked_floats(values, what, first_row)
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "backslashreplace")
    if values.dtype.kind in "OUT":
        return _checked_objects(values.astype(object, copy=False), what, first_row)
    raise InputError(f"Each {what} must be a whole number or a name; got values of type {values.dtype}.")


def _refuse(row: int, what: str, fault: str) -> InputError:
    return InputError(f"Row {row} (counting from 0): the {what} {fault}.")


def _fault(value: Any) -> str | None:
    """Say why one value is no id."""
    if isinstance(value, str):
        return None if value.strip() else "is empty"
    if isinstance(value, bool) or not isinstance(value, Real):
        missing = value is None or type(value).__name__ in ("NAType", "NaTType")
        return f"is missing ({value})" if missing else f"{value!r} is neither a whole number nor a name"
    if isinstance(value, Integral):
        return None
    if math.isnan(value):
        return "is missing (NaN)"
    if math.isinf(value):
        return f"is infinite ({value})"
    return f"{value} is fractional, not a whole number" if value % 1 else None


def _checked_floats(values: np.ndarray, what: str, first_row: int) -> np.ndarray:
    largest = 0.0
    for block in blocks(len(values)):
        part = values[block]
        bad = (~np.isfinite(part) | (part != np.floor(part))).ravel()
        if bad.any():
            first = int(bad.argmax())
            row = first_row + block.start + first // (part.size // len(part))
            raise _refuse(row, what, str(_fault(float(part.ravel()[first]))))
        largest = max(largest, float(np.abs(part).max()))
    if largest >= 2.0 ** (np.finfo(values.dtype).nmant + 1):
        warnings.warn(
            f"The {what} {largest:.0f} is too large for {values.dtype} to hold exactly, so different "
            "values may have been rounded to one. Pass integers or text.",
            TriccWarning,
            stacklevel=4,
        )
    return values if largest < 2.0**63 else _checked_objects(values.astype(object), what, first_row)


def _checked_objects(values: np.ndarray, what: str, first_row: int) -> np.ndarray:
    flat = values.ravel().tolist()
    types = set(map(type, flat))
    if types == {str} and all(name.strip() for name in set(flat)):
        return values
    if types != {int}:
        for position, value in enumerate(flat):
            fault = _fault(value)
            if fault is None and isinstance(value, str) != isinstance(flat[0], str):
                fault = (
                    f"{value!r} and the first one, {flat[0]!r}, mix names with numbers; use one or the other"
                )
            if fault:
                raise _refuse(first_row + position // (values.size // len(values)), what, fault)
        if flat and isinstance(flat[0], str):
            return np.array([str(value) for value in flat], dtype=object).reshape(values.shape)
        flat = [int(value) for value in flat]
    fits = not flat or (min(flat) >= -(2**63) and max(flat) < 2**63)
    return np.array(flat, dtype=np.int64 if fits else object).reshape(values.shape)


def number(*parts: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """Return the sorted distinct ids in checked arrays of one dtype, and a function from ids to positions.

    The ids come back as int64, or as objects if they are names or do not fit.
    """
    pieces = [values[block] for values in parts for block in blocks(len(values))]
    if not pieces:
        return np.empty(0, dtype=np.int64), lambda part: part
    if pieces[0].dtype == object:
        distinct = sorted({value for piece in pieces for value in set(piece.ravel().tolist())})
        place = {value: index for index, value in enumerate(distinct)}

        def by_dict(part: np.ndarray) -> np.ndarray:
            found = map(place.__getitem__, part.ravel().tolist())
            return np.fromiter(found, np.int32, part.size).reshape(part.shape)

        return np.array(distinct, dtype=object), by_dict

    ends = [int(end) for piece in pieces for end in (piece.min(), piece.max())]
    low, high = min(ends), max(ends)
    if high - low < min(_TABLE_SPAN, 8 * sum(piece.size for piece in pieces)) and high < 2**63:
        present = np.zeros(high - low + 1, dtype=bool)
        for piece in pieces:
            present[_offsets(piece, low).ravel("K")] = True
            if present.all():
                break
        ids = np.flatnonzero(present) + low
        if low == 0 and len(ids) == len(present):
            return ids, lambda part: part
        table = np.cumsum(present, dtype=np.int32) - 1
        return ids, lambda part: table[_offsets(part, low)]

    found = np.unique(pieces[0])
    for piece in pieces[1:]:
        found = np.union1d(found, piece)
    return found.astype(np.int64 if high < 2**63 else object), lambda part: np.searchsorted(found, part)


def _offsets(part: np.ndarray, low: int) -> np.ndarray:
    part = part.astype(np.int64, copy=False)
    return part - low if low else part


def positions(ids: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Find each of ``ids`` in ``among``; -1 where it is absent. (n,), (N,) -> (n,)"""
    place = {value: index for index, value in enumerate(among.tolist())}
    return np.array([place.get(value, -1) for value in ids.tolist()], dtype=np.int64)
