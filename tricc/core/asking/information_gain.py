"""Choose questions by the mutual information between their answer y and the world w:

    I = H(mean_w p(y | w)) − mean_w H(p(y | w))

It is high where each world is sure of the answer and the worlds disagree. Each question of a batch belongs to
one item, and is the best of a few candidates about it. That spreads the batch with no loop over questions.
"""

import torch
from torch import Tensor

from tricc.core.asking.worlds import Worlds, draw, uniform
from tricc.core.shared.labels import arange, sizes
from tricc.core.shared.rows import Rows, chunk_size, number_keys
from tricc.support.names import ANCHOR

TRIES = 24  # candidates for each question
LEAST_NEED = 0.02  # added to each item's doubt
CHECKING = 0.02  # where the worlds agree, prefer a question whose answer could prove them wrong
PROBE_MATE = 0.6  # the share of probes with three items of one cluster; a split shows in both sorts
GRAIN = 1 << 12  # scores are compared as whole numbers, this many to a nat


def subjects(worlds: Worlds, count: int, generator: torch.Generator) -> Tensor:
    """The items to ask about, each as often as its doubt earns, to within one. -> (count,)"""
    need = (worlds.doubt + LEAST_NEED) / (1 + LEAST_NEED)
    order = uniform(generator, need.device, len(need)).argsort(stable=True)
    return order[draw(need[order], (arange(count, need) + uniform(generator, need.device, 1)) / count)]


def best_questions(
    worlds: Worlds, about: Tensor, asked: Rows, kind: str, generator: torch.Generator
) -> Tensor:
    """For each item of ``about`` (m,), a telling question, if possible none of those ``asked``. -> (3, m)"""
    candidates = _candidates(worlds, about.repeat_interleave(TRIES), worlds.third_mate, kind, generator)
    size = max(4 * chunk_size(about.device) // (len(worlds.labels) * worlds.width), 1)
    scores = torch.cat([information(worlds, part) for part in candidates.split(size, 1)])
    scores = (scores * GRAIN).round_().long()
    keys = question_keys(candidates, asked.n_items, kind)
    scores -= 2 * GRAIN * (was_asked(keys, asked, kind) | ~is_first(keys))
    best = (scores * TRIES).view(-1, TRIES).sub_(arange(TRIES, scores)).argmax(1)
    return candidates[:, best + arange(len(about), about) * TRIES]


def probes(worlds: Worlds, count: int, kind: str, generator: torch.Generator) -> Tensor:
    """Random questions within clusters, whose answers would show finer ones. -> (3, count)"""
    about = (uniform(generator, worlds.doubt.device, count) * len(worlds.doubt)).long()
    return _candidates(worlds, about, PROBE_MATE, kind, generator)


def information(worlds: Worlds, questions: Tensor) -> Tensor:
    """What each question's answer would say of the world, in nats. (3, m) -> (m,)"""
    chances = worlds.chances(questions[..., None].expand(-1, -1, len(worlds.labels)))
    return _entropy(chances.mean(2)) - (1 + CHECKING) * _entropy(chances).mean(1)


def question_keys(questions: Tensor, n: int, kind: str) -> Tensor:
    """One number for all the ways to show a question. (3, m) -> (m,)"""
    questions = questions.long()
    options = questions[1:] if kind == ANCHOR else questions
    low, high = options.amin(0), options.amax(0)
    return (low * n + high) * n + (questions.sum(0) - low - high)


def was_asked(keys: Tensor, asked: Rows, kind: str) -> Tensor:
    """Mark the questions that some row answers. (m,) -> (m,) bool"""
    distinct, index = number_keys(keys)

    def add(hits: Tensor, chunk: tuple[Tensor, Tensor, Tensor, object]) -> None:
        old = question_keys(torch.stack(chunk[:3]), asked.n_items, kind)
        place = torch.searchsorted(distinct, old).clamp_(max=len(distinct) - 1)
        hits.scatter_add_(0, place, (distinct[place] == old).long())

    return asked.sum(add, len(distinct))[index] > 0


def is_first(keys: Tensor) -> Tensor:
    """Mark the first of each set of equal keys. (m,) -> (m,) bool"""
    index, every = number_keys(keys)[1], arange(len(keys), keys)
    return every.clone().scatter_reduce_(0, index, every, "amin", include_self=False)[index] == every


def _candidates(
    worlds: Worlds, first: Tensor, third_mate: float, kind: str, generator: torch.Generator
) -> Tensor:
    """Join each item by one that shares its cluster in some world, and by a third. (m,) -> (3, m)"""
    s, n = worlds.labels.shape
    k = int(worlds.labels.max()) + 1
    clusters = (worlds.labels + arange(s, first)[:, None] * k).view(-1)
    members, counts = clusters.argsort(stable=True) % n, sizes(clusters, s * k)
    world, member, anyone, coin = uniform(generator, first.device, 4, 2, len(first))
    own = clusters[(world * s).long() * n + first]
    mates = members[(counts.cumsum(0) - counts)[own] + (member * counts[own]).long()]
    # Steps from the first item, round the list of items, which make sure that the three differ.
    near, far = (mates - first) % n, (anyone * (n - 1)).long() + 1
    second = torch.where(near[0] > 0, near[0], far[0])
    other = (second + (anyone[1] * (n - 2)).long()) % (n - 1) + 1
    close = (coin[0] < third_mate) & (near[1] > 0) & (near[1] != second)
    third = torch.where(close, near[1], other)
    questions = torch.stack([first, (first + second) % n, (first + third) % n])
    return torch.where(coin[1] < 0.5, questions.roll(-1, 0), questions) if kind == ANCHOR else questions


def _entropy(chances: Tensor) -> Tensor:
    return -(chances * chances.log()).sum(0)
