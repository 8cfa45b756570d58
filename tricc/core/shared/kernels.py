"""Primitives that run faster on the CPU through NumPy, SciPy or threads, with the same result as torch's.

A CPU tensor and its NumPy view share memory, so nothing is copied. Any other device takes torch's kernel.
"""

import math
from itertools import pairwise

import numpy as np
import torch
from scipy.sparse import csr_array
from torch import Tensor

from tricc.support import threads

HUGE_BYTES = 1 << 22  # from here on, NumPy asks Linux for huge pages
PIECE = 1 << 16  # fewer elements than this are not worth a thread
BUCKETS = 1 << 11  # a counting sort among this many stays in the cache
LONG = range(1 << 20, 1 << 31)  # the lengths at which a sort starts by counting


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
    flat = keys.numpy()
    if len(flat) not in LONG:
        flat.sort()
        return keys
    low, high = map(int, torch.aminmax(keys))
    shift = next(bits for bits in range(64) if (high >> bits) - (low >> bits) < BUCKETS)
    buckets = empty(keys.shape, torch.int32, keys.device)
    for start in range(0, len(flat), PIECE):
        buckets.numpy()[start : start + PIECE] = (flat[start : start + PIECE] >> shift) - (low >> shift)
    spread, ends = _by_bucket(flat, buckets)

    def sort_buckets(span: slice) -> None:
        """Finish the buckets that start in this span."""
        for start, end in pairwise(ends):
            if span.start <= start < span.stop:
                flat[start:end] = spread[start:end]
                flat[start:end].sort()

    threads.each(sort_buckets, _shares(keys), keys.device)
    return keys


def order_of(keys: Tensor) -> Tensor:
    """The order of a stable sort, for keys that leave room for a position in 63 bits. (m,) -> (m,)

    Small keys make it faster, and the result int32.
    """
    bits, (low, high) = len(keys).bit_length(), torch.stack(torch.aminmax(keys)).tolist()
    if keys.device.type == "cpu" and len(keys) in LONG and high - low < BUCKETS:
        return torch.from_numpy(_by_bucket(np.arange(len(keys), dtype=np.int32), (keys - low).int())[0])
    narrow = max(-low, high) < 1 << max(31 - bits, 0) and bits < 31
    packed = torch.arange(len(keys), dtype=torch.int32 if narrow else torch.int64, device=keys.device)
    return sort_(packed.add_(keys, alpha=1 << bits)).bitwise_and_((1 << bits) - 1)


def _by_bucket(values: np.ndarray, buckets: Tensor) -> tuple[np.ndarray, list[int]]:
    """A stable counting sort, and where the buckets end: SciPy's way from a sparse row to its columns."""
    row = csr_array((values, buckets.numpy(), np.array([0, len(values)], dtype=np.int32)), (1, BUCKETS))
    columns = row.tocsc()
    return columns.data, columns.indptr.tolist()


def _shares(values: Tensor) -> list[slice]:
    """Equal spans, one for each thread that has enough to do."""
    parts = max(1, min(threads.count(values.device), len(values) // PIECE))
    return [slice(*ends) for ends in pairwise(len(values) * part // parts for part in range(parts + 1))]
