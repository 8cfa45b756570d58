"""What a finished fit expects of the answers about a new item.

The item belongs to one of k + 1 *classes*: a cluster of the fit, or none of them. Each class has r particles,
which are draws of where such an item could be.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from tricc.core.new_items.answers import Answers, log_likelihood, pair_chances
from tricc.core.shared.block import Block

MOST_ATTENTION = 0.98  # a fit has seen its own answers, so even one that explains all must expect lapses


@dataclass(frozen=True, eq=False)
class ItemModel(ABC):
    """Of n partners: the items of the fit, and then any new ones that are already placed."""

    labels: Tensor  # (n,)
    reliability: Tensor  # (n,) the chance that the model is right about each
    attention: float  # 1 − the lapse rate

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The classes, and the particles of each."""

    @abstractmethod
    def chances(self, partners: Tensor, offered: Tensor, draws: Tensor | None = None) -> Tensor:
        """``pair_chances`` under the particles, or under ``draws``. (b, m, 2), (b, m, 3) -> (b, m, 3, p)"""

    @abstractmethod
    def draws(self, answers: Answers, lots: Tensor) -> Tensor | None:
        """Draws from each item's posterior within each class, one for each of ``lots`` (b, classes, s).

        None if a class is a single particle.
        """

    @abstractmethod
    def evidence(self, answers: Answers) -> tuple[Tensor, Tensor]:
        """Each class's log marginal likelihood (b, k + 1), and what ``with_partners`` needs (b, ...)."""

    @abstractmethod
    def with_partners(self, labels: Tensor, confidence: Tensor, places: Tensor) -> Self:
        """The same model with these new items after its own."""

    def attention_to(self, partners: Tensor) -> Tensor:
        """An answer about a partner who is misplaced says no more than a lapse. (..., 2) -> (...)"""
        return self.reliability[partners].prod(-1) * min(self.attention, MOST_ATTENTION)

    def log_likelihoods(self, answers: Answers) -> Tensor:
        """Of each particle, in nats over random answers. -> (b, classes × r)"""
        parts = (
            log_likelihood(self.chances(part.partners, part.offered), part, self.attention_to(part.partners))
            for part in answers.slices(self.shape[0] * self.shape[1])
        )
        return sum(parts, answers.weights.new_zeros(()))


@dataclass(frozen=True, eq=False)
class ClusterModel(ItemModel):
    """Answers follow the clusters alone, as in ``core.shared.block``. Flat clusters are a case of it."""

    logits: Tensor  # (k + 1, k + 1)

    @classmethod
    def of(cls, block: Block, labels: Tensor, confidence: Tensor) -> Self:
        """An item of no cluster is as similar to each as two clusters are on average."""
        logits, k = block.logits.float(), len(block.logits)
        between = float(logits.sum() - logits.trace()) / max(k * (k - 1), 1)
        return cls(labels, confidence.float(), 1 - block.lapse, pad(logits, (0, 1, 0, 1), value=between))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.logits), 1

    def chances(self, partners: Tensor, offered: Tensor, draws: Tensor | None = None) -> Tensor:
        at = self.labels[partners]
        return pair_chances(self.logits[at], self.logits[at[..., 0], at[..., 1]], offered)

    def draws(self, answers: Answers, lots: Tensor) -> None:
        return None

    def evidence(self, answers: Answers) -> tuple[Tensor, Tensor]:
        table = self.log_likelihoods(answers)
        return table, table[:, :0]

    def with_partners(self, labels: Tensor, confidence: Tensor, places: Tensor) -> Self:
        return replace(
            self,
            labels=torch.cat([self.labels, labels]),
            reliability=torch.cat([self.reliability, confidence]),
        )
