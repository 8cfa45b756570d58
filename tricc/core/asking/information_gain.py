"""Choose questions by the mutual information between their answer y and the posterior sample w:

    I = H(mean_w p(y | w)) − mean_w H(p(y | w))

It is high where each sample is sure of the answer and the samples disagree. Each question belongs to
one item, and is the best of a few candidates about it. That spreads the batch with no loop over questions.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from tricc.core.asking.posterior import Posterior
from tricc.core.shared.draws import draw, uniform
from tricc.core.shared.kernels import order_of, sort_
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
    posterior: Posterior, about: Tensor, asked: Tensor, kind: str, generator: torch.Generator
) -> Tensor:
    """For each item of ``about`` (m,), a telling question, if possible none of those ``asked``. -> (3, m)"""
    candidates = _candidates(
        posterior, about.repeat_interleave(CANDIDATES), posterior.within_share, kind, generator
    )
    size = max(chunk_size(about.device) // len(posterior.labels), 1)
    scores = torch.cat([information(posterior, part) for part in candidates.split(size, 1)])
    scores = (scores * STEPS_PER_NAT).round_().long()
    scores -= 2 * STEPS_PER_NAT * (staleness(candidates, asked, posterior.labels.shape[1], kind) > 0)
    best = (scores * CANDIDATES).view(-1, CANDIDATES).sub_(arange(CANDIDATES, scores)).argmax(1)
    return candidates[:, best + arange(len(about), about) * CANDIDATES]


def probes(posterior: Posterior, count: int, kind: str, generator: torch.Generator) -> Tensor:
    """Random questions within clusters, whose answers would show finer ones. -> (3, count)"""
    about = (uniform(generator, posterior.uncertainty.device, count) * len(posterior.uncertainty)).long()
    return _candidates(posterior, about, PROBES_WITHIN_SHARE, kind, generator)


def information(posterior: Posterior, questions: Tensor) -> Tensor:
    """What each question's answer would say of the sample, in nats. (3, m) -> (m,)"""
    chances = posterior.chances(questions[..., None])
    return _entropy(chances.mean(2)) - (1 + NOISE_PENALTY) * _entropy(chances).mean(1)


def question_keys(questions: Sequence[Tensor] | Tensor, n: int, kind: str) -> Tensor:
    """One number for all the ways to show a question. (3, m) -> (m,)"""
    a, b, c = questions
    low, high = b.minimum(c), b.maximum(c)
    if kind != ANCHOR:
        low, a, high = a.minimum(low), a.clamp(low, high), a.maximum(high)
    return low.long().mul_(n).add_(high).mul_(n).add_(a)


def asked_keys(rows: Rows, kind: str) -> Tensor:
    """The sorted keys of the questions that have an answer. -> (m,)"""
    keys = torch.cat(rows.each(lambda _, chunk: question_keys(chunk[:3], rows.n_items, kind)))
    sort_(keys)
    return keys


def staleness(questions: Tensor, asked: Tensor, n: int, kind: str) -> Tensor:
    """2 for a repeat of an earlier of these questions, plus 1 for one of those ``asked``. (3, m) -> (m,)"""
    distinct, index = number_keys(question_keys(questions, n, kind))
    answered = asked[torch.searchsorted(asked, distinct).clamp_(max=len(asked) - 1)] == distinct
    every = arange(len(index), index)
    first = torch.empty_like(distinct).scatter_reduce_(0, index, every, "amin", include_self=False)
    return 2 * (first[index] != every) + answered[index]


def _candidates(
    posterior: Posterior, first: Tensor, within_share: float, kind: str, generator: torch.Generator
) -> Tensor:
    """Join each item by one that shares its cluster in some sample, and by a third. (m,) -> (3, m)"""
    if not len(first):
        return first.expand(3, 0)
    s, n = posterior.labels.shape
    k = int(posterior.labels.max()) + 1
    clusters = (posterior.labels + arange(s, first)[:, None] * k).view(-1)
    members, counts = order_of(clusters).long() % n, sizes(clusters, s * k)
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
