"""Three primitives that NumPy runs several times faster than torch on the CPU, with the same result.

A CPU tensor and its NumPy view share memory, so nothing is copied. Any other device takes torch's kernel.
"""

import numpy as np
import torch
from torch import Tensor


def empty(like: Tensor, *shape: int, dtype: torch.dtype = torch.int64) -> Tensor:
    """An unfilled tensor on the device of ``like``. NumPy asks for huge pages, which fill much faster."""
    if like.device.type != "cpu" or 0 in shape:
        return like.new_empty(shape, dtype=dtype)
    return torch.from_numpy(np.empty(shape, dtype=like.new_empty(0, dtype=dtype).numpy().dtype))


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
