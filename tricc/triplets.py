"""The one checked container of answers."""

import copy
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from tricc.core.rows import Rows
from tricc.errors import InputError, TriccWarning, check_choice
from tricc.io.columns import layouts
from tricc.support import ids, ranks
from tricc.support.devices import Device, resolve_device
from tricc.support.names import KINDS, ODD_ONE_OUT

#: Scores are sums of fixed-point log-probabilities, which must stay exact in float64.
MAX_ANSWERS = 2**38

REPEATED, WEIGHTLESS = "an item is repeated", "the weight is 0"


class Triplets:
    """Answers to triplet questions, checked and held as integer tensors.

    Parameters
    ----------
    X : (m, 3) array, tensor, list or DataFrame
        Ids (whole numbers) or names. A row that repeats an item or has weight 0 is skipped, with a warning.
        Column names such as (odd, a, b) or (anchor, near, far) set the order and the kind.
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
    source : str, how ``read_triplets`` read the input; else None
    """

    kind: str
    items: np.ndarray
    weights: Tensor | None
    workers: Tensor | None
    worker_ids: np.ndarray | None
    skipped: dict[str, int]
    source: str | None = None
    # Three contiguous narrow columns: a quarter of the memory of int64 rows, and faster to sweep.
    _columns: Tensor
    # Whether these rows are one rank's share of a distributed run.
    _shared: bool = False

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
        table = _three_columns(X)
        kind, order = _meaning(X, None if kind is None else check_choice("kind", kind, KINDS))
        table = ids.checked_ids(table, "id")
        counts = None if weights is None else _checked_weights(_per_row(weights, "weights", len(table)))
        who = None if workers is None else ids.checked_ids(_per_row(workers, "workers", len(table)), "worker")

        first = self._hold(*narrow_columns([table], order), kind, counts, who)
        if not len(self):
            raise InputError(f"There are no answers: every row was skipped ({skip_reasons(self.skipped)}).")
        if self.skipped:
            warnings.warn(
                f"Skipped {len(table) - len(self):,} of {len(table):,} rows: {skip_reasons(self.skipped)}. "
                f"The first is row {first} (counting from 0).",
                TriccWarning,
                stacklevel=2,
            )
        if items is not None:
            self._renumber(_declared(items))
        if device is not None or isinstance(X, Tensor):
            self._move(X.device if device is None else device)

    @classmethod
    def _of(
        cls,
        columns: np.ndarray,
        items: np.ndarray,
        kind: str,
        weights: np.ndarray | None = None,
    ) -> tuple[Self, int]:
        """Build from the result of ``narrow_columns``, with no warning. Also return the first row skipped."""
        answers = cls.__new__(cls)
        return answers, answers._hold(columns, items, kind, weights, None)

    def _hold(
        self,
        columns: np.ndarray,
        items: np.ndarray,
        kind: str,
        weights: np.ndarray | None,
        workers: np.ndarray | None,
    ) -> int:
        """Take over ``columns``, less the rows that are no answer. Return the first of those, or -1."""
        usable = np.empty(columns.shape[1], dtype=bool)
        for block in ids.blocks(len(usable)):
            a, b, c = columns[:, block]
            usable[block] = (a != b) & (a != c) & (b != c)
        self.skipped = _skip(usable, weights)
        if self.skipped:
            columns, items = _keep(columns, usable, items)
            weights, workers = (None if values is None else values[usable] for values in (weights, workers))
        self.kind, self.items, self._columns = kind, items, torch.from_numpy(columns)
        self.weights = None if weights is None else torch.from_numpy(weights)
        self.workers = self.worker_ids = None
        if workers is not None:
            self.worker_ids, locate = ids.number(workers)
            self.workers = torch.from_numpy(locate(workers).astype(np.int64))
        return int(usable.argmin()) if self.skipped else -1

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
            if len(index) and index.is_floating_point():
                raise InputError("Rows are selected by a slice, a mask or whole numbers; got floats.")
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

    def _declare(self, items: Any) -> "Triplets":
        """The same answers over a user's full list of items."""
        return over(self, _declared(items))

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
                place = f"Row {row}{' of those kept' if self.skipped else ''} (counting from 0)"
                raise InputError(f"{place}: the item {item!r} is not among the {len(items)} known items.")
            self._columns = columns
        self.items = items


# The rest of the package reaches the answers through the functions below. They are not public.


def as_triplets(X: Any, kind: str | None = None, **extras: Any) -> Triplets:
    """Convert ``X`` once, at the edge. ``extras`` are the weights, workers and items of bare rows."""
    if not isinstance(X, Triplets):
        return Triplets(X, kind=kind, **extras)
    if kind is not None and check_choice("kind", kind, KINDS) != X.kind:
        raise InputError(f"kind={kind!r} was asked for, but these Triplets hold {X.kind} answers.")
    for name, value in extras.items():
        if value is not None:
            raise InputError(f"{name} cannot be added to a Triplets; pass {name} when you build it.")
    return X


def rows_of(answers: Triplets) -> Rows:
    """The core's view of the answers, without a copy."""
    return Rows(answers._columns, answers.n_items, answers.weights, answers._shared)


def over(answers: Triplets, items: np.ndarray) -> Triplets:
    """The same answers as positions in another sorted list, which must hold every item mentioned."""
    other = copy.copy(answers)
    other._renumber(items)
    return other


def with_rows(answers: Triplets, rows: Rows, kind: str) -> Triplets:
    """The inverse of ``rows_of``: other rows over the same items. The caller sees to ``workers``."""
    other = copy.copy(answers)
    other.kind, other._columns, other.weights, other._shared = kind, rows.columns, rows.weights, rows.shared
    return other


def unite(answers: Triplets) -> Triplets:
    """This rank's answers as its share of all: numbered over the items of every rank."""
    parts = ranks.gather((answers.items, answers.kind, answers.n_answers))
    lists, kinds, counts = zip(*parts, strict=True)
    if len(set(kinds)) > 1:
        raise InputError(f"The ranks hold different kinds of question: {', '.join(sorted(set(kinds)))}.")
    if len({isinstance(items[0], str) for items in lists if len(items)}) > 1:
        raise InputError("Some ranks hold names and others numbers as ids; use one or the other.")
    check_total(np.array(counts))
    share = over(answers, np.unique(np.concatenate(lists)))
    share._shared = True
    return share


def narrow_columns(
    tables: Sequence[np.ndarray], order: Sequence[int] = (0, 1, 2)
) -> tuple[np.ndarray, np.ndarray]:
    """Number three columns of checked tables, a block at a time. (m, w) each -> (3, Σ m), items (n,)"""
    used = [[table] if table.shape[1] == 3 else [table[:, column] for column in order] for table in tables]
    items, locate = ids.number(*(part for parts in used for part in parts))
    columns: np.ndarray = np.empty((3, sum(map(len, tables))), dtype=_narrow(len(items)))
    start = 0
    for table in tables:
        for block in ids.blocks(len(table)):
            rows = table[block]
            for target, column in zip(columns, order, strict=True):
                target[start : start + len(rows)] = locate(rows[:, column])
            start += len(rows)
    return columns, items


def skip_reasons(skipped: dict[str, int]) -> str:
    return ", ".join(f"{count:,} where {reason}" for reason, count in skipped.items())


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
        wide = table.shape[1] > 3 and hasattr(X, "columns")
        advice = " tricc.read_triplets picks the columns of a wider DataFrame." if wide else ""
        raise InputError(f"Row 0 (counting from 0) has {table.shape[1]} columns; an answer needs 3.{advice}")
    return table


def _meaning(X: Any, kind: str | None) -> tuple[str, Sequence[int]]:
    """The kind and the order of the three columns. A DataFrame's names are believed, never overruled."""
    header = [str(name) for name in getattr(X, "columns", ())]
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


def check_total(weights: np.ndarray) -> np.ndarray:
    if int(weights.max(initial=0)) > MAX_ANSWERS or weights.sum(dtype=np.float64) > MAX_ANSWERS:
        raise InputError(
            f"The weights add up to more than {MAX_ANSWERS:,}, the most that is counted exactly."
        )
    return weights


def _skip(usable: np.ndarray, weights: np.ndarray | None) -> dict[str, int]:
    """Clear the rows of weight 0 in ``usable`` too, and count all rows left out, by reason."""
    distinct = int(np.count_nonzero(usable))
    if weights is not None:
        usable &= weights > 0
    counts = {REPEATED: len(usable) - distinct, WEIGHTLESS: distinct - int(np.count_nonzero(usable))}
    return {reason: count for reason, count in counts.items() if count}


def _keep(columns: np.ndarray, usable: np.ndarray, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop the unusable rows in place, and the items that only they mention."""
    flat, end = columns.reshape(-1), 0
    for column in columns:
        for block in ids.blocks(len(usable)):
            values = column[block][usable[block]]
            flat[end : end + len(values)] = values
            end += len(values)
    kept = flat[:end]
    mentioned, locate = ids.number(kept)
    if len(mentioned) < len(items):
        for block in ids.blocks(end):
            kept[block] = locate(kept[block])
    return kept.reshape(3, end // 3), items[mentioned]


def _declared(items: Any) -> np.ndarray:
    listed = ids.as_array(items)
    if listed.ndim != 1 or not len(listed):
        raise InputError(f"items must be a list of ids or names; got shape {listed.shape}.")
    return ids.number(ids.checked_ids(listed, "declared item"))[0]
