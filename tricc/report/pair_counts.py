"""How often the answers offered and picked a pair, between groups of items."""

import numpy as np
import torch

from tricc.core.shared.block import PAIRS
from tricc.core.shared.rows import Rows


def pair_counts(rows: Rows, kind: str, groups: np.ndarray, size: int) -> np.ndarray:
    """How often a pair from each two groups was picked, and offered. (n,) -> (2, size, size)"""
    counts = rows.zeros(2, size * size)
    for chunk in rows.chunks():
        triple, weights = chunk.look_up(torch.from_numpy(groups)), chunk.ones()
        keys = [triple[i] * size + triple[j] for i, j in PAIRS[kind]]
        counts[0].scatter_add_(0, keys[0], weights)
        for key in keys:
            counts[1].scatter_add_(0, key, weights)
    squares = counts.view(2, size, size)
    return (squares + squares.mT).numpy()


def relative_similarity(similarity: np.ndarray, offered: np.ndarray) -> np.ndarray:
    """Log-odds as multiples of the average between different clusters; NaN where never offered. -> (k, k)"""
    between = similarity[(offered > 0) & ~np.eye(len(offered), dtype=bool)]
    return np.where(
        offered > 0, np.exp(similarity - (between if len(between) else similarity).mean()), np.nan
    )
