"""The graded model's likelihood: an attentive answer picks a pair by softmax(−‖x_u − x_v‖).

For most-central questions the sign is +. Other answers are random clicks; see ``shared.attention``. A row of
a grid or ranking has its log-likelihood multiplied by its worth; see ``auto.dependence``.
"""

import torch
from torch import Tensor

from tricc.core.shared import attention
from tricc.core.shared.block import PAIRS
from tricc.core.shared.pairs import pairs_of
from tricc.core.shared.resampling import in_units
from tricc.core.shared.rows import Rows
from tricc.support.names import MOST_CENTRAL

SOFTENING = 0.01  # added to a squared distance, whose root has no gradient at 0


class Likelihood:
    """Of some rows of this rank. The attention ``attentive`` is (workers,), or (1,) for all."""

    def __init__(self, rows: Rows, kind: str) -> None:
        self.rows, self._offered, self._options = rows, PAIRS[kind], len(PAIRS[kind])
        self._sign = 1 if kind == MOST_CENTRAL else -1
        first, second = (torch.cat([rows.columns[i] for i in end]) for end in zip(*PAIRS[kind], strict=True))
        self._pairs = pairs_of(first, second, rows.n_items)
        self._counts = None if rows.weights is None else rows.weights.repeat(self._options)

    def logits(self, points: Tensor) -> Tensor:
        """Of each pair on offer, the chosen one first. (b, n, d) -> (b, options, m)"""
        distances = self._pairs.squares(points).add_(SOFTENING).sqrt_()
        return (distances if self._sign > 0 else distances.neg_()).view(len(points), self._options, -1)

    def crossings(self, labels: Tensor) -> Tensor:
        """How the logits change if the clusters (n,) move 1 further apart. -> (options, m)"""
        at = labels[self.rows.columns.long()]
        return torch.stack([at[i] != at[j] for i, j in self._offered]).float() * self._sign

    def gradient(self, points: Tensor, logits: Tensor, attentive: Tensor) -> Tensor:
        """Of the log-likelihood, where ``logits`` are those of the points. -> (b, n, d)"""
        shares = logits.softmax(1)
        chosen = shares[:, :1]
        odds = self._by_row(attentive.reciprocal().sub_(1))  # of a random click
        followed = chosen.div(chosen.add(odds, alpha=1 / self._options))  # the chance that it was none
        if self.rows.worth is not None:
            followed *= self.rows.worth
        chosen.sub_(1)
        # A logit is ±distance, so its gradient is (x_u − x_v) / logit under either sign.
        return self._pairs.pull(shares.mul_(followed).div_(logits).flatten(1), points, self._counts)

    def ratios(self, logits: Tensor) -> Tensor:
        """Each answer's chance if attentive, over that of a random click. (1, options, m) -> (m,)"""
        return logits[0].softmax(0)[0] * self._options

    def terms(self, ratios: Tensor, attentive: Tensor) -> Tensor:
        """Each row's log-likelihood over a random answer, as ``in_units`` gives it. (m,) -> (m,)"""
        return in_units(self.rows, (ratios - 1).mul_(self._by_row(attentive)).log1p_())

    def count(self, histograms: Tensor, ratios: Tensor) -> None:
        """Add the answers to their workers' histograms (workers or 1, BINS)."""
        workers = self.rows.workers if len(histograms) > 1 else None
        attention.add_ratios(histograms, ratios, workers, self.rows.ones())

    def _by_row(self, by_worker: Tensor) -> Tensor:
        workers = self.rows.workers
        return by_worker if len(by_worker) == 1 or workers is None else by_worker.index_select(0, workers)
