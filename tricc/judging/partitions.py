"""Two labellings of the same items, set against each other."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score


@dataclass(frozen=True, eq=False)
class CrossTable:
    """Labels (n,) run from 0. An item labelled −1 in either is left out."""

    first: np.ndarray
    second: np.ndarray

    @cached_property
    def shared(self) -> np.ndarray:
        """Marks the items that both label. -> (n,)"""
        return (self.first >= 0) & (self.second >= 0)

    @cached_property
    def ari(self) -> float:
        """The adjusted Rand index; NaN with fewer than two items."""
        if self.shared.sum() < 2:
            return np.nan
        return float(adjusted_rand_score(self.first[self.shared], self.second[self.shared]))

    @cached_property
    def counts(self) -> np.ndarray:
        """The items with each first and each second label. -> (k₁, k₂)"""
        counts = np.zeros((self.first.max() + 1, self.second.max() + 1), dtype=np.int64)
        np.add.at(counts, (self.first[self.shared], self.second[self.shared]), 1)
        return counts

    @cached_property
    def partners(self) -> np.ndarray:
        """Each first label's second one, or −1, in the one-to-one match that keeps most items. -> (k₁,)"""
        rows, columns = linear_sum_assignment(self.counts, maximize=True)
        partners = np.full(len(self.counts), -1)
        partners[rows] = np.where(self.counts[rows, columns] > 0, columns, -1)
        return partners

    @property
    def unmatched(self) -> np.ndarray:
        """Marks the items whose two labels are not partners. -> (n,)"""
        return self.shared & (self.partners[self.first] != self.second)
