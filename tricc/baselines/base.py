"""What both baselines share: their options, and the step from an embedding to labels."""

import numpy as np
import torch
from torch import Tensor

from tricc.baselines.mixture import cluster_points
from tricc.errors import check_whole
from tricc.methods.base import Problem, TripletClusterer
from tricc.support.devices import Device


class EmbeddingClusterer(TripletClusterer):
    """A baseline implements ``_embed``."""

    def __init__(
        self,
        n_clusters: int | None,
        n_components: int,
        max_iter: int,
        kind: str | None,
        device: Device,
        random_state: int | np.random.RandomState | None,
        progress: bool,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_components = n_components
        self.max_iter = max_iter
        self.kind = kind
        self.device = device
        self.random_state = random_state
        self.progress = progress

    def _embed(self, problem: Problem, dimensions: int, max_iter: int) -> Tensor:
        """Place the problem's items, on its device. -> (n, dimensions) float64"""
        raise NotImplementedError

    def _fit(self, problem: Problem) -> Tensor:
        dimensions = check_whole("n_components", self.n_components, 1)
        points = self._embed(problem, dimensions, check_whole("max_iter", self.max_iter, 1))
        self.embedding_ = problem.spread(points, np.nan)
        seed = int(torch.randint(2**31, (), generator=problem.generator, device="cpu"))
        labels = cluster_points(
            points.cpu().numpy(), problem.groups.cpu().numpy(), problem.n_clusters, seed, problem.tick
        )
        return torch.from_numpy(labels).to(points.device)
