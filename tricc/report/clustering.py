"""What can be tabulated and drawn of a fitted model alone. ``Diagnostics`` adds what takes the answers."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import torch
from sklearn.utils.validation import check_is_fitted

from tricc.core.shared.rows import Rows
from tricc.errors import InputError, check_whole
from tricc.methods.base import TripletClusterer
from tricc.methods.summary import summarise
from tricc.report.pair_counts import pair_counts, relative_similarity
from tricc.report.text import shortened
from tricc.report.tree import Layout, lay_out

#: Columns of equal length by name, as ``pandas.DataFrame`` takes them.
Table = dict[str, np.ndarray]
Names = Mapping[Any, Any] | None

MATRIX_SIZE = 400  # the rows with which the item matrix is drawn, at most


class Clustering:
    """A fitted model's clusters, with the names to show."""

    _similarity_title = "chance of being kept together"

    def __init__(self, model: TripletClusterer, *, names: Names = None) -> None:
        if not isinstance(model, TripletClusterer):
            raise InputError(f"model must be a fitted tricc estimator; got {type(model).__name__}.")
        check_is_fitted(model, "labels_")
        self.model, self.labels, self.names = model, model.labels_, _display_names(model.items_, names)
        self._summary = summarise(model)
        self._short: dict[int, np.ndarray] = {}

    @cached_property
    def order(self) -> np.ndarray:
        """The positions of the clustered items: by cluster, and the most certain first within each."""
        order = self._doubtful_first[::-1]
        return order[np.argsort(self.labels[order], kind="stable")]

    @property
    def tree_order(self) -> np.ndarray | None:
        """The positions of the clustered items, as the leaves of the model's tree; None if it has none."""
        return None if self.model.linkage_ is None else self._tree.order

    @cached_property
    def candidates(self) -> Table | None:
        """n_clusters, log_likelihood, evidence, separation, support, chosen, alternative; or None."""
        found, support = self.model.candidates_, self._summary.level_support
        if not found:
            return None
        levels = np.array([each.n_clusters for each in found])
        return {
            "n_clusters": levels,
            "log_likelihood": np.array([each.log_likelihood for each in found]),
            "evidence": np.array([each.evidence for each in found]),
            "separation": np.array([each.separation for each in found]),
            "support": np.array([support.get(k, 0.0) if support else np.nan for k in levels]),
            "chosen": levels == self._summary.k,
            "alternative": np.isin(levels, self._summary.other_levels),
        }

    @cached_property
    def cluster_similarity(self) -> np.ndarray:
        """How many times as often a pair from two clusters is judged the closer as an average pair from
        different clusters. NaN where no answer offered such a pair. -> (k, k)"""
        model, k = self.model, self._summary.k
        cells = Rows(torch.from_numpy(model._triples.copy()), k)
        return relative_similarity(model.similarity_, pair_counts(cells, model.kind_, np.arange(k), k)[1])

    def item_similarity(self, max_size: int = 2000, *, by_tree: bool = False) -> np.ndarray:
        """The model's own matrix, in ``order`` or ``tree_order``, of at most so many evenly spaced items."""
        order = self._tree.order if by_tree else self.order
        size = min(len(order), check_whole("max_size", max_size, 1))
        shown = order[(2 * np.arange(size) + 1) * len(order) // (2 * size)]
        return self.model._finest_predictor().kept_together(shown)

    @property
    def _matrix_size(self) -> int:
        return min(len(self.order), MATRIX_SIZE)

    @cached_property
    def _tree(self) -> Layout:
        if self.model.linkage_ is None:
            raise InputError("This model has no tree. Fit one with the method auto.")
        return lay_out(self.model.linkage_, self.labels >= 0)

    @cached_property
    def _doubtful_first(self) -> np.ndarray:
        order = np.lexsort((-np.arange(len(self.labels)), *self._certainty))
        return order[self.labels[order] >= 0]

    @property
    def _certainty(self) -> list[np.ndarray]:
        """The keys that sort the items, the last deciding. Without answers, a cluster's centre is surest."""
        keys, points = [], self.model.embedding_
        if points is not None:
            groups = self.labels + 1
            sums = np.stack([np.bincount(groups, axis) for axis in points.T], 1)
            keys.append(-np.square(points - sums[groups] / np.bincount(groups)[groups, None]).sum(1))
        return keys if self.model.confidence_ is None else [*keys, self.model.confidence_.round(2)]

    def _short_names(self, width: int) -> np.ndarray:
        if width not in self._short:
            self._short[width] = np.array(shortened(self.names, width), dtype=object)
        return self._short[width]

    def _examples(self, cluster: int, width: int) -> str:
        """As many of a cluster's three most certain members as fit in ``width`` characters."""
        start, end = np.searchsorted(self._ordered_labels, [cluster, cluster + 1])
        names = self._short_names(width)[self.order[start:end][:3]]
        lengths = np.cumsum([len(name) + 2 for name in names]) - 2
        return ", ".join(names[: max((lengths <= width).sum(), 1)])

    @cached_property
    def _ordered_labels(self) -> np.ndarray:
        return self.labels[self.order]


def clustering_of(subject: Clustering | TripletClusterer, names: Names) -> Clustering:
    """What a plot was given: a fitted model, or its ``Diagnostics``."""
    if not isinstance(subject, Clustering):
        return Clustering(subject, names=names)
    if names is not None:
        raise InputError("Diagnostics has names of its own; pass names= when you build it.")
    return subject


def records(table: Table, rows: Any = slice(None)) -> list[dict[str, Any]]:
    """Some rows of a table, each as a dict."""
    columns = [column[rows].tolist() for column in table.values()]
    return [dict(zip(table, values, strict=True)) for values in zip(*columns, strict=True)]


def _display_names(items: np.ndarray, names: Names) -> np.ndarray:
    if names is not None and not hasattr(names, "items"):
        raise InputError(f"names must be a mapping from item to name; got {type(names).__name__}.")
    given = {} if names is None else {str(item): str(name) for item, name in names.items()}
    texts = [str(item) for item in items.tolist()]
    if given and given.keys().isdisjoint(texts):
        raise InputError(
            f"None of the names is for an item of the answers: the names have {next(iter(given))!r}, "
            f"and the answers have {texts[0]!r}."
        )
    return np.array([given.get(text) or text for text in texts], dtype=object)
