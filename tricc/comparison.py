"""Run several methods on the same answers, and set their results side by side."""

import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import torch
from sklearn.metrics import adjusted_rand_score

from tricc.api import build_estimator
from tricc.errors import InputError, TriccWarning, check_choice, check_whole
from tricc.io.output import PathLike, whole_file, write_csv
from tricc.support import ids
from tricc.support.devices import Device
from tricc.support.names import METHODS
from tricc.support.progress import progress_bar
from tricc.triplets import Triplets, as_triplets, rows_of


class Row(NamedTuple):
    """One method's result. A figure that could not be had is None, and ``note`` says why."""

    method: str
    clusters: int | None = None
    cost: int | None = None
    held_out_accuracy: float | None = None
    seconds: float | None = None
    ari: float | None = None
    note: str = ""


@dataclass(frozen=True, repr=False)
class Comparison:
    """The rows of a comparison, and each method's estimator as fitted on all the answers.

    Print it for a table. ``pandas.DataFrame(comparison)`` takes it too.
    """

    rows: tuple[Row, ...]
    models: dict[str, Any]
    has_truth: bool

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        table = [self._fields(), *self._cells(3, "-")]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = (
            "  ".join([method.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), note]).rstrip()
            for method, *figures, note in table
        )
        return "\n".join(lines)

    def to_csv(self, path: PathLike) -> None:
        """Write the table, with an empty cell for a missing figure."""
        with whole_file(path) as file:
            write_csv(file, self._fields(), self._cells(4, ""))

    def _fields(self) -> list[str]:
        return [field for field in Row._fields if field != "ari" or self.has_truth]

    def _cells(self, digits: int, missing: str) -> list[list[str]]:
        def text(value: object) -> str:
            return (
                missing
                if value is None
                else f"{value:.{digits}f}"
                if isinstance(value, float)
                else str(value)
            )

        return [[text(getattr(row, field)) for field in self._fields()] for row in self.rows]


def compare(
    X: Any,
    *,
    methods: Iterable[str] | None = None,
    truth: Any = None,
    held_out: float = 0.2,
    kind: str | None = None,
    n_clusters: int | None = None,
    device: Device = "auto",
    random_state: int | None = 0,
    weights: Any = None,
    workers: Any = None,
    items: Any = None,
    progress: bool = True,
) -> Comparison:
    """Fit each method, and tabulate its clusters, cost, accuracy on held-out answers, time and ARI.

    All but the accuracy come from a fit on all the answers, the one that ``tricc.cluster`` gives. A method
    that cannot run says why in its row, and the others go on.

    Parameters
    ----------
    methods : names of methods, by default all
    truth : mapping from item to label, or one label per item in sorted order, optional
        The ARI is over the items that have a label.
    held_out : float
        The share of the questions to leave out of a second fit, which must then predict their answers.
        0 skips that fit.

    The other arguments are those of ``tricc.cluster``.
    """
    chosen = METHODS if methods is None else [methods] if isinstance(methods, str) else list(methods)
    names = list(dict.fromkeys(check_choice("method", name, METHODS) for name in chosen))
    if not names:
        raise InputError(f"methods is empty; choose from {', '.join(METHODS)}.")
    if not isinstance(held_out, Real) or not 0 <= float(held_out) < 1:
        raise InputError(f"The held-out share must be at least 0 and below 1; got {held_out!r}.")
    if n_clusters is not None:
        check_whole("n_clusters", n_clusters, 1)
    if random_state is not None:
        check_whole("random_state", random_state, 0)
    answers = as_triplets(X, kind, weights=weights, workers=workers, items=items).to(device)
    true_labels = None if truth is None else _true_labels(truth, answers.items)
    split = _split(answers, held_out, random_state) if held_out else None

    options = {"n_clusters": n_clusters, "device": device, "random_state": random_state, "progress": progress}
    rows, models = [], {}
    with progress_bar("comparing", total=len(names), unit="method", show=progress) as bar:
        for name in names:
            bar.set_postfix_str(name, refresh=False)
            try:
                models[name], row = _try(name, options, answers, split, true_labels)
            except Exception as error:  # whatever stops one method must not cost the others' results
                row = Row(name, note=_reason(error))
            rows.append(row)
            bar.update()
    return Comparison(tuple(rows), models, truth is not None)


def _try(
    method: str,
    options: dict[str, Any],
    answers: Triplets,
    split: Sequence[Triplets] | None,
    truth: np.ndarray | None,
) -> tuple[Any, Row]:
    model, accuracy, ari, notes = build_estimator(method, **options), None, None, []
    if split is not None:  # first, so that the timed fit finds the device warm
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", TriccWarning)
                accuracy = model.fit(split[0]).score(split[1])
        except InputError as error:
            notes.append(f"No accuracy, since the fit without the held-out answers failed: {_reason(error)}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TriccWarning)
        start = time.perf_counter()
        model.fit(answers)
        seconds = time.perf_counter() - start
    notes += dict.fromkeys(str(warning.message) for warning in caught)
    if truth is not None:
        known = (truth >= 0) & (model.labels_ >= 0)
        ari = float(adjusted_rand_score(truth[known], model.labels_[known])) if known.sum() > 1 else None
    return model, Row(method, model.n_clusters_, model.cost_, accuracy, seconds, ari, " ".join(notes))


def _reason(error: Exception) -> str:
    text = " ".join(str(error).split())
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"


def _split(answers: Triplets, share: float, random_state: int | None) -> tuple[Triplets, Triplets] | None:
    """Hold out whole questions (sets of three items), so that no repeat of one is seen in the fit."""
    a, b, c = rows_of(answers).columns.long().sort(dim=0).values
    pair = torch.unique(a * answers.n_items + b, return_inverse=True)[1]
    questions, question = torch.unique(pair * answers.n_items + c, return_inverse=True)
    count = len(questions)
    if count == 1:
        warnings.warn("There is only one question, so none is held out.", TriccWarning, stacklevel=3)
        return None
    held = np.random.default_rng(random_state).permutation(count) < min(
        max(round(share * count), 1), count - 1
    )
    marked = torch.from_numpy(held).to(answers.device)[question]
    return answers[~marked], answers[marked]


def _true_labels(truth: Any, items: np.ndarray) -> np.ndarray:
    """Number the true labels in the order of ``items``; −1 for an item without one. -> (n,)"""
    if hasattr(truth, "to_dict") and getattr(truth, "ndim", 0) == 1:  # a pandas Series goes by its index
        truth = truth.to_dict()
    if isinstance(truth, Mapping):
        labels = [truth.get(item, truth.get(str(item))) for item in items.tolist()]
    else:
        given = ids.as_array(truth)
        if given.shape != items.shape:
            raise InputError(
                f"truth must have one label per item, shape {items.shape}; got shape {given.shape}. "
                "A mapping from item to label may leave items out."
            )
        labels = given.tolist()
    numbers: dict[Any, int] = {}
    found = np.array([-1 if x is None or x != x else numbers.setdefault(x, len(numbers)) for x in labels])
    missing = items[found < 0].tolist()
    if missing:
        fact = f"The truth has no label for {len(missing):,} of {len(items):,} items, such as {missing[0]!r}"
        if len(items) - len(missing) < 2:
            raise InputError(f"{fact}. It must name the items as the answers do.")
        warnings.warn(f"{fact}; the ARI is over the others.", TriccWarning, stacklevel=3)
    return found
