"""Tell clusters from cuts through a continuum.

A mixture fits a line, a ring or a square better than one normal cloud does, so its evidence cannot. But
project two neighbouring clusters on the axis between their centres, put at 0 and 1. Where they merely halve
an even stretch of items, those lie a quarter from their centre on average. A real boundary leaves them
nearer.

The best cuts of any finite sample look a little real, so the measure is compared with what the same search
finds in uniform clouds of the map's size and shape.
"""

import numpy as np
import torch
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from tricc.core.graded_model.proposals import lloyd
from tricc.core.shared.tree import centres_of, cut, ward_tree

CLOUDS = 12
SIGNIFICANT = 2.33  # standard errors above the clouds' mean: the 1% level
LEAST_ITEMS, PER_CLUSTER = 300, 12  # of a larger map, a sample of this size is looked at
EVEN = 0.25  # the mean distance of an even stretch from its centre
SCATTER = 2 / 3  # the standard deviation of the log of that mean, times √items


def has_boundaries(points: np.ndarray, labels: np.ndarray, generator: torch.Generator) -> bool:
    """Whether the boundaries are real, either taken together or the clearest alone. (n, d), (n,)"""
    size = max(LEAST_ITEMS, PER_CLUSTER * (int(labels.max()) + 1))
    some = torch.randperm(len(points), generator=generator, device="cpu")[:size].numpy()
    points, labels = points[some], np.unique(labels[some], return_inverse=True)[1]
    k, centred = int(labels.max()) + 1, points - points.mean(0)
    if k == 1:
        return False
    widths = torch.from_numpy(np.linalg.svd(centred, compute_uv=False) / np.sqrt(len(points))).float()
    clouds = torch.rand(
        CLOUDS, len(points), len(widths), generator=generator, dtype=widths.dtype, device="cpu"
    )
    clouds = (clouds - 0.5) * widths
    cuts = np.stack([cut(ward_tree(cloud), k) for cloud in clouds.double().numpy()])
    cuts = lloyd(clouds, torch.from_numpy(cuts), k)[0].numpy()
    expected = np.mean([clarity(*cloud) for cloud in zip(clouds.double().numpy(), cuts, strict=True)], axis=0)
    return bool((clarity(points, labels) - expected).max() > SIGNIFICANT)


def clarity(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The pooled and the largest z-score of the boundaries in the centres' spanning tree. -> (2,)"""
    centres, counts = centres_of(points, labels, np.ones(len(points)))
    first, second = minimum_spanning_tree(cdist(centres, centres) + 1e-6).nonzero()
    axes = centres[second] - centres[first]
    offsets = np.abs((points - centres[labels]) @ axes.T) / (np.square(axes).sum(1) + 1e-12)
    inside = (labels[:, None] == first) | (labels[:, None] == second)
    spread = (offsets * inside).sum(0) / (inside.sum(0) - 1) + 0.01  # the floor bounds a single z-score
    items = 4 / (1 / counts[first] + 1 / counts[second]) - 2  # the smaller cluster limits what is known
    scores = np.sqrt(items) * np.log(EVEN / spread) / SCATTER
    return np.array([scores.sum() / np.sqrt(len(scores)), scores.max()])
