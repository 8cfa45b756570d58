"""Choose questions by the mutual information between their answer y and the posterior sample w:

    I = H(mean_w p(y | w)) − mean_w H(p(y | w))

It is high where each sample is sure of the answer and the samples disagree. Each question belongs to
one item, and is the best of a few candidates about it. That spreads the batch with no loop over questions.
"""

import torch
from torch import Tensor

from tricc.core.asking.posterior import Posterior, draw, uniform
from tricc.core.shared.labels import arange, sizes
from tricc.core.shared.rows import Rows, chunk_size, number_keys
from tricc.support.names import ANCHOR

CANDIDATES = 24  # candidates for each question
BASE_UNCERTAINTY = 0.02  # added to each item's uncertainty
NOISE_PENALTY = 0.02  # where the samples agree, prefer a question whose answer could prove them wrong
PROBES_WITHIN_SHARE = 0.6  # the share of probes with three items of one cluster; a split shows in both sorts
STEPS_PER_NAT = 1 << 12  # scores are compared as whole numbers, this many to a nat


def subjects(posterior: Posterior, count: int, generator: torch.Generator) -> Tensor:
    """The items to ask about, each as often as its uncertainty earns, to within one. -> (count,)"""
    need = (posterior.uncertainty + BASE_UNCERTAINTY) / (1 + BASE_UNCERTAINTY)
    order = uniform(generator, need.device, len(need)).argsort(stable=True)
    return order[draw(need[order], (arange(count, need) + uniform(generator, need.device, 1)) / count)]


def best_questions(
    posterior: Posterior, about: Tensor, asked: Rows, kind: str, generator: torch.Generator
) -> Tensor:
    """For each item of ``about`` (m,), a telling question, if possible none of those ``asked``. -> (3, m)"""
    candidates = _candidates(
        posterior, about.repeat_interleave(CANDIDATES), posterior.within_share, kind, generator
    )
    size = max(4 * chunk_size(about.device) // (len(posterior.labels) * posterior.width), 1)
    scores = torch.cat([information(posterior, part) for part in candidates.split(size, 1)])
    scores = (scores * STEPS_PER_NAT).round_().long()
    keys = question_keys(candidates, asked.n_items, kind)
    scores -= 2 * STEPS_PER_NAT * (was_asked(keys, asked, kind) | ~is_first(keys))
    best = (scores * CANDIDATES).view(-1, CANDIDATES).sub_(arange(CANDIDATES, scores)).argmax(1)
    return candidates[:, best + arange(len(about), about) * CANDIDATES]


def probes(posterior: Posterior, count: int, kind: str, generator: torch.Generator) -> Tensor:
    """Random questions within clusters, whose answers would show finer ones. -> (3, count)"""
    about = (uniform(generator, posterior.uncertainty.device, count) * len(posterior.uncertainty)).long()
    return _candidates(posterior, about, PROBES_WITHIN_SHARE, kind, generator)


def information(posterior: Posterior, questions: Tensor) -> Tensor:
    """What each question's answer would say of the sample, in nats. (3, m) -> (m,)"""
    chances = posterior.chances(questions[..., None].expand(-1, -1, len(posterior.labels)))
    return _entropy(chances.mean(2)) - (1 + NOISE_PENALTY) * _entropy(chances).mean(1)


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
    posterior: Posterior, first: Tensor, within_share: float, kind: str, generator: torch.Generator
) -> Tensor:
    """Join each item by one that shares its cluster in some sample, and by a third. (m,) -> (3, m)"""
    s, n = posterior.labels.shape
    k = int(posterior.labels.max()) + 1
    clusters = (posterior.labels + arange(s, first)[:, None] * k).view(-1)
    members, counts = clusters.argsort(stable=True) % n, sizes(clusters, s * k)
    sample, member, anyone, coin = uniform(generator, first.device, 4, 2, len(first))
    own = clusters[(sample * s).long() * n + first]
    mates = members[(counts.cumsum(0) - counts)[own] + (member * counts[own]).long()]
    # Steps from the first item, round the list of items, which make sure that the three differ.
    near, far = (mates - first) % n, (anyone * (n - 1)).long() + 1
    second = torch.where(near[0] > 0, near[0], far[0])
    other = (second + (anyone[1] * (n - 2)).long()) % (n - 1) + 1
    close = (coin[0] < within_share) & (near[1] > 0) & (near[1] != second)
    third = torch.where(close, near[1], other)
    questions = torch.stack([first, (first + second) % n, (first + third) % n])
    return torch.where(coin[1] < 0.5, questions.roll(-1, 0), questions) if kind == ANCHOR else questions


def _entropy(chances: Tensor) -> Tensor:
    return -(chances * chances.log()).sum(0)
