"""t-STE (van der Maaten and Weinberger 2012), then a mixture on the embedding.

With K_uv = (1 + |x_u − x_v|² / α)^(−(α + 1) / 2) and α = max(dimensions − 1, 1), the anchor row (a, b, c)
has the probability K_ab / (K_ab + K_ac). The loss is −Σ log p.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from tricc.baselines.base import EmbeddingClusterer
from tricc.baselines.lbfgs import minimise
from tricc.baselines.start import spectral_start
from tricc.core.shared.flat import paper_rows
from tricc.core.shared.labels import pair_keys
from tricc.core.shared.rows import Rows, chunk_size, sum_by_key
from tricc.methods.base import Problem
from tricc.methods.prediction import Predictor, squared_distances
from tricc.support.devices import Device
from tricc.support.names import ODD_ONE_OUT

TOLERANCE = 1e-6  # nats per anchor row


class TSTELoss:
    """The loss and its gradient. The kernel is computed once per distinct pair, not once per row."""

    def __init__(self, rows: Rows, kind: str) -> None:
        rows, n = paper_rows(rows, kind), rows.n_items
        a, b, c = rows.columns
        weights = rows.ones()
        near, far = pair_keys(a, b, n), pair_keys(a, c, n)
        if kind == ODD_ONE_OUT:  # either item of the near pair is an anchor
            near, far, weights = near.repeat(2), torch.cat([far, pair_keys(b, c, n)]), weights.repeat(2)
        pairs, (near, far) = torch.unique(torch.stack([near, far]), return_inverse=True)
        keys, weights = sum_by_key(near * len(pairs) + far, weights)
        size = chunk_size(rows.device)
        columns = keys // len(pairs), keys % len(pairs), weights.double()
        self.chunks = list(zip(*(column.split(size) for column in columns), strict=True))
        self.u, self.v = pairs // n, pairs % n
        self.n_rows = int(weights.sum())

    def __call__(self, points: Tensor) -> tuple[float, Tensor]:
        """(n, d) -> the loss, (n, d)"""
        alpha = max(points.shape[1] - 1, 1)
        axes = points.T.contiguous()  # torch gathers and scatters fastest along one axis at a time
        offsets = [axis.gather(0, self.u).sub_(axis.gather(0, self.v)) for axis in axes]
        base = torch.full_like(offsets[0], alpha)
        for offset in offsets:
            base.addcmul_(offset, offset)
        log_kernel = base.log() * (-(alpha + 1) / 2)  # up to a constant, which cancels
        loss, pull = points.new_zeros(()), torch.zeros_like(base)
        for near, far, weights in self.chunks:
            margin = log_kernel.gather(0, far).sub_(log_kernel.gather(0, near))
            loss += softplus(margin, threshold=40).dot(weights)
            missed = margin.sigmoid_().mul_(weights)
            pull.scatter_add_(0, near, missed).scatter_add_(0, far, -missed)
        pull.mul_(alpha + 1).div_(base)
        gradient = torch.zeros_like(axes)
        for axis, offset in zip(gradient, offsets, strict=True):
            axis.scatter_add_(0, self.u, offset.mul_(pull)).scatter_add_(0, self.v, offset.neg_())
        return float(loss), gradient.T


class TSTEClustering(EmbeddingClusterer):
    """Embed the items by t-STE, and cluster the points by a Dirichlet-process mixture.

    Parameters
    ----------
    n_clusters : int, optional
        Exactly this many clusters, by k-means in place of the mixture.
    n_components : int
        The dimensions of the embedding.
    max_iter : int
        The most L-BFGS steps.
    kind, device, random_state, progress
        As in ``tricc.cluster``.

    Attributes
    ----------
    embedding_ : (n, n_components) array; NaN for an item that no answer mentions
    loss_ : float, the t-STE loss of the embedding
    n_iter_ : int, the steps taken

    The other attributes are those of every estimator: ``labels_``, ``items_``, ``n_clusters_``, ``cost_``.
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        n_components: int = 4,
        max_iter: int = 1000,
        kind: str | None = None,
        device: Device = "auto",
        random_state: int | np.random.RandomState | None = 0,
        progress: bool = True,
    ) -> None:
        super().__init__(n_clusters, n_components, max_iter, kind, device, random_state, progress)

    def _embed(self, problem: Problem, dimensions: int, max_iter: int) -> Tensor:
        rows, kind = problem.rows, problem.answers.kind
        start = spectral_start(problem, dimensions)
        loss = TSTELoss(rows, kind)
        points, self.loss_, self.n_iter_ = minimise(
            loss, start, max_iter, TOLERANCE * loss.n_rows, problem.tick
        )
        return points

    def _map_predictor(self, points: np.ndarray) -> Predictor:
        """A pair's similarity is log K."""
        alpha = max(points.shape[1] - 1, 1)

        def similarity(u: np.ndarray, v: np.ndarray) -> np.ndarray:
            return np.log1p(squared_distances(points, u, v) / alpha) * (-(alpha + 1) / 2)

        return Predictor(self.kind_, similarity, 1.0, self.labels_)
