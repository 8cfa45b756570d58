"""Divide the workers into views: add group after group, and keep those that held-out answers tell apart."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tricc.core.shared import spectral
from tricc.core.shared.kernels import positions
from tricc.core.shared.rows import Rows
from tricc.core.views.contrast import Contrast, contrast
from tricc.core.views.sample import sample_of, units_of
from tricc.core.views.similarities import CrossFit, answers_by_worker, score
from tricc.core.views.worker_mixture import WorkerMixture, assign, fit_mixture, with_another_group

ANSWERS_PER_HELD_OUT = 4
SIGNIFICANT_Z = 2.58  # standard errors: 0.5%, one-sided
LEAST_OWN_SHARE_GAIN = 0.1  # the gain in their own share for which views replace as many others
SPARE_GROUPS = 2  # tried beyond the views found, for clickers and for workers who blend two views
MOST_GROUPS = 10
FULL_SEARCH_ROWS = 100_000  # up to which a study is searched whole, and hardest
ROW_VISITS_PER_FIT = 400_000  # rounds × rows
LEAST_ANSWERS_PER_ITEM = 8  # fewer hardly show one similarity, let alone two
LEAST_WORKERS = 4  # two for each view


@dataclass(frozen=True)
class Effort:
    """How hard to search."""

    folds: int
    seeds: tuple[float, ...]  # the shares of the workers from which a new group starts
    rounds: int
    widest: int  # dimensions of a similarity


def divide(
    rows: Rows, kind: str, n_workers: int, generator: torch.Generator, tick: Callable[[], object]
) -> Tensor:
    """Each worker's view, from 0. -> (n_workers,)"""
    n = rows.n_items
    size = min(len(rows), max(FULL_SEARCH_ROWS, min(200 * n, 5 * FULL_SEARCH_ROWS), 40 * n))
    folds, seeds = (8, (0.5, 0.2)) if size <= FULL_SEARCH_ROWS else (4, (0.5,))
    effort = Effort(folds, seeds, rounds=min(max(ROW_VISITS_PER_FIT // size, 10), 30), widest=48)
    sample, workers = sample_of(rows, ~rows.zeros(n_workers, dtype=torch.bool), size, generator)
    search = Search(sample, kind, len(workers), effort, generator)
    views, purity, best = [0], 1.0, None
    for mixture, compared in search:
        tick()
        found = compared.views(SIGNIFICANT_Z)
        # Where workers blend two views, more groups set the blends apart and leave purer views.
        if (len(found), compared.own_share(found) - LEAST_OWN_SHARE_GAIN) > (len(views), purity):
            views, purity, best = found, compared.own_share(found), mixture
        if len(mixture.weights) >= len(views) + SPARE_GROUPS:
            break
    if best is None:
        return rows.zeros(n_workers)
    # The views alone, with all of the sample.
    cross_fit = CrossFit(sample, kind, search.folds, effort.folds)
    weights, basis = (
        torch.stack([part[view] for view in views])[None] for part in (best.weights, best.basis)
    )
    final = fit_mixture(cross_fit, weights, basis, effort.rounds // 2)
    dealt = rows.zeros(n_workers).index_copy_(0, workers, search.folds)
    return assign(score(final.points, rows, kind, dealt), answers_by_worker(rows, n_workers))


class Search:
    """Yields 2, 3, ... groups of the sample's workers, each time with their contrast."""

    def __init__(
        self, sample: Rows, kind: str, n_workers: int, effort: Effort, generator: torch.Generator
    ) -> None:
        self.sample, self.kind, self.effort, self.generator = sample, kind, effort, generator
        self.folds = self._shuffled(n_workers) % effort.folds

    def __iter__(self) -> Iterator[tuple[WorkerMixture, Contrast]]:
        sample, effort = self.sample, self.effort
        if len(self.folds) < LEAST_WORKERS or len(sample) < LEAST_ANSWERS_PER_ITEM * sample.n_items:
            return
        units = units_of(sample, self.kind)
        out = self._shuffled(int(units.max()) + 1)[units] % ANSWERS_PER_HELD_OUT == 1
        held, rest = replace(sample, questions=units).take(positions(out)), sample.take(positions(~out))
        cross_fit = CrossFit(rest, self.kind, self.folds, effort.folds)
        width = 12
        if effort.widest > width:
            width = max(width, spectral.coordinates(rest, self.kind, rest.degrees(), self.generator)[1] + 4)
        shape = (1, effort.folds, rest.n_items, min(width, effort.widest, rest.n_items))
        fresh = torch.randn(shape, generator=self.generator, dtype=torch.float32, device="cpu").to(
            rest.device
        )
        mixture = fit_mixture(cross_fit, torch.ones_like(self.folds).double()[None, None], fresh[None], 4)
        for _ in range(min(len(self.folds) // 2, MOST_GROUPS) - 1):
            mixture = with_another_group(cross_fit, mixture, fresh, effort.rounds, effort.seeds)
            yield mixture, contrast(cross_fit, mixture, held)

    def _shuffled(self, size: int) -> Tensor:
        return torch.randperm(size, generator=self.generator, device="cpu").to(self.sample.device)
