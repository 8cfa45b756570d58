"""A batch of maps of the same items, each clustered afresh at several numbers of clusters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from tricc.core.graded_model.mixture import ROUNDS, fit_mixtures, separation
from tricc.core.graded_model.proposals import kept_whole, propose
from tricc.core.graded_model.ward import Trees
from tricc.core.shared.fit import DECISIVE_NATS
from tricc.core.shared.rows import chunk_size
from tricc.support import ranks, threads

RESOLUTION = 0.15  # a variance; such small distances hardly change an answer
LEAST_MEMBERS = 3  # to a cluster. Fewer say little of their own spread, and must win by a margin.

Batch = TypeVar("Batch")


class Clusterings(NamedTuple):
    """One for each of some values of k and each map. Evidence is in nats over one normal cloud."""

    labels: Tensor  # (ks, maps, n)
    evidence: Tensor  # (ks, maps)
    complexity: Tensor  # (ks, maps)
    separation: Tensor  # (ks, maps), measured on a single map only


@dataclass(frozen=True, eq=False)
class Maps:
    """If ``shared``, every rank holds them all, and fits its share of the mixtures."""

    points: Tensor  # (maps, n, d)
    variances: Tensor  # (n, d) of the positions
    trees: Trees
    clocks: Tensor | None = None  # for restarts of k-means; see ``propose``
    shared: bool = False
    resolution: float = RESOLUTION  # the least variance of a cluster along an axis
    rounds: int = ROUNDS  # of each mixture; k-means gets two fewer

    def clustered(self, ks: list[int]) -> Clusterings:
        """The mixtures with each k, which ascend, from cuts of the maps' trees."""
        count, n, _ = self.points.shape
        batches = _in_batches([(k, which) for k in ks for which in range(count)], n, self.points.device)
        parts = self._each(self._fitted, batches)
        return Clusterings(
            *(torch.cat(each).unflatten(0, (len(ks), count)) for each in zip(*parts, strict=True))
        )

    def refitted(self, starts: Tensor, k: int) -> Clusterings:
        """The mixtures on the first map from given labels (ks, n), all below k."""
        batches = starts.split(max(batch_cells(starts.device) // (starts.shape[1] * k), 1))
        parts = self._each(lambda batch: self._mixtures(self.points[:1], batch, k), batches)
        return Clusterings(*(torch.cat(each)[:, None] for each in zip(*parts, strict=True)))

    def _each(self, work: Callable[[Batch], list[Tensor]], batches: Sequence[Batch]) -> list[list[Tensor]]:
        if not self.shared:
            return threads.each(work, batches, self.points.device)
        on_host = ranks.each(lambda batch: [part.cpu() for part in work(batch)], batches)
        return [[part.to(self.points.device) for part in parts] for parts in on_host]

    def _fitted(self, batch: list[tuple[int, int]]) -> list[Tensor]:
        ks, which = torch.tensor(batch, dtype=torch.int64, device="cpu").to(self.points.device).unbind(1)
        points = self.points if len(self.points) == 1 else self.points[which]
        starts = propose(
            points, self.trees.cut(which, ks), [k for k, _ in batch], self.rounds - 2, self.clocks
        )
        return self._mixtures(points, starts, batch[-1][0])

    def _mixtures(self, points: Tensor, starts: Tensor, k: int) -> list[Tensor]:
        found, ks = (
            fit_mixtures(points, self.variances, self.resolution, starts, k, self.rounds),
            starts.amax(1) + 1,
        )
        # The prior on k is 1 / k, which favours no scale.
        of_k = ks.double().log() + DECISIVE_NATS * (LEAST_MEMBERS * ks > starts.shape[1]).double()
        labels = kept_whole(found.labels, starts)
        clear = (
            separation(points, found.centres, ks)
            if len(self.points) == 1
            else torch.full_like(of_k, torch.nan)
        )
        return [labels, found.evidence - of_k, found.complexity + of_k, clear.double()]


def batch_cells(device: torch.device) -> int:
    """The most starts × items × clusters to hold at a time."""
    return min(4 * chunk_size(device), 1 << 24)


def _in_batches(jobs: list[tuple[int, int]], n: int, device: torch.device) -> list[list[tuple[int, int]]]:
    """Split jobs that start with their k, in ascending order. A batch is as wide as its largest k."""
    batches: list[list[tuple[int, int]]] = [[]]
    for job in jobs:
        if batches[-1] and (len(batches[-1]) + 1) * job[0] * n > batch_cells(device):
            batches.append([])
        batches[-1].append(job)
    return batches
