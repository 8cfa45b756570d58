"""The one checked container of answers."""

import copy
import warnings
from collections.abc import Callable
from typing import Any, NoReturn, Self

import numpy as np
import torch
from torch import Tensor

from tricc.core.shared.rows import Rows
from tricc.errors import InputError, TriccWarning, check_choice
from tricc.io.checked import Checked, check_total, in_order, narrow
from tricc.io.detect.responses import responses_or_warning
from tricc.io.from_memory import check_rows, declared
from tricc.io.recipe import Recipe
from tricc.support import ids, ranks
from tricc.support.devices import Device, device_for
from tricc.support.names import KINDS

_PER_ROW = ("weights", "workers", "_questions", "_groups")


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
    recipe : how ``read_triplets`` read the input, as a value by which it reads others alike; else None
    """

    kind: str
    items: np.ndarray
    weights: Tensor | None
    workers: Tensor | None
    worker_ids: np.ndarray | None
    skipped: dict[str, int]
    source: str | None = None
    recipe: Recipe | None = None
    # Three contiguous narrow columns: a quarter of the memory of int64 rows, and faster to sweep.
    _columns: Tensor
    # Each row's question, if some question gave several rows.
    _questions: Tensor | None = None
    # Each row's cell in a further column of the file, as a position in the names.
    _groups: Tensor | None = None
    _group_names: np.ndarray | None = None
    _first_answer: str | None = None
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
        self._hold(check_rows(X, kind, weights, workers))
        if items is not None:
            self._renumber(declared(items))
        if device is not None or isinstance(X, Tensor):
            self._move(X.device if device is None else device)

    def _hold(self, checked: Checked) -> None:
        self.kind, self.items, self.worker_ids = checked.kind, checked.items, checked.worker_ids
        self.skipped, self.source, self.recipe = checked.skipped, checked.source, checked.recipe
        self._columns = torch.from_numpy(checked.columns)
        self._first_answer, self._group_names = checked.first_answer, checked.group_names
        for name in _PER_ROW:
            values = getattr(checked, name.lstrip("_"))
            setattr(self, name, None if values is None else torch.from_numpy(values))

    def _map_rows(self, function: Callable[[Tensor], Tensor]) -> None:
        """Change everything that has one entry per row, other than the items."""
        for name in _PER_ROW:
            if (values := getattr(self, name)) is not None:
                setattr(self, name, function(values))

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

    @property
    def shape(self) -> tuple[int, int]:
        """That of ``rows``. With it, scikit-learn's splitters select rows and keep the container."""
        return len(self), 3

    def __len__(self) -> int:
        return self._columns.shape[1]

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("Triplets is no array. Take .rows for positions, or .items[.rows] for the items.")

    def __repr__(self) -> str:
        return f"Triplets({self.n_answers:,} {self.kind} answers, {self.n_items:,} items, on {self.device})"

    def __getitem__(self, index: Any) -> Self:
        """Select rows by a slice, a mask or positions. The list of items stays whole."""
        if isinstance(index, tuple) and len(index) == 2 and index[1] is Ellipsis:
            index = index[0]
        if not isinstance(index, slice):
            index = torch.as_tensor(
                index, device=index.device if isinstance(index, Tensor) else "cpu"
            ).ravel()
            if len(index) and index.is_floating_point():
                raise InputError("Rows are selected by a slice, a mask or whole numbers; got floats.")
            index = (index if index.dtype == torch.bool else index.long()).to(self.device)
        part = copy.copy(self)
        part._columns = self._columns[:, index].contiguous()
        part._map_rows(lambda values: values[index])
        part.skipped = {}
        return part

    def to(self, device: Device) -> Self:
        """The same answers on another device."""
        moved = copy.copy(self)
        moved._move(device)
        return moved

    def _move(self, device: Device) -> None:
        target = device_for(device, self.device, len(self))
        self._columns = self._columns.to(target)
        self._map_rows(lambda values: values.to(target))

    def _renumber(self, items: np.ndarray) -> None:
        if len(items) != len(self.items) or items.tolist() != self.items.tolist():
            table = torch.from_numpy(ids.positions(self.items, items).astype(narrow(len(items))))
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


def answered(X: Any, y: Any, kind: str | None) -> Triplets:
    """``as_triplets`` for scikit-learn's (X, y), where ``y`` may hold a response for each row."""
    if not isinstance(X, Triplets):
        return from_checked(check_rows(X, kind, y=y)).to(X.device if isinstance(X, Tensor) else "cpu")
    answers = as_triplets(X, kind)
    if y is None:
        return answers
    shown = answers._columns.cpu().numpy()
    if (responses := responses_or_warning(answers.items[shown.T], y, answers.kind)) is None:
        return answers
    answers = copy.copy(answers)
    answers._columns = torch.from_numpy(in_order(shown, responses.picks, answers.kind)).to(X.device)
    if responses.counts is None:
        return answers
    given = 1.0 if answers.weights is None else answers.weights.cpu().numpy().astype(np.float64)
    answers.weights = torch.from_numpy(check_total(responses.counts * given)).long().to(X.device)
    if undecided := int(np.count_nonzero(responses.counts == 0)):
        warnings.warn(f"Skipped {undecided:,} of {len(X):,} rows, where y is 0.", TriccWarning, stacklevel=3)
    return answers[responses.counts > 0]


def from_checked(checked: Checked, items: Any = None) -> Triplets:
    """Hold what a reader found, over a user's full list of items if there is one."""
    answers = Triplets.__new__(Triplets)
    answers._hold(checked)
    return answers if items is None else over(answers, declared(items))


def questions_of(answers: Triplets) -> Tensor | None:
    """The number of each row's question, or None if every row is a question of its own. -> (m,) int64

    Rows of one number come from one grid or ranking, and are not independent. The numbers may have gaps,
    and mean the same on every rank.
    """
    return answers._questions


def groups_of(answers: Triplets) -> np.ndarray | None:
    """Each row's cell in the column ``by`` of ``read_grouped``, or None without one. -> (m,) text"""
    if answers._groups is None or answers._group_names is None:
        return None
    return answers._group_names[answers._groups.cpu().numpy()]


def first_answer(answers: Triplets) -> str | None:
    """The first answer of the files in words, after its place; None if no file is known."""
    return answers._first_answer


def rows_of(answers: Triplets) -> Rows:
    """The core's view of the answers, without a copy."""
    return Rows(answers._columns, answers.n_items, answers.weights, answers._shared)


def over(answers: Triplets, items: np.ndarray) -> Triplets:
    """The same answers as positions in another sorted list, which must hold every item mentioned."""
    other = copy.copy(answers)
    other._renumber(items)
    return other


def with_names(answers: Triplets) -> Triplets:
    """The same answers, with numbered items as text."""
    other = copy.copy(answers)
    other.items = np.array([str(item) for item in answers.items.tolist()], dtype=object)
    return over(other, np.sort(other.items))


def with_rows(answers: Triplets, rows: Rows, kind: str) -> Triplets:
    """The inverse of ``rows_of``: other rows over the same items. Row i + m stands for row i."""
    other = copy.copy(answers)
    other._map_rows(lambda values: values.repeat(len(rows) // len(answers)))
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
    share._shared, share._questions = True, _united_questions(answers)
    share.workers, share.worker_ids = _united_workers(answers)
    return share


def _united_workers(answers: Triplets) -> tuple[Tensor | None, np.ndarray | None]:
    """Number the workers over those of every rank."""
    lists = ranks.gather(answers.worker_ids)
    if all(known is None for known in lists):
        return None, None
    if answers.workers is None or answers.worker_ids is None or any(known is None for known in lists):
        raise InputError("Some ranks know who answered and others do not; give workers to all or to none.")
    if len({isinstance(known[0], str) for known in lists if len(known)}) > 1:
        raise InputError("Some ranks hold names and others numbers as workers; use one or the other.")
    everyone = np.unique(np.concatenate(lists))
    places = torch.from_numpy(ids.positions(answers.worker_ids, everyone)).to(answers.device)
    return places[answers.workers], everyone


def _united_questions(answers: Triplets) -> Tensor | None:
    """Shares of one input number their questions alike. Ranks that read different inputs must not."""
    own = answers._questions
    inputs, numbered = zip(*ranks.gather((answers.source, own is not None)), strict=True)
    if not any(numbered):
        return None
    if own is None:
        own = torch.arange(len(answers), device=answers.device)
    return own * len(inputs) + inputs.index(answers.source)
