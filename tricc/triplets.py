"""The one checked container of answers."""

import copy
import warnings
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from tricc import ids
from tricc.devices import Device, resolve_device
from tricc.errors import InputError, TriccWarning, check_choice
from tricc.names import KINDS, ODD_ONE_OUT

#: Scores are sums of fixed-point log-probabilities, which must stay exact in float64.
MAX_ANSWERS = 2**38


class Triplets:
    """Answers to triplet questions, checked and held as integer tensors.

    Parameters
    ----------
    X : (m, 3) array, tensor, list or DataFrame
        Ids (whole numbers) or names. A row that repeats an item or has weight 0 is skipped, with a warning.
    kind : {"odd-one-out", "anchor", "most-central"}, default "odd-one-out"
        The rows are (a, b, odd), (anchor, near, far) or (central, b, c).
    weights : (m,) whole numbers, optional
        Weight 2 equals a repeated row.
    workers : (m,) ids or names, optional
        Who gave each answer.
    items : ids or names, optional
        The full list of items, which may include some that no answer mentions.
    device : str or torch.device, optional
        Where the tensors live. By default that of ``X``, or the CPU.

    Attributes
    ----------
    rows : (m, 3) int64 tensor of positions in ``items``
    items : (n,) array of the distinct ids, sorted
    kind : str
    weights : (m,) int64 tensor, or None
    workers : (m,) int64 tensor of positions in ``worker_ids``, or None
    worker_ids : array of the distinct workers, sorted, or None
    skipped : dict from a reason to the number of rows skipped for it
    """

    def __init__(
        self,
        X: Any,
        *,
        kind: str | None = None,
        weights: Any = None,
        workers: Any = None,
        items: Any = None,
        device: Device | None = None,
    ) -> None:
        self.kind = check_choice("kind", ODD_ONE_OUT if kind is None else kind, KINDS)
        table = ids.checked_ids(_three_columns(X), "id")
        counts = None if weights is None else _checked_weights(_per_row(weights, "weights", len(table)))
        who = None if workers is None else ids.checked_ids(_per_row(workers, "workers", len(table)), "worker")

        self.items, locate = ids.number(table)
        columns = np.empty((3, len(table)), dtype=_narrow(len(self.items)))
        usable = np.empty(len(table), dtype=bool)
        for block in ids.blocks(len(table)):
            columns[:, block] = locate(table[block]).T
            a, b, c = columns[:, block]
            usable[block] = (a != b) & (a != c) & (b != c)
        self.skipped = _skip(usable, counts)
        if self.skipped:
            columns, self.items = _keep(columns, usable, self.items)
            counts, who = (None if values is None else values[usable] for values in (counts, who))

        # Three contiguous narrow columns: a quarter of the memory of int64 rows, and faster to sweep.
        self._columns = torch.from_numpy(columns)
        # Whether these rows are one rank's share of a distributed run.
        self._shared = False
        self.weights = None if counts is None else torch.from_numpy(counts)
        self.workers: Tensor | None = None
        self.worker_ids: np.ndarray | None = None
        if who is not None:
            self.worker_ids, locate = ids.number(who)
            self.workers = torch.from_numpy(locate(who).astype(np.int64))
        if items is not None:
            self._renumber(_declared(items))
        if device is not None or isinstance(X, Tensor):
            self._move(X.device if device is None else device)

    @property
    def rows(self) -> Tensor:
        """The answers as positions in ``items``, built on request. (m, 3)"""
        return self._columns.T.to(torch.int64, memory_format=torch.contiguous_format)

    @property
    def n_items(self) -> int:
        return len(self.items)

    @property
    def n_answers(self) -> int:
        """The number of rows, each counted by its weight."""
        return len(self) if self.weights is None else int(self.weights.sum())

    @property
    def device(self) -> torch.device:
        return self._columns.device

    def __len__(self) -> int:
        return self._columns.shape[1]

    def __repr__(self) -> str:
        return f"Triplets({self.n_answers:,} {self.kind} answers, {self.n_items:,} items, on {self.device})"

    def __getitem__(self, index: Any) -> Self:
        """Select rows by a slice, a mask or positions. The list of items stays whole."""
        if not isinstance(index, slice):
            index = torch.as_tensor(index).reshape(-1)
            index = (index if index.dtype == torch.bool else index.long()).to(self.device)
        part = copy.copy(self)
        part._columns = self._columns[:, index].contiguous()
        part.weights = None if self.weights is None else self.weights[index]
        part.workers = None if self.workers is None else self.workers[index]
        part.skipped = {}
        return part

    def to(self, device: Device) -> Self:
        """The same answers on another device."""
        moved = copy.copy(self)
        moved._move(device)
        return moved

    def _over(self, items: np.ndarray) -> Self:
        """The same answers as positions in another sorted list, which must hold every item mentioned."""
        other = copy.copy(self)
        other._renumber(items)
        return other

    def _move(self, device: Device) -> None:
        target = resolve_device(device, self.device)
        self._columns = self._columns.to(target)
        self.weights = None if self.weights is None else self.weights.to(target)
        self.workers = None if self.workers is None else self.workers.to(target)

    def _renumber(self, items: np.ndarray) -> None:
        if len(items) != len(self.items) or items.tolist() != self.items.tolist():
            table = torch.from_numpy(ids.positions(self.items, items).astype(_narrow(len(items))))
            table = table.to(self.device)
            columns = torch.empty_like(self._columns, dtype=table.dtype)
            for block in ids.blocks(len(self)):
                columns[:, block] = table[self._columns[:, block].long()]
            if len(self) and int(columns.min()) < 0:
                row, column = divmod(int((columns.T < 0).reshape(-1).byte().argmax()), 3)
                item = self.items.tolist()[int(self._columns[column, row])]
                raise InputError(
                    f"Row {row} (counting from 0): the item {item!r} is not among the {len(items)} known items."
                )
            self._columns = columns
        self.items = items


def _narrow(n_items: int) -> type:
    return np.int16 if n_items < 2**15 else np.int32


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
        raise InputError(f"Row 0 (counting from 0) has {table.shape[1]} columns; an answer needs 3.")
    return table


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
    if int(weights.max()) > MAX_ANSWERS or weights.sum(dtype=np.float64) > MAX_ANSWERS:
        raise InputError(
            f"The weights add up to more than {MAX_ANSWERS:,}, the most that is counted exactly."
        )
    return weights.astype(np.int64)


def _skip(usable: np.ndarray, weights: np.ndarray | None) -> dict[str, int]:
    """Clear the rows of weight 0 in ``usable`` too, then count and report all rows left out."""
    distinct = int(np.count_nonzero(usable))
    if weights is not None:
        usable &= weights > 0
    kept = int(np.count_nonzero(usable))
    counts = {"an item is repeated": len(usable) - distinct, "the weight is 0": distinct - kept}
    skipped = {reason: count for reason, count in counts.items() if count}
    reasons = ", ".join(f"{count:,} where {reason}" for reason, count in skipped.items())
    if not kept:
        raise InputError(f"There are no answers: every row was skipped ({reasons}).")
    if skipped:
        warnings.warn(
            f"Skipped {len(usable) - kept:,} of {len(usable):,} rows: {reasons}. "
            f"The first is row {int(usable.argmin())} (counting from 0).",
            TriccWarning,
            stacklevel=3,
        )
    return skipped


def _keep(columns: np.ndarray, usable: np.ndarray, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop the unusable rows, and the items that only they mention."""
    kept = np.empty((3, np.count_nonzero(usable)), dtype=columns.dtype)
    for source, target in zip(columns, kept, strict=True):
        target[:] = source[usable]
    mentioned, locate = ids.number(kept.T)
    if len(mentioned) < len(items):
        for block in ids.blocks(kept.shape[1]):
            kept[:, block] = locate(kept[:, block])
    return kept, items[mentioned]


def _declared(items: Any) -> np.ndarray:
    listed = ids.as_array(items)
    if listed.ndim != 1 or not len(listed):
        raise InputError(f"items must be a list of ids or names; got shape {listed.shape}.")
    return ids.number(ids.checked_ids(listed, "declared item"))[0]
