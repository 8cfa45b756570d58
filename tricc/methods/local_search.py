"""The paper's local search: Ls-AD-VC, Ls-EQ-VC, Ls-AD and Ls-EQ."""

import numpy as np
from torch import Tensor

from tricc.core.paper.graph import consistent
from tricc.core.shared.flat import Flat, paper_rows
from tricc.core.shared.labels import arange
from tricc.core.shared.search import climb, climb_in_order
from tricc.errors import InputError, check_choice
from tricc.methods.base import Problem, TripletClusterer
from tricc.support.devices import Device


class LocalSearchClustering(TripletClusterer):
    """Algorithm 2 of Ukkonen (2017): move single items while that lowers the paper's cost.

    Parameters
    ----------
    init : {"all-different", "all-equal"}
        Start with every item alone, or with all together.
    vertex_cover : bool
        Search on the consistent subset of the answers (see ``ConstraintGraph``) and not on all of them.
    moves : {"batched", "sequential"}
        Score all items at once and move many, or take one item at a time as the paper does, which is slower.
        Either way the search ends where no single move gains.
    kind, device, random_state, progress
        As in ``tricc.cluster``.

    Attributes
    ----------
    lower_bound_ : int or None
        No clustering of these answers costs less. None without ``vertex_cover``.

    The other attributes are those of every estimator: ``labels_``, ``items_``, ``n_clusters_``, ``cost_``.
    """

    def __init__(
        self,
        *,
        init: str = "all-different",
        vertex_cover: bool = True,
        moves: str = "batched",
        kind: str | None = None,
        device: Device = "auto",
        random_state: int | None = 0,
        progress: bool = True,
    ) -> None:
        self.init = init
        self.vertex_cover = vertex_cover
        self.moves = moves
        self.kind = kind
        self.device = device
        self.random_state = random_state
        self.progress = progress

    def _check_shared(self) -> None:
        if self.vertex_cover:
            super()._check_shared()

    def _fit(self, problem: Problem) -> Tensor:
        check_choice("init", self.init, ("all-different", "all-equal"))
        check_choice("moves", self.moves, ("batched", "sequential"))
        if not isinstance(self.vertex_cover, bool | np.bool_):
            raise InputError(f"vertex_cover must be True or False; got {self.vertex_cover!r}.")
        rows = paper_rows(problem.rows, problem.answers.kind)
        self.lower_bound_: int | None = None
        if self.vertex_cover:
            rows, self.lower_bound_ = consistent(rows, problem.generator)
        start = rows.zeros(rows.n_items) if self.init == "all-equal" else arange(rows.n_items, rows.columns)
        if self.moves == "sequential":
            return climb_in_order(rows, Flat(1), start, tick=problem.tick)
        return climb(rows, Flat(1), start, problem.generator, tick=problem.tick)
