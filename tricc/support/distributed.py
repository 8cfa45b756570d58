"""Run one fit as several processes, each with its share of the answers, as ``torchrun`` starts them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import torch
import torch.distributed as dist

from tricc.errors import InputError
from tricc.support import ranks
from tricc.support.devices import Device, resolve_device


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
