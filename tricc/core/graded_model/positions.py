"""Fit each item's position x under ``likelihood``, from all the answers.

The fit is mean-field variational inference: x_uj = s_j (z_uj + σ_uj ε), with a standard normal prior on z.
Adam climbs the evidence lower bound in z, log σ and log s. A dimension costs evidence for every item, so s_j
shrinks to nothing where the answers do not need it, and nobody chooses a dimension. Each step takes the next
slice of the answers, and scales its gradient up to all of them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, repeat

import torch
from torch import Tensor

from tricc.core.graded_model.slices import Slices
from tricc.core.shared import attention
from tricc.core.shared.attention import Attention
from tricc.core.shared.fit import Task
from tricc.core.shared.resampling import UNITS_PER_NAT
from tricc.support import ranks

MOST_DIMENSIONS = 62
FIRST_SIZE = 8.0  # the root mean square distance from the centre, at the start
FIRST_SPREAD = 0.2  # of the width of each axis
FIRST_ATTENTION = 0.82
FIRST_PRIOR_WEIGHT = 0.3
MOST_STEPS, LEAST_STEPS, LEAST_SWEEPS = 128, 64, 3
VISITED_ROWS = 48_000_000  # over all the steps. Many items get fewer steps, as their start is better.
RATE = 0.15  # with one slice. More slices bring more noise, and the rate falls with their root.
MOMENTUM, MEMORY = 0.8, 0.9  # Adam's β₁ and β₂, short because the whole fit is
JUDGING_STEPS = 8  # between estimates of the attention
SCORED_STEPS = 6  # the last ones, over which the likelihood is averaged
IDLE_WIDTH = 0.05  # a dimension with less than this share of the widest one's spread is dropped


@dataclass(frozen=True, eq=False)
class Positions:
    """The posterior over the positions, in units where 1 nearer makes a pair e times as likely."""

    mean: Tensor  # (n, d)
    spread: Tensor  # (n, d) standard deviations
    attention: Tensor  # (workers,), or (1,) for all
    histograms: Tensor | None = None  # the workers', as in ``shared.attention``
    log_likelihood: float = 0.0  # the expected one, in nats over random answers
    evidence: float = 0.0  # a lower bound

    @property
    def prior(self) -> Tensor:
        """The prior's variance along each axis. -> (d,)"""
        return (self.mean.square() + self.spread.square()).mean(0)

    @property
    def n_learnt(self) -> float:
        """The effective number of coordinates: each counts by how far the answers have narrowed its prior."""
        return float((1 - self.spread.square() / self.prior).sum())


def _noise_pool(like: Tensor, steps: int, sweep: int, generator: torch.Generator) -> Iterator[Tensor]:
    """Standard normal draws shaped ``like``, from one upload. For each slice they come in mirrored pairs."""
    size, stride = like.numel(), like.shape[-1] + 7
    pool = torch.randn(size + steps * stride, generator=generator, dtype=like.dtype, device="cpu")
    signed = (pool := pool.to(like.device)), -pool
    for step in range(steps):
        turn, place = divmod(step, sweep)
        offset = (turn // 2 * sweep + place) * stride
        yield signed[(turn + place) % 2].as_strided(like.shape, (like.shape[1], 1), offset)


def fit_positions(task: Task, slices: Slices, start: Tensor, attentive: Tensor | None = None) -> Positions:
    """From rough coordinates (n, d), and any estimate of the workers' attention.

    Over the first half of the steps the prior's weight rises to 1, so that no dimension is switched off
    before it has had time to find its use. Over the second half the learning rate falls to 0.
    """
    rows, sweep = slices.rows, slices.count
    steps = min(max(VISITED_ROWS * sweep // rows.n_rows, LEAST_STEPS), MOST_STEPS)
    steps = sweep * max(math.ceil(steps / sweep), LEAST_SWEEPS)
    scored = sweep * math.ceil(SCORED_STEPS / sweep)
    climber = _Climber(start[:, : min(MOST_DIMENSIONS, len(start) - 1)])
    noise, judge = _noise_pool(climber.z, steps, sweep, task.generator), _Judge(task, slices, attentive)
    total = rows.zeros()
    for step, likelihood in zip(range(steps), chain.from_iterable(repeat(slices)), strict=False):
        task.tick()
        points = climber.draw(next(noise))[None]
        logits, left = likelihood.logits(points), steps - step
        if left <= scored:
            total += likelihood.terms(likelihood.ratios(logits), judge.attentive).sum()
        if step >= JUDGING_STEPS and judge.wants(left):
            likelihood.count(judge.counting, likelihood.ratios(logits))
            judge.conclude(left)
        slope = rows.total(likelihood.gradient(points, logits, judge.attentive)[0])
        prior_weight = min(1, FIRST_PRIOR_WEIGHT + (1 - FIRST_PRIOR_WEIGHT) * 2 * step / steps)
        climber.climb(slope, sweep / prior_weight, RATE / math.sqrt(sweep) * min(1, 2 * left / steps))

    mean, spread, divergence = climber.result()
    fit = rows.total(total).double() * (sweep / scored / UNITS_PER_NAT) + (
        0 if judge.workers is None else judge.workers.correction
    )
    fit, cost = torch.stack([fit, divergence]).tolist()
    cost += math.log1p(rows.n_answers) / 2 + mean.shape[1] * math.log(len(mean)) / 2  # for attention and s
    if rows.shared:  # ranks on different hardware round differently, and must not part ways
        mean, spread, fit, cost = ranks.gather((mean.cpu(), spread.cpu(), fit, cost))[0]
    return Positions(
        mean.to(rows.device), spread.to(rows.device), judge.attentive, judge.histograms, fit, fit - cost
    )


class _Climber:
    """Adam on z, log σ and log s, which are the rows of one tensor."""

    def __init__(self, start: Tensor) -> None:
        n, centred = len(start), (start - start.mean(0)).float()
        widths = centred.std(0)
        scale = widths * (FIRST_SIZE / widths.norm())
        self._state = torch.cat(
            [centred / widths, torch.full_like(centred, math.log(FIRST_SPREAD)), scale.log()[None]]
        )
        self.z, self._log_sigma, self._log_scale = self._state.split([n, n, 1])
        self._first, self._second, self._ascent = (torch.zeros_like(self._state) for _ in range(3))
        self._ascents, self._steps = self._ascent.split([n, n, 1]), 0

    def draw(self, noise: Tensor) -> Tensor:
        """The positions for standard normal noise. (n, d) -> (n, d)"""
        self._sigma, self._scale = self._log_sigma.exp(), self._log_scale.exp()
        self._offset = self._sigma * noise
        self._drawn = self.z + self._offset
        return self._drawn * self._scale

    def climb(self, slope: Tensor, weight: float, rate: float) -> None:
        """Take a step, given the log-likelihood's gradient at the last draw and its ``weight``."""
        self._steps += 1
        slope, ascent = slope.mul_(self._scale * weight), self._ascent
        of_z, of_sigma, of_scale = self._ascents
        torch.sub(slope, self.z, out=of_z)
        torch.addcmul(self._offset.mul_(slope).add_(1), self._sigma, self._sigma, value=-1, out=of_sigma)
        torch.sum(self._drawn.mul_(slope), 0, keepdim=True, out=of_scale)
        self._first.lerp_(ascent, 1 - MOMENTUM)
        self._second.mul_(MEMORY).addcmul_(ascent, ascent, value=1 - MEMORY)
        unbiased = math.sqrt(1 - MEMORY**self._steps) / (1 - MOMENTUM**self._steps)
        self._state.addcdiv_(
            self._first, torch.sqrt(self._second, out=ascent).add_(1e-8), value=rate * unbiased
        )
        if self._steps % 2 == 0:
            # The best split of each dimension's spread between z and s has a closed form.
            excess = self._log_sigma.exp().square_().addcmul_(self.z, self.z).mean(0).sqrt_()
            self.z.div_(excess)
            self._log_sigma.sub_(excess.log_())
            self._log_scale.add_(excess)

    def result(self) -> tuple[Tensor, Tensor, Tensor]:
        """The means and spreads along the axes in use, and their divergence from the prior in nats."""
        sigma, scale = self._log_sigma.exp(), self._log_scale.exp()
        widths = (self.z * scale).std(0)
        used = (widths >= IDLE_WIDTH * widths.max()).nonzero().squeeze(1)
        divergence = ((self.z.square() + sigma.square() - 1) / 2 - self._log_sigma).sum(
            0, dtype=torch.float64
        )
        return (self.z * scale)[:, used], (sigma * scale)[:, used], divergence[used].sum()


class _Judge:
    """Estimates the attention every few steps: each worker's from a sweep, or a common one from a slice."""

    def __init__(self, task: Task, slices: Slices, attentive: Tensor | None) -> None:
        self._rows, self._by_worker = slices.rows, task.n_workers > 0
        self._span = slices.count if self._by_worker else 1
        self._period = self._span * math.ceil(JUDGING_STEPS / self._span)
        self.counting = self._rows.zeros(max(task.n_workers, 1), attention.BINS)
        self.attentive = (
            self._rows.zeros(1, dtype=torch.float32) + FIRST_ATTENTION if attentive is None else attentive
        )
        self.histograms: Tensor | None = None
        self.workers: Attention | None = None

    def wants(self, steps_left: int) -> bool:
        return (steps_left - 1) % self._period < self._span

    def conclude(self, steps_left: int) -> None:
        """Renew the estimate, if this was the last step to be counted."""
        if (steps_left - 1) % self._period:
            return
        self.histograms = self._rows.total(self.counting).double() * self._rows.mean_worth
        self.counting.zero_()
        common = attention.pooled(self.histograms)
        if self._by_worker:
            self.workers = attention.judge(self.histograms, common, self.workers)
        self.attentive = (common[None] if self.workers is None else self.workers.mean).float()
