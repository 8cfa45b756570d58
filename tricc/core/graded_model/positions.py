"""Give each item a position x, such that an attentive answer picks a pair by softmax(−‖x_u − x_v‖).

For most-central questions the sign is +. Other answers are random clicks; see ``core.attention``.

The fit is mean-field variational inference: x_uj = s_j (z_uj + σ_uj ε), with a standard normal prior on z.
Adam climbs the evidence lower bound in z, log σ and log s. A dimension costs evidence for every item, so s_j
shrinks to nothing where the answers do not need it, and nobody chooses a dimension.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core import attention
from tricc.core.attention import Attention
from tricc.core.block import PAIRS
from tricc.core.fit import Task
from tricc.core.graded_model.pairs import Pairs
from tricc.core.rows import Chunk
from tricc.support import threads
from tricc.support.names import MOST_CENTRAL

GRAIN = 1 << 14  # an answer's gradient and likelihood are summed as whole numbers, this many to 1
SOFTENING = 0.01  # added to a squared distance, whose root has no gradient at 0
MOMENTUM, MEMORY = 0.8, 0.9  # Adam's β₁ and β₂, short because the whole fit is
JUDGE_EVERY = 8  # steps between estimates of the attention
AVERAGED = 4  # the last steps, over which the likelihood is averaged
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


def first_guess(points: Tensor) -> Positions:
    """Scale rough coordinates (n, d), so that typical answers are neither random nor certain."""
    points = (points - points.mean(0)).float()
    points *= 4 / points.std(0).norm()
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
    tick: Callable[[], object] = lambda: None,
) -> Positions:
    """Improve ``start``. The learning ``rate`` falls to 0 over the second half of the ``steps``."""
    n, scale = len(start.mean), (start.mean.square() + start.spread.square()).mean(0).sqrt()
    state = torch.cat([start.mean / scale, (start.spread / scale).log(), scale.log()[None]])
    z, log_sigma, log_scale = state.split([n, n, 1])
    first, second = torch.zeros_like(state), torch.zeros_like(state)
    noise, care, workers, scores = noise_pool(z, steps, generator), start.attention, start.workers, []
    for step in range(steps):
        tick()
        sigma, scale = log_sigma.exp(), log_scale.exp()
        offset = sigma * noise(step)
        drawn = z + offset
        points = (drawn * scale)[None]
        appeal = appeals(pairs, points)
        if step % JUDGE_EVERY == JUDGE_EVERY - 1 and step > JUDGE_EVERY:
            care, workers = _judge(pairs, appeal, n_workers, workers)
        if step >= steps - AVERAGED:
            scores.append(log_likelihood(pairs, appeal, care))
        slope = gradient(pairs, points, appeal, care)[0].mul_(scale)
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


def appeals(pairs: Pairs, points: Tensor) -> Tensor:
    """The logit of choosing each pair. (b, n, d) -> (b, pairs)"""
    return _appeal(pairs.squares(points), pairs.kind)


def gradient(
    pairs: Pairs, points: Tensor, appeal: Tensor, care: Tensor, counts: Tensor | None = None
) -> Tensor:
    """Of the log-likelihood, with each row also weighted by ``counts`` (b, m) if given. -> (b, n, d)"""
    rows, odds = pairs.rows, (1 / care - 1) / pairs.options  # of a given random click, to an attentive answer

    def add(table: Tensor, span: slice, slots: Tensor) -> None:
        shares = _shares(pairs, appeal, slots)
        chosen = shares[:, :1]
        attentive = chosen.div(chosen + _by_row(pairs, odds, span)).mul_(-GRAIN)
        chosen.sub_(1)
        amounts = shares.mul_(attentive).long()
        if rows.weights is not None:
            amounts *= rows.weights[span]
        if counts is not None:
            amounts *= counts[:, None, span]
        table.scatter_add_(1, slots.expand(len(table), -1), amounts.flatten(1))

    def fill(first: int) -> Tensor:
        table = rows.zeros(*appeal.shape)
        for span, slots in pairs.slots[first::n_tables]:
            add(table, span, slots)
        return table

    n_tables = min(threads.count(rows.device), len(pairs.slots), 4)
    total, *others = threads.each(fill, range(n_tables), rows.device)
    # The appeal is ±distance, so its gradient is (x_u − x_v) / appeal under either sign.
    return pairs.pull(sum(others, total).float().div_(appeal), points).div_(-GRAIN)


def log_likelihood(pairs: Pairs, appeal: Tensor, care: Tensor) -> Tensor:
    """In nats over random answers. (1, pairs) -> ()"""
    total = pairs.rows.zeros()
    for span, slots in pairs.slots:
        gain = _lifts(pairs, appeal, slots).sub_(1).mul_(_by_row(pairs, care, span))
        total += (gain.log1p_().mul_(GRAIN).round_().long() * pairs.rows.chunk(span).ones()).sum()
    return total.double() / GRAIN


def lifts(task: Task, found: Positions) -> Tensor:
    """The workers' histograms over all the answers, under one draw from the posterior."""
    points = found.mean + found.spread * noise_pool(found.mean, 1, task.generator)(0)

    def of(chunk: Chunk) -> Tensor:
        at = chunk.look_up(points)
        squares = torch.stack([(at[i] - at[j]).square_().sum(1) for i, j in PAIRS[task.kind]])
        return _appeal(squares, task.kind).softmax(0)[0] * len(squares)

    return attention.histograms(task.rows, task.n_workers, of, points.shape[1])


def _appeal(squares: Tensor, kind: str) -> Tensor:
    distances = squares.add_(SOFTENING).sqrt_()
    return distances if kind == MOST_CENTRAL else distances.neg_()


def _judge(
    pairs: Pairs, appeal: Tensor, n_workers: int, before: Attention | None
) -> tuple[Tensor, Attention | None]:
    rows = pairs.rows
    table = rows.zeros(max(n_workers, 1), attention.BINS)
    for span, slots in pairs.slots:
        who = rows.workers[span] if n_workers and rows.workers is not None else None
        attention.add_lifts(table, _lifts(pairs, appeal, slots), who, rows.chunk(span).ones())
    common = attention.pooled(table)
    if not n_workers:
        return common.float()[None], None
    workers = attention.judge(table, common, before)
    return workers.mean.float(), workers


def _shares(pairs: Pairs, appeal: Tensor, slots: Tensor) -> Tensor:
    """An attentive answer's chance of each pair on offer. -> (b, options, m)"""
    offered = appeal.gather(1, slots.expand(len(appeal), -1))
    return offered.view(len(appeal), pairs.options, -1).softmax(1)


def _lifts(pairs: Pairs, appeal: Tensor, slots: Tensor) -> Tensor:
    return _shares(pairs, appeal, slots)[0, 0] * pairs.options


def _by_row(pairs: Pairs, by_worker: Tensor, span: slice) -> Tensor:
    workers = pairs.rows.workers
    return by_worker if len(by_worker) == 1 or workers is None else by_worker.index_select(0, workers[span])
