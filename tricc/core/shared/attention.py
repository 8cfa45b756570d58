"""How attentive each worker is, under any model of the answers.

A worker of attention q follows the model with chance q, and clicks at random otherwise. An answer's
likelihood ratio r is its chance under the model over that of a random click. Its likelihood is 1 + q (r − 1).

The distribution of q over the workers is learnt from all of them (empirical Bayes), and competes with one q
for all. So a worker with few answers is judged mostly by what the others are like. All that is kept of a
worker is a histogram of ratios.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core.shared.kernels import positions
from tricc.core.shared.rows import Chunk, Rows

BINS_TO_ONE = 41  # ratios are binned by their square root; this puts 1, 2 and 3 at the middles of bins
BINS = 72  # no ratio exceeds 3, the most options that a question has
GRID = 33  # values of q, from 0 to MOST
MOST = 0.995
PANEL = 2048  # workers, evenly spaced, from whom the distribution of q is learnt
GUESSED_ATTENTION, GUESSED_ODDS = 0.85, 3.0  # of a careful worker, and of being one; for a start only
CARELESS = 0.5  # of the study's mean attention


@dataclass(frozen=True, eq=False)
class Attention:
    """What the workers' answers say about them."""

    mean: Tensor  # (w,) each worker's posterior mean of q
    careless: Tensor  # (w,) the chance that q is below ``CARELESS`` of the pooled one
    differ: Tensor  # () whether the evidence is against one q for all; if not, ``mean`` is that q
    correction: Tensor  # () the log-likelihood with q integrated out, less that at ``mean``
    prior: Tensor  # (GRID,) the distribution of q

    def careful_rows(self, rows: Rows) -> Rows:
        """The answers of those who are probably not careless, for work that cannot weigh by a fraction."""
        careful = self.careless < 0.5
        return rows if rows.workers is None or careful.all() else rows.take(positions(careful[rows.workers]))


def add_ratios(table: Tensor, ratios: Tensor, workers: Tensor | None, weights: Tensor) -> None:
    """Count answers into their workers' histograms, or all into the first. (w, BINS), (m,), (m,), (m,)"""
    bins = ratios.clamp(0, 3).sqrt_().mul_(BINS_TO_ONE).round_().long()
    table.view(-1).scatter_add_(0, bins if workers is None else bins.add_(workers, alpha=BINS), weights)


def histograms(rows: Rows, n_workers: int, ratios: Callable[[Chunk], Tensor], width: int = 1) -> Tensor:
    """One pass that counts every answer's likelihood ratio. -> (n_workers or 1, BINS)"""
    table = rows.zeros(max(n_workers, 1), BINS)
    for span, chunk in rows.spans(width):
        add_ratios(
            table,
            ratios(chunk),
            rows.workers[span] if n_workers and rows.workers is not None else None,
            chunk.ones(),
        )
    return rows.total(table)


def pooled(table: Tensor) -> Tensor:
    """The likeliest attention, if all workers had the same. (w, BINS) -> ()"""
    fine = torch.linspace(0.02, MOST, 8 * GRID, dtype=torch.float64, device=table.device)
    return fine.gather(0, (_log_likelihoods(fine) @ table.sum(0).double()).argmax(0, keepdim=True)).squeeze(0)


def judge(table: Tensor, common: Tensor, before: Attention | None = None) -> Attention:
    """Judge the workers by their histograms (w, BINS), where ``common`` () is the pooled attention.

    A fit that calls this again and again passes the last result, and gets fewer rounds each time.
    """
    counts = table.double()
    grid = torch.linspace(0, MOST, GRID, dtype=torch.float64, device=table.device)
    scores = counts @ _log_likelihoods(grid).T
    present, stride = (counts.sum(1) > 0).double(), math.ceil(len(table) / PANEL)
    likelihood, counted = scores[::stride].softmax(1), present[::stride]
    prior = torch.full_like(grid, 1 / GRID) if before is None else before.prior
    for _ in range(60 if before is None else 8):
        # One more worker, spread evenly, keeps every attention possible.
        prior = (prior * ((counted / (likelihood @ prior)) @ likelihood)).add_(1 / GRID)
        prior /= prior.sum()
    joint = scores + prior.log()
    unequal = joint.logsumexp(1).sum() - present.sum().log1p() - math.log(GRID) / 2  # less the prior's cost
    equal = (_log_likelihoods(common[None]) @ counts.sum(0)).squeeze(0)
    posterior, differ = joint.softmax(1), unequal > equal
    mean = torch.where(differ, posterior @ grid, common)
    careless = differ * (posterior @ (grid < CARELESS * common).double())
    at_mean = (_log_likelihoods(mean) * counts).sum()
    return Attention(mean, careless, differ, torch.maximum(unequal, equal) - at_mean, prior)


def suspect(table: Tensor) -> Tensor:
    """Each worker's expected attention, if some are careful and the rest click. (w, BINS) -> (w,)

    The distribution of q cannot be learnt before any structure shows. This guess lets the workers who agree
    with a faint trace of it outweigh the rest, which can bring it out.
    """
    careful = _log_likelihoods(table.new_full((1,), GUESSED_ATTENTION, dtype=torch.float64))[0]
    return (table.double() @ careful + math.log(GUESSED_ODDS)).sigmoid() * GUESSED_ATTENTION


def _log_likelihoods(attention: Tensor) -> Tensor:
    """Of an answer in each bin, over a random click. (g,) -> (g, BINS)"""
    ratios = (torch.arange(BINS, dtype=torch.float64, device=attention.device) / BINS_TO_ONE).square_()
    return torch.outer(attention, ratios - 1).log1p_()
