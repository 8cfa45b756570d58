"""The graded model's account of one connected group of items."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from tricc.core.graded_model import hierarchy, levels, resamples
from tricc.core.graded_model.boundaries import gap_gains, have_boundaries
from tricc.core.graded_model.maps import Clusterings, Maps
from tricc.core.graded_model.mixture import fit_mixtures
from tricc.core.graded_model.positions import Positions, fit_positions
from tricc.core.graded_model.proposals import extended, kept_whole, lloyd
from tricc.core.graded_model.resamples import Typical
from tricc.core.graded_model.slices import Slices, slices_of
from tricc.core.shared import attention, block_search, spectral
from tricc.core.shared.fit import Fit, Map, Task, forked, one_cluster
from tricc.core.shared.resampling import MOST_SPLITS, Splits, Verdict
from tricc.core.shared.rows import Rows
from tricc.core.shared.sample import thin
from tricc.support.names import MOST_CENTRAL

CAREFUL_SHARE = 0.75  # of the answers; if careful workers gave fewer, the map is started again
SHORTLIST = 8  # values of k among which the resamples choose
RESAMPLED_CELLS, LEAST_SPLITS = 600_000, 4  # splits × sampled items × clusters, unless that leaves fewer
SHIFTED_CELLS = 1 << 25  # splits × all the items × dimensions, likewise
POLISH_ROUNDS, POLISH_ROWS_PER_ITEM, MOST_POLISHED_CLUSTERS = 6, 600, 32  # its time grows with k³


@dataclass(frozen=True, eq=False)
class GradedAnalysis:
    """A map of the items. Its clusters are sought when they are first asked for."""

    task: Task
    slices: Slices
    found: Positions
    model = "graded"

    @classmethod
    def fitted(cls, task: Task, start: Tensor) -> "GradedAnalysis":
        """From rough coordinates (n, d). Many clickers hide their fainter directions, so the map is then
        started again from those of the careful workers.
        """
        task = replace(task, generator=forked(task.generator))  # the flat search goes on as if alone
        slices = slices_of(task)
        task = replace(task, rows=slices.rows)
        found = fit_positions(task, slices, start)
        if task.n_workers and found.histograms is not None:
            workers = attention.judge(found.histograms, attention.pooled(found.histograms))
            careful = workers.careful_rows(task.rows)
            if careful.n_answers < CAREFUL_SHARE * task.rows.n_answers:
                start = spectral.coordinates(careful, task.kind, careful.degrees(), task.generator)[0]
                found = fit_positions(task, slices, start, found.attention)
        return cls(task, slices, found)

    @property
    def evidence(self) -> float:
        return self.found.evidence

    @cached_property
    def fits(self) -> list[Fit]:
        """One for each number of clusters tried, the typical one first."""
        searched, best = self._levels, self._finished(self._levels.items, self._levels.map, self._typical)
        points = self.found.mean[None]
        everywhere = [
            extended(points, searched.items, labels, k)[0]
            for labels, k in zip(searched.found.labels, searched.ks, strict=True)
        ]
        others = [fit for fit in self._records(everywhere, searched.ks, searched.found) if fit.k != best.k]
        return [best, *others, one_cluster(self.task.rows)]

    @cached_property
    def resampled(self) -> list[Verdict]:
        """Each resample's verdict."""
        first, typical, count = next(iter(self.slices)), self._typical, self.slices.count
        sums, strays = self._splits.resampled(
            first.rows, gap_gains(first, self.found, self.fits[0].labels)[None]
        )
        gains = sums[0] * count + strays[:, 0] * math.sqrt(count)  # one slice stands for all
        maps = self._levels.map.points, self._resampled_maps.points
        real = have_boundaries(*maps, typical.chosen, typical.chosen_ks, gains, self.task.generator).tolist()
        return [
            Verdict("clusters" if gaps else "continuum", k)
            for k, gaps in zip(typical.chosen_ks, real, strict=True)
        ]

    def structure(self) -> str:
        """That of most resamples."""
        return max(("continuum", "clusters"), key=[verdict.structure for verdict in self.resampled].count)

    def first_slice_terms(self) -> tuple[Rows, Tensor]:
        """The rows of a slice, and their log-likelihoods as ``in_units`` gives them."""
        first = next(iter(self.slices))
        return first.rows, first.terms(
            first.ratios(first.logits(self.found.mean[None])), self.found.attention
        )

    def finish(self, k: int | None) -> Fit:
        """The typical fit, or the typical one with exactly k clusters, with its confidence."""
        if k == 1:
            return one_cluster(self.task.rows)
        fit, items, whole, typical = self.fits[0], self._levels.items, self._levels.map, self._typical
        if k is not None and k != fit.k:
            if len(items) < min(k * levels.ITEMS_PER_CLUSTER, len(fit.labels)) or whole.trees.size < k:
                items, larger = levels.sampled_map(self.found, k, whole.shared, self.task.generator)
                whole = replace(larger, resolution=whole.resolution)
            typical = resamples.typical(
                whole, resamples.resampled_maps(whole, self._shifts[:, items], k), [k]
            )
            fit = self._polished(self._finished(items, whole, typical))
        sure = resamples.confidence(
            self.found, self._shifts, items, whole.resolution, typical.at_k, fit.labels
        )
        return replace(fit, confidence=sure)

    def other_levels(self, fit: Fit) -> list[Fit]:
        """Cuts of a tree that holds the fit's clusters."""
        labels, cells = fit.labels.cpu().numpy(), self.task.rows.cells(fit.labels, fit.k)
        tree = hierarchy.best_tree(self.found.mean.cpu().double().numpy(), labels, cells, self.task.kind)
        if not (cuts := hierarchy.other_levels(labels, tree)):
            return []
        others, ks = (
            torch.from_numpy(np.stack(cuts)).to(fit.labels.device),
            [int(cut.max()) + 1 for cut in cuts],
        )
        return self._records(
            list(others), ks, self._levels.map.refitted(others[:, self._levels.items], max(ks))
        )

    def map(self, fit: Fit) -> Map:
        found = self.found
        assert found.histograms is not None
        return Map(found.mean.double(), found.spread.square().sum(1).double(), found.histograms)

    @cached_property
    def _levels(self) -> levels.Levels:
        return levels.search(self.found, self.task.rows.shared, self.task.generator)

    @cached_property
    def _splits(self) -> Splits:
        cells = len(self._levels.items) * self._levels.leader
        count = min(RESAMPLED_CELLS // cells, SHIFTED_CELLS // self.found.mean.numel(), MOST_SPLITS)
        return Splits(self.task.rows, max(count, LEAST_SPLITS), self.task.generator)

    @cached_property
    def _shifts(self) -> Tensor:
        return resamples.map_shifts(self.slices, self.found, self._splits)

    @cached_property
    def _shortlist(self) -> list[int]:
        """Places among the searched levels, by their k."""
        return sorted(self._levels.best(SHORTLIST), key=self._levels.ks.__getitem__)

    @cached_property
    def _resampled_maps(self) -> Maps:
        searched = self._levels
        return resamples.resampled_maps(
            searched.map, self._shifts[:, searched.items], searched.ks[self._shortlist[-1]]
        )

    @cached_property
    def _typical(self) -> Typical:
        searched, places = self._levels, self._shortlist
        ks = [searched.ks[place] for place in places]
        return resamples.typical(
            searched.map,
            self._resampled_maps,
            ks,
            torch.cat([searched.found.evidence[place] for place in places]),
        )

    def _finished(self, items: Tensor, whole: Maps, typical: Typical) -> Fit:
        """Carry the typical labels over from the sampled items to all."""
        labels, points = typical.found.labels[0], self.found.mean[None]
        if len(items) < len(self.found.mean):
            starts = extended(points, items, labels, typical.k)
            mixture = fit_mixtures(
                points, self.found.spread.square(), whole.resolution, starts, typical.k, rounds=3
            )
            labels = kept_whole(mixture.labels, starts)
        return self._records([labels[0]], [typical.k], typical.found)[0]

    def _polished(self, fit: Fit) -> Fit:
        """Where the mixture does not support k, the cuts to make are those that predict the answers best.

        Not so for most-central answers, which say so much of an item's place within its cluster that the
        block model cuts the large ones.
        """
        task = self.task
        if task.kind == MOST_CENTRAL or fit.k > MOST_POLISHED_CLUSTERS:
            return fit
        task = replace(task, rows=thin(task.rows, task.rows.degrees(), POLISH_ROWS_PER_ITEM, task.generator))
        tightest = lloyd(self.found.mean[None], fit.labels[None], fit.k)[0][0]
        trials = [block_search.settle(task, labels, POLISH_ROUNDS) for labels in (fit.labels, tightest)]
        return replace(fit, labels=max(trials, key=lambda trial: round(trial[1].log_likelihood, 3))[0])

    def _records(self, labels: list[Tensor], ks: list[int], found: Clusterings) -> list[Fit]:
        """Their confidence is left to ``finish``."""
        unknown = torch.full_like(labels[0], torch.nan, dtype=torch.float64)
        figures = torch.cat([found.evidence + self.evidence, found.complexity, found.separation], 1).tolist()
        return [
            Fit(own, k, evidence + cost, evidence, unknown, separation=separation)
            for own, k, (evidence, cost, separation) in zip(labels, ks, figures, strict=True)
        ]
