"""The records that the default method passes on: the task, and one clustering with its evidence."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from tricc.core.shared.block import UNIT
from tricc.core.shared.labels import sizes
from tricc.core.shared.prior import log_prior, log_shares
from tricc.core.shared.rows import Rows

DECISIVE_NATS = 5.0  # nats by which clusters must beat random answers, and graded similarity the flat model
SURE = 0.995  # the mean confidence above which neither more answers nor soft labels would change much


@dataclass(frozen=True, eq=False)
class Task:
    """Answers over one connected group of items."""

    rows: Rows
    kind: str
    generator: torch.Generator  # on the CPU
    tick: Callable[[], object]
    n_workers: int = 0  # whose attention is estimated; 0 if all answers count equally


@dataclass(frozen=True, eq=False)
class Fit:
    """One clustering. Likelihood and evidence are in nats over random answers."""

    labels: Tensor  # (n,) from 0 to k − 1, each in use
    k: int
    log_likelihood: float
    evidence: float  # the log-likelihood, less the cost of stating the labels and the model
    confidence: Tensor  # (n,) the chance of each item's label
    separation: float = math.nan  # from 0 to 1, under the graded model
    noise: float | None = None  # ε, where it was estimated from soft labels
    histograms: Tensor | None = None  # likewise, the workers' histograms of ``core.shared.attention``
    unequal: bool = False  # whether those showed that the workers differ

    @property
    def sure(self) -> bool:
        return self.evidence > DECISIVE_NATS and float(self.confidence.mean()) > SURE


class Map(NamedTuple):
    """Positions, in units where a pair that is nearer by 1 is e times as likely to be kept together."""

    points: Tensor  # (n, d)
    variances: Tensor  # (n,) each item's, summed over the axes
    histograms: Tensor  # of the workers, or one for all, as in ``shared.attention``


def forked(generator: torch.Generator) -> torch.Generator:
    """A generator of its own, which takes one number from this one however many it gives."""
    return torch.Generator().manual_seed(int(torch.randint(2**62, (), generator=generator, device="cpu")))


def one_cluster(rows: Rows) -> Fit:
    """Under either model, a single cluster predicts nothing: it is the hypothesis of random answers."""
    labels = rows.zeros(rows.n_items)
    return Fit(labels, 1, 0.0, 0.0, labels.double() + 1)


def size_bias(counts: Tensor) -> Tensor:
    """The prior's fixed-point score for joining each cluster. (k,) -> (k,)"""
    return (log_shares(counts) * UNIT).round().long()


def weigh(labels: Tensor, table: Tensor, log_likelihood: float, complexity: float) -> Fit:
    """Complete a fit from each item's fixed-point log-likelihood under each label. (n,), (n, k)

    The evidence counts, beside these labels, those that differ from them in items that are in doubt.
    """
    k = table.shape[1]
    counts = sizes(labels, k)
    chances = (table.double() / UNIT + log_shares(counts)).log_softmax(1)
    # Doubt goes by an item's best label: items that would each gain by a move cannot all gain at once.
    cost = max(float(chances.amax(1).sum()) - log_prior(counts), 0)
    own = chances.gather(1, labels[:, None]).squeeze(1).exp()
    return Fit(labels, k, log_likelihood, log_likelihood - complexity - cost, own)
