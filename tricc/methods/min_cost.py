"""The lowest value of the paper's cost that the search can find."""

from torch import Tensor

from tricc.core.paper import graph
from tricc.core.paper.disturbances import SATISFIED
from tricc.core.paper.pairs import fold
from tricc.core.paper.restarts import EXHAUSTIVE_ITEMS, exhaustive, improve
from tricc.core.shared.flat import paper_rows
from tricc.core.shared.labels import arange
from tricc.core.shared.search import climb
from tricc.errors import check_whole
from tricc.methods.base import Problem, TripletClusterer
from tricc.support.devices import Device


class MinCostClustering(TripletClusterer):
    """Minimise the paper's cost by local search with restarts, splits, merges and annealing.

    It starts from the result of Ls-AD-VC, so it never costs more. Up to 9 items, it tries every partition.
    The cheapest clustering is often not the true one: this cost merges clusters when there are many.

    Parameters
    ----------
    patience : int
        Stop after this many rounds in a row without a gain, or after ten times as many in all.
        A round is one local search. Up to 12 run at once, so a few more may be made.
    kind, device, random_state, progress
        As in ``tricc.cluster``.

    Attributes
    ----------
    lower_bound_ : int
        No clustering of these answers costs less. Where it equals ``cost_``, the result is optimal.

    The other attributes are those of every estimator: ``labels_``, ``items_``, ``n_clusters_``, ``cost_``.
    """

    def __init__(
        self,
        *,
        patience: int = 100,
        kind: str | None = None,
        device: Device = "auto",
        random_state: int | None = 0,
        progress: bool = True,
    ) -> None:
        self.patience = patience
        self.kind = kind
        self.device = device
        self.random_state = random_state
        self.progress = progress

    def _fit(self, problem: Problem) -> Tensor:
        patience, generator = check_whole("patience", self.patience, 0), problem.generator
        rows = paper_rows(problem.rows, problem.answers.kind)
        graph.check_size(rows)
        rows = fold(rows)
        if rows.n_items <= EXHAUSTIVE_ITEMS:
            labels = exhaustive(rows)
            self.lower_bound_ = rows.n_answers - int(SATISFIED.value(rows, labels))
            return labels
        cover, apart = graph.cover(rows, generator), arange(rows.n_items, rows.columns)
        labels = climb(rows.take(cover.kept), SATISFIED, apart, generator, tick=problem.tick)
        self.lower_bound_ = bound = max(cover.lower_bound, graph.lower_bound(rows, generator))
        return improve(
            rows, labels, problem.groups, generator, patience=patience, lower_bound=bound, tick=problem.tick
        )
