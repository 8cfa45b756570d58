"""How surely each item belongs to its cluster, for the labels of any method."""

import numpy as np
import torch

from tricc.core.shared.block import Block
from tricc.core.shared.fit import weigh
from tricc.triplets import Triplets, rows_of


def item_confidence(answers: Triplets, labels: np.ndarray, model: Block) -> np.ndarray:
    """The chance of each item's label, given its answers and the other labels; NaN for -1. (n,) -> (n,)

    ``model`` is the answer model of these labels.
    """
    known, k = torch.from_numpy(labels).clamp(min=0), int(labels.max()) + 1
    gains = model.gains(rows_of(answers.to("cpu")), known, k)
    fit = weigh(known, gains, model.log_likelihood, model.complexity)
    return np.where(labels < 0, np.nan, fit.confidence.numpy())
