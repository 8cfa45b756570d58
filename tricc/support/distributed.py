"""Run one fit as several processes, each with its share of the answers, as ``torchrun`` starts them."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import torch
import torch.distributed as dist

from tricc.errors import InputError, TriccWarning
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
    backend = _backend(target)
    with ranks.watched():
        dist.init_process_group(backend)
    try:
        yield dist.get_rank(), dist.get_world_size(), target
        ranks.add(torch.zeros(1, dtype=torch.int64, device=target)).cpu()
    finally:
        dist.destroy_process_group()


def _backend(device: torch.device) -> str:
    """NCCL between GPUs if this torch has it, which on Windows it has not; else gloo."""
    if dist.is_available() and device.type == "cuda" and dist.is_nccl_available():
        return "nccl"
    if not (dist.is_available() and dist.is_gloo_available()):
        lacking = "neither NCCL nor gloo" if device.type == "cuda" else "no gloo"
        raise InputError(f"This build of torch has {lacking} to connect the ranks. Use one process.")
    if device.type == "cuda" and os.environ.get("RANK") == "0":
        message = (
            "This build of torch has no NCCL, so the GPUs exchange their counts by gloo, through the CPU."
        )
        warnings.warn(message, TriccWarning, stacklevel=4)
    return "gloo"


def _own_device(device: Device) -> torch.device:
    target = resolve_device(device)
    if target.type != "cuda":
        return target
    local, count = int(os.environ.get("LOCAL_RANK", "0")), torch.cuda.device_count()
    if target.index is not None:
        raise InputError(f"Each rank takes a GPU of its own; ask for the device 'cuda', not '{device}'.")
    if local >= count:
        raise InputError(f"There are more ranks than GPUs ({count}). Start fewer, or use the device 'cpu'.")
    torch.cuda.set_device(local)
    return torch.device("cuda", local)
