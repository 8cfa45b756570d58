"""A researcher's own categories, and how the clusters agree with them."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tricc.errors import InputError, TriccWarning
from tricc.io.item_tables import read_label_table
from tricc.judging.partitions import CrossTable
from tricc.support import ids


@dataclass(frozen=True, eq=False)
class Categories:
    """One column of labels."""

    column: str
    names: list[str]  # of the categories
    labels: np.ndarray  # (n,) each item's category, as a position in ``names``; −1 if it has none

    def against(self, clusters: np.ndarray) -> CrossTable:
        return CrossTable(self.labels, clusters)


def read_truth(truth: Any, items: np.ndarray, column: str | None = None) -> list[Categories]:
    """Each column of labels, or only the one named, in the order of ``items``.

    ``truth`` is a path, a DataFrame, a mapping or Series from item to label, or one label per item.
    """
    if isinstance(truth, list) and truth and all(isinstance(each, Categories) for each in truth):
        return truth
    columns = _columns(truth, items)
    if column is not None:
        if column not in columns:
            raise InputError(f"The truth has no column {column!r}; it has {', '.join(map(repr, columns))}.")
        columns = {column: columns[column]}
    found = [_numbered(name, labels) for name, labels in columns.items()]
    if len(found) > 1:
        found = _without_names(found)
    _check_coverage(found, items)
    return [each for each in found if (each.labels >= 0).sum() > 1]


def _columns(truth: Any, items: np.ndarray) -> dict[str, list[Any]]:
    if isinstance(truth, str | os.PathLike) or hasattr(truth, "columns") or hasattr(truth, "read"):
        table = read_label_table(truth)
        return {name: [labels.get(str(item)) for item in items.tolist()] for name, labels in table.items()}
    if hasattr(truth, "to_dict"):  # a pandas Series goes by its index
        truth = truth.to_dict()
    if isinstance(truth, Mapping):
        return {"label": [truth.get(item, truth.get(str(item))) for item in items.tolist()]}
    given = ids.as_array(truth)
    if given.shape != items.shape:
        raise InputError(
            f"truth must have one label per item, shape {items.shape}; got shape {given.shape}. "
            "A mapping from item to label may leave items out."
        )
    return {"label": given.tolist()}


def _numbered(column: str, labels: list[Any]) -> Categories:
    numbers: dict[Any, int] = {}
    found = [
        -1 if label is None or label != label else numbers.setdefault(label, len(numbers)) for label in labels
    ]
    return Categories(column, list(map(str, numbers)), np.array(found))


def _without_names(columns: list[Categories]) -> list[Categories]:
    """A column in which no two items are alike holds names or notes, and no categories."""
    grouping = [each for each in columns if len(each.names) < (each.labels >= 0).sum()]
    if grouping and (others := [repr(each.column) for each in columns if each not in grouping]):
        message = f"The truth's column {' and '.join(others)} gives no two items one label, and is left out."
        warnings.warn(message, TriccWarning, stacklevel=4)
    return grouping or columns


def _check_coverage(columns: list[Categories], items: np.ndarray) -> None:
    usable = any((each.labels >= 0).sum() > 1 for each in columns)
    for each in columns:
        if missing := items[each.labels < 0].tolist():
            owner = "The truth" if len(columns) == 1 else f"The truth's column {each.column!r}"
            fact = (
                f"{owner} has no label for {len(missing):,} of {len(items):,} items, such as {missing[0]!r}"
            )
            if not usable:
                raise InputError(f"{fact}. It must name the items as the answers do.")
            warnings.warn(f"{fact}; the ARI is over the others.", TriccWarning, stacklevel=4)
