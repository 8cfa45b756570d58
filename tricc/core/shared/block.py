"""The block model: answers follow a symmetric k × k similarity S between clusters.

A question offers its three pairs (two, for an anchor) and an attentive answer picks one of them:

    odd one out     softmax of (S_ab, S_ac, S_bc) at S_ab
    anchor          softmax of (S_ab, S_ac) at S_ab
    most central    softmax of (−S_bc, −S_ac, −S_ab) at −S_bc

A share ``lapse`` of the answers is a random click instead. The entries of S have a Gaussian prior, with one
mean on the diagonal and one off it, so a pair of clusters with few answers falls back on the flat model.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from tricc.core.shared.labels import arange
from tricc.core.shared.rows import Rows
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

#: The pairs on offer as positions in a row, the chosen pair first.
PAIRS = {
    ODD_ONE_OUT: ((0, 1), (0, 2), (1, 2)),
    ANCHOR: ((0, 1), (0, 2)),
    MOST_CENTRAL: ((1, 2), (0, 2), (0, 1)),
}
#: For each of those pairs, the position of the item that a person clicks to choose it.
CLICKED = {ODD_ONE_OUT: (2, 1, 0), ANCHOR: (1, 2), MOST_CENTRAL: (0, 1, 2)}

UNIT = 1 << 10  # log-likelihoods are summed as whole numbers, this many to a nat
TABLE_SIZE = 1 << 24  # the most entries in a table of counts or log-probabilities
MAX_SPREAD = 8.0  # of the prior on S; without a limit, S diverges where answers follow a strict order


@dataclass(frozen=True, eq=False)
class Block:
    """A fitted block model, and the objective that it sets: the log-likelihood over random answers."""

    kind: str
    logits: Tensor  # (k, k) the logit of choosing a pair: S, or −S for most-central questions
    lapse: float = 0.1
    spread: float = 2.0  # the prior's standard deviation
    log_likelihood: float = 0.0  # of the answers that it was fitted to, in nats over random answers
    complexity: float = 0.0  # what integrating S out costs, in nats

    @property
    def similarity(self) -> Tensor:
        return -self.logits if self.kind == MOST_CENTRAL else self.logits

    def probabilities(self, triple: Tensor) -> Tensor:
        """The chance of each pair on offer, given the rows' labels. (3, m) -> (pairs, m)"""
        offered = torch.stack([self.logits[triple[i], triple[j]] for i, j in PAIRS[self.kind]])
        return offered.softmax(0) * (1 - self.lapse) + self.lapse / len(offered)

    def value(self, rows: Rows, labels: Tensor) -> Tensor:
        k, total, labels = len(self.logits), rows.zeros(), labels.int()
        for chunk in rows.chunks():
            x, y, z = chunk.look_up(labels)
            if k**3 <= TABLE_SIZE:
                scores = self._cube.view(-1).index_select(0, z.add_(y, alpha=k).add_(x, alpha=k * k))
            else:
                scores = self._scores(x, y, z)
            total += (scores if chunk.weights is None else scores * chunk.weights).sum()
        return rows.total(total)

    def gains(self, rows: Rows, labels: Tensor, width: int) -> Tensor:
        """Each item's log-likelihood under each label. -> (n, k)"""
        n, k = rows.n_items, width
        counting = max(n, k) * k * k <= TABLE_SIZE and n * k * (20 + k) <= 60 * len(rows)  # the faster way
        return rows.total(self._by_counts(rows, labels) if counting else self._by_rows(rows, labels))

    def _by_counts(self, rows: Rows, labels: Tensor) -> Tensor:
        """Count each item's answers by its role and its partners' labels, then multiply by their scores."""
        n, k, labels = rows.n_items, len(self.logits), labels.int()
        twins = {ODD_ONE_OUT: (0, 0, 2), ANCHOR: (0, 1, 2), MOST_CENTRAL: (0, 1, 1)}[self.kind]
        counts = {role: rows.zeros(n * k * k, dtype=torch.float64) for role in twins}
        for chunk in rows.chunks():
            x, y, z = chunk.look_up(labels)
            weights = chunk.ones().double()
            for role, item, first, second in zip(twins, chunk[:3], (y, x, x), (z, z, y), strict=True):
                key = torch.add(second, first, alpha=k).add_(item, alpha=k * k)
                counts[role].scatter_add_(0, key.long(), weights)
        parts = [count.view(n, -1) @ self._by_role[role].double() for role, count in counts.items()]
        return torch.stack(parts).sum(0).long()  # float64 holds these whole numbers exactly

    def _by_rows(self, rows: Rows, labels: Tensor) -> Tensor:
        """Add up one row of scores per mention, which is less work where k is large."""
        k = len(self.logits)
        table, every = rows.zeros(rows.n_items, k), arange(k, labels)
        for chunk in rows.chunks(k):
            triple = chunk.look_up(labels)
            for role, item in enumerate(chunk[:3]):
                first, second = triple[:role] + triple[role + 1 :]
                if k**3 <= TABLE_SIZE:
                    scores = self._by_role[role].index_select(0, first * k + second)
                else:
                    partners = [first[:, None], second[:, None]]
                    scores = self._scores(*partners[:role], every, *partners[role:])
                if chunk.weights is not None:
                    scores *= chunk.weights[:, None]
                table.scatter_add_(0, item.long()[:, None].expand(-1, k), scores)
        return table

    def _scores(self, *triple: Tensor) -> Tensor:
        """The fixed-point log-likelihood of an answer with these three labels, which broadcast."""
        chosen, *others = (self._odds[triple[i], triple[j]] for i, j in PAIRS[self.kind])
        chance = chosen / sum(others, chosen) * ((1 - self.lapse) * (len(others) + 1))
        return chance.add_(self.lapse).log_().mul_(UNIT).round_().long()

    @cached_property
    def _odds(self) -> Tensor:
        return self.logits.exp()

    @cached_property
    def _cube(self) -> Tensor:
        every = arange(len(self.logits), self.logits)
        return self._scores(every[:, None, None], every[:, None], every).contiguous()

    @cached_property
    def _by_role(self) -> list[Tensor]:
        """For each role, the scores by the partners' labels and the item's own. -> 3 × (k², k)"""
        return [self._cube.movedim(role, 2).reshape(-1, len(self.logits)) for role in range(3)]


def fit_block(cells: Rows, kind: str, start: Block | None = None, steps: int = 60) -> Block:
    """Fit S, the lapse rate and the prior to a histogram of label triples, whatever the number of answers.

    Each step is one of expectation–maximisation, with a damped diagonal Newton step and momentum for S.
    """
    k, at, options = cells.n_items, cells.columns.long(), len(PAIRS[kind])
    assert cells.weights is not None
    weights, answers = cells.weights.double(), cells.n_answers
    keys = torch.cat([at[i] * k + at[j] for i, j in PAIRS[kind]])
    zero = cells.zeros(k * k, dtype=torch.float64)
    start = start or Block(kind, zero.view(k, k))
    logits, velocity, drift = start.logits, zero.view(k, k), zero[0]
    lapse, variance = zero.new_full((), start.lapse), zero.new_full((), start.spread**2)
    eye = torch.eye(k, dtype=torch.float64, device=cells.device)
    once = (1 + eye) / 2  # counts each unordered pair once in a sum over the square

    def by_pair(values: Tensor) -> Tensor:
        square = zero.scatter_add(0, keys, values.view(-1)).view(k, k)
        return square + square.T * (1 - eye)

    for step in range(steps + 1):
        odds = logits.exp().view(-1).index_select(0, keys).view(options, -1)
        shares = odds.div_(odds.sum(0))
        attentive = shares[0] * (1 - lapse)
        chance = attentive + lapse / options
        load = attentive.div_(chance).mul_(weights)  # the expected number of attentive answers
        expected = shares * load
        curvature = by_pair(torch.addcmul(expected, expected, shares, value=-1))
        inside = logits.diagonal().sum() / (k + 0.1)
        between = (logits.sum() - logits.diagonal().sum()) / max(k * (k - 1), 1)
        deviation = logits - between - (inside - between) * eye
        if step == steps:
            break
        expected[0] -= load
        precision = curvature + 1 / variance
        newton = (by_pair(expected) + deviation / variance).div_(precision).clamp_(-1, 1)
        velocity = 0.7 * velocity - 0.8 * newton
        logits = (logits + velocity).clamp_(-100, 100)
        drift = 0.7 * drift + ((answers - load.sum() + 1) / (answers + 10) / lapse).log()
        lapse = (lapse * drift.exp()).clamp(1e-6, 0.999)
        variance = (((deviation**2 + 1 / precision) * once).sum() + 4) / (k * (k + 1) / 2 + 1)
        variance = variance.clamp(max=MAX_SPREAD**2)
    fit = (chance * options).log_() @ weights
    cost = ((deviation**2 / variance + torch.log1p(variance * curvature)) * once).sum() / 2
    rate, spread, log_likelihood, complexity = torch.stack([lapse, variance.sqrt(), fit, cost]).tolist()
    return Block(kind, logits, rate, spread, log_likelihood, complexity + math.log1p(answers) / 2)
