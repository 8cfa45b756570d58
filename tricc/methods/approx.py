"""The paper's approximation algorithm."""

import math

import numpy as np
import torch
from torch import Tensor

from tricc.core.paper.graph import consistent
from tricc.core.paper.regions import round_metric
from tricc.core.paper.relaxation import relax
from tricc.core.paper.signed import signed_graph
from tricc.core.shared.flat import paper_rows
from tricc.errors import InputError
from tricc.methods.base import Problem, TripletClusterer
from tricc.support.devices import Device

MAX_ITEMS = 160  # docs/baselines.md has the times behind this limit


class ApproxClustering(TripletClusterer):
    """Algorithm 1 of Ukkonen (2017), whose cost is within a factor O(log n) of the least possible.

    It drops a vertex cover of the conflicting answers, reads the rest as a weighted correlation clustering
    instance, solves that instance's linear program, and rounds the solution by region growing. The last two
    steps run on the CPU. The linear program grows quickly, so many items are refused.

    Parameters
    ----------
    kind, device, random_state, progress
        As in ``tricc.cluster``.

    Attributes
    ----------
    lp_bound_ : float
        The linear program's optimum: no clustering of that instance has fewer disagreements.
    lower_bound_ : int
        No clustering of these answers costs less.

    The other attributes are those of every estimator: ``labels_``, ``items_``, ``n_clusters_``, ``cost_``.
    """

    def __init__(
        self,
        *,
        kind: str | None = None,
        device: Device = "auto",
        random_state: int | np.random.RandomState | None = 0,
        progress: bool = True,
    ) -> None:
        self.kind = kind
        self.device = device
        self.random_state = random_state
        self.progress = progress

    def _fit(self, problem: Problem) -> Tensor:
        n = problem.rows.n_items
        if n > MAX_ITEMS:
            raise InputError(
                f"approx takes at most {MAX_ITEMS} items, and these answers mention {n:,}. "
                "Use min-cost for the same cost, or auto."
            )
        rows, matched = consistent(paper_rows(problem.rows, problem.answers.kind), problem.generator)
        graph = signed_graph(rows).cpu().numpy()
        self.lp_bound_, metric = relax(graph, problem.tick)
        # A failed row breaks at most two edges (Lemma 2). The margin is for the solver's rounding.
        self.lower_bound_ = max(matched, math.ceil(self.lp_bound_ / 2 * (1 - 1e-6)))
        return torch.from_numpy(round_metric(graph, metric)).to(rows.device)
