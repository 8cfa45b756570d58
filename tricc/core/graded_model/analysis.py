"""The graded model's account of one connected group of items."""

from dataclasses import dataclass, replace
from functools import cached_property

from torch import Tensor

from tricc.core.graded_model import levels, positions, repeats
from tricc.core.graded_model.boundaries import has_boundaries
from tricc.core.graded_model.hierarchy import best_tree
from tricc.core.graded_model.pairs import Pairs
from tricc.core.graded_model.positions import Positions, first_guess, fit_positions
from tricc.core.shared import block_search
from tricc.core.shared.fit import Fit, Task, one_cluster
from tricc.core.shared.rows import Rows
from tricc.support import ranks
from tricc.support.names import MOST_CENTRAL

MOST_DIMENSIONS = 64
MOST_STEPS, LEAST_STEPS = 128, 48
WORK = 16_000_000  # steps × rows. A large study needs fewer steps, as its spectral start is better.
RATE, FIRST_PRIOR_WEIGHT = 0.15, 0.3
POLISH_ROUNDS, MOST_POLISHED = 6, 32  # the block model slows with the cube of k
FINAL_STEPS, FINAL_RATE = 16, 0.05  # on more of the answers, where the first fit saw only a sample


@dataclass(frozen=True, eq=False)
class GradedAnalysis:
    """A map of the items. Under several ranks, each holds all the answers that it was fitted to."""

    task: Task
    pairs: Pairs
    found: Positions
    model = "block"

    @cached_property
    def _searched(self) -> tuple[Positions, list[Fit]]:
        """The map at the resolution on which clusters are judged, and the fits."""
        found, fits = levels.without_detail(self.found, levels.search(self.found, self.task.generator))
        return found, [*fits, one_cluster(self.pairs.rows)]

    @property
    def fits(self) -> list[Fit]:
        """One for each number of clusters tried, the best first."""
        return self._searched[1]

    def refined(self, more: Rows) -> "GradedAnalysis":
        """The same map after a few steps on a larger sample."""
        # More answers narrow the posterior, as far as the answers and not the prior set its width.
        prior = self.found.prior
        precision = (
            (self.found.spread**-2 - 1 / prior).clamp(min=0) * more.n_answers / self.pairs.rows.n_answers
        )
        start = replace(self.found, spread=(precision + 1 / prior).rsqrt())
        return _fitted(replace(self.task, rows=more), start, FINAL_STEPS, FINAL_RATE, 1.0)

    def finish(self, k: int | None) -> Fit:
        """The best fit, or the best with exactly k clusters, with its confidence."""
        fit = self.fits[0] if k is None or k == self.fits[0].k else self._with_k(k)
        sure = repeats.confidence(self.pairs, self._searched[0], fit, self.task.generator)
        return replace(fit, confidence=sure)

    def structure(self) -> str:
        points, labels = levels.host_points(self.found), self.fits[0].labels.cpu().numpy()
        return "clusters" if has_boundaries(points, labels, self.task.generator) else "continuum"

    def other_levels(self, fit: Fit) -> list[Fit]:
        cells, points = self.pairs.rows.cells(fit.labels, fit.k), levels.host_points(self.found)
        tree = best_tree(points, fit.labels.cpu().numpy(), cells, self.task.kind)
        return levels.other_levels(self._searched[0], fit, tree)

    def map(self, fit: Fit) -> Tensor:
        return self.found.mean.double()

    def ratios(self, task: Task) -> Tensor:
        """The workers' histograms of ``core.shared.attention``."""
        return positions.ratios(task, self.found)

    def _with_k(self, k: int) -> Fit:
        """Where the mixture does not support k, the cuts to make are those that predict the answers best.

        Not so for most-central answers, which say so much of an item's place within its cluster that the
        block model cuts the large ones.
        """
        task = self.task
        if k == 1:
            return one_cluster(task.rows)
        fit, tightest = levels.with_k(self._searched[0], k, task.generator)
        if task.kind == MOST_CENTRAL or k > MOST_POLISHED:
            return fit
        trials = [block_search.settle(task, labels, POLISH_ROUNDS) for labels in (fit.labels, tightest)]
        return replace(fit, labels=max(trials, key=lambda trial: round(trial[1].log_likelihood, 3))[0])


def draw_map(task: Task, points: Tensor, care: Tensor | None = None) -> GradedAnalysis:
    """Fit positions, from the spectral coordinates (n, d) and any estimate of the workers' attention."""
    steps = min(max(WORK // task.rows.n_answers, LEAST_STEPS), MOST_STEPS) // 2 * 2
    start = first_guess(points[:, : min(MOST_DIMENSIONS, len(points) - 1)])
    if care is not None:
        start = replace(start, attention=care.float())
    return _fitted(task, start, steps, RATE, FIRST_PRIOR_WEIGHT)


def _fitted(task: Task, start: Positions, steps: int, rate: float, prior_weight: float) -> GradedAnalysis:
    pairs = Pairs(task.rows.gathered(), task.kind)
    found = fit_positions(
        pairs,
        start,
        task.n_workers,
        task.generator,
        steps=steps,
        rate=rate,
        prior_weight=prior_weight,
        tick=task.tick,
    )
    if task.rows.shared:  # ranks on different hardware round differently, and must not part ways
        mean, spread, *figures = ranks.gather((found.mean.cpu(), found.spread.cpu(), found.evidence))[0]
        device = task.rows.device
        found = replace(found, mean=mean.to(device), spread=spread.to(device), evidence=figures[0])
    return GradedAnalysis(task, pairs, found)
