"""The answers that a fitted model expects, from its clusters or from its map.

Either gives each pair of items a logit. An attentive answer picks one of the pairs on offer by the softmax of
their logits, as in ``core.shared.block``, and any other answer is a random click. This runs on the CPU.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tricc.core.shared.block import PAIRS
from tricc.errors import InputError
from tricc.support.names import ANCHOR, MOST_CENTRAL

#: The similarity of the items at two arrays of positions, which broadcast. 1 more is e times the odds.
Similarity = Callable[[np.ndarray, np.ndarray], np.ndarray]

MAX_MATRIX_ITEMS = 5000  # their matrix takes 200 MB
MAX_THIRD_ITEMS = 1000  # a pair is set against at most so many, evenly spaced
ROWS_AT_ONCE = 1 << 14
CELLS_AT_ONCE = 1 << 16  # they stay in the cache


@dataclass(frozen=True, eq=False)
class Predictor:
    """A model of the answers. Items are positions in the estimator's ``items_``."""

    kind: str
    similarity: Similarity
    attention: float  # 1 − the lapse rate
    labels: np.ndarray  # (n,) nothing is known of an item labelled −1

    def chances(self, rows: np.ndarray) -> np.ndarray:
        """The chance of each of ``PAIRS``; even, with an unknown item or position −1. (m, 3) -> (m, pairs)"""
        pairs = PAIRS[self.kind]
        chances = np.full((len(rows), len(pairs)), 1 / len(pairs))
        known = np.flatnonzero(((rows >= 0) & (self.labels[rows] >= 0)).all(1))
        for start in range(0, len(known), ROWS_AT_ONCE):
            part = known[start : start + ROWS_AT_ONCE]
            logits = np.column_stack([self._logits(rows[part, i], rows[part, j]) for i, j in pairs])
            chances[part] = self._with_lapses(torch.from_numpy(logits).softmax(1).numpy())
        return chances

    def hits(self, rows: np.ndarray) -> np.ndarray:
        """1 for an answer that is the likeliest one; a tie among t earns 1 / t. (m, 3) -> (m,)"""
        best = likeliest(self.chances(rows))
        return best[:, 0] / best.sum(1)

    def kept_together(self, items: np.ndarray) -> np.ndarray:
        """For each two of these known items, their chance against a random third. (s,) -> (s, s)

        It is the chance that the third is the odd one, that either as the anchor picks the other, or that
        they are not the two outer items. The diagonal is 1.
        """
        thirds = np.flatnonzero(self.labels >= 0)
        count = min(len(thirds), MAX_THIRD_ITEMS)
        thirds = thirds[np.argsort(self.labels[thirds], kind="stable")][
            np.arange(count) * len(thirds) // count
        ]
        against = torch.from_numpy(np.stack([self._logits(item, thirds) for item in items]))
        top = against.max()
        against = _odds(against - top)
        others = torch.from_numpy(items[:, None] != thirds).double()
        table = np.zeros((len(items), len(items)))
        step = max(CELLS_AT_ONCE // count, 1)
        for u in range(len(items) - 1):
            own = _odds(torch.from_numpy(self._logits(items[u], items[u + 1 :]))[:, None] - top)
            for start in range(u + 1, len(items), step):
                v, pair = slice(start, start + step), own[start - u - 1 :][:step]
                if self.kind == ANCHOR:
                    shares = (pair / (pair + against[u]) + pair / (pair + against[v])) / 2
                else:
                    shares = pair / (pair + against[v]).add_(against[u])
                table[u, v] = (shares.mul_(others[v]) @ others[u] / (others[v] @ others[u])).numpy()
        table = self._with_lapses(table + table.T)
        table = 1 - table if self.kind == MOST_CENTRAL else table
        np.fill_diagonal(table, 1)
        return table

    def _logits(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """A most-central answer picks the pair that lies farthest apart."""
        return self.similarity(u, v) * (-1.0 if self.kind == MOST_CENTRAL else 1.0)

    def _with_lapses(self, attentive: np.ndarray) -> np.ndarray:
        return self.attention * attentive + (1 - self.attention) / len(PAIRS[self.kind])


def check_matrix_size(n_items: int) -> None:
    if n_items > MAX_MATRIX_ITEMS:
        raise InputError(
            f"The item matrix is limited to {MAX_MATRIX_ITEMS:,} items, and these {n_items:,} would make "
            f"{n_items**2:,} cells. Take distances from the map (--embedding, or embedding_), or ask "
            "predict_proba about the items that you need."
        )


def likeliest(chances: np.ndarray) -> np.ndarray:
    """Mark the largest chances of each row. (m, c) -> (m, c) bool"""
    return chances >= chances.max(1, keepdims=True) - 1e-12


def squared_distances(points: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.square(points[u] - points[v]).sum(-1)


def _odds(logits: Tensor) -> Tensor:
    """Never 0 or infinite, so that no share is 0 / 0."""
    return logits.clamp(-700, 700).exp()
