"""The paper's local search: Ls-AD-VC, Ls-EQ-VC, Ls-AD and Ls-EQ."""

from torch import Tensor

from tricc.core.flat import Flat, paper_rows
from tricc.core.graph import consistent
from tricc.core.labels import arange
from tricc.core.search import climb
from tricc.devices import Device
from tricc.errors import check_choice
from tricc.methods.base import Problem, TripletClusterer


class LocalSearchClustering(TripletClusterer):
    """Algorithm 2 of Ukkonen (2017): move single items while that lowers the paper's cost."""

    def __init__(
        self,
        *,
        init: str = "all-different",
        vertex_cover: bool = True,
        kind: str | None = None,
        device: Device = "auto",
        random_state: int | None = 0,
        progress: bool = True,
    ) -> None:
        self.init = init
        self.vertex_cover = vertex_cover
        self.kind = kind
        self.device = device
        self.random_state = random_state
        self.progress = progress

    def _check_shared(self) -> None:
        if self.vertex_cover:
            super()._check_shared()

    def _fit(self, problem: Problem) -> Tensor:
        check_choice("init", self.init, ("all-different", "all-equal"))
        rows = paper_rows(problem.rows, problem.answers.kind)
        if self.vertex_cover:
            rows, self.lower_bound_ = consistent(rows, problem.generator)
        start = problem.groups if self.init == "all-equal" else arange(rows.n_items, problem.groups)
        return climb(rows, Flat(1), start, problem.generator, tick=problem.tick)
