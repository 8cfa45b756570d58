"""Estimates with their 95% intervals."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

QUANTILE = 0.975


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def share_of(hits: np.ndarray, weights: np.ndarray, groupings: Iterable[np.ndarray]) -> Estimate:
    """The weighted mean of ``hits`` (m,), which lie from 0 to 1.

    Each grouping (m,) numbers answers that are not independent, such as those of one question or one worker.
    The interval is Wilson's, for as many independent answers as the least favourable grouping is worth by
    its cluster-robust variance.
    """
    share = float(np.average(hits, weights=weights))
    worth = float(weights.sum())
    for groups in groupings:
        count = int(np.count_nonzero(np.bincount(groups)))
        spread = np.square(np.bincount(groups, weights * (hits - share)) / weights.sum()).sum()
        worth = min(worth, share * (1 - share) / spread * (1 - 1 / count) if spread > 1e-20 else count)
    extra = stats.norm.ppf(QUANTILE) ** 2 / worth
    middle, reach = share + extra / 2, math.sqrt(extra * share * (1 - share) + extra**2 / 4)
    return Estimate(share, float((middle - reach) / (1 + extra)), float((middle + reach) / (1 + extra)))


def mean_of(values: Sequence[float], least: float, most: float) -> Estimate:
    """The mean of two or more values, with Student's interval, kept from ``least`` to ``most``."""
    mean = float(np.mean(values))
    reach = float(stats.t.ppf(QUANTILE, len(values) - 1) * np.std(values, ddof=1) / math.sqrt(len(values)))
    return Estimate(mean, float(max(mean - reach, least)), float(min(mean + reach, most)))
