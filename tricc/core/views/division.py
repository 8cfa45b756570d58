"""Divide the workers into views: add group after group, and keep those that held-out answers tell apart."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tricc.core import spectral
from tricc.core.kernels import positions
from tricc.core.labels import arange
from tricc.core.rows import Rows, number_keys
from tricc.core.views.contrast import Contrast, contrast
from tricc.core.views.crowd import Crowd, assign, grown, settle
from tricc.core.views.panel import Panel, answers_by_worker, score
from tricc.support.names import ANCHOR

HELD_OUT = 4  # one answer in this many
SIGNIFICANT = 2.58  # standard errors: 0.5%, one-sided
CLEAR = 3.09  # 0.1%
SPARE_GROUPS = 2  # tried beyond the views found, for clickers and for workers who blend two views
MOST_GROUPS = 10
SMALL = 100_000  # answers, up to which a study is searched whole, and hardest
PER_WORKER = 400  # a sample keeps this many answers of a worker, before it takes in more workers
WORK = 400_000  # rounds × rows
SPARSEST = 8  # answers per item. Fewer hardly show one similarity, let alone two.
_LOTS, _GOLDEN = 1 << 31, 1_327_217_885  # multiples of the golden ratio draw evenly from any run of rows


@dataclass(frozen=True)
class Effort:
    """How hard to search."""

    answers: int
    folds: int
    starts: int
    rounds: int
    widest: int  # dimensions of a similarity


def divide(
    rows: Rows, kind: str, n_workers: int, generator: torch.Generator, tick: Callable[[], object]
) -> Tensor:
    """Each worker's view, from 0. -> (n_workers,)"""
    n = rows.n_items
    size = min(len(rows), max(SMALL, min(200 * n, 5 * SMALL), 40 * n))
    folds, starts = (8, 2) if size <= SMALL else (4, 1)
    effort = Effort(size, folds, starts, rounds=min(max(WORK // size, 10), 30), widest=48)
    search, poles, best = _Search(rows, kind, n_workers, effort, generator), [0], None
    for crowd, compared in search:
        tick()
        if len(found := compared.poles(SIGNIFICANT)) > len(poles):
            poles, best = found, crowd
        if len(crowd.weights) >= len(poles) + SPARE_GROUPS:
            break
    if best is None:
        return rows.zeros(n_workers)
    # With all of the sample. Workers between two poles must not draw them together.
    panel = Panel(search.sample, kind, search.folds, effort.folds)
    fixed = 1 if len(poles) == len(best.weights) else effort.rounds
    weights, basis = (
        torch.stack([part[pole] for pole in poles])[None] for part in (best.weights, best.basis)
    )
    final = settle(panel, weights, basis, effort.rounds // 2, fixed=fixed)
    dealt = rows.zeros(n_workers).index_copy_(0, search.workers, search.folds)
    return assign(score(final.points, rows, kind, dealt), answers_by_worker(rows, n_workers))


def clearly_divided(rows: Rows, kind: str, n_workers: int, generator: torch.Generator) -> bool:
    """The first steps of ``divide`` on a small sample, with a stricter test."""
    size = min(max(len(rows) // 16, 40_000), max(100 * rows.n_items, 40_000))
    for crowd, compared in _Search(rows, kind, n_workers, Effort(size, 3, 1, 6, 12), generator):
        if len(compared.poles(CLEAR)) > 1:
            return True
        if len(crowd.weights) > SPARE_GROUPS or compared.z[0, 1] < SIGNIFICANT:
            break
    return False


class _Search:
    """Yields 2, 3, ... groups of the sample's workers, each time with their contrast."""

    def __init__(
        self, rows: Rows, kind: str, n_workers: int, effort: Effort, generator: torch.Generator
    ) -> None:
        self.kind, self.effort, self.generator = kind, effort, generator
        self.sample, self.workers = _sample(rows, n_workers, effort.answers, generator)
        self.folds = self._shuffled(len(self.workers)) % effort.folds

    def __iter__(self) -> Iterator[tuple[Crowd, Contrast]]:
        sample, effort = self.sample, self.effort
        if len(self.workers) < 4 or len(sample) < SPARSEST * sample.n_items:  # a view takes two workers
            return
        units = _units(sample, self.kind)
        out = self._shuffled(int(units.max()) + 1)[units] % HELD_OUT == 1
        held, rest = replace(sample, questions=units).take(positions(out)), sample.take(positions(~out))
        panel = Panel(rest, self.kind, self.folds, effort.folds)
        width = 12
        if effort.widest > width:
            width = max(width, spectral.coordinates(rest, self.kind, rest.degrees(), self.generator)[1] + 4)
        shape = (1, effort.folds, rest.n_items, min(width, effort.widest, rest.n_items))
        fresh = torch.randn(shape, generator=self.generator, dtype=torch.float32, device="cpu").to(
            rest.device
        )
        crowd = settle(panel, torch.ones_like(self.folds).double()[None, None], fresh[None], 4)
        for _ in range(min(len(self.workers) // 2, MOST_GROUPS) - 1):
            crowd = grown(panel, crowd, fresh, effort.rounds, effort.starts)
            yield crowd, contrast(panel, crowd, held)

    def _shuffled(self, size: int) -> Tensor:
        return torch.randperm(size, generator=self.generator, device="cpu").to(self.sample.device)


def _sample(rows: Rows, n_workers: int, size: int, generator: torch.Generator) -> tuple[Rows, Tensor]:
    """About ``size`` rows by the busiest workers, with those numbered from 0, and their former numbers."""
    assert rows.workers is not None
    who = rows.workers
    if len(rows) > size:
        counts = answers_by_worker(replace(rows, weights=None), n_workers)
        wanted = counts.clamp(max=max(size // n_workers, PER_WORKER))
        order = torch.randperm(n_workers, generator=generator, device="cpu").to(rows.device)
        order = order[wanted[order].argsort(descending=True, stable=True)]
        wanted *= torch.empty_like(wanted).index_copy_(0, order, wanted[order].cumsum(0)) <= size
        limits = (wanted * _LOTS // counts.clamp(min=1)).index_select(0, who)
        kept = positions(arange(len(rows), who).mul_(_GOLDEN).bitwise_and_(_LOTS - 1) < limits)
        rows, who = rows.take(kept), who[kept]
    workers, numbers = number_keys(who)
    return replace(rows, workers=numbers), workers


def _units(rows: Rows, kind: str) -> Tensor:
    """Number the rows, alike where one worker's may depend on one another: one grid, anchor or question."""
    assert rows.workers is not None
    at, n = rows.columns.long(), rows.n_items
    if rows.questions is not None:
        question = rows.questions
    elif kind == ANCHOR:
        question = at[0]
    else:
        question = number_keys(at.amin(0) * n + at.amax(0))[1] * 3 * n + at.sum(0)
    return number_keys(rows.workers * len(rows) + number_keys(question)[1])[1]
