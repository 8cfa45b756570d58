"""The default method: likelihood models that find the noise and the number of clusters themselves."""

import warnings
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from tricc.core.auto.join_groups import one_map, one_tree
from tricc.core.auto.pipeline import Analysis, compare
from tricc.core.flat_model import flat_fit
from tricc.core.shared import attention
from tricc.core.shared.block import PAIRS
from tricc.core.shared.fit import Fit, Task
from tricc.core.shared.resampling import Verdict
from tricc.errors import InputError, TriccWarning
from tricc.methods.base import Problem, TripletClusterer, share_clusters
from tricc.support.devices import Device
from tricc.support.names import MOST_CENTRAL
from tricc.triplets import questions_of


@dataclass(frozen=True, eq=False)
class Candidate:
    """The best clustering found with one number of clusters.

    Where similarity is graded and there are more than 4,096 items, the figures are those of a sample.

    Attributes
    ----------
    n_clusters : int
    labels : (n,) array, aligned with ``items_``
    log_likelihood : float, in nats over random answers
    evidence : float, the same less the cost of stating the labels and the model
    separation : float, from 0 to 1: how much nearer the items lie to their own cluster's centre than to
        the next, on the map (a simplified silhouette). NaN under the flat model.
    """

    n_clusters: int
    labels: np.ndarray
    log_likelihood: float
    evidence: float
    separation: float


class AutoClustering(TripletClusterer):
    """Cluster by a flat or a graded model of similarity, whichever the answers warrant. Nothing needs tuning.

    Parameters
    ----------
    n_clusters : int, optional
        Exactly this many clusters. By default the number is found, and may be 1.
    kind : {"odd-one-out", "anchor", "most-central"}, optional
        What bare rows mean; see ``Triplets``.
    equal_workers : bool
        Count every answer alike. By default, known workers count by their estimated attention.
    device : str or torch.device
        "auto" takes CUDA if there is one and the answers are many.
    random_state : int or None
        One seed gives one result. None draws a fresh seed.
    progress : bool
        Show a progress bar on long work in a terminal.

    Attributes
    ----------
    labels_, items_, n_clusters_, cost_, kind_, similarity_
        As for every method.
    structure_ : "clusters", "continuum" (graded, with no real boundary) or "none" (random answers)
    structure_confidence_ : float, the share of resamples with that structure; below 0.8 it is borderline
    level_support_ : dict from k to the share of resamples that chose it, whatever ``n_clusters`` is
    model_ : "flat", "block" (the graded model: some clusters are nearer than others), or "none"
    confidence_ : (n,) array, the chance that each item keeps its cluster in a repeat of the study; NaN if no
        answer mentions it, or no structure was found
    embedding_ : (n, d) array, a map on which nearer items are judged more alike; NaN if unmentioned
    linkage_ : (n − 1, 4) SciPy linkage matrix over ``items_``, of which the labels are a cut
    alternatives_ : dict from k to the labels, for up to three other levels of that tree, best first
    candidates_ : list of ``Candidate``, one for each number of clusters tried, ascending
    noise_ : float, the estimated share of wrong answers, among questions that the clusters settle
    attention_ : dict from each worker to the share of their answers that follow the model, the rest being
        random clicks; None without workers, or with ``equal_workers``
    """

    _distributes = True
    # As in the pickles of 0.1.0.
    equal_workers: bool = False
    _careless: np.ndarray | None = None  # for each worker of ``attention_``, the chance of being careless

    def __init__(
        self,
        *,
        n_clusters: int | None = None,
        kind: str | None = None,
        equal_workers: bool = False,
        device: Device = "auto",
        random_state: int | None = 0,
        progress: bool = True,
    ) -> None:
        self.n_clusters = n_clusters
        self.kind = kind
        self.equal_workers = equal_workers
        self.device = device
        self.random_state = random_state
        self.progress = progress

    def _fit(self, problem: Problem) -> Tensor:
        tasks = self._tasks(problem)
        comparisons = [compare(task) for task in tasks]
        analyses = [comparison.best for comparison in comparisons]
        wanted: list[int | None] = [None] * len(tasks)
        if problem.n_clusters is not None:
            claims = [float(analysis.fits[0].k) for analysis in analyses]
            wanted = [*share_clusters(problem.n_clusters, claims, [task.rows.n_items for task in tasks])]
        structures = [analysis.structure() for analysis in analyses]
        fits = [analysis.finish(k) for analysis, k in zip(analyses, wanted, strict=True)]
        labels = problem.numbered(problem.joined([fit.labels for fit in fits]))

        models = {analysis.model for analysis in analyses}
        self.model_ = "block" if "graded" in models else "flat" if "flat" in models else "none"
        self.structure_ = _clearest(structures)
        self._count_resamples([comparison.resampled for comparison in comparisons])
        self.confidence_ = problem.spread(problem.joined([fit.confidence for fit in fits]), np.nan)
        chance = 1 - 1 / len(PAIRS[problem.answers.kind])
        self.noise_ = chance if self.model_ == "none" else _noise(problem, labels, fits)
        self.candidates_, self.alternatives_ = _candidates(problem, analyses, fits)
        maps = [analysis.map(fit) for analysis, fit in zip(analyses, fits, strict=True)]
        self.embedding_ = problem.spread(problem.joined(one_map([each.points for each in maps])), np.nan)
        self._map_variances = problem.spread(problem.joined([each.variances for each in maps]), np.nan)
        levels = [problem.spread(level, -1) for level in (labels, problem.groups)]
        self.linkage_ = one_tree(self.embedding_, [*levels, *self.alternatives_.values()])
        self._judge_workers(problem, torch.stack([each.histograms for each in maps]).sum(0))
        _warn_of_structure(problem, structures)
        return labels

    def _tasks(self, problem: Problem) -> list[Task]:
        """One for each connected group."""
        if not isinstance(self.equal_workers, bool | np.bool_):
            raise InputError(f"equal_workers must be True or False; got {self.equal_workers!r}.")
        answers = problem.answers
        rows = replace(problem.rows, workers=answers.workers, questions=questions_of(answers))
        n_workers = 0 if self.equal_workers or answers.worker_ids is None else len(answers.worker_ids)
        return [
            Task(part, answers.kind, problem.generator, problem.tick, n_workers)
            for part in problem.parts(rows)
        ]

    def _count_resamples(self, groups: list[list[Verdict]]) -> None:
        """A resample of the study is one of each group. A group with fewer goes through its own again."""
        count = max(map(len, groups))
        resamples = [[verdicts[place % len(verdicts)] for verdicts in groups] for place in range(count)]
        structures = Counter(_clearest([each.structure for each in resample]) for resample in resamples)
        ks = Counter(sum(each.k for each in resample) for resample in resamples)
        self._structure_support = {structure: times / count for structure, times in structures.most_common()}
        self.structure_confidence_ = structures[str(self.structure_)] / count
        self.level_support_ = {k: ks[k] / count for k in sorted(ks)}

    def _judge_workers(self, problem: Problem, histograms: Tensor) -> None:
        common = attention.pooled(histograms)
        self._map_attention, self.attention_, self._careless = float(common), None, None
        if not self.equal_workers and (workers := problem.answers.worker_ids) is not None:
            judged = attention.judge(histograms, common)
            self.attention_ = dict(zip(workers.tolist(), judged.mean.tolist(), strict=True))
            self._careless = judged.careless.cpu().numpy()


def _clearest(structures: list[str]) -> str:
    """The structure of a study whose unconnected groups have these."""
    return next(found for found in ("clusters", "continuum", "none") if found in structures)


def _candidates(
    problem: Problem, analyses: list[Analysis], fits: list[Fit]
) -> tuple[list[Candidate], dict[int, np.ndarray]]:
    """Vary k in the largest connected group, with the other groups as they were clustered.

    Returns the candidates, and the labels of the other levels.
    """
    main = max(range(len(fits)), key=lambda group: len(fits[group].labels))
    levels = analyses[main].other_levels(fits[main])
    rest = [fit for group, fit in enumerate(fits) if group != main]
    by_k = {fit.k: fit for fit in (*analyses[main].fits, *levels, fits[main])}
    # On the host, since there are many candidates and each numbering waits for the device.
    host = replace(problem, groups=problem.groups.cpu())
    parts = [fit.labels.cpu() for fit in fits]
    own = dict(zip(by_k, torch.stack([fit.labels for fit in by_k.values()]).cpu(), strict=True))

    def candidate(fit: Fit) -> Candidate:
        labels = host.joined([*parts[:main], own[fit.k], *parts[main + 1 :]])
        return Candidate(
            sum(part.k for part in (fit, *rest)),
            host.spread(host.numbered(labels), -1),
            sum(part.log_likelihood for part in (fit, *rest)),
            sum(part.evidence for part in (fit, *rest)),
            fit.separation,
        )

    candidates = {k: candidate(by_k[k]) for k in sorted(by_k)}
    return list(candidates.values()), {
        candidates[fit.k].n_clusters: candidates[fit.k].labels for fit in levels
    }


def _noise(problem: Problem, labels: Tensor, fits: list[Fit]) -> float:
    kind = problem.answers.kind
    rate = fits[0].noise if len(fits) == 1 else None
    if rate is None:
        right, wrong = flat_fit.tally(problem.rows, kind, labels)
        rate = wrong / (right + wrong) if right + wrong else flat_fit.CHANCE[kind]
    # Either item of a pair may be the central one, so only half of the wrong answers show.
    return min(2 * rate, 1.0) if kind == MOST_CENTRAL else rate


def _warn_of_structure(problem: Problem, structures: list[str]) -> None:
    def where(structure: str) -> str:
        count, n_groups = structures.count(structure), len(structures)
        return "" if n_groups == 1 else f" in {count} of the {n_groups} unconnected groups"

    if "continuum" in structures:
        warnings.warn(
            f"The items form a continuum{where('continuum')}: similarity is graded, and no real boundary was "
            "found. The clusters are only the best cuts through it; the map says more.",
            TriccWarning,
            stacklevel=4,
        )
    if "none" not in structures:
        return
    if problem.n_clusters in (None, problem.n_groups):
        result = "All items are in one cluster" if len(structures) == 1 else "Each of those is one cluster"
    else:
        result = "The clusters that were asked for are arbitrary"
    warnings.warn(
        f"The answers fit no clustering better than random clicks: no structure was found{where('none')}. "
        f"{result}. There may be too few answers, or their kind or column order may be wrong.",
        TriccWarning,
        stacklevel=4,
    )
