"""What the answers so far leave open, as samples from the posterior: each is one way the items could be."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tricc.core.shared.draws import uniform
from tricc.core.shared.kernels import positions


@dataclass(frozen=True, eq=False)
class Posterior:
    """s draws from the posterior over n items."""

    labels: Tensor  # (s, n) the clusters in each sample; their numbers need not match between samples
    uncertainty: Tensor  # (n,) from 0 to 1: how much each item needs more answers
    #: Questions (3, m, 1), or (3, m, s) if their items differ by sample -> the chances (options, m, s)
    chances: Callable[[Tensor], Tensor]
    within_share: float = 0.5  # the share of candidates in which all three items may share a cluster
    probe_share: float = 0.0  # the share of the questions to spend on finer clusters, which no sample has

    def among(self, known: Tensor, generator: torch.Generator) -> "Posterior":
        """These samples for more items, of which they describe the ``known``. (all,) bool

        In each sample, any other item is a copy of a known one, drawn at random.
        """
        s, n = self.labels.shape
        if len(known) == n:
            return self
        own, every = (known.cumsum(0) - 1).clamp_(min=0), torch.arange(s, device=known.device)
        drawn = (uniform(generator, known.device, len(known), s) * n).long()
        copies = torch.where(known[:, None], own[:, None], drawn)

        def chances(questions: Tensor) -> Tensor:
            table = self.chances(own[questions])
            outside = positions(~known[questions].all(0).all(1))
            return table.index_copy_(1, outside, self.chances(copies[questions[:, outside], every]))

        return replace(
            self,
            labels=self.labels.gather(1, copies.T),
            uncertainty=torch.where(known, self.uncertainty[own], 1),
            chances=chances,
        )
