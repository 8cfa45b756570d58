"""The tables behind the report."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tricc.core.shared.block import PAIRS
from tricc.errors import InputError, check_whole
from tricc.methods.base import TripletClusterer
from tricc.methods.subgroups import answers_of
from tricc.report.agreement import Tally, judge, ratio, runners_up
from tricc.report.clustering import MATRIX_SIZE, Clustering, Names, Table
from tricc.report.fits import LevelFit
from tricc.report.pair_counts import pair_counts, relative_similarity
from tricc.support import ids
from tricc.support.names import MOST_CENTRAL
from tricc.triplets import Triplets, as_triplets, over, rows_of
from tricc.worker_views import View, workers_to_divide

NEVER_POOLED = 60  # up to so many items, the matrix is drawn with a row for each
OFFERS_PER_CELL = 6  # pooling stops the matrix of a sparse study from being speckle


class Diagnostics(Clustering):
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

    _similarity_title = "judged close, when offered"

    def __init__(
        self,
        answers: Any,
        model: TripletClusterer,
        *,
        names: Names = None,
        views: Sequence[View] | None = None,
    ) -> None:
        super().__init__(model, names=names)
        self.answers = over(as_triplets(answers, model.kind_).to("cpu"), model.items_)
        if not len(self.answers):
            raise InputError("There are no answers: the input has no rows.")
        self._rows = rows_of(self.answers)
        for stray in model.items_[(model.labels_ < 0) & (self._rows.degrees().numpy() > 0)].tolist():
            raise InputError(f"The answers mention {stray!r}, which the model was not fitted to.")
        self._matrix: dict[tuple[int, bytes], np.ndarray] = {}  # the latest one, shared by all levels
        self._views = None if views is None else _checked_views(views, self.answers)
        self._fit = LevelFit(self.answers, model, self.labels)

    @cached_property
    def levels(self) -> "dict[int, Diagnostics]":
        """The same tables for each level of the model's tree, by its number of clusters, the best first.

        Only the model's own level has a confidence.
        """
        cuts = {self.model.n_clusters_: self.model.labels_}
        if self.tree_order is not None:
            cuts |= self.model.alternatives_ or {}
        return {k: self if labels is self.labels else self._level(labels) for k, labels in cuts.items()}

    def _level(self, labels: np.ndarray) -> "Diagnostics":
        level = Diagnostics.__new__(Diagnostics)
        shared = ("answers", "model", "names", "_summary", "_short", "_rows", "_matrix", "_tree", "_views")
        vars(level).update({name: vars(self)[name] for name in shared})
        level.labels, level._fit = labels, LevelFit(self.answers, self.model, labels)
        return level

    @cached_property
    def items(self) -> Table:
        """item, name, cluster, answers, confidence, agreement, consistency; aligned with ``model.items_``."""
        tally = Tally(len(self.names))
        for judged in judge(self._rows, self._fit.pooled_labels, self._fit.block):
            for column in judged.items:
                tally.add(column, judged)
        return {
            "item": self.model.items_.copy(),
            "name": self.names,
            "cluster": self.labels.copy(),
            "answers": tally.answers,
            "confidence": self._fit.confidence,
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

    def least_certain(self, count: int = 10) -> Table:
        """The rows of ``items`` with the lowest confidence, and runner_up: the next best cluster, or -1."""
        unrated, fit = np.isnan(self.items["confidence"][self._doubtful_first]), self._fit
        rated = self._doubtful_first[unrated.all() | ~unrated]  # with no confidence, consistency decides
        chosen = rated[: check_whole("count", count, 1)]
        others = runners_up(self._rows, fit.pooled_labels, fit.block, chosen)
        others[(others == fit.pooled_labels.numpy()[chosen]) | (others == fit.n_modelled)] = -1
        return {**{name: column[chosen] for name, column in self.items.items()}, "runner_up": others}

    @cached_property
    def clusters(self) -> Table:
        """cluster, size, confidence (the members' mean), nearest (the most similar other cluster, or -1)."""
        sizes = np.bincount(self._ordered_labels)
        between = np.nan_to_num(self.cluster_similarity, nan=-np.inf)
        np.fill_diagonal(between, -np.inf)
        nearest = np.full(len(sizes), -1)
        nearest[: len(between)] = np.where(between.max(1) > -np.inf, between.argmax(1), -1)
        return {
            "cluster": np.arange(len(sizes)),
            "size": sizes,
            "confidence": np.bincount(self._ordered_labels, self.items["confidence"][self.order]) / sizes,
            "nearest": nearest,
        }

    @cached_property
    def cluster_similarity(self) -> np.ndarray:
        """How many times as often a pair from two clusters is judged the closer as an average pair from
        different clusters. NaN where no answer offered such a pair. -> (k, k)"""
        k = self._fit.n_modelled
        offered = pair_counts(self._rows, self.answers.kind, self._fit.pooled_labels.numpy(), k + 1)[1]
        return relative_similarity(self._fit.block.similarity.numpy()[:k, :k], offered[:k, :k])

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
            self._matrix[key] = ratio(*pair_counts(self._rows, self.answers.kind, places, size))
        # A most-central answer picks the pair that lies farthest apart.
        return 1 - self._matrix[key] if self.answers.kind == MOST_CENTRAL else self._matrix[key].copy()

    @cached_property
    def views(self) -> "list[Diagnostics]":
        """The same tables for each view, over its workers' answers alone; empty unless the workers divide."""
        found = self._views or self._fit.seek_views()
        if len(found) < 2:
            return []
        names = dict(zip(self.model.items_.tolist(), self.names, strict=True))
        everyone = workers_to_divide(self.answers)
        parts = (answers_of(self.answers, np.isin(everyone, view.workers)) for view in found)
        return [
            Diagnostics(part, view.model, names=names, views=[view])
            for part, view in zip(parts, found, strict=True)
        ]

    @cached_property
    def workers(self) -> Table | None:
        """worker, answers, agreement, consistency, p_careless, careless, attention, view; or None if unknown.

        Each worker is judged by the clusters of their own view.
        """
        if self.answers.worker_ids is None:
            return None
        parts = [view._fit.workers for view in self.views or [self]]
        table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        table["view"] = np.repeat(np.arange(len(parts)), [len(part["worker"]) for part in parts])
        order = ids.positions(table["worker"], self.answers.worker_ids).argsort()
        return {name: column[order] for name, column in table.items()}

    @property
    def _matrix_size(self) -> int:
        filled = int(np.sqrt(2 * self.answers.n_answers / self.chance / OFFERS_PER_CELL))
        return min(len(self.order), MATRIX_SIZE, max(filled, NEVER_POOLED))

    @property
    def _certainty(self) -> list[np.ndarray]:
        """Many answers make every confidence 100%; consistency then tells the items apart."""
        return [self.items["consistency"], self.items["confidence"].round(2)]


def _checked_views(views: Sequence[View], answers: Triplets) -> Sequence[View]:
    if not isinstance(views, Sequence) or not all(isinstance(view, View) for view in views):
        raise InputError(f"views must be the list that tricc.views returns; got {type(views).__name__}.")
    listed = Counter(worker for view in views for worker in view.workers.tolist())
    if listed != Counter(workers_to_divide(answers).tolist()):
        raise InputError("The views are not those of these answers: each worker must be in exactly one.")
    return views
