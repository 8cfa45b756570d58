"""The default method."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tricc.core.flat import Flat, paper_rows
from tricc.core.search import climb
from tricc.devices import Device
from tricc.methods.base import Problem, TripletClusterer
from tricc.methods.confidence import item_confidence


@dataclass(frozen=True, eq=False)
class Candidate:
    """The best clustering found with one number of clusters."""

    n_clusters: int
    labels: np.ndarray
    log_likelihood: float
    evidence: float
    separation: float


class AutoClustering(TripletClusterer):
    _distributes = True

    def __init__(
        self,
        *,
        n_clusters: int | None = None,
        kind: str | None = None,
        device: Device = "auto",
        random_state: int | None = 0,
        progress: bool = True,
    ) -> None:
        self.n_clusters = n_clusters
        self.kind = kind
        self.device = device
        self.random_state = random_state
        self.progress = progress

    def _fit(self, problem: Problem) -> Tensor:
        start = torch.arange(problem.rows.n_items).to(problem.rows.device)
        rows = paper_rows(problem.rows, problem.answers.kind)
        labels = problem.numbered(climb(rows, Flat(2, -3, -3), start, problem.generator))
        sure = item_confidence(problem.answers, labels.cpu().numpy())
        self.confidence_ = problem.spread(torch.from_numpy(sure), np.nan)
        self.noise_, self.model_ = float("nan"), "flat"
        self.candidates_: list[Candidate] = []
        self.alternatives_: dict[int, np.ndarray] = {}
        return labels
