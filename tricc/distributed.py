"""Run one fit as several processes, each with its share of the answers, as ``torchrun`` starts them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
import torch.distributed as dist

from tricc.core import ranks
from tricc.devices import Device, resolve_device
from tricc.errors import InputError
from tricc.triplets import Triplets, check_total


def launched() -> bool:
    """Whether this process is one of several ranks."""
    size = os.environ.get("WORLD_SIZE", "")
    return size.isdecimal() and int(size) > 1 and {"RANK", "MASTER_ADDR"} <= os.environ.keys()


@contextmanager
def process_group(device: Device = "auto") -> Iterator[tuple[int, int, torch.device]]:
    """Join the other ranks, and yield this one's rank, the number of ranks and its device.

    On CUDA, each rank takes the GPU of its local rank. The block ends only when every rank has reached its
    end, so write results after it.
    """
    target = _own_device(device)
    with ranks.watched():
        dist.init_process_group("nccl" if target.type == "cuda" else "gloo")
    try:
        yield dist.get_rank(), dist.get_world_size(), target
        ranks.add(torch.zeros(1).to(target)).cpu()
    finally:
        dist.destroy_process_group()


def unite(answers: Triplets) -> Triplets:
    """This rank's answers as its share of all: numbered over the items of every rank."""
    parts: list[Any] = [None] * dist.get_world_size()
    with ranks.watched():
        dist.all_gather_object(parts, (answers.items, answers.kind, answers.n_answers))
    lists, kinds, counts = zip(*parts, strict=True)
    if len(set(kinds)) > 1:
        raise InputError(f"The ranks hold different kinds of question: {', '.join(sorted(set(kinds)))}.")
    if len({isinstance(items[0], str) for items in lists if len(items)}) > 1:
        raise InputError("Some ranks hold names and others numbers as ids; use one or the other.")
    check_total(np.array(counts))
    share = answers._over(np.unique(np.concatenate(lists)))
    share._shared = True
    return share


def _own_device(device: Device) -> torch.device:
    target = resolve_device(device)
    if target.type != "cuda":
        return target
    local, count = int(os.environ.get("LOCAL_RANK", "0")), torch.cuda.device_count()
    if device != "auto" and torch.device(device).index is not None:
        raise InputError(f"Each rank takes a GPU of its own; ask for the device 'cuda', not '{device}'.")
    if local >= count:
        raise InputError(f"There are more ranks than GPUs ({count}). Start fewer, or use the device 'cpu'.")
    torch.cuda.set_device(local)
    return torch.device("cuda", local)
