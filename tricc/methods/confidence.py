"""How surely each item belongs to its cluster, for the labels of any method."""

import numpy as np
import torch

from tricc.core.block import fit_block
from tricc.methods.base import rows_of
from tricc.triplets import Triplets


def item_confidence(answers: Triplets, labels: np.ndarray) -> np.ndarray:
    """The chance of each item's label given its answers and all other labels; NaN for label -1. (n,) -> (n,)"""
    known, k = torch.from_numpy(labels).clamp(min=0), int(labels.max()) + 1
    rows = rows_of(answers.to("cpu"))
    model = fit_block(rows.cells(known, k), answers.kind)
    scores = torch.zeros(len(labels), k, dtype=torch.float64)
    for chunk in rows.chunks():
        for role in range(3):
            triple = torch.stack(chunk.look_up(known))
            for label in range(k):
                triple[role] = label
                scores[:, label].index_add_(
                    0, chunk[role], model.probabilities(triple)[0].log() * chunk.ones()
                )
    return np.where(labels < 0, np.nan, scores.softmax(1).gather(1, known[:, None]).squeeze(1).numpy())
