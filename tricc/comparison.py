"""Run several methods on the same answers, and set their results side by side."""

import math
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from tricc.api import build_estimator
from tricc.errors import InputError, TriccWarning, check_choice, check_whole
from tricc.io.output import PathLike, whole_file, write_csv
from tricc.judging.held_out import split
from tricc.judging.intervals import Estimate, mean_of
from tricc.judging.truth import Categories, read_truth
from tricc.support.devices import Device
from tricc.support.names import METHODS
from tricc.support.progress import progress_bar
from tricc.triplets import Triplets, as_triplets

#: The figures of a row in the order of the table, each with its least and its greatest possible value.
FIGURES = {
    "clusters": (1, math.inf),
    "cost": (0, math.inf),
    "held_out_accuracy": (0, 1),
    "map_accuracy": (0, 1),
    "seconds": (0, math.inf),
    "ari": (-1, 1),
}


class Row(NamedTuple):
    """One method's result, or its means over repeats. A figure that could not be had is None."""

    method: str
    clusters: float | None = None
    cost: float | None = None
    held_out_accuracy: float | None = None  # of the clusters
    seconds: float | None = None
    ari: float | None = None
    note: str = ""  # the method's warnings, or why a figure is missing
    map_accuracy: float | None = None  # on the same held-out answers, if the method makes a map


@dataclass(frozen=True, repr=False)
class Comparison:
    """A comparison of methods. Print it for a table; ``pandas.DataFrame(comparison)`` takes it too.

    Attributes
    ----------
    rows : one ``Row`` for each method
    models : dict from each method to its estimator, as fitted to all the answers with the first seed
    runs : dict from each method to the ``Row`` of each repeat
    """

    rows: tuple[Row, ...]
    models: dict[str, Any]
    has_truth: bool
    runs: dict[str, list[Row]] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"runs": {}} | state)  # 0.2.0 had no runs

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def interval(self, method: str, figure: str) -> tuple[float, float] | None:
        """The 95% interval of a figure's mean, such as that of "ari"; None without two repeats of it."""
        runs = self.runs.get(check_choice("method", method, [row.method for row in self.rows]), [])
        estimate = _mean(runs, check_choice("figure", figure, FIGURES))
        return None if estimate is None else (estimate.low, estimate.high)

    @property
    def figures(self) -> list[str]:
        """The names of the figures that the table shows."""
        shown = {"ari": self.has_truth, "map_accuracy": any(row.map_accuracy is not None for row in self)}
        return [figure for figure in FIGURES if shown.get(figure, True)]

    def __repr__(self) -> str:
        table = [["method", *self.figures, "note"]]
        table += [[row.method, *(self._shown(row, name) for name in self.figures), row.note] for row in self]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = (
            "  ".join([method.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), note]).rstrip()
            for method, *figures, note in table
        )
        return "\n".join(lines)

    def to_csv(self, path: PathLike) -> None:
        """Write the table, with an empty cell for a missing figure. The intervals' ends come last."""
        fields = [name for name in Row._fields if name not in FIGURES or name in self.figures]
        columns = {name: [getattr(row, name) for row in self] for name in fields}
        for name in self.figures if any(len(runs) > 1 for runs in self.runs.values()) else ():
            ends = zip(*(self.interval(row.method, name) or (None, None) for row in self), strict=True)
            columns[f"{name}_low"], columns[f"{name}_high"] = map(list, ends)
        with whole_file(path) as file:
            cells = ([_text(value, 4, "") for value in row] for row in zip(*columns.values(), strict=True))
            write_csv(file, list(columns), cells)

    def _shown(self, row: Row, figure: str) -> str:
        digits, ends = {"clusters": 1, "cost": 0}.get(figure, 3), self.interval(row.method, figure)
        value = _text(getattr(row, figure), digits, "-")
        return value if ends is None else f"{value} [{ends[0]:.{digits}f}, {ends[1]:.{digits}f}]"


def compare(
    X: Any,
    *,
    methods: Iterable[str] | None = None,
    truth: Any = None,
    held_out: float = 0.2,
    repeats: int = 1,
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

    All but the accuracies come from a fit on all the answers, the one that ``tricc.cluster`` gives. A method
    that cannot run says why in its row, and the others go on.

    Parameters
    ----------
    methods : names of methods, by default all
    truth : path, DataFrame, mapping from item to label, or one label per item in sorted order, optional
        The ARI is over the items that have a label. Of several columns of labels, the first is taken, with
        a warning.
    held_out : float
        The share of the questions to leave out of a second fit, which must then predict their answers.
        0 skips that fit.
    repeats : int
        Run each method so many times, with the seeds from ``random_state`` up and a new split for each, and
        give the means. All methods get the same splits.

    The other arguments are those of ``tricc.cluster``.
    """
    chosen = METHODS if methods is None else [methods] if isinstance(methods, str) else list(methods)
    names = list(dict.fromkeys(check_choice("method", name, METHODS) for name in chosen))
    if not names:
        raise InputError(f"methods is empty; choose from {', '.join(METHODS)}.")
    if not isinstance(held_out, Real) or not 0 <= float(held_out) < 1:
        raise InputError(f"The held-out share must be at least 0 and below 1; got {held_out!r}.")
    repeats = check_whole("repeats", repeats, 1)
    if n_clusters is not None:
        check_whole("n_clusters", n_clusters, 1)
    if random_state is not None:
        check_whole("random_state", random_state, 0)
    answers = as_triplets(X, kind, weights=weights, workers=workers, items=items).to(device)
    if not len(answers):
        raise InputError("There are no answers: the input has no rows.")
    categories = None if truth is None else _first_column(read_truth(truth, answers.items))

    runs: dict[str, list[Row]] = {name: [] for name in names}
    models: dict[str, Any] = {}
    with progress_bar("comparing", total=len(names) * repeats, unit="run", show=progress) as bar:
        for repeat in range(repeats):
            seed = None if random_state is None else random_state + repeat
            parts = split(answers, held_out, seed) if held_out else None
            if held_out and parts is None and not repeat:
                warnings.warn("There is only one question, so none is held out.", TriccWarning, stacklevel=2)
            options = {"n_clusters": n_clusters, "device": device, "random_state": seed, "progress": progress}
            for name in names:
                bar.set_postfix_str(name, refresh=False)
                try:
                    model, row = _try(name, options, answers, parts, categories)
                    models.setdefault(name, model)
                except Exception as error:  # whatever stops one method must not cost the others' results
                    row = Row(name, note=_reason(error))
                runs[name].append(row)
                bar.update()
    return Comparison(tuple(map(_averaged, runs.values())), models, truth is not None, runs)


def _first_column(columns: list[Categories]) -> Categories:
    if len(columns) > 1:
        warnings.warn(
            f"The truth has the label columns {', '.join(repr(each.column) for each in columns)}, and the "
            f"ARI is against {columns[0].column!r}. Choose with --truth-column, or pass only one column.",
            TriccWarning,
            stacklevel=3,
        )
    return columns[0]


def _try(
    method: str,
    options: dict[str, Any],
    answers: Triplets,
    parts: Sequence[Triplets] | None,
    truth: Categories | None,
) -> tuple[Any, Row]:
    model, by_clusters, by_map, notes = build_estimator(method, **options), None, None, []
    if parts is not None:  # first, so that the timed fit finds the device warm
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", TriccWarning)
                by_clusters = model.fit(parts[0]).score(parts[1])
                by_map = None if model.embedding_ is None else model.score(parts[1], by="map")
        except InputError as error:
            notes.append(f"No accuracy, since the fit without the held-out answers failed: {_reason(error)}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TriccWarning)
        start = time.perf_counter()
        model.fit(answers)
        seconds = time.perf_counter() - start
    notes += dict.fromkeys(str(warning.message) for warning in caught)
    ari = np.nan if truth is None else truth.against(model.labels_).ari
    figures = model.n_clusters_, model.cost_, by_clusters, seconds, None if np.isnan(ari) else ari
    return model, Row(method, *figures, " ".join(notes), by_map)


def _averaged(runs: list[Row]) -> Row:
    """Each figure's mean over the repeats that have it, and each note once."""
    done = [run for run in runs if run.clusters is not None]
    notes = [*dict.fromkeys(run.note for run in runs if run.note)]
    if 0 < len(done) < len(runs):
        notes.insert(0, f"Only {len(done)} of {len(runs)} repeats ran.")
    means: dict[str, Any] = {
        figure: mean.value for figure in FIGURES if (mean := _mean(runs, figure)) is not None
    }
    return (done or runs)[0]._replace(**means, note=" ".join(notes))


def _mean(runs: list[Row], figure: str) -> Estimate | None:
    values = [value for run in runs if (value := getattr(run, figure)) is not None]
    return mean_of(values, *FIGURES[figure]) if len(values) > 1 else None


def _text(value: object, digits: int, missing: str) -> str:
    if value is None:
        return missing
    return f"{value:.{digits}f}" if isinstance(value, float) else str(value)


def _reason(error: Exception) -> str:
    text = " ".join(str(error).split())
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"
