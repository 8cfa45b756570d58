"""Random draws that are the same on any device."""

import torch
from torch import Tensor

STEPS_PER_CHANCE = 1 << 30  # chances are summed as whole numbers, this many to 1


def uniform(generator: torch.Generator, device: torch.device, *shape: int) -> Tensor:
    return torch.rand(shape, generator=generator, dtype=torch.float64, device="cpu").to(device)


def draw(chances: Tensor, lots: Tensor) -> Tensor:
    """Turn uniform ``lots`` (..., s) into draws from ``chances`` (..., k), each at most 1. -> (..., s)"""
    mass = (chances * STEPS_PER_CHANCE).long().cumsum(-1)
    return torch.searchsorted(mass, (lots * mass[..., -1:]).long(), right=True)
