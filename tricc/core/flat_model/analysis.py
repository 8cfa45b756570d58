"""The flat model's account of one connected group of items."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import normalize

from tricc.core.flat_model import belief, flat_fit, gibbs
from tricc.core.flat_model.resize import neighbours, resize
from tricc.core.flat_model.soft_fit import BELIEF_WORK
from tricc.core.shared import attention
from tricc.core.shared.fit import DECISIVE_NATS, Fit, Map, Task, one_cluster
from tricc.core.shared.labels import sizes
from tricc.core.shared.resampling import MOST_SPLITS, Splits, Verdict, in_units
from tricc.core.shared.rows import Rows, number_keys
from tricc.core.shared.sample import thin
from tricc.core.shared.starts import k_means, means

RESAMPLED_ROWS = 250_000  # so many show well enough how far the evidence strays
SIDE = 6.0  # the distance between two clusters on the map, which hardly any attentive answer crosses
RADIUS = 0.5  # an item's typical distance from its cluster's centre there


@dataclass(frozen=True, eq=False)
class FlatAnalysis:
    """The fits of the flat model, the best first. That is one cluster if the answers look random."""

    fits: list[Fit]
    task: Task  # the answers on which they were compared
    sample: Task  # those of them on which the search ran
    points: Tensor

    @property
    def design_effect(self) -> float:
        """How many of the rows are worth one independent answer."""
        return 1 / self.task.rows.mean_worth

    @property
    def evidence(self) -> float:
        """The best fit's, with the rows at their worth."""
        return self._evidence(self.fits[0])

    @cached_property
    def resampled(self) -> list[Verdict]:
        """Each resample chooses among the fits by their evidence, with their labels as they are."""
        rows = self.sample.rows
        if rows.n_rows > 2 * RESAMPLED_ROWS:
            rows = thin(rows, rows.degrees(), math.ceil(RESAMPLED_ROWS / rows.n_items), self.task.generator)
        terms = [self.terms(rows, fit) for fit in self.fits]
        strays = Splits(rows, MOST_SPLITS, self.task.generator).resampled(rows, torch.stack(terms))[1].cpu()
        standing = [DECISIVE_NATS if fit.k == 1 else self._evidence(fit) for fit in self.fits]
        # Soft fits are ranked by more than their evidence, and the study itself chose the first.
        standing = [standing[0], *(min(each, standing[0]) for each in standing[1:])]
        # A pair's answers bear on the evidence only as far as both of its labels are known.
        known = torch.stack([fit.confidence.mean() - 1 / fit.k for fit in self.fits]).cpu().clamp(min=0)
        known /= strays.new_tensor([1 - 1 / max(fit.k, 2) for fit in self.fits])
        scale = known.square() * math.sqrt(self.task.rows.n_answers / rows.n_answers)
        ks = [
            self.fits[place].k for place in (strays * scale + strays.new_tensor(standing)).argmax(1).tolist()
        ]
        return [Verdict("clusters" if k > 1 else "none", k) for k in ks]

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
        if fit is self.fits[0]:
            fit = replace(fit, confidence=gibbs.confidence(self.task, fit))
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

    def map(self, fit: Fit) -> Map:
        """The clusters' centres as near to equally far apart as the spectral coordinates allow.

        Around them, the items lie as they do in those coordinates.
        """
        centres = means(self.points, fit.labels, fit.k)
        around = self.points - centres[fit.labels]
        left, _, right = torch.linalg.svd(centres - centres.mean(0), full_matrices=False)
        corners = normalize(left[:, : fit.k - 1] @ right[: fit.k - 1]) * (
            SIDE * math.sqrt((1 - 1 / fit.k) / 2)
        )
        points = corners[fit.labels] + around * (
            RADIUS / around.square().sum(1).mean().sqrt().clamp(min=1e-9)
        )
        best, task = self.fits[0], self.task if self.task.n_workers else self.sample
        histograms = flat_fit.histograms(task, best.labels) if best.histograms is None else best.histograms
        return Map(points, torch.zeros_like(points[:, 0]), histograms.double() * task.rows.mean_worth)

    def terms(self, rows: Rows, fit: Fit) -> Tensor:
        """Each row's log-likelihood under a fit, as ``in_units`` gives it. -> (m,)"""
        nats = flat_fit.log_ratios(
            self.task.kind, fit.noise or flat_fit.noise_under(rows, self.task.kind, fit.labels)
        )
        return in_units(rows, flat_fit.by_pattern(rows.chunk(slice(0, len(rows))), fit.labels, nats))

    def _evidence(self, fit: Fit) -> float:
        return fit.evidence - fit.log_likelihood * (1 - self.task.rows.mean_worth)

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


def conclude(task: Task, sample: Task, fits: list[Fit], points: Tensor) -> FlatAnalysis:
    """Let one cluster compete with the fits, which come best first, and add the neighbouring values of k."""
    single = one_cluster(task.rows)
    if fits[0].evidence > DECISIVE_NATS and len(fits) == 1:
        careful, best = _without_clickers(task, fits[0], points)
        fits = [best, *neighbours(careful, best, points)]
    best = fits[0] if fits[0].evidence > DECISIVE_NATS else single
    others = {fit.k: fit for fit in (*reversed(fits), single) if fit.k != best.k}
    return FlatAnalysis([best, *others.values()], task, sample, points)


def _without_clickers(task: Task, fit: Fit, points: Tensor) -> tuple[Task, Fit]:
    """Hard labels cannot weigh an answer by a fraction. Where they are in doubt, leave the careless out."""
    if not task.n_workers or fit.sure or fit.noise is not None:
        return task, fit
    table = flat_fit.histograms(task, fit.labels)
    rows = attention.judge(table, attention.pooled(table)).careful_rows(task.rows)
    if rows is task.rows:
        return task, fit
    task = replace(task, rows=rows)
    return task, flat_fit.search(task, fit.labels, points)
