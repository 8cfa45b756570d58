"""Small operations on label vectors."""

import torch
from torch import Tensor


def arange(n: int, like: Tensor) -> Tensor:
    """0 .. n − 1 on the device of ``like``."""
    return torch.arange(n, device=like.device)


def sizes(labels: Tensor, k: int) -> Tensor:
    """The number of items with each label. (n,) -> (k,)"""
    return labels.new_zeros(k).scatter_add_(0, labels, torch.ones_like(labels))


def pair_keys(u: Tensor, v: Tensor, n: int) -> Tensor:
    """One number per unordered pair of items: lower × n + higher. (m,), (m,) -> (m,)"""
    return torch.minimum(u, v).long() * n + torch.maximum(u, v)


def compact(labels: Tensor) -> tuple[Tensor, int]:
    """Close the gaps in the labels, keeping their order, and count them."""
    distinct, labels = torch.unique(labels, return_inverse=True)
    return labels, len(distinct)


def by_size(labels: Tensor) -> Tensor:
    """Number the clusters from the largest; equal sizes go by their first item. (n,) -> (n,)"""
    labels, k = compact(labels)
    n = len(labels)
    first = labels.new_full((k,), n).scatter_reduce_(0, labels, arange(n, labels), "amin")
    order = torch.argsort(first - sizes(labels, k) * n, stable=True)
    return torch.argsort(order, stable=True)[labels]
