"""Two primitives that NumPy runs several times faster than torch on the CPU, with the same result.

A CPU tensor and its NumPy view share memory, so nothing is copied. Any other device takes torch's kernel.
"""

import numpy as np
import torch
from torch import Tensor


def positions(mask: Tensor) -> Tensor:
    """Where the mask is not zero. (m,) -> (found,)"""
    if mask.device.type != "cpu":
        return mask.nonzero().squeeze(1)
    return torch.from_numpy(np.flatnonzero(mask.bool().numpy()))


def sort_(keys: Tensor) -> Tensor:
    """Sort whole numbers in place. To learn the order too, put each key's position in its low bits. (m,)"""
    if keys.device.type != "cpu":
        return keys.copy_(torch.sort(keys).values)
    keys.numpy().sort()
    return keys
