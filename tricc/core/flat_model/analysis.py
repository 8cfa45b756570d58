"""The flat model's account of one connected group of items."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tricc.core.flat_model import belief, flat_fit
from tricc.core.flat_model.resize import neighbours, resize
from tricc.core.flat_model.soft_fit import BELIEF_WORK
from tricc.core.shared import attention
from tricc.core.shared.fit import DECISIVE_NATS, Fit, Task, one_cluster
from tricc.core.shared.labels import sizes
from tricc.core.shared.rows import number_keys
from tricc.core.shared.starts import k_means, means

SHRINK = 0.25  # of its distance from its cluster's centre, what an item keeps on the map


@dataclass(frozen=True, eq=False)
class FlatAnalysis:
    """The fits of the flat model, the best first. That is one cluster if the answers look random."""

    fits: list[Fit]
    task: Task  # the answers on which they were compared
    points: Tensor
    design_effect: float = 1.0  # how many of the rows are worth one independent answer

    @property
    def model(self) -> str:
        return "flat" if self.fits[0].k > 1 else "none"

    def finish(self, k: int | None) -> Fit:
        """The best fit, or the best with exactly k clusters."""
        fit = self.fits[0] if k in (None, self.fits[0].k) else self._with_k(k or 1)
        if self.model == "none":
            return replace(
                fit, confidence=torch.full_like(fit.confidence, 1 / fit.k if fit.k > 1 else torch.nan)
            )
        if fit.k > 1 and fit.evidence < self.fits[0].evidence - DECISIVE_NATS:
            fit = replace(fit, confidence=fit.confidence * _overlap(fit, self.fits[0]))
        if self.design_effect == 1 or fit.k == 1:
            return fit
        return replace(
            fit,
            confidence=(fit.confidence.logit(1e-15) / self.design_effect).sigmoid().minimum(fit.confidence),
        )

    def structure(self) -> str:
        return "none" if self.model == "none" else "clusters"

    def other_levels(self, fit: Fit) -> list[Fit]:
        """Clusters that are all equally far apart have none."""
        return []

    def map(self, fit: Fit) -> Tensor:
        """The spectral coordinates, drawn towards the centres of their clusters. -> (n, d)"""
        return means(self.points, fit.labels, fit.k)[fit.labels].lerp(self.points, SHRINK)

    def ratios(self, task: Task) -> Tensor:
        """The workers' histograms of ``core.shared.attention``."""
        best = self.fits[0]
        soft = best.ratios is not None and self.task.rows.n_answers == task.rows.n_answers
        return best.ratios if soft and best.ratios is not None else flat_fit.ratios(task, best.labels)

    def _with_k(self, k: int) -> Fit:
        task, points = self.task, self.points
        if k == 1:
            return one_cluster(task.rows)
        rough = self.fits[0].labels, k_means(points, k, task.generator)
        starts = [resize(task, labels, points, k) for labels in rough]
        fits = [flat_fit.assess(task, flat_fit.settle(task, labels, fixed_k=True)) for labels in starts]
        fits += [fit for fit in self.fits if fit.k == k and fit.noise is not None]
        best = max(fits, key=lambda fit: fit.evidence)
        if not best.sure and k * task.rows.n_answers <= BELIEF_WORK:
            soft = belief.propagate(task, best.labels)
            return soft if soft.k == k else best
        return best


def _overlap(forced: Fit, best: Fit) -> Tensor:
    """How much of each item's cluster the best fit shares, and at most the mean of that.

    Which flat clusters are cut or joined, and where, is a matter of chance.
    """
    both = number_keys(forced.labels * best.k + best.labels)[1]
    own = [sizes(fit.labels, fit.k)[fit.labels] for fit in (forced, best)]
    shares = sizes(both, len(both))[both].double() / torch.maximum(*own)
    return shares.minimum(shares.mean())


def conclude(task: Task, fits: list[Fit], points: Tensor) -> FlatAnalysis:
    """Let one cluster compete with the fits, which come best first, and add the neighbouring values of k."""
    single = one_cluster(task.rows)
    if fits[0].evidence > DECISIVE_NATS and len(fits) == 1:
        task, best = _without_clickers(task, fits[0], points)
        fits = [best, *neighbours(task, best, points)]
    best = fits[0] if fits[0].evidence > DECISIVE_NATS else single
    others = {fit.k: fit for fit in (*reversed(fits), single) if fit.k != best.k}
    return FlatAnalysis([best, *others.values()], task, points)


def _without_clickers(task: Task, fit: Fit, points: Tensor) -> tuple[Task, Fit]:
    """Hard labels cannot weigh an answer by a fraction. Where they are in doubt, leave the careless out."""
    if not task.n_workers or fit.sure or fit.noise is not None:
        return task, fit
    table = flat_fit.ratios(task, fit.labels)
    rows = attention.judge(table, attention.pooled(table)).careful_rows(task.rows)
    if rows is task.rows:
        return task, fit
    task = replace(task, rows=rows)
    return task, flat_fit.search(task, fit.labels, points)
