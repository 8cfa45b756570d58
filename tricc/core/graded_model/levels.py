"""Choose the number of clusters on a map, and the other levels of its tree that are worth a look."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from tricc.core.graded_model.mixture import Mixtures, fit_mixtures
from tricc.core.graded_model.positions import Positions
from tricc.core.graded_model.proposals import BATCH_CELLS, propose
from tricc.core.shared.fit import DECISIVE_NATS, Fit
from tricc.core.shared.tree import cut, ward_tree

EVERY_K_UP_TO = 16
RUNGS = 6  # values of k tried for each doubling beyond that
BEYOND = 24  # the search goes on to twice the best k, or to this many more
TWINS = 3  # items to a cluster. Fewer say little of their own spread, and must win by a margin.
EVEN_LINE = 2 - 2 * math.log(2)  # the separation of cuts through a line, the most that a continuum gives
DETAIL = 1 / 7  # the blur, as a share of the standard deviation along the map's widest axis
MOST_OTHERS = 3
ANOTHER_LEVEL = 1.3  # levels differ by more than this factor in k,
SAME_LEVEL = 0.9  # and agree with an adjusted Rand index below this
FARTHEST_LEVEL = 4  # times the chosen k


def host_points(found: Positions) -> np.ndarray:
    return found.mean.cpu().double().numpy()


def search(found: Positions, generator: torch.Generator) -> list[Fit]:
    """The best mixture for each k, up to well beyond the best k and closely spaced around it. Best first."""
    tree, most = ward_tree(host_points(found)), max(len(found.mean) // 2, 2)
    best: dict[int, Fit] = {}

    def attempt(ks: np.ndarray) -> int:
        """Try the values of k that are new, and return the best so far."""
        new = sorted({k for k in ks.round().astype(int).tolist() if 2 <= k <= most} - best.keys())
        for batch in _batches(new, len(found.mean)):
            starts = propose(found.mean[None], [cut(tree, k) for k in batch], generator)
            best.update((fit.k, fit) for fit in _fits(found, starts))
        return max(best, key=lambda k: best[k].evidence)

    top = EVERY_K_UP_TO
    leader = attempt(np.arange(top + 1))
    while top < min(leader + min(leader, BEYOND), most):
        leader, top = attempt(np.geomspace(top, 2 * top, RUNGS + 1).clip(max=most)), 2 * top
    for reach in 2 ** (1 / RUNGS) - 1, 0.02:
        leader = attempt(leader + np.linspace(-1, 1, 9) * max(leader * reach, 2))
    return sorted(best.values(), key=lambda fit: -fit.evidence)


def without_detail(found: Positions, fits: list[Fit]) -> tuple[Positions, list[Fit]]:
    """Where the best clusters are no clearer than cuts through a line, judge all on a blurred map.

    Many answers give a map so sharp that a mixture spends clusters on the shape of one cloud.
    """
    if fits[0].separation > EVEN_LINE:
        return found, fits
    points = host_points(found)
    resolution = DETAIL**2 * float(np.linalg.eigvalsh(np.atleast_2d(np.cov(points.T)))[-1])
    if resolution < 2 * found.resolution:
        return found, fits
    found = replace(found, resolution=resolution)
    starts = {fit.k: fit.labels for fit in fits if fit.k <= max(fits[0].k, EVERY_K_UP_TO)}
    batches = (torch.stack([starts[k] for k in batch]) for batch in _batches(sorted(starts), len(points)))
    return found, sorted(
        (fit for batch in batches for fit in _fits(found, batch)), key=lambda fit: -fit.evidence
    )


def with_k(found: Positions, k: int, generator: torch.Generator) -> tuple[Fit, Tensor]:
    """A mixture with exactly k clusters, and the k-means labels that it started from."""
    starts = propose(found.mean[None], [cut(ward_tree(host_points(found)), k)], generator)
    return _fits(found, starts)[0], starts[0]


def other_levels(found: Positions, chosen: Fit, tree: np.ndarray) -> list[Fit]:
    """Cuts of a tree that holds the chosen clusters: clear ones, that differ from it and from each other.

    A level is clear if the merges above it are much higher than those below. Such gaps shrink as k grows,
    which √k makes up for, and levels near the chosen one come first.
    """
    labels = chosen.labels.cpu().numpy()
    ks = np.arange(2, min(len(labels) // 2, FARTHEST_LEVEL * max(chosen.k, 4)) + 1)
    gaps = np.diff(np.log(tree[:, 2] + 1e-9))[1 - ks]
    merits = gaps * np.sqrt(ks) * np.minimum(ks / chosen.k, chosen.k / ks)
    levels = {chosen.k: labels}
    for k in ks[np.argsort(-merits, kind="stable")].tolist():
        if len(levels) <= MOST_OTHERS and all(max(k / other, other / k) > ANOTHER_LEVEL for other in levels):
            level = cut(tree, k)
            if all(_nested_agreement(level, other) < SAME_LEVEL for other in levels.values()):
                levels[k] = level
    others = torch.from_numpy(np.stack(list(levels.values()))[1:]).to(found.mean.device)
    return _records(found, _mixtures(found, others), others) if len(others) else []


def _nested_agreement(first: np.ndarray, second: np.ndarray) -> float:
    """The adjusted Rand index of two cuts of one tree, which their sizes alone decide."""
    fine, coarse = sorted((sizes := np.bincount(level)) @ (sizes - 1.0) for level in (first, second))
    by_chance = fine * coarse / (len(first) * (len(first) - 1))
    return (fine - by_chance) / ((fine + coarse) / 2 - by_chance)


def _fits(found: Positions, starts: Tensor) -> list[Fit]:
    mixtures = _mixtures(found, starts)
    return _records(found, mixtures, kept_whole(mixtures.chances.argmax(2), starts))


def kept_whole(labels: Tensor, starts: Tensor) -> Tensor:
    """The labels (b, n), but the start wherever they have lost one of its clusters."""
    used = torch.zeros_like(labels).scatter_(1, labels, 1).sum(1, keepdim=True)
    return torch.where(used > starts.amax(1, keepdim=True), labels, starts)


def _batches(ks: list[int], n: int) -> Iterator[list[int]]:
    while ks:
        count = max(sum((place + 1) * k * n <= BATCH_CELLS for place, k in enumerate(ks)), 1)
        yield ks[:count]
        ks = ks[count:]


def _mixtures(found: Positions, labels: Tensor) -> Mixtures:
    return fit_mixtures(found.mean[None], found, labels, int(labels.max()) + 1)


def _records(found: Positions, mixtures: Mixtures, labels: Tensor) -> list[Fit]:
    chances = mixtures.chances.gather(2, labels[..., None]).squeeze(2).double()
    ks = labels.amax(1) + 1
    # The prior on k is 1 / k, which favours no scale, and keeps the seed from deciding a tie.
    of_k = ks.double().log() + DECISIVE_NATS * (TWINS * ks > labels.shape[1]).double()
    figures = ks, mixtures.evidence + found.evidence - of_k, mixtures.complexity + of_k, mixtures.separation
    rows = torch.stack([figure.double() for figure in figures], 1).tolist()
    return [
        Fit(own, round(k), evidence + cost, evidence, sure, separation=separation if k > 1 else math.nan)
        for own, sure, (k, evidence, cost, separation) in zip(labels, chances, rows, strict=True)
    ]
