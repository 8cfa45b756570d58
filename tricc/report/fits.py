"""The fits that a report needs beyond the model's own. ``Diagnostics`` only tabulates their results."""

import copy
import warnings
from functools import cached_property

import numpy as np
import torch
from sklearn.base import clone

from tricc.core.shared.block import Block, fit_block
from tricc.core.shared.rows import DENSE_KEYS
from tricc.core.views.division import FULL_SEARCH_ROWS
from tricc.errors import TriccWarning
from tricc.methods.auto import AutoClustering
from tricc.methods.base import TripletClusterer
from tricc.methods.confidence import item_confidence
from tricc.methods.summary import summarise
from tricc.report.worker_table import worker_table
from tricc.triplets import Triplets, rows_of
from tricc.worker_views import View, clearly_divided, views_by

#: Tables of items × clusters and clusters × clusters stay about this large: clusters beyond are pooled.
MAX_CELLS = 1 << 24
MIN_MODELLED, MAX_MODELLED = 200, 2000
SAMPLE = 1 << 20  # rows that suffice to fit a model of many clusters
LEAST_FOR_A_VIEW = 2  # answers an item. Fewer from the marked workers are not worth a fit of a large study.


class LevelFit:
    """How the answers depend on one level of clusters. Each part is fitted on first use.

    Attributes
    ----------
    n_modelled : int, the largest clusters, which are modelled one by one; any others count as one more
    pooled_labels : (n,) tensor of the labels that the answer model knows
    """

    def __init__(self, answers: Triplets, model: TripletClusterer, labels: np.ndarray) -> None:
        self._answers, self._model, self._labels = answers, model, labels
        limit = min(max(MAX_CELLS // len(labels), MIN_MODELLED), MAX_MODELLED)
        self.n_modelled = min(int(labels.max()) + 1, limit)
        self.pooled_labels = torch.from_numpy(labels.clip(0, self.n_modelled).astype(np.int64))

    @cached_property
    def block(self) -> Block:
        """The answer model. With many clusters nearly every row is a cell of its own, so it sees a sample."""
        if self._labels is self._model.labels_ and self.n_modelled == self._model.n_clusters_:
            return self._model._answer_model()
        rows, k = rows_of(self._answers), int(self.pooled_labels.max()) + 1
        rows = rows if k**3 <= DENSE_KEYS else rows.take(_sample(len(rows)))
        return fit_block(rows.cells(self.pooled_labels, k), self._answers.kind)

    @cached_property
    def confidence(self) -> np.ndarray:
        """NaN at any level but the model's own. -> (n,)"""
        if self._labels is not self._model.labels_:
            return np.full(len(self._labels), np.nan)
        if self._model.confidence_ is not None:
            return self._model.confidence_.copy()
        labels = np.minimum(self._labels, self.n_modelled)
        return np.where(labels == self.n_modelled, np.nan, item_confidence(self._answers, labels, self.block))

    @cached_property
    def workers(self) -> dict[str, np.ndarray]:
        """The table of the workers, all judged by these clusters."""
        return worker_table(self._answers, self._model, self.pooled_labels, self.block)

    def seek_views(self) -> list[View]:
        """Nobody is called careless before a look for their view. A full search needs a reason."""
        answers, model = self._answers, self._model
        if answers.workers is None:
            return []
        summary, marked = summarise(model), int(self.workers["answers"][self.workers["careless"]].sum())
        fitted = summary.weighs_workers
        default = copy.copy(model) if fitted else AutoClustering(progress=model.progress)
        default.set_params(device="cpu", random_state=summary.seed or 0)
        small = len(answers) <= FULL_SEARCH_ROWS
        thorough = (small and (marked > 0 or not fitted)) or clearly_divided(answers, default)
        if not (thorough or marked >= LEAST_FOR_A_VIEW * answers.n_items):
            return []
        if fitted and summary.k_was_given:  # that was asked of all workers, not of each view
            default = clone(default).set_params(n_clusters=None)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TriccWarning)  # nobody asked for these fits
            return views_by(answers, default, thorough=thorough)


def _sample(n_rows: int) -> torch.Tensor:
    """The positions of at most ``SAMPLE`` rows, drawn evenly along the file and the same every time."""
    edges = np.linspace(0, n_rows, min(n_rows, SAMPLE) + 1).round().astype(np.int64)
    return torch.from_numpy(np.random.default_rng(0).integers(edges[:-1], edges[1:]))
