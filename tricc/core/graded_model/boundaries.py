"""Tell clusters from cuts through a continuum.

A mixture fits a line, a ring or a square better than one normal cloud does, so its evidence cannot. But
project two neighbouring clusters on the axis between their centres, put at 0 and 1. Where they merely halve
an even stretch of items, those lie a quarter from their centre on average. A real boundary leaves them
nearer.

The best cuts of any finite sample look a little real, so the measure is compared with what the same search
finds in uniform clouds of the map's size and shape.

A few small groups cannot pass that test, since answers give the order of distances and not the width of a
gap. They show in another way: no answer contradicts them, beyond what inattention explains.
"""

import torch
from torch import Tensor

from tricc.core.graded_model.likelihood import Likelihood
from tricc.core.graded_model.mixture import members, squared_distances
from tricc.core.graded_model.positions import Positions
from tricc.core.graded_model.proposals import lloyd
from tricc.core.graded_model.ward import ward_trees
from tricc.core.shared.fit import DECISIVE_NATS
from tricc.core.shared.labels import arange

CLOUD_ITEMS, MOST_CLOUDS, LEAST_CLOUDS = 4800, 48, 4  # the items of all the clouds together, and their number
SIGNIFICANT = 2.33  # standard errors above the clouds' mean: the 1% level
LEAST_ITEMS, ITEMS_PER_CLUSTER = 300, 12  # a larger map counts for no more, or any unevenness would be a gap
EVEN = 0.25  # the mean distance of an even stretch from its centre
SCATTER = 2 / 3  # the standard deviation of the log of that mean, times √items
WIDE_GAP = 30.0  # so far apart that no attentive answer crosses it


def have_boundaries(
    whole: Tensor, maps: Tensor, labels: Tensor, ks: list[int], gains: Tensor, generator: torch.Generator
) -> Tensor:
    """For each resample, whether its boundaries are real, taken together or the clearest alone. -> (r,)

    ``whole`` (1, n, d) is the study's map. ``maps`` (r, n, d), ``labels`` (r, n) and ``ks`` are those of the
    resamples, and ``gains`` (r,) their sums of ``gap_gains``.
    """
    n, k = labels.shape[1], max(ks)
    size = min(max(LEAST_ITEMS, ITEMS_PER_CLUSTER * k), n)
    own = clarity(maps, labels, k, size / n)
    # A resample's map holds the study's noise twice, which blurs its gaps. The study's map tells by how much.
    blur = (clarity(whole, labels, k, size / n) - own).sort(0).values[len(labels) // 2]
    pooled, clearest = (own + blur - _by_chance(whole[0], size, ks, generator)).unbind(1)
    return (pooled.maximum(clearest) > SIGNIFICANT) | ((pooled > 0) & (gains > -DECISIVE_NATS))


def gap_gains(likelihood: Likelihood, found: Positions, labels: Tensor) -> Tensor:
    """What each row's log-likelihood gains if wide gaps part the clusters (n,), in whole units. -> (m,)"""
    logits = likelihood.logits(found.mean[None])
    with_gaps, without = (
        likelihood.terms(likelihood.ratios(each), found.attention)
        for each in (logits + likelihood.crossings(labels) * WIDE_GAP, logits)
    )
    return with_gaps - without


def _by_chance(points: Tensor, size: int, ks: list[int], generator: torch.Generator) -> Tensor:
    """The mean clarity of even clouds like the points, cut into each of ``ks`` clusters. -> (ks, 2)"""
    centred, distinct = points - points.mean(0), sorted(set(ks))
    widths = (torch.linalg.eigvalsh((centred.T @ centred).double()).clamp(min=0) / len(points)).sqrt().float()
    count = min(max(CLOUD_ITEMS // size, LEAST_CLOUDS), MOST_CLOUDS)
    clouds = torch.rand(count, size, len(widths), generator=generator, dtype=widths.dtype, device="cpu")
    clouds = (clouds.to(points.device) - 0.5) * widths
    jobs = torch.tensor(
        [(which, k) for k in distinct for which in range(count)], dtype=torch.int64, device="cpu"
    )
    which, sizes = jobs.to(points.device).unbind(1)
    cuts = ward_trees(clouds, arange(size, which), size).cut(which, sizes)
    found = clarity(clouds[which], lloyd(clouds[which], cuts, distinct[-1])[0], distinct[-1], 1.0)
    means = found.view(len(distinct), count, 2).mean(1)
    return torch.stack([means[distinct.index(k)] for k in ks])


def clarity(points: Tensor, labels: Tensor, k: int, share: float) -> Tensor:
    """The pooled and the largest z-score of the boundaries in the centres' spanning tree. -> (b, 2)

    ``points`` is (b or 1, n, d), ``labels`` (b, n) are below k, and an item counts for a ``share`` of one.
    """
    belong = members(labels, k)
    counts = belong.sum(2)
    centres = belong @ points / counts.clamp(min=1)[..., None]
    first, second, real = _spanning_tree(centres, counts > 0)
    ends = members(torch.stack([first, second]), k).mT  # (2, b, k − 1, k)
    axes = (ends[1] - ends[0]) @ centres
    offsets = (
        (points - belong.mT @ centres) @ (axes / (axes.square().sum(2, keepdim=True) + 1e-12)).mT
    ).abs_()
    summed = ((belong @ offsets).mT * ends.sum(0)).sum(2)
    near, far = counts.gather(1, first).clamp(min=1), counts.gather(1, second).clamp(min=1)
    spread = summed / (near + far - 1) + 0.01  # the floor bounds a single z-score
    items = (4 * share / (1 / near + 1 / far) - 2).clamp(min=0)  # the smaller cluster limits what is known
    scores = items.sqrt() * (EVEN / spread).log() / SCATTER
    pooled = (scores * real).sum(1) / real.sum(1).float().sqrt()
    return torch.stack([pooled, torch.where(real, scores, -torch.inf).amax(1)], 1)


def _spanning_tree(centres: Tensor, present: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Prim's method: the two ends of each edge, and whether it exists. (b, k, d), (b, k) -> 3 × (b, k − 1)"""
    (b, k), apart = present.shape, squared_distances(centres, centres)
    outside, reach = present.clone(), torch.full_like(apart[:, 0], torch.inf)
    source = torch.zeros_like(present, dtype=torch.int64)
    newest = source[:, :1].clone()
    for _ in range(k - 1):
        outside.scatter_(1, newest, False)
        own = apart.gather(1, newest[..., None].expand(b, 1, k)).squeeze(1)
        closer = outside & (own < reach)
        source, reach = torch.where(closer, newest, source), torch.where(closer, own, reach)
        newest = torch.where(outside, reach, torch.inf).argmin(1, keepdim=True)
    return source[:, 1:], arange(k, source)[1:].expand(b, -1), present[:, 1:]
