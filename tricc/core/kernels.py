"""Primitives that run faster on the CPU through NumPy or on threads, with the same result as torch's.

A CPU tensor and its NumPy view share memory, so nothing is copied. Any other device takes torch's kernel.
"""

import math
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from tricc.support import threads

HUGE_BYTES = 1 << 22  # from here on, NumPy asks Linux for huge pages
PIECE = 1 << 16  # fewer elements than this are not worth a thread


def empty(shape: tuple[int, ...], dtype: torch.dtype, device: torch.device) -> Tensor:
    """``torch.empty``, on huge pages if it is large: they fill faster, and are read faster at random."""
    length, size = math.prod(shape), dtype.itemsize
    if device.type != "cpu" or length * size < HUGE_BYTES:
        return torch.empty(shape, dtype=dtype, device=device)
    block = np.empty(length + 64, dtype=f"i{size}")
    start = -block.ctypes.data % 64 // size  # aligned as by torch: a matmul's rounding may depend on that
    return torch.from_numpy(block[start : start + length]).view(dtype).view(shape)


def gather(values: Tensor, index: Tensor, out: Tensor | None = None) -> Tensor:
    """``values[index]``. (n,), (m,) -> (m,)"""
    result = empty(index.shape, values.dtype, values.device) if out is None else out
    if len(spans := _shares(index)) == 1:
        return torch.index_select(values, 0, index, out=result)
    threads.each(
        lambda span: torch.index_select(values, 0, index[span], out=result[span]), spans, index.device
    )
    return result


def positions(mask: Tensor) -> Tensor:
    """Where the mask is not zero. (m,) -> (found,)"""
    if mask.device.type != "cpu":
        return mask.nonzero().squeeze(1)
    return torch.from_numpy(np.flatnonzero(mask.bool().numpy()))


def sort_(keys: Tensor) -> Tensor:
    """Sort whole numbers in place. To learn the order too, put each key's position in its low bits. (m,)"""
    if keys.device.type != "cpu":
        return keys.copy_(torch.sort(keys).values)
    parts = [keys.numpy()]
    while 2 * len(parts) <= len(_shares(keys)):
        parts = [half for halves in threads.each(_halves, parts, keys.device) for half in halves]
    threads.each(np.ndarray.sort, parts, keys.device)
    return keys


def _halves(keys: np.ndarray) -> list[np.ndarray]:
    """Move the lower half of the keys to the front, and return views of both halves."""
    keys.partition(len(keys) // 2)
    return np.split(keys, [len(keys) // 2])


def _shares(values: Tensor) -> list[slice]:
    """Equal spans, one for each thread that has enough to do."""
    parts = max(1, min(threads.count(values.device), len(values) // PIECE))
    return [slice(*ends) for ends in pairwise(len(values) * part // parts for part in range(parts + 1))]
