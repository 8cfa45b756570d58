"""A permutation test of whether two groups of workers judge the items alike.

One model is fitted to all the answers, blind to the groups. Each pair that an answer offers leaves a
residual: 1 if it was picked, less the chance that the model gives it at that worker's own attention. A
worker's residuals are summed in two tables: by pair of items, and by item and the cluster of its partner (its
votes). If the groups are alike, it is a matter of chance whose tables are in which. So the difference between
the groups' sums is set against that under random reassignments of whole workers. A worker who is in both
groups has their own two tables swapped.

There are three statistics. The largest difference of one item finds a few moved items, and the sums of
squares of the two tables find a change of the whole. The harmonic mean of their p-values joins them, and is
itself judged on the same permutations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

from tricc.core.shared.block import PAIRS
from tricc.methods.prediction import Predictor

PERMUTATIONS = 1999
CELLS_AT_ONCE = 1 << 22  # permutations × entries of a table


@dataclass(frozen=True)
class Design:
    """How many workers are in both groups, and in only one.

    A session is one worker's answers in one group. The first sessions are those of the workers who are in
    both, in a and then in b. The rest of a's follow, and then the rest of b's.
    """

    both: int
    only_a: int
    only_b: int

    @property
    def n_sessions(self) -> int:
        return 2 * self.both + self.only_a + self.only_b

    @property
    def variances(self) -> np.ndarray:
        """Of each worker's sign over the permutations. -> (workers,)"""
        others = self.only_a + self.only_b
        return np.repeat([1, 4 * self.only_a * self.only_b / max(others, 1) ** 2], [self.both, others])

    def contrasts(self, rng: np.random.Generator) -> np.ndarray:
        """Each worker's sign, in the study and then in each permutation. -> (1 + PERMUTATIONS, workers)"""
        swapped = rng.choice(np.array([1, -1], dtype=np.float32), (1 + PERMUTATIONS, self.both))
        sides = np.repeat(np.array([1, -1], dtype=np.float32), [self.only_a, self.only_b])
        sides -= sides.sum() / max(len(sides), 1)
        signs = np.hstack([swapped, rng.permuted(np.tile(sides, (1 + PERMUTATIONS, 1)), axis=1)])
        signs[0] = np.append(np.ones(self.both), sides)
        return signs

    def by_worker(self, table: sparse.csr_array) -> sparse.csr_array:
        """A worker in both groups has the difference of their sessions. (sessions, c) -> (workers, c)"""
        both = self.both
        return sparse.csr_array(sparse.vstack([table[:both] - table[both : 2 * both], table[2 * both :]]))


class _Offers(NamedTuple):
    """One entry for each pair that an answer offers."""

    sessions: np.ndarray
    residuals: np.ndarray
    variances: np.ndarray  # of the residuals, if the model were all there is


def permutation_test(
    rows: np.ndarray,
    weights: np.ndarray,
    sessions: np.ndarray,
    design: Design,
    model: Predictor,
    rng: np.random.Generator,
    tick: Callable[[int], object],
) -> tuple[float, np.ndarray]:
    """The p-value of any difference, and each item's, adjusted for the false discovery rate. -> (), (n,)"""
    n, k, labels = len(model.labels), int(model.labels.max()) + 1, model.labels
    chances, signs = model.chances(rows), design.contrasts(rng)
    offers = _Offers(
        np.tile(sessions, chances.shape[1]),
        _residuals(chances, weights, sessions).T.ravel(),
        (chances * (1 - chances) * weights[:, None]).T.ravel() + 1e-9,
    )
    u, v = (np.concatenate([rows[:, pair[end]] for pair in PAIRS[model.kind]]) for end in (0, 1))
    pairs = np.unique(np.minimum(u, v) * n + np.maximum(u, v), return_inverse=True)[1]
    by_pair = _standardised(offers, pairs, design)
    votes, cells = np.unique(np.append(u * k + labels[v], v * k + labels[u]), return_inverse=True)
    by_vote = _standardised(_Offers(*(np.tile(column, 2) for column in offers)), cells, design)
    starts = np.searchsorted(votes, np.arange(n) * k)  # every item has a vote

    statistics, items = [], []
    step = max(CELLS_AT_ONCE // max(by_pair.shape[0], by_vote.shape[0]), 1)
    for first in range(0, len(signs), step):
        some = np.ascontiguousarray(signs[first : first + step].T)
        z = by_vote @ some
        # A moved item loses votes towards one cluster, and gains them towards another.
        items.append(np.maximum.reduceat(z, starts) - np.minimum.reduceat(z, starts))
        statistics.append([items[-1].max(0), np.square(z).sum(0), np.square(by_pair @ some).sum(0)])
        tick(some.shape[1])
    joined, moves = np.sum([1 / _tail(each, each) for each in np.hstack(statistics)], 0), np.hstack(items)
    return float(_tail(joined[0], joined)), stats.false_discovery_control(_tail(moves[:, 0], moves.ravel()))


def _residuals(chances: np.ndarray, weights: np.ndarray, sessions: np.ndarray) -> np.ndarray:
    """Each session has its own attention, so that being less careful is no difference. -> (m, pairs)"""
    even = 1 / chances.shape[1]
    expected, seen = chances - even, np.eye(chances.shape[1])[0] - even
    fit, size = (np.bincount(sessions, weights * (expected * other).sum(1)) for other in (seen, expected))
    return (seen - (fit / (size + 1e-12))[sessions, None] * expected) * weights[:, None]


def _standardised(offers: _Offers, cells: np.ndarray, design: Design) -> sparse.csr_array:
    """The table whose product with the workers' signs gives each cell's z-score. -> (cells, workers)

    Few workers measure a cell's variance badly, so it is drawn halfway towards that of a typical cell.
    """
    expected = np.bincount(cells, offers.variances)
    centred = offers.residuals - offers.variances * (np.bincount(cells, offers.residuals) / expected)[cells]
    shape = design.n_sessions, len(expected)
    table = design.by_worker(sparse.csr_array((centred, (offers.sessions, cells)), shape=shape))
    own = table.power(2).T @ design.variances
    spread = np.sqrt((own + expected * own.sum() / expected.sum()) / 2 + 1e-12)
    return sparse.csr_array(table.multiply(1 / spread).T, dtype=np.float32)


def _tail(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The share of ``among`` that is at least each value, rounding errors aside."""
    return (len(among) - np.searchsorted(np.sort(among), values * (1 - 1e-5) - 1e-5)) / len(among)
