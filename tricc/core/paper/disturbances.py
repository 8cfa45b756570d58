"""Ways to disturb a clustering, for the iterated local search of ``restarts``.

Each takes copies (t, n) of labels below k, on the CPU, and disturbs every copy in its own way.
No one of them wins everywhere. Restarts and changes to whole clusters do best where each item has many
answers, and shaking and annealing where it has few, so they take turns.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core.shared.flat import Flat
from tricc.core.shared.labels import arange, compact
from tricc.core.shared.rows import Rows
from tricc.core.shared.search import fits_table

SATISFIED = Flat(1)
COOLING_SWEEPS = 30
NOISE_STEPS = 64  # to one unit of gain: gains are whole numbers, and the noise must end well below 1


@dataclass(frozen=True, eq=False)
class Trials:
    """What a disturbance works on."""

    rows: Rows  # a copy for each trial, over items of its own
    labels: Tensor  # (t, n)
    k: int
    generator: torch.Generator

    def numbers(self, below: int, *shape: int) -> Tensor:
        """Random numbers for each trial. -> (t, *shape)"""
        return torch.randint(below, (len(self.labels), *shape), generator=self.generator, device="cpu")

    def per_item(self, below: int | Tensor, *shape: int) -> Tensor:
        """Random numbers for each item, below one limit or one for each trial. -> (t, n, *shape)"""
        t, n = self.labels.shape
        limits = [below] * t if isinstance(below, int) else below.tolist()
        return torch.stack(
            [torch.randint(x, (n, *shape), generator=self.generator, device="cpu") for x in limits]
        )

    def random_cluster(self) -> Tensor:
        """Mark the cluster of a random item. -> (t, n)"""
        return self.labels == self.labels.gather(1, self.numbers(self.labels.shape[1], 1))


def _restart_apart(trials: Trials) -> Tensor:
    """Every item alone, in a random order, which settles ties."""
    t, n = trials.labels.shape
    return torch.stack([torch.randperm(n, generator=trials.generator, device="cpu") for _ in range(t)])


def _restart_mixed(trials: Trials) -> Tensor:
    """From 2 to k + 2 random clusters."""
    return trials.per_item(2 + trials.numbers(trials.k + 1))


def _split(trials: Trials) -> Tensor:
    """Cut a random item's cluster in two at random; the climb sorts the halves out."""
    return trials.labels.masked_fill(trials.random_cluster() & (trials.per_item(2) == 0), trials.k)


def _merge(trials: Trials) -> Tensor:
    """Join two random clusters."""
    labels, k = trials.labels, trials.k
    source = trials.numbers(k, 1)
    return torch.where(labels == source, (source + 1 + trials.numbers(max(k - 1, 1), 1)) % k, labels)


def _dissolve(trials: Trials) -> Tensor:
    """Set every member of a random item's cluster apart."""
    labels = trials.labels
    return torch.where(trials.random_cluster(), trials.k + arange(labels.shape[1], labels), labels)


def _shake(trials: Trials) -> Tensor:
    """Give 10% to 60% of the items a random label."""
    shaken = trials.per_item(100) < 10 + trials.numbers(50, 1)
    return torch.where(shaken, trials.per_item(trials.k + 1), trials.labels)


def _anneal(trials: Trials) -> Tensor:
    """Move items by their gains plus noise that fades, from about the size of the gains' own scatter."""
    rows, labels = trials.rows, trials.labels
    scatter = NOISE_STEPS * math.sqrt(3 * rows.n_answers / rows.n_items)
    hot, cold = scatter * 2 ** (trials.numbers(8).double() / 2 - 2), scatter / 12
    for sweep in range(COOLING_SWEEPS):
        new = labels.amax(1) + 1  # each trial's one empty cluster
        width = int(new.max()) + 1
        if not fits_table(rows, width):
            break
        gains = SATISFIED.gains(rows, labels.flatten().to(rows.device), width).cpu()
        table = trials.per_item((hot * (cold / hot) ** (sweep / COOLING_SWEEPS)).ceil().long(), width)
        table.add_(gains.view_as(table), alpha=NOISE_STEPS)
        table.masked_fill_(arange(width, new) > new[:, None, None], -1)  # below any noise, so never the best
        moved = torch.where(trials.per_item(2) == 0, table.argmax(2), labels)
        labels = torch.stack([compact(trial)[0] for trial in moved])
    return labels


DISTURBANCES = (_restart_apart, _split, _shake, _restart_mixed, _merge, _anneal, _dissolve, _shake)
