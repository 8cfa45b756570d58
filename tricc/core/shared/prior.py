"""The prior on partitions: k is about as likely as 1 / k², and the clusters' shares are Dirichlet.

The concentration is not fixed but averaged over, from very unequal clusters to equal ones.
"""

import math

import torch
from torch import Tensor

CONCENTRATIONS = (0.3, 1.0, 3.0, 10.0, 30.0, 1000.0)


def log_prior(counts: Tensor) -> float:
    """The log-probability of one partition with clusters of these sizes. (k,)"""
    k = len(counts)
    return _log_labelling(counts) + math.lgamma(k + 1) - math.log(k * (k + 1))


def log_shares(counts: Tensor) -> Tensor:
    """The log-probability that one more item falls in each cluster. (k,) -> (k,)"""
    alpha, fit = _by_concentration(counts)
    shares = (counts + alpha) / (counts.sum() + len(counts) * alpha)
    return (fit.softmax(0) @ shares).log()


def _log_labelling(counts: Tensor) -> float:
    """The log-probability of one labelling with these counts, given k."""
    return float(_by_concentration(counts)[1].logsumexp(0)) - math.log(len(CONCENTRATIONS))


def _by_concentration(counts: Tensor) -> tuple[Tensor, Tensor]:
    alpha = torch.tensor(CONCENTRATIONS, dtype=torch.float64, device="cpu").to(counts.device)[:, None]
    whole = len(counts) * alpha
    each = (torch.lgamma(counts + alpha) - torch.lgamma(alpha)).sum(1, keepdim=True)
    return alpha, (each + torch.lgamma(whole) - torch.lgamma(whole + counts.sum())).squeeze(1)


def share_cost(counts: Tensor) -> float:
    """What treating the shares of ``log_shares`` as known gains over integrating them out, in nats."""
    return float(counts @ log_shares(counts)) - _log_labelling(counts)
