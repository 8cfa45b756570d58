"""The seam between one device and several: everything that ranks exchange goes through here."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import torch
import torch.distributed as dist
from torch import Tensor

from tricc.errors import InputError

Piece = TypeVar("Piece")
Result = TypeVar("Result")


class LostRankError(InputError, ConnectionError):
    """Another rank ended or cannot be reached."""


@contextmanager
def watched() -> Iterator[None]:
    """Turn a failed exchange into an error that a user can read."""
    try:
        yield
    except torch.cuda.OutOfMemoryError:
        raise
    except RuntimeError as error:
        reason = (str(error).splitlines() or [type(error).__name__])[0]
        raise LostRankError(
            f"Another rank stopped or cannot be reached, so the run ends ({reason})."
        ) from error


def size() -> int:
    """The number of ranks."""
    return dist.get_world_size()


def gather(value: Any) -> list[Any]:
    """Every rank's value of a small Python object, by rank."""
    values = [None] * size()
    with watched():
        dist.all_gather_object(values, value)
    return values


def add(part: Tensor) -> Tensor:
    """Sum a tensor over the ranks, in place. Whole numbers give the same sum for any number of ranks."""
    with watched():
        dist.all_reduce(part)
    return part


def join(part: Tensor) -> Tensor:
    """Concatenate the ranks' tensors along the last axis, whose length may differ."""
    lengths = part.new_zeros(size(), dtype=torch.int64)
    lengths[dist.get_rank()] = part.shape[-1]
    sizes = add(lengths).tolist()
    start = sum(sizes[: dist.get_rank()])
    whole = part.new_zeros((*part.shape[:-1], sum(sizes)))
    whole[..., start : start + part.shape[-1]] = part
    return add(whole)


def each(work: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
    """``[work(piece) for piece in pieces]``, of which every rank does its share. Results lie on the host."""
    shares = gather([work(piece) for piece in pieces[dist.get_rank() :: size()]])
    return [shares[place % len(shares)][place // len(shares)] for place in range(len(pieces))]
