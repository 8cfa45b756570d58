"""Iterated local search on the paper's cost: disturb the best labels, climb, and keep what is no worse.

No one disturbance wins everywhere. Restarts and changes to whole clusters do best where each item has many
answers, and shaking and annealing where it has few, so they take turns.
"""

import math
from collections.abc import Callable
from itertools import cycle, islice

import torch
from torch import Tensor

from tricc.core.flat import Flat, satisfied
from tricc.core.labels import arange, compact
from tricc.core.rows import Rows
from tricc.core.search import climb, fits_table

SATISFIED = Flat(1)
EXHAUSTIVE_ITEMS = 9  # 21,147 partitions
ROUNDS_PER_PATIENCE = 10  # ends a search that keeps finding small gains
COOLING_SWEEPS = 30


def improve(
    rows: Rows,
    labels: Tensor,
    groups: Tensor,
    generator: torch.Generator,
    *,
    patience: int,
    lower_bound: int = 0,
    tick: Callable[[], object] = lambda: None,
) -> Tensor:
    """Search until ``patience`` rounds in a row bring no gain, or the cost meets its lower bound.

    ``groups`` (n,) numbers the unconnected groups of items. Each keeps its own best labels.
    """
    labels = climb(rows, SATISFIED, labels, generator, tick=tick)
    best, idle = _satisfied_by_group(rows, labels, groups), 0
    for disturb in islice(cycle(DISTURBANCES), ROUNDS_PER_PATIENCE * patience):
        if idle >= patience or rows.n_answers - int(best.sum()) <= lower_bound:
            break
        labels, k = compact(labels)
        trial = climb(rows, SATISFIED, disturb(rows, labels, k, generator), generator, tick=tick)
        found = _satisfied_by_group(rows, trial, groups)
        idle = 0 if bool((found > best).any()) else idle + 1
        labels, best = torch.where((found >= best)[groups], trial, labels), torch.maximum(found, best)
    return labels


def _satisfied_by_group(rows: Rows, labels: Tensor, groups: Tensor) -> Tensor:
    by_item, labels = rows.zeros(rows.n_items), labels.int()
    for chunk in rows.chunks():
        by_item.scatter_add_(0, chunk.a.long(), satisfied(chunk, labels) * chunk.ones())
    return torch.zeros_like(by_item).scatter_add_(0, groups, by_item)


def _number(below: int, generator: torch.Generator) -> int:
    return int(torch.randint(below, (), generator=generator, device="cpu"))


def _numbers(below: int, like: Tensor, generator: torch.Generator) -> Tensor:
    return torch.randint(below, like.shape, generator=generator, device="cpu").to(like.device)


def _restart_apart(rows: Rows, labels: Tensor, k: int, generator: torch.Generator) -> Tensor:
    """Every item alone, in a random order, which settles ties."""
    return torch.randperm(len(labels), generator=generator, device="cpu").to(labels.device)


def _restart_mixed(rows: Rows, labels: Tensor, k: int, generator: torch.Generator) -> Tensor:
    """From 2 to k + 2 random clusters."""
    return _numbers(2 + _number(k + 1, generator), labels, generator)


def _split(rows: Rows, labels: Tensor, k: int, generator: torch.Generator) -> Tensor:
    """Cut a random item's cluster in two at random; the climb sorts the halves out."""
    members = labels == labels[_number(len(labels), generator)]
    return labels.masked_fill(members & (_numbers(2, labels, generator) == 0), k)


def _merge(rows: Rows, labels: Tensor, k: int, generator: torch.Generator) -> Tensor:
    """Join two random clusters."""
    source = _number(k, generator)
    return labels.masked_fill(labels == source, (source + 1 + _number(max(k - 1, 1), generator)) % k)


def _dissolve(rows: Rows, labels: Tensor, k: int, generator: torch.Generator) -> Tensor:
    """Set every member of a random item's cluster apart."""
    members = labels == labels[_number(len(labels), generator)]
    return torch.where(members, k + arange(len(labels), labels), labels)


def _shake(rows: Rows, labels: Tensor, k: int, generator: torch.Generator) -> Tensor:
    """Give 10% to 60% of the items a random label."""
    shaken = _numbers(100, labels, generator) < 10 + _number(50, generator)
    return torch.where(shaken, _numbers(k + 1, labels, generator), labels)


def _anneal(rows: Rows, labels: Tensor, k: int, generator: torch.Generator) -> Tensor:
    """Move items by their gains plus noise that fades, from about the size of the gains' own scatter."""
    scale = 64  # gains are whole numbers, and the noise must end well below 1 of them
    scatter = scale * math.sqrt(3 * rows.n_answers / rows.n_items)
    hot, cold = scatter * 2 ** (_number(8, generator) / 2 - 2), scatter / 12
    for sweep in range(COOLING_SWEEPS):
        if not fits_table(rows, k + 1):
            break
        table = SATISFIED.gains(rows, labels, k + 1) * scale
        table += _numbers(math.ceil(hot * (cold / hot) ** (sweep / COOLING_SWEEPS)), table, generator)
        labels, k = compact(torch.where(_numbers(2, labels, generator) == 0, table.argmax(1), labels))
    return labels


DISTURBANCES = (_restart_apart, _split, _shake, _restart_mixed, _merge, _anneal, _dissolve, _shake)


def exhaustive(folded: Rows) -> Tensor:
    """The best of all partitions of a few items, given distinct rows. -> (n,)"""
    partitions = torch.zeros(1, 1, dtype=torch.int8, device="cpu")
    for _ in range(1, folded.n_items):  # the next item joins any cluster so far, or opens the next one
        parent, label = (
            (arange(folded.n_items, partitions) <= partitions.amax(1, keepdim=True) + 1).nonzero().T
        )
        partitions = torch.cat([partitions[parent], label[:, None].to(torch.int8)], dim=1)
    partitions = partitions.to(folded.device)
    a, b, c = partitions.T.contiguous()[folded.columns.long()].unbind()
    values = (((a == b) & (a != c)) * folded.ones()[:, None]).sum(0)
    return partitions[int(values.argmax())].long()
