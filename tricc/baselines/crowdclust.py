"""CrowdClust (Gomes et al. 2011), then a mixture on the embedding."""

import numpy as np
import torch
from torch import Tensor

from tricc.baselines.base import EmbeddingClusterer
from tricc.baselines.crowd_model import CrowdModel, pair_labels
from tricc.baselines.start import spectral_start
from tricc.core.shared.flat import paper_rows
from tricc.methods.base import Problem
from tricc.methods.prediction import Predictor
from tricc.support import memory
from tricc.support.devices import Device


class CrowdClustering(EmbeddingClusterer):
    """Embed the items by CrowdClust's variational model, and cluster them by a Dirichlet-process mixture.

    Each known worker gets a weight matrix and a bias; without workers, all answers share one of each.

    Parameters
    ----------
    n_clusters : int, optional
        Exactly this many clusters, by k-means in place of the mixture.
    n_components : int
        The dimensions of the embedding.
    max_iter : int
        The most sweeps.
    kind, device, random_state, progress
        As in ``tricc.cluster``.

    Attributes
    ----------
    embedding_ : (n, n_components) array of posterior means, each axis scaled by its weight with the workers;
        NaN for an item that no answer mentions
    bounds_ : (n_iter_,) array, the variational bound after each sweep
    n_iter_ : int, the sweeps made
    worker_ids_ : (w,) array of the distinct workers, sorted, or None
    worker_weights_ : (w, n_components, n_components) array, each worker's W; w is 1 without workers
    worker_biases_ : (w,) array, each worker's τ

    The other attributes are those of every estimator: ``labels_``, ``items_``, ``n_clusters_``, ``cost_``.
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        n_components: int = 4,
        max_iter: int = 20,
        kind: str | None = None,
        device: Device = "auto",
        random_state: int | np.random.RandomState | None = 0,
        progress: bool = True,
    ) -> None:
        super().__init__(n_clusters, n_components, max_iter, kind, device, random_state, progress)

    def _embed(self, problem: Problem, dimensions: int, max_iter: int) -> Tensor:
        answers = problem.answers
        rows = paper_rows(problem.rows, answers.kind)
        known = rows.zeros(len(answers)) if answers.workers is None else answers.workers
        n_workers = 1 if answers.worker_ids is None else len(answers.worker_ids)
        # A worker's form has (d + 1)⁴ entries, and a chunk of labels holds a copy for each of its blocks.
        size = 32 * (n_workers + 32) * (dimensions + 1) ** 4
        work = f"CrowdClust in {dimensions} dimensions"
        memory.require(size, rows.device, work, "Use a smaller n_components, or leave out the workers.")
        model = CrowdModel(pair_labels(rows, known.repeat(len(rows) // len(answers)), n_workers), dimensions)
        start = spectral_start(problem, dimensions)
        items, workers, bounds = model.fit(start, n_workers, max_iter, problem.tick)

        matrices = model.matrices(workers).cpu().numpy()
        weights, self.worker_biases_ = matrices[:, :-1, :-1], matrices[:, -1, -1]
        stretch = _stretch(weights)
        self.worker_weights_ = np.linalg.inv(stretch) @ weights @ np.linalg.inv(stretch).T
        self.worker_ids_ = None if answers.worker_ids is None else answers.worker_ids.copy()
        self.bounds_, self.n_iter_ = np.array(bounds), len(bounds)
        return items.mean @ torch.from_numpy(stretch).to(rows.device)

    def _map_predictor(self, points: np.ndarray) -> Predictor:
        """A pair's similarity is x_uᵀ W x_v, with the mean worker's W. The bias cancels among the pairs."""
        weighted = points @ self.worker_weights_.mean(0)
        return Predictor(self.kind_, lambda u, v: (weighted[u] * points[v]).sum(-1), 1.0, self.labels_)


def _stretch(weights: np.ndarray) -> np.ndarray:
    """The change of coordinates that gives the workers' matrices a size of about 1 in every direction.

    The answers fix only the products xᵀ W x, and the prior spreads x equally over directions that matter and
    directions that do not. After this change, distance counts as much as it counts for the workers.
    """
    squares, axes = np.linalg.eigh((weights @ weights).mean(0))
    return axes[:, ::-1] * np.maximum(squares[::-1], 1e-12) ** 0.25
