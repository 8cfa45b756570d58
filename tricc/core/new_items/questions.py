"""Questions that show a new item beside two known ones, chosen by the mutual information with its class.

An item's questions in one batch should not all say the same. So they are chosen in turn, each by what it adds
to those before it, on average over a few simulated items that have answered them.
"""

import math
from itertools import cycle
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tricc.core.new_items.answers import BLOCK_CELLS, Answers, by_item
from tricc.core.new_items.models import ItemModel
from tricc.core.shared.draws import draw, uniform
from tricc.core.shared.kernels import positions
from tricc.core.shared.labels import arange, sizes
from tricc.core.shared.rows import Rows
from tricc.support.names import ANCHOR

FIRST_DESIGNS = 12  # items without answers are all alike, and share this many series of questions,
FIRST_CLASS_STEPS = 2000  # or fewer, so that series × questions × classes stays below this
UNCERTAINTY_LEFT = 0.4  # the share of an item's uncertainty that one answer is taken to leave
LEAST_UNCERTAINTY = 1e-3
MOST_CHOSEN = 24  # questions about an item in one batch; any more are random
SAME_CLUSTER_SHARE = 0.2  # of the candidates, whose two partners share a cluster

#: (u, v, whether u is the anchor), with u < v unless it is
Question = tuple[int, int, int]


class Effort(NamedTuple):
    """How hard to search for one item's questions."""

    candidates: int
    draws_per_class: int  # from the item's posterior
    simulated_items: int


FIRST_EFFORT, LATER_EFFORT = Effort(768, 48, 128), Effort(192, 16, 32)


def n_questions(n_known: int, kind: str) -> int:
    """How many different questions one new item allows."""
    return math.comb(n_known, 2) * (3 if kind == ANCHOR else 1)


def quotas(chances: Tensor, wanted: Tensor, count: int, most: int, rng: np.random.Generator) -> Tensor:
    """Share ``count`` questions among the ``wanted`` items by their uncertainty, at ``most`` each. -> (new,)

    Each goes to the item that is expected to be the most uncertain after the questions before it.
    """
    wanted = wanted[torch.from_numpy(rng.permutation(len(wanted)))]
    surest = chances[wanted, :-2].amax(1).maximum(chances[wanted, -2:].sum(1))
    lead = ((1 - surest.double()).clamp(min=LEAST_UNCERTAINTY).log() / math.log(UNCERTAINTY_LEFT)).round(
        decimals=3
    )
    turns = min(count // len(wanted) + math.ceil(float(lead.max())) + 2, most)
    first = (arange(turns, lead) + lead[:, None]).flatten().argsort(stable=True)[:count]
    return sizes(wanted[first // turns], len(chances))


def placing_questions(
    model: ItemModel,
    n_known: int,
    rows: Rows,
    kind: str,
    chances: Tensor,
    quotas: Tensor,
    rng: np.random.Generator,
) -> np.ndarray:
    """So many different questions about each new item as ``quotas`` (new,) says. -> (questions, 3)

    ``chances`` (new, k + 2) is their posterior after the answers in ``rows``. Those are not asked again while
    other questions are left.
    """
    generator, (classes, r) = torch.Generator().manual_seed(int(rng.integers(2**63))), model.shape
    chosen: dict[int, list[Question]] = {}
    asked: dict[int, set[Question]] = {}

    def choose(among: Tensor, effort: Effort, steps: int) -> None:
        width = classes * max(r * classes, effort.candidates * min(r, effort.draws_per_class)) // 8
        for items, answers in by_item(rows, kind, n_known, width, among):
            own = chances[items, :classes]
            candidates = _candidates(model, n_known, kind, own[:, :-1], effort.candidates, generator)
            earlier = _spelled(answers.partners, ~answers.offered[..., 1])
            earlier.masked_fill_((answers.weights == 0)[..., None], -1)
            best = _best(model, answers, kind, own, candidates, earlier, steps, effort, generator)
            for item, new, old in zip(items.tolist(), best.tolist(), earlier.tolist(), strict=True):
                chosen[item], asked[item] = [*map(tuple, new)], {*map(tuple, old)}

    answered = rows.degrees()[n_known:] > 0
    for quota in quotas[answered & (quotas > 0)].unique().tolist():
        choose(positions(answered & (quotas == quota)), LATER_EFFORT, min(quota, MOST_CHOSEN))
    unanswered = positions(~answered & (quotas > 0))
    steps = int(quotas.masked_fill(answered, 0).max().clamp(1, MOST_CHOSEN))
    designs = unanswered[: min(max(FIRST_CLASS_STEPS // (classes * steps), 1), FIRST_DESIGNS)]
    choose(designs, FIRST_EFFORT, steps)
    for item, like in zip(unanswered.tolist(), cycle(designs.tolist())):
        chosen[item], asked[item] = chosen[like], set()
    batch = [
        (u, n_known + item, v) if turned else (n_known + item, u, v)
        for item in chosen
        for u, v, turned in _filled(chosen[item], asked[item], int(quotas[item]), n_known, kind, rng)
    ]
    return np.array(batch, dtype=np.int64)


def _candidates(
    model: ItemModel, n: int, kind: str, chances: Tensor, count: int, generator: torch.Generator
) -> Tensor:
    """Pairs of known items, mostly from the clusters still plausible. (b, k) -> (b, count, 3)"""
    (b, k), labels = chances.shape, model.labels[:n]
    cluster, member, coin = uniform(generator, chances.device, 3, b, count, 2)
    plausible = (chances / chances.amax(1, keepdim=True).clamp(min=1e-30)).sqrt() + 1 / k
    clusters = draw(plausible / 2, cluster.flatten(1)).view_as(cluster)
    clusters = torch.where(coin[..., :1] < SAME_CLUSTER_SHARE, clusters[..., :1], clusters)
    counts = sizes(labels, k)
    pairs = labels.argsort(stable=True)[
        (counts.cumsum(0) - counts)[clusters] + (member * counts[clusters]).long()
    ]
    pairs[..., 1] = (pairs[..., 1] + (pairs[..., 0] == pairs[..., 1])) % n
    return _spelled(pairs, (coin[..., 1] < 0.5) & (kind == ANCHOR))


def _spelled(pairs: Tensor, turned: Tensor) -> Tensor:
    """As ``Question``. (..., 2), (...) bool -> (..., 3)"""
    return torch.cat(
        [torch.where(turned[..., None], pairs, pairs.sort().values), turned[..., None].long()], -1
    )


def _best(
    model: ItemModel,
    answers: Answers,
    kind: str,
    chances: Tensor,
    candidates: Tensor,
    asked: Tensor,
    steps: int,
    effort: Effort,
    generator: torch.Generator,
) -> Tensor:
    """The most telling of the candidates (b, c, 3) in turn, but none of those ``asked``. -> (b, steps, 3)"""
    (b, classes), r, device = chances.shape, model.shape[1], chances.device
    kept, each = min(r, effort.draws_per_class), arange(b, chances)
    draws = model.draws(answers, (arange(kept, chances) + uniform(generator, device, b, classes, 1)) / kept)

    partners, turned = candidates[..., :2], candidates[..., 2] > 0
    offered = torch.stack([torch.ones_like(turned), ~turned, turned | (kind != ANCHOR)], 2)
    attention = model.attention_to(partners)[..., None, None]
    lapses = (1 - attention) * (offered / offered.sum(2, keepdim=True))[..., None]
    table = model.chances(partners, offered, draws).mul_(attention).add_(lapses)  # (b, c, 3, particles)
    by_class = table.view(b, -1, classes, kept).permute(0, 2, 3, 1).contiguous()

    prior = (chances / chances.sum(1, keepdim=True).clamp(min=1e-30) + 1e-6).repeat_interleave(kept, 1) / kept
    lots = (
        arange(effort.simulated_items, chances) + uniform(generator, device, b, 1)
    ) / effort.simulated_items
    truths, beliefs = draw(prior, lots), prior[:, None]
    keys, earlier = (((each[..., 0] << 31) + each[..., 1]) * 2 + each[..., 2] for each in (candidates, asked))
    used = torch.stack([torch.isin(*pair) for pair in zip(keys, earlier, strict=True)])
    chosen = []
    for _ in range(steps):
        best = _information(beliefs, by_class).masked_fill_(used, -torch.inf).argmax(1)
        chosen.append(candidates[each, best])
        used |= keys == keys[each, best, None]
        options = table[each, best]  # (b, 3, particles)
        lots = uniform(generator, device, b, effort.simulated_items, 1)
        picks = draw(options.mT.take_along_dim(truths[..., None], 1), lots)
        beliefs = beliefs * options.take_along_dim(picks, 1)
        beliefs /= beliefs.sum(2, keepdim=True)
    return torch.stack(chosen, 1)


def _information(beliefs: Tensor, by_class: Tensor) -> Tensor:
    """H(answer) − H(class, answer), which is the mutual information less the fixed H(class).

    The mean over s beliefs (b, s, classes × r), from each answer's chance (b, classes, r, c × 3). -> (b, c)
    """
    b, classes, r, width = by_class.shape
    beliefs, parts = beliefs.unflatten(2, (classes, r)).transpose(1, 2), []
    size = max(BLOCK_CELLS // 4 // (classes * beliefs.shape[2] * width), 1)
    for own, table in zip(beliefs.split(size), by_class.split(size), strict=True):
        joint = (own @ table).add_(1e-20)
        answer = joint.sum(1)
        parts.append((joint.log().mul_(joint).sum(1) - answer * answer.log()).mean(1))
    return torch.cat(parts).view(b, -1, 3).sum(2)


def _filled(
    chosen: list[Question], asked: set[Question], count: int, n: int, kind: str, rng: np.random.Generator
) -> list[Question]:
    """``count`` different questions: the chosen, random ones, and those ``asked`` if no other is left."""
    fresh = [question for question in dict.fromkeys(chosen) if question not in asked]
    if len(fresh) >= count:
        return fresh[:count]
    total, n_pairs = n_questions(n, kind), math.comb(n, 2)
    for number in rng.choice(total, min(count + len(asked), total), replace=False).tolist():
        anchor, rank = divmod(number, n_pairs)
        v = (1 + math.isqrt(1 + 8 * rank)) // 2
        u = rank - math.comb(v, 2)
        fresh.append((v, u, 1) if anchor == 2 else (u, v, anchor))
    return sorted(dict.fromkeys(fresh), key=asked.__contains__)[:count]
