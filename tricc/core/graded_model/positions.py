"""Give each item a position x, such that an attentive answer picks a pair by softmax(−‖x_u − x_v‖).

For most-central questions the sign is +. Other answers are random clicks; see ``core.shared.attention``.

The fit is mean-field variational inference: x_uj = s_j (z_uj + σ_uj ε), with a standard normal prior on z.
Adam climbs the evidence lower bound in z, log σ and log s. A dimension costs evidence for every item, so s_j
shrinks to nothing where the answers do not need it, and nobody chooses a dimension.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core.graded_model.pairs import Pairs
from tricc.core.shared import attention
from tricc.core.shared.attention import Attention
from tricc.core.shared.block import PAIRS
from tricc.core.shared.fit import Task
from tricc.core.shared.rows import Chunk
from tricc.support.names import MOST_CENTRAL

GRAIN = 1 << 14  # an answer's gradient and likelihood are summed as whole numbers, this many to 1
SOFTENING = 0.01  # added to a squared distance, whose root has no gradient at 0
FIRST_SIZE = 8.0  # the root mean square distance from the centre, at the start
MOMENTUM, MEMORY = 0.8, 0.9  # Adam's β₁ and β₂, short because the whole fit is
JUDGE_EVERY = 8  # steps between estimates of the attention
AVERAGED = 4  # the last steps, over which the likelihood is averaged
RESOLUTION = 0.15  # a variance; such small distances hardly change an answer
IDLE = 0.05  # a dimension with less than this share of the widest one's spread is dropped


@dataclass(frozen=True, eq=False)
class Positions:
    """The posterior over the positions, in units where 1 nearer makes a pair e times as likely."""

    mean: Tensor  # (n, d)
    spread: Tensor  # (n, d) standard deviations
    attention: Tensor  # (workers,), or (1,) for all
    workers: Attention | None = None  # None if they count equally
    log_likelihood: float = 0.0  # the expected one, in nats over random answers
    evidence: float = 0.0  # a lower bound
    resolution: float = RESOLUTION  # the least variance of a cluster along an axis

    @property
    def prior(self) -> Tensor:
        """The prior's variance along each axis. -> (d,)"""
        return (self.mean.square() + self.spread.square()).mean(0)

    @property
    def forecast(self) -> float:
        """The log-likelihood of as many new answers, by the deviance information criterion."""
        learnt = 1 - self.spread.square() / self.prior
        return self.log_likelihood - float(learnt.sum()) / 2


def first_guess(points: Tensor) -> Positions:
    """Scale rough coordinates (n, d), so that typical answers are neither random nor certain."""
    points = (points - points.mean(0)).float()
    points *= FIRST_SIZE / points.std(0).norm()
    return Positions(points, 0.2 * points.std(0).expand_as(points), points.new_full((1,), 0.82))


def noise_pool(like: Tensor, steps: int, generator: torch.Generator) -> Callable[[int], Tensor]:
    """Standard normal draws shaped ``like``, from one upload. Each odd step mirrors the one before."""
    size, stride = like.numel(), like.shape[-1] + 7
    pool = torch.randn(size + steps * stride, generator=generator, dtype=like.dtype, device="cpu")
    signed = (pool := pool.to(like.device)), -pool
    return lambda step: signed[step % 2].as_strided(like.shape, (like.shape[1], 1), step // 2 * stride)


def fit_positions(
    pairs: Pairs,
    start: Positions,
    n_workers: int,
    generator: torch.Generator,
    *,
    steps: int,
    rate: float,
    prior_weight: float = 1.0,
    tick: Callable[[], object] = lambda: None,
) -> Positions:
    """Improve ``start``. The learning ``rate`` falls to 0 over the second half of the ``steps``.

    Over the first half, ``prior_weight`` rises to 1, so that no dimension is switched off before it has had
    time to find its use.
    """
    n, scale = len(start.mean), start.prior.sqrt()
    state = torch.cat([start.mean / scale, (start.spread / scale).log(), scale.log()[None]])
    z, log_sigma, log_scale = state.split([n, n, 1])
    first, second = torch.zeros_like(state), torch.zeros_like(state)
    noise, care, workers, scores = noise_pool(z, steps, generator), start.attention, start.workers, []
    odds = click_odds(pairs, care)
    for step in range(steps):
        tick()
        sigma, scale = log_sigma.exp(), log_scale.exp()
        offset = sigma * noise(step)
        drawn = z + offset
        points = (drawn * scale)[None]
        logits = pair_logits(pairs, points)
        if step % JUDGE_EVERY == JUDGE_EVERY - 1 and step > JUDGE_EVERY:
            care, workers = _judge(pairs, logits, n_workers, workers)
            odds = click_odds(pairs, care)
        if step >= steps - AVERAGED:
            scores.append(log_likelihood(pairs, logits, care))
        weight = min(1, prior_weight + (1 - prior_weight) * 2 * step / steps)
        slope = gradient(pairs, points, logits, odds)[0].mul_(scale / weight)
        spreading = torch.addcmul(1 - sigma.square(), slope, offset)
        ascent = torch.cat([slope - z, spreading, (slope * drawn).sum(0, keepdim=True)])
        first.lerp_(ascent, 1 - MOMENTUM)
        second.lerp_(ascent.square_(), 1 - MEMORY)
        unbiased = math.sqrt(1 - MEMORY ** (step + 1)) / (1 - MOMENTUM ** (step + 1))
        state.addcdiv_(first, second.sqrt().add_(1e-8), value=rate * min(1, 2 - 2 * step / steps) * unbiased)
        if step % 2:  # the best split of each dimension's spread between z and s has a closed form
            excess = torch.addcmul(log_sigma.exp().square_(), z, z).mean(0).sqrt_()
            z.div_(excess)
            log_sigma.sub_(excess.log_())
            log_scale.add_(excess)

    sigma, scale = log_sigma.exp(), log_scale.exp()
    widths = (z * scale).std(0)
    used = widths >= IDLE * widths.max()
    cost = (((z.square() + sigma.square() - 1) / 2 - log_sigma).double() * used).sum()
    fit = torch.stack(scores).mean() + (0 if workers is None else workers.correction)
    fit, cost = torch.stack([fit, cost]).tolist()
    kept = used.nonzero().squeeze(1)
    cost += math.log1p(pairs.rows.n_answers) / 2 + len(kept) * math.log(n) / 2  # for the attention and s
    return Positions((z * scale)[:, kept], (sigma * scale)[:, kept], care, workers, fit, fit - cost)


def pair_logits(pairs: Pairs, points: Tensor) -> Tensor:
    """The logit of choosing each pair. (b, n, d) -> (b, pairs)"""
    return _logits(pairs.squares(points), pairs.kind)


def click_odds(pairs: Pairs, care: Tensor) -> Tensor:
    """For each row, the odds of a given random click against an attentive answer. -> (m,)"""
    return _by_row(pairs, (1 / care - 1) / pairs.options)


def gradient(
    pairs: Pairs, points: Tensor, logits: Tensor, odds: Tensor, counts: Tensor | None = None
) -> Tensor:
    """Of the log-likelihood, with each row also weighted by ``counts`` (b, m) if given. -> (b, n, d)"""

    def amounts(span: slice, offered: Tensor) -> Tensor:
        shares = offered.softmax(1)
        chosen = shares[:, :1]
        attentive = chosen.div(chosen + odds[span]).mul_(-GRAIN)
        chosen.sub_(1)
        whole = shares.mul_(attentive).int()
        return whole if counts is None else whole.mul_(counts[:, None, span])

    # The logits is ±distance, so its gradient is (x_u − x_v) / logits under either sign.
    return pairs.pull(pairs.by_pair(pairs.by_row(logits, amounts)).float().div_(logits), points).div_(-GRAIN)


def log_likelihood(pairs: Pairs, logits: Tensor, care: Tensor) -> Tensor:
    """In nats over random answers. (1, pairs) -> ()"""
    gains = _ratios(pairs, logits).sub_(1).mul_(_by_row(pairs, care))
    return (gains.log1p_().mul_(GRAIN).round_().long() * pairs.rows.ones()).sum().double() / GRAIN


def ratios(task: Task, found: Positions) -> Tensor:
    """The workers' histograms over all the answers, under one draw from the posterior."""
    points = found.mean + found.spread * noise_pool(found.mean, 1, task.generator)(0)

    def of(chunk: Chunk) -> Tensor:
        at = chunk.look_up(points)
        squares = torch.stack([(at[i] - at[j]).square_().sum(1) for i, j in PAIRS[task.kind]])
        return _logits(squares, task.kind).softmax(0)[0] * len(squares)

    return attention.histograms(task.rows, task.n_workers, of, points.shape[1])


def _logits(squares: Tensor, kind: str) -> Tensor:
    distances = squares.add_(SOFTENING).sqrt_()
    return distances if kind == MOST_CENTRAL else distances.neg_()


def _judge(
    pairs: Pairs, logits: Tensor, n_workers: int, before: Attention | None
) -> tuple[Tensor, Attention | None]:
    rows = pairs.rows
    table = rows.zeros(max(n_workers, 1), attention.BINS)
    attention.add_ratios(table, _ratios(pairs, logits), rows.workers if n_workers else None, rows.ones())
    common = attention.pooled(table)
    if not n_workers:
        return common.float()[None], None
    workers = attention.judge(table, common, before)
    return workers.mean.float(), workers


def _ratios(pairs: Pairs, logits: Tensor) -> Tensor:
    return pairs.by_row(logits, lambda _, offered: offered.softmax(1)[0, 0] * pairs.options)


def _by_row(pairs: Pairs, by_worker: Tensor) -> Tensor:
    rows = pairs.rows
    alike = len(by_worker) == 1
    return by_worker.expand(len(rows)) if alike or rows.workers is None else by_worker[rows.workers]
