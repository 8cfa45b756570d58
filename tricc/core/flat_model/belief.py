"""Belief propagation on the flat model, for answers too few or too noisy to settle every item.

A search over hard labels then locks in its early mistakes. Beliefs stay soft, so they recover more of the
clusters, give calibrated confidence, and measure the evidence for each k by the Bethe free energy.

With u = (likelihood ratio − 1) for each pair, an answer (a, b, c) tells item a

    μ(l) = 1 + u_bc ⟨q_b, q_c⟩ + u_ab q_b(l) + u_ac q_c(l) − (u_ab + u_ac + u_bc) q_b(l) q_c(l),

where q is an item's belief without this answer. A worker's attention scales u, and is judged by how well
these beliefs, which have not seen an answer, predict it.
"""

import math

import torch
from torch import Tensor

from tricc.core.flat_model import flat_fit
from tricc.core.shared import attention
from tricc.core.shared.fit import Fit, Task, one_cluster
from tricc.core.shared.labels import compact
from tricc.core.shared.prior import log_shares, share_cost

UNITS_PER_NAT = 1 << 16  # messages are summed as whole numbers, this many to a nat
MAX_ROUNDS = 80
SETTLED = 0.01  # a round that changes less than this share of what was learnt is the last
WARM_UP = 8  # rounds before ε is first estimated
WARY_ROUNDS = 24  # the same in a run that suspects the workers
JUDGE_EVERY = 4  # rounds between estimates of the workers' attention


def propagate(task: Task, start: Tensor, *, wary: bool = False) -> Fit:
    """Pass messages from beliefs that lean towards the given labels, and learn ε and the clusters' shares.

    A ``wary`` run begins by supposing that some workers click at random; see ``attention.suspect``.
    """
    rows, (start, k) = task.rows, compact(start)
    n, chance = rows.n_items, flat_fit.CHANCE[task.kind]
    chunks = list(rows.chunks(4 * k))
    items = [torch.stack(chunk[:3]).long().view(1, -1).expand(k, -1) for chunk in chunks]
    weights = [chunk.ones().double() for chunk in chunks]
    beliefs = rows.zeros(k, n, dtype=torch.float64).scatter_(0, start[None], 0.5) + 0.5 / k
    messages = [beliefs.new_ones(k, 3, len(chunk.a), dtype=torch.float32) for chunk in chunks]
    noise = min(max(flat_fit.noise_under(rows, task.kind, start), chance / 8), chance / 2)
    shares = beliefs.new_full((k,), -math.log(k))
    grain = min(UNITS_PER_NAT, 2**48 // rows.n_answers)

    who = [None if rows.workers is None else rows.workers[span] for span in rows.cuts(4 * k)]
    warm_up = WARY_ROUNDS if wary else WARM_UP
    judged: attention.Attention | None = None
    histograms: Tensor | None = None  # the workers' histograms
    attentive: Tensor | None = None  # their attention, once they are found to differ

    partition = bethe = right = wrong = correction = 0.0
    for step in range(MAX_ROUNDS):
        task.tick()
        ratios = [math.exp(ratio) for ratio in flat_fit.log_ratios(task.kind, noise)]
        excess = torch.stack([beliefs.new_full((1,), ratio - 1) for ratio in ratios]).float()
        relative = None if attentive is None else attentive.float() / (1 - noise / chance)
        fields, sums, held = torch.zeros_like(beliefs), beliefs.new_zeros(4), beliefs.clamp(min=1e-10).float()
        suspecting = wary and step < warm_up
        judging = task.n_workers and (suspecting or (step - warm_up) % JUDGE_EVERY == 0 < step)
        histograms = rows.zeros(task.n_workers, attention.BINS) if judging else histograms
        for chunk, index, weight, message, workers in zip(chunks, items, weights, messages, who, strict=True):
            cavity = held.gather(1, index).view(k, 3, -1).div_(message)
            norms = cavity.sum(0)
            own: Tensor | None = (
                None if relative is None or workers is None else relative.index_select(0, workers)
            )
            fresh, alone = _messages(cavity.div_(norms), ratios, own)
            gains = alone * excess
            if judging and histograms is not None:
                attention.add_ratios(
                    histograms, 1 + gains.sum(0) / (1 - noise / chance), workers, chunk.ones()
                )
            total = 1 + (gains if own is None else gains.mul_(own)).sum(0, keepdim=True)
            terms = torch.cat([(total * norms.prod(0)).log(), (alone + gains) / total])
            sums += terms.mul_(grain).round_().double() @ weight
            logs = message.lerp_(fresh, 0.75 if step else 1.0).log().mul_(grain).round_().double()
            fields.scatter_add_(1, index, (logs if chunk.weights is None else logs.mul_(weight)).view(k, -1))
        from_answers, *settled = (rows.total(sums) / grain).tolist()
        bethe = partition + from_answers + correction  # all of the beliefs that this round began with
        fields = rows.total(fields) / grain + shares[:, None]
        partition, before, beliefs = float(fields.logsumexp(0).sum()), beliefs, fields.softmax(0)
        if step >= warm_up:
            right, wrong = flat_fit.by_verdict(task.kind, settled)
            noise, shares = flat_fit.error_rate(task.kind, right, wrong), log_shares(beliefs.sum(1))
        if judging and histograms is not None:
            histograms = rows.total(histograms)
            if suspecting:
                attentive = attention.suspect(histograms)
            else:
                judged = attention.judge(histograms, attention.pooled(histograms), judged)
                attentive, correction = (
                    (judged.mean, float(judged.correction)) if judged.differ else (None, 0.0)
                )
        if step > warm_up + 3 and _settled(beliefs, before):
            break

    confidence, labels = beliefs.max(0)
    labels, used = compact(labels)
    if used == 1:
        return one_cluster(rows)
    # Relabelling gives equal solutions only among the labels that have taken hold of some items.
    distinct = int((beliefs.amax(1) > 0.7).sum())
    relabellings = math.lgamma(k + 1) - math.lgamma(k - distinct + 1)
    cost = math.log(k * (k + 1)) + math.log1p(right + wrong) / 2 + share_cost(beliefs.sum(1))
    fit = flat_fit.assess(task, labels)
    evidence = bethe + relabellings - cost
    return Fit(
        labels,
        used,
        fit.log_likelihood,
        evidence,
        confidence,
        noise=noise,
        histograms=histograms,
        unequal=attentive is not None,
    )


def _settled(beliefs: Tensor, before: Tensor) -> bool:
    """Whether a round has changed little beside what the beliefs (k, n) have learnt."""
    learnt = (beliefs - 1 / len(beliefs)).abs_().sum()
    return bool((beliefs - before).abs_().sum() < (learnt * SETTLED).clamp(min=1e-3 * beliefs.shape[1]))


def _messages(cavity: Tensor, ratios: list[float], relative: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """The messages (k, 3, m), and the chances that only ab, only ac or only bc share a label (3, m).

    ``relative`` (m,) is each answer's attention over the one that ``ratios`` stand for.
    """
    a, b, c = cavity.unbind(1)
    ab, ac, bc = (ratio - 1 for ratio in ratios)
    fresh, pairs = torch.empty_like(cavity), []
    for role, first, second, with_first, with_second, theirs in (
        (2, a, b, ac, bc, ab),
        (1, a, c, ab, bc, ac),
        (0, b, c, ab, ac, bc),
    ):
        both = first * second
        pairs.append(both.sum(0))
        message = torch.add(pairs[-1] * theirs + 1, both, alpha=-(ab + ac + bc), out=fresh[:, role])
        message.add_(first, alpha=with_first).add_(second, alpha=with_second)
    all_three = both.mul_(a).sum(0)
    if relative is not None:
        torch.addcmul(1 - relative, fresh, relative, out=fresh)
    return fresh.clamp_(min=1e-7), torch.stack(pairs) - all_three
