"""Search the study's own map for the numbers of clusters that are worth putting to its resamples."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from tricc.core.graded_model.maps import Clusterings, Maps
from tricc.core.graded_model.positions import Positions
from tricc.core.graded_model.proposals import draw_clocks, nearest
from tricc.core.graded_model.ward import ward_trees
from tricc.core.shared.labels import arange, compact

SAMPLED_ITEMS, ITEMS_PER_CLUSTER = 4096, 320  # the search sees the more of these
TREE_NODES, NODES_PER_CLUSTER = 2048, 4  # more items are gathered into the more of these before Ward's method
EVERY_K_UP_TO = 16
RUNGS = 6  # values of k tried for each doubling beyond that
BEYOND = 24  # the search goes on to twice the best k, or to this many more
EVEN_LINE = 2 - 2 * math.log(2)  # the separation of cuts through a line, the most that a continuum gives
DETAIL = 1 / 7  # the blur, as a share of the standard deviation along the map's widest axis


@dataclass(frozen=True, eq=False)
class Levels:
    """A mixture for each k that was tried, on the map of a sample of the items."""

    items: Tensor  # (s,) ascending
    map: Maps
    ks: list[int]
    found: Clusterings

    def best(self, count: int) -> list[int]:
        """The places in ``ks`` with the most evidence, the best first."""
        return self.found.evidence[:, 0].argsort(descending=True, stable=True)[:count].tolist()

    @property
    def leader(self) -> int:
        return self.ks[self.best(1)[0]]

    def tried(self, ks: np.ndarray) -> "Levels":
        """With those of ``ks`` that are new, up to half the items."""
        most = max(min(len(self.items), self.map.trees.size) // 2, 2)
        if not (new := sorted({k for k in ks.round().astype(int).tolist() if 2 <= k <= most} - {*self.ks})):
            return self
        parts = zip(self.found, self.map.clustered(new), strict=True)
        return replace(self, ks=self.ks + new, found=Clusterings(*map(torch.cat, parts)))


def sampled_map(found: Positions, k: int, shared: bool, generator: torch.Generator) -> tuple[Tensor, Maps]:
    """Enough of the items to show k clusters, and their map."""
    order = torch.randperm(len(found.mean), generator=generator, device="cpu").to(found.mean.device)
    items = order[: max(SAMPLED_ITEMS, ITEMS_PER_CLUSTER * k)].sort().values
    points = (found.mean - found.mean.mean(0))[None]
    groups, size = arange(len(items), items), len(items)
    if size > (nodes := max(TREE_NODES, NODES_PER_CLUSTER * k)):
        groups, size = compact(nearest(points[:, items], points[:, order[:nodes]])[0])
    points = points[:, items]
    trees, clocks = ward_trees(points, groups, size), draw_clocks(points, generator)
    return items, Maps(points, found.spread[items].square(), trees, clocks, shared)


def search(found: Positions, shared: bool, generator: torch.Generator) -> Levels:
    """Try values of k up to well beyond the best, and then closely spaced around it.

    If the sample has too few items for that many clusters, the close search takes a larger one.
    """
    items, maps = sampled_map(found, 0, shared, generator)
    ks = list(range(2, min(EVERY_K_UP_TO, max(len(items) // 2, 2)) + 1))
    levels, top = Levels(items, maps, ks, maps.clustered(ks)), EVERY_K_UP_TO
    while top < min((leader := levels.leader) + min(leader, BEYOND), len(items) // 2):
        levels, top = levels.tried(np.geomspace(top, 2 * top, RUNGS + 1)), 2 * top
    if len(items) < min(ITEMS_PER_CLUSTER * leader, len(found.mean)):
        items, maps = sampled_map(found, leader, shared, generator)
        levels = Levels(items, maps, [leader], maps.clustered([leader]))
    for reach in 2 ** (1 / RUNGS) - 1, 0.02:
        centre = 0
        while abs(levels.leader - centre) >= max(round(centre * reach), 2):  # the best lay at an end
            centre = levels.leader
            levels = levels.tried(centre + np.linspace(-1, 1, 9) * max(centre * reach, 2))
    return without_detail(levels)


def without_detail(levels: Levels) -> Levels:
    """Where the best clusters are no clearer than cuts through a line, judge all on a blurred map.

    Many answers give a map so sharp that a mixture spends clusters on the shape of one cloud.
    """
    (best,), points = levels.best(1), levels.map.points[0]
    if float(levels.found.separation[best]) > EVEN_LINE:
        return levels
    resolution = DETAIL**2 * float(torch.linalg.eigvalsh((points.T @ points).double())[-1]) / len(points)
    if resolution <= levels.map.resolution:
        return levels
    blurred, most = replace(levels.map, resolution=resolution), max(levels.ks[best], EVERY_K_UP_TO)
    kept = [place for place, k in enumerate(levels.ks) if k <= most]
    found = blurred.refitted(
        torch.cat([levels.found.labels[place] for place in kept]), min(most, max(levels.ks))
    )
    return Levels(levels.items, blurred, [levels.ks[place] for place in kept], found)
