"""The prior against an exhaustive sum."""

import math

import numpy as np
import plain
import pytest
import torch

from tricc.core.shared.prior import log_prior


def test_the_prior_is_a_distribution_over_partitions():
    """Each k has 1 / (k (k + 1)), less the chance that one of its clusters is empty."""
    by_k = np.zeros(8)
    for labels in plain.partitions(7):
        by_k[max(labels) + 1] += math.exp(log_prior(torch.bincount(torch.tensor(labels))))
    assert by_k[1] == pytest.approx(1 / 2)
    assert all(0 < by_k[k] < 1 / (k * (k + 1)) for k in range(2, 8))
    assert by_k[2] > 0.75 / 6
