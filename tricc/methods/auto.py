"""The default method: likelihood models that find the noise and the number of clusters themselves."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tricc.core.block import PAIRS
from tricc.core.inference import flat_fit
from tricc.core.inference.fit import Fit, Task
from tricc.core.inference.pipeline import Analysis, analyse, finish
from tricc.core.labels import sizes
from tricc.errors import TriccWarning
from tricc.methods.base import Problem, TripletClusterer, share_clusters
from tricc.support.devices import Device
from tricc.support.names import MOST_CENTRAL


@dataclass(frozen=True, eq=False)
class Candidate:
    """The best clustering found with one number of clusters.

    Under the block model, candidates are compared on a sample where the answers are many, and the figures
    are those of the sample.

    Attributes
    ----------
    n_clusters : int
    labels : (n,) array, aligned with ``items_``
    log_likelihood : float, in nats over random answers
    evidence : float, the same less the cost of stating the labels and the model
    separation : float, from 0 (chance) to 1: how often answers tell an item's cluster from the nearest
        other one. NaN under the flat model, where the evidence alone decides.
    """

    n_clusters: int
    labels: np.ndarray
    log_likelihood: float
    evidence: float
    separation: float


class AutoClustering(TripletClusterer):
    """Cluster by the flat or the block likelihood, whichever the answers warrant. Nothing needs tuning.

    Parameters
    ----------
    n_clusters : int, optional
        Exactly this many clusters. By default the number is found, and may be 1.
    kind : {"odd-one-out", "anchor", "most-central"}, optional
        What bare rows mean; see ``Triplets``.
    device : str or torch.device
        "auto" takes CUDA if there is one.
    random_state : int or None
        One seed gives one result. None draws a fresh seed.
    progress : bool
        Show a progress bar on long work in a terminal.

    Attributes
    ----------
    labels_, items_, n_clusters_, cost_, kind_, similarity_
        As for every method.
    confidence_ : (n,) array, the chance that each item is in its cluster; NaN if no answer mentions it
    noise_ : float, the estimated share of wrong answers, among questions that the clusters settle
    model_ : "flat", "block", or "none" if no structure was found
    candidates_ : list of ``Candidate``, one for each number of clusters tried, ascending
    alternatives_ : dict from each of the next best numbers of clusters to its labels, best first
    """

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
        rows, kind = problem.rows, problem.answers.kind
        tasks = [
            Task(
                rows if problem.n_groups == 1 else rows.within(problem.groups == group),
                kind,
                problem.generator,
                problem.tick,
            )
            for group in range(problem.n_groups)
        ]
        analyses = [analyse(task) for task in tasks]
        wanted: list[int | None] = [None] * len(tasks)
        if problem.n_clusters is not None:
            claims = [float(analysis.best.k) for analysis in analyses]
            wanted = [*share_clusters(problem.n_clusters, claims, [task.rows.n_items for task in tasks])]
        fits = [finish(*job) for job in zip(tasks, analyses, wanted, strict=True)]
        labels = _joined(problem, [fit.labels for fit in fits])

        models = {analysis.model for analysis in analyses}
        self.model_ = next(model for model in ("block", "flat", "none") if model in models)
        sure = [
            fit.confidence if analysis.model != "none" else torch.full_like(fit.confidence, 1 / fit.k)
            for fit, analysis in zip(fits, analyses, strict=True)
        ]
        self.confidence_ = problem.spread(_joined(problem, sure), np.nan)
        self.noise_ = _noise(problem, labels, fits) if self.model_ != "none" else 1 - 1 / len(PAIRS[kind])
        self._list_candidates(problem, analyses, fits)
        _warn_of_no_structure(problem, analyses)
        return labels

    def _list_candidates(self, problem: Problem, analyses: list[Analysis], fits: list[Fit]) -> None:
        """Vary k in the largest connected group, with the other groups as they were clustered."""
        main = int(sizes(problem.groups, problem.n_groups).argmax())
        analysis, chosen = analyses[main], fits[main]
        compared = {fit.k: fit for fit in (analysis.best, *analysis.others)}
        rest = [fit for group, fit in enumerate(fits) if group != main]

        def candidate(k: int) -> Candidate:
            fit = compared.get(k, chosen)
            parts = [other.labels for other in fits]
            parts[main] = (chosen if k == chosen.k else fit).labels
            return Candidate(
                k + sum(other.k for other in rest),
                problem.spread(problem.numbered(_joined(problem, parts)), -1),
                sum(part.log_likelihood for part in (fit, *rest)),
                sum(part.evidence for part in (fit, *rest)),
                math.nan if fit.separations is None else float(fit.separations[fit.labels].mean()),
            )

        candidates = {k: candidate(k) for k in sorted({*compared, chosen.k})}
        good = [fit.k for fit in (analysis.best, *analysis.others[: analysis.n_good]) if fit.k != chosen.k]
        self.candidates_ = list(candidates.values())
        self.alternatives_ = {candidates[k].n_clusters: candidates[k].labels for k in good}


def _joined(problem: Problem, parts: list[Tensor]) -> Tensor:
    """Put the groups' per-item values back in the order of all the items."""
    return torch.cat(parts)[problem.groups.argsort(stable=True).argsort()]


def _noise(problem: Problem, labels: Tensor, fits: list[Fit]) -> float:
    kind = problem.answers.kind
    rate = fits[0].noise if len(fits) == 1 else None
    if rate is None:
        right, wrong = flat_fit.tally(problem.rows, kind, labels)
        rate = wrong / (right + wrong) if right + wrong else flat_fit.CHANCE[kind]
    # Either item of a pair may be the central one, so only half of the wrong answers show.
    return min(2 * rate, 1.0) if kind == MOST_CENTRAL else rate


def _warn_of_no_structure(problem: Problem, analyses: list[Analysis]) -> None:
    blank = sum(analysis.model == "none" for analysis in analyses)
    if not blank:
        return
    where = "" if len(analyses) == 1 else f" in {blank} of the {len(analyses)} unconnected groups"
    if problem.n_clusters in (None, problem.n_groups):
        result = "All items are in one cluster" if len(analyses) == 1 else "Each of those is one cluster"
    else:
        result = "The clusters that were asked for are arbitrary"
    warnings.warn(
        f"The answers fit no clustering better than random clicks: no structure was found{where}. {result}. "
        "There may be too few answers, or their kind or column order may be wrong.",
        TriccWarning,
        stacklevel=4,
    )
