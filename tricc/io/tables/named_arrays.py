"""Find the answers among the named arrays of a .npz, .mat or .pt file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tricc.errors import InputError
from tricc.io.columns import names
from tricc.io.tables.npy import checked_text, from_array
from tricc.io.tables.table import Table, listing, quoted
from tricc.io.tables.values import ColumnTable, as_text

_USUAL = ("x", "triplets", "triplet", "answers", "data")
_WIDEST = 23  # an array of three rows and more columns has an answer a column


class RowsAndVectors(ColumnTable):
    """The columns of an array of items, and then the vectors that have an entry for each of its rows."""

    n_items: int


def from_named(
    name: str, variables: dict[str, Any], wanted: str | None, as_files: bool = False
) -> list[Table]:
    """``wanted`` names the array to read. With ``as_files``, a file of tables alone gives them all."""
    arrays = dict(_arrays(name, variables))
    tables = {key: values for key, values in arrays.items() if _holds_ids(values)}
    if wanted is not None:
        if wanted not in arrays:
            raise InputError(f"{name} has no array {quoted(wanted)}; it has {listing(arrays)}.")
        tables = {wanted: arrays[wanted]}
    if as_files and wanted is None and tables.keys() == arrays.keys():
        return [from_array(f"{name}/{key}", values) for key, values in tables.items()]
    if not tables:
        return [_of_vectors(name, arrays)]
    usual = [key for key in tables if key.casefold() in _USUAL]
    narrow = [key for key in tables if 3 in tables[key].shape]
    keys = next(found for found in (usual, narrow, list(tables)) if found)
    if len(keys) > 1:
        raise InputError(
            f"{name} has several arrays that could hold answers ({listing(keys)}). "
            f"Name one with --sheet, as in --sheet {keys[0]}"
            " for the first."
        )
    values = tables[keys[0]]
    values = values.T if values.ndim == 2 and values.shape[0] == 3 and values.shape[1] > _WIDEST else values
    table = from_array(name, values)
    vectors = {
        key: other for key, other in arrays.items() if values.ndim == 2 and other.shape == values.shape[:1]
    }
    own = {key: other for key, other in vectors.items() if _belongs(key, keys[0], list(arrays))}
    if own:
        columns = {f"item{place + 1}": column for place, column in enumerate(values.T)}
        table = RowsAndVectors(name, columns | own)
        table.n_items = len(columns)
    table.notes.append(f"array {keys[0]}" + f", 1 of {len(arrays)}" * (len(arrays) > 1 + len(own)))
    return [table]


def _arrays(name: str, variables: dict[str, Any], path: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for key, value in variables.items():
        if isinstance(value, dict):
            yield from _arrays(name, value, f"{path}{key}.")
        elif isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
            fields = {field: [as_text(entry.get(field)) for entry in value] for field in value[0]}
            yield from ((f"{path}{key}.{field}", np.array(cells)) for field, cells in fields.items())
        elif isinstance(value, np.ndarray) and value.ndim and value.size:
            if value.dtype == object:  # a cell array
                value = np.array([as_text(cell) for cell in value.flat]).reshape(value.shape)
            if value.dtype.kind in "biufSU" or value.dtype.names:
                yield path + key, checked_text(name, value[:, 0] if value.shape[1:] == (1,) else value)


def _holds_ids(values: np.ndarray) -> bool:
    """Whether an array may be answers, and not positions or distances."""
    if values.dtype.names:
        return True
    whole = values.dtype.kind != "f" or not (np.nan_to_num(values[:100], posinf=0, neginf=0) % 1).any()
    return values.ndim == 2 and values.shape[1] >= 3 and values.dtype != bool and whole


def _belongs(vector: str, table: str, keys: list[str]) -> bool:
    """Beside X_train, y_test is another table's."""
    return not (names.key(vector)[0:1] == "y" and f"X{vector[1:]}" in keys and f"X{vector[1:]}" != table)


def _of_vectors(name: str, arrays: dict[str, np.ndarray]) -> Table:
    """Each column may be a variable of its own."""
    length = max((len(values) for values in arrays.values() if values.ndim == 1), default=0)
    vectors = {key: values for key, values in arrays.items() if values.shape == (length,)}
    if len(vectors) >= 3:
        return ColumnTable(name, vectors)
    if len(arrays) == 1:
        return from_array(name, *arrays.values())
    shapes = ", ".join(f"{quoted(key)} of shape {values.shape}" for key, values in list(arrays.items())[:30])
    raise InputError(f"{name} holds no array of ids with one answer a row; it has {shapes or 'no arrays'}.")
