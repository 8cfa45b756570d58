"""The tables behind the report."""

import copy
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from tricc.core.shared.block import PAIRS, Block
from tricc.core.views.division import FULL_SEARCH_ROWS
from tricc.errors import InputError, TriccWarning, check_whole
from tricc.methods.auto import AutoClustering
from tricc.methods.base import TripletClusterer
from tricc.methods.confidence import item_confidence
from tricc.methods.subgroups import answers_of
from tricc.report.agreement import Tally, answer_model, judge, ratio, runners_up
from tricc.report.text import printable
from tricc.report.tree import Layout, lay_out
from tricc.report.worker_table import worker_table
from tricc.support import ids
from tricc.support.names import MOST_CENTRAL
from tricc.triplets import Triplets, as_triplets, over, rows_of
from tricc.worker_views import View, clearly_divided, views_by, workers_to_divide

#: Columns of equal length by name, as ``pandas.DataFrame`` takes them.
Table = dict[str, np.ndarray]

#: Tables of items × clusters and clusters × clusters stay about this large: clusters beyond are pooled.
MAX_CELLS = 1 << 24
LEAST_FOR_A_VIEW = 2  # answers an item. Fewer from the marked workers are not worth a fit of a large study.
MIN_MODELLED, MAX_MODELLED = 200, 2000


class Diagnostics:
    """Tables with which to check a fitted model against answers. Each is computed on first use.

    A table is a dict from a column's name to a NumPy array, which ``pandas.DataFrame`` accepts.

    Parameters
    ----------
    answers : Triplets, or (m, 3) ids or names
        The answers that the model was fitted to.
    model : the fitted estimator of any method
    names : mapping from an item, or its text, to the name to show, optional
    views : the result of ``tricc.views`` on these answers, optional
        By default they are sought on first use, with the default method.

    Attributes
    ----------
    answers : Triplets on the CPU, over the model's items
    model : the estimator
    labels : (n,) array, the clusters that the tables are about: ``model.labels_``, but for other ``levels``
    names : (n,) array of the names shown, aligned with ``model.items_``
    """

    def __init__(
        self,
        answers: Any,
        model: TripletClusterer,
        *,
        names: Mapping[Any, Any] | None = None,
        views: Sequence[View] | None = None,
    ) -> None:
        if not isinstance(model, TripletClusterer):
            raise InputError(f"model must be a fitted tricc estimator; got {type(model).__name__}.")
        check_is_fitted(model, "labels_")
        self.answers = over(as_triplets(answers, model.kind_).to("cpu"), model.items_)
        if not len(self.answers):
            raise InputError("There are no answers: the input has no rows.")
        self.model = model
        self.names = _display_names(model.items_, names)
        self._rows = rows_of(self.answers)
        for stray in model.items_[(model.labels_ < 0) & (self._rows.degrees().numpy() > 0)].tolist():
            raise InputError(f"The answers mention {stray!r}, which the model was not fitted to.")
        self._matrix: dict[tuple[int, bytes], np.ndarray] = {}  # the latest one, shared by all levels
        self._views = None if views is None else _checked_views(views, self.answers)
        self._look_at(model.labels_)

    def _look_at(self, labels: np.ndarray) -> None:
        self.labels, self._k, self._chosen = labels, int(labels.max()) + 1, labels is self.model.labels_
        # The largest clusters are modelled one by one, and any others as one more.
        limit = min(max(MAX_CELLS // len(self.names), MIN_MODELLED), MAX_MODELLED)
        self._modelled = min(self._k, limit)
        self._labels = torch.from_numpy(labels.clip(0, self._modelled).astype(np.int64))

    @cached_property
    def levels(self) -> "dict[int, Diagnostics]":
        """The same tables for each level of the model's tree, by its number of clusters, the best first.

        Only the model's own level has a confidence.
        """
        cuts = {self.model.n_clusters_: self.model.labels_}
        if self.tree_order is not None:
            cuts |= self.model.alternatives_ or {}
        return {k: self if k == self._k else self._level(labels) for k, labels in cuts.items()}

    def _level(self, labels: np.ndarray) -> "Diagnostics":
        level = Diagnostics.__new__(Diagnostics)
        shared = ("answers", "model", "names", "_rows", "_matrix", "_tree", "_views")
        vars(level).update({name: getattr(self, name) for name in shared})
        level._look_at(labels)
        return level

    @cached_property
    def items(self) -> Table:
        """item, name, cluster, answers, confidence, agreement, consistency; aligned with ``model.items_``."""
        tally = Tally(len(self.names))
        for judged in judge(self._rows, self._labels, self._block):
            for column in judged.items:
                tally.add(column, judged)
        return {
            "item": self.model.items_.copy(),
            "name": self.names,
            "cluster": self.labels.copy(),
            "answers": tally.answers,
            "confidence": self._confidence(),
            "agreement": tally.agreement,
            "consistency": tally.consistency,
        }

    @property
    def agreement(self) -> float:
        """The share of all answers that the clusters predict."""
        return float(np.nansum(self.items["agreement"] * self.items["answers"]) / self.items["answers"].sum())

    @property
    def chance(self) -> float:
        """The agreement of random clicks."""
        return 1 / len(PAIRS[self.answers.kind])

    @cached_property
    def order(self) -> np.ndarray:
        """The positions of the clustered items: by cluster, and the most certain first within each."""
        order = self._doubtful_first[::-1]
        return order[np.argsort(self.labels[order], kind="stable")]

    @property
    def tree_order(self) -> np.ndarray | None:
        """The positions of the clustered items, as the leaves of the model's tree; None if it has none."""
        return None if getattr(self.model, "linkage_", None) is None else self._tree.order

    def least_certain(self, count: int = 10) -> Table:
        """The rows of ``items`` with the lowest confidence, and runner_up: the next best cluster, or -1."""
        unrated = np.isnan(self.items["confidence"][self._doubtful_first])
        rated = self._doubtful_first[unrated.all() | ~unrated]  # with no confidence, consistency decides
        chosen = rated[: check_whole("count", count, 1)]
        others = runners_up(self._rows, self._labels, self._block, chosen)
        others[(others == self._labels.numpy()[chosen]) | (others == self._modelled)] = -1
        return {**{name: column[chosen] for name, column in self.items.items()}, "runner_up": others}

    @cached_property
    def clusters(self) -> Table:
        """cluster, size, confidence (the members' mean), nearest (the most similar other cluster, or -1)."""
        labels, k = self.labels[self.order], self._k
        sizes = np.bincount(labels, minlength=k)
        between = np.nan_to_num(self.cluster_similarity, nan=-np.inf)
        np.fill_diagonal(between, -np.inf)
        nearest = np.full(k, -1)
        nearest[: len(between)] = np.where(between.max(1) > -np.inf, between.argmax(1), -1)
        return {
            "cluster": np.arange(k),
            "size": sizes,
            "confidence": np.bincount(labels, self.items["confidence"][self.order], k) / sizes,
            "nearest": nearest,
        }

    @cached_property
    def cluster_similarity(self) -> np.ndarray:
        """How many times as often a pair from two clusters is judged the closer as an average pair from
        different clusters. NaN where no answer offered such a pair. -> (k, k)"""
        k = self._modelled
        similarity = self._block.similarity.numpy()[:k, :k]
        offered = self._pair_counts(self._labels.numpy(), k + 1)[1][:k, :k] > 0
        between = similarity[offered & ~np.eye(k, dtype=bool)]
        return np.where(
            offered, np.exp(similarity - (between if len(between) else similarity).mean()), np.nan
        )

    def item_similarity(self, max_size: int = 2000, *, by_tree: bool = False) -> np.ndarray:
        """The share of the questions offering a pair in which it was judged close; NaN if none did.

        Rows and columns follow ``order``, or with ``by_tree``, ``tree_order``. Beyond ``max_size`` items,
        neighbours are pooled: the item at place i of n falls in row ``i * max_size // n``. -> (size, size)
        """
        order = self._tree.order if by_tree else self.order
        size = min(len(order), check_whole("max_size", max_size, 1))
        if (key := (size, order.tobytes())) not in self._matrix:
            places = np.zeros(len(self.names), dtype=np.int64)
            places[order] = np.arange(len(order)) * size // len(order)
            self._matrix.clear()
            self._matrix[key] = ratio(*self._pair_counts(places, size))
        # A most-central answer picks the pair that lies farthest apart.
        return 1 - self._matrix[key] if self.answers.kind == MOST_CENTRAL else self._matrix[key].copy()

    @cached_property
    def candidates(self) -> Table | None:
        """n_clusters, log_likelihood, evidence, separation, chosen, alternative; None but for ``auto``."""
        found = getattr(self.model, "candidates_", None)
        if not found:
            return None
        fields = ("n_clusters", "log_likelihood", "evidence", "separation")
        table = {field: np.array([getattr(candidate, field) for candidate in found]) for field in fields}
        table["chosen"] = table["n_clusters"] == self.model.n_clusters_
        table["alternative"] = np.isin(table["n_clusters"], list(self.model.alternatives_ or ()))
        return table

    @cached_property
    def views(self) -> "list[Diagnostics]":
        """The same tables for each view, over its workers' answers alone; empty unless the workers divide."""
        found = self._views or self._find_views()
        if len(found) < 2:
            return []
        names = dict(zip(self.model.items_.tolist(), self.names, strict=True))
        everyone = workers_to_divide(self.answers)
        parts = (answers_of(self.answers, np.isin(everyone, view.workers)) for view in found)
        return [
            Diagnostics(part, view.model, names=names, views=[view])
            for part, view in zip(parts, found, strict=True)
        ]

    def _find_views(self) -> list[View]:
        """Nobody is called careless before a look for their view. A full search needs a reason."""
        if self.answers.workers is None:
            return []
        model, pooled = self.model, self._pooled_workers
        marked = int(pooled["answers"][pooled["careless"]].sum())
        fitted = isinstance(model, AutoClustering) and bool(model.attention_)
        default = copy.copy(model) if fitted else AutoClustering(progress=model.progress)
        seed = model.random_state if isinstance(model.random_state, int) else 0
        default.set_params(device="cpu", random_state=seed)
        small = len(self.answers) <= FULL_SEARCH_ROWS
        thorough = (small and (marked > 0 or not fitted)) or clearly_divided(self.answers, default)
        if not (thorough or marked >= LEAST_FOR_A_VIEW * self.answers.n_items):
            return []
        if fitted and default.get_params()["n_clusters"]:  # that was asked of all workers, not of each view
            default = clone(default).set_params(n_clusters=None)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TriccWarning)  # nobody asked for these fits
            return views_by(self.answers, default, thorough=thorough)

    @cached_property
    def _pooled_workers(self) -> Table:
        return worker_table(self.answers, self.model, self._labels, self._block)

    @cached_property
    def workers(self) -> Table | None:
        """worker, answers, agreement, consistency, p_careless, careless, attention, view; or None if unknown.

        Each worker is judged by the clusters of their own view.
        """
        if self.answers.worker_ids is None:
            return None
        parts = [view._pooled_workers for view in self.views or [self]]
        table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        table["view"] = np.repeat(np.arange(len(parts)), [len(part["worker"]) for part in parts])
        order = ids.positions(table["worker"], self.answers.worker_ids).argsort()
        return {name: column[order] for name, column in table.items()}

    @cached_property
    def _block(self) -> Block:
        if self._chosen and self._modelled == self._k:
            return self.model._answer_model()
        return answer_model(self._rows, self._labels, self.answers.kind)

    @cached_property
    def _tree(self) -> Layout:
        linkage = getattr(self.model, "linkage_", None)
        if linkage is None:
            raise InputError("This model has no tree. Fit one with the method auto.")
        return lay_out(linkage, self.labels >= 0)

    @cached_property
    def _doubtful_first(self) -> np.ndarray:
        """Many answers make every confidence 100%; consistency then tells the items apart."""
        backwards = -np.arange(len(self.names))
        order = np.lexsort((backwards, self.items["consistency"], self.items["confidence"].round(2)))
        return order[self.labels[order] >= 0]

    def _confidence(self) -> np.ndarray:
        if not self._chosen:
            return np.full(len(self.labels), np.nan)
        if self.model.confidence_ is not None:
            return self.model.confidence_.copy()
        labels = np.minimum(self.labels, self._modelled)
        return np.where(labels == self._modelled, np.nan, item_confidence(self.answers, labels, self._block))

    def _examples(self, cluster: int, width: int) -> str:
        """A cluster's most certain members, on one line."""
        sizes = self.clusters["size"]
        start = sizes[:cluster].sum()
        return printable(", ".join(self.names[self.order[start : start + min(sizes[cluster], 3)]]), width)

    def _pair_counts(self, groups: np.ndarray, size: int) -> np.ndarray:
        """How often a pair from each two groups was picked, and offered. (n,) -> (2, size, size)"""
        counts = self._rows.zeros(2, size * size)
        for chunk in self._rows.chunks():
            triple, weights = chunk.look_up(torch.from_numpy(groups)), chunk.ones()
            keys = [triple[i] * size + triple[j] for i, j in PAIRS[self.answers.kind]]
            counts[0].scatter_add_(0, keys[0], weights)
            for key in keys:
                counts[1].scatter_add_(0, key, weights)
        squares = counts.view(2, size, size)
        return (squares + squares.mT).numpy()


def records(table: Table, rows: Any = slice(None)) -> list[dict[str, Any]]:
    """Some rows of a table, each as a dict."""
    columns = [column[rows].tolist() for column in table.values()]
    return [dict(zip(table, values, strict=True)) for values in zip(*columns, strict=True)]


def _checked_views(views: Sequence[View], answers: Triplets) -> Sequence[View]:
    if not isinstance(views, Sequence) or not all(isinstance(view, View) for view in views):
        raise InputError(f"views must be the list that tricc.views returns; got {type(views).__name__}.")
    listed = Counter(worker for view in views for worker in view.workers.tolist())
    if listed != Counter(workers_to_divide(answers).tolist()):
        raise InputError("The views are not those of these answers: each worker must be in exactly one.")
    return views


def _display_names(items: np.ndarray, names: Mapping[Any, Any] | None) -> np.ndarray:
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
