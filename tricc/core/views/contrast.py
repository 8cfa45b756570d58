"""Which groups of workers see the items differently, by answers that were held out of the search.

Let g_xy be the gain of group x under the similarity of group y. If both groups follow one similarity, then
g_xx g_yy = g_xy g_yx, however careless either is and however noisy its estimate. The ratio of the two sides
is the share of variance that their true similarities have in common.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import torch
from torch import Tensor

from tricc.core.shared.rows import Rows, number_keys
from tricc.core.views.similarities import FIXED_POINT_SCALE, CrossFit, score
from tricc.core.views.worker_mixture import WorkerMixture

LEAST_OWN_SHARE = 1 / 3  # of a view's similarity. Any two people differ a little, given enough answers.
LEAST_OVERLAP = 0.5  # groups that were asked about less alike pairs than this cannot be compared


@dataclass(frozen=True, eq=False)
class Contrast:
    """Every two groups compared. (groups, groups), on the host"""

    z: np.ndarray  # standard errors by which the less certain of the two departs from one similarity
    gains: np.ndarray

    def views(self, level: float) -> list[int]:
        """The most groups that are views, with z above ``level``; of several such sets, the most unlike."""
        for size in range(len(self.z), 1, -1):
            sets = [
                (self.own_share(list(some)), list(some))
                for some in combinations(range(len(self.z)), size)
                if all(self.z[pair] > level for pair in combinations(some, 2))
            ]
            if sets and max(sets)[0] > LEAST_OWN_SHARE:
                return max(sets)[1]
        return [0]

    def own_share(self, groups: list[int]) -> float:
        """The least share of a group's similarity that no blend of the others explains: 1 − R²."""
        gains = self.gains[np.ix_(groups, groups)]
        return float(1 / np.abs(gains.diagonal() * np.linalg.pinv(gains).diagonal()).max())


def contrast(cross_fit: CrossFit, mixture: WorkerMixture, held: Rows) -> Contrast:
    """``held.questions`` is equal for the rows that depend on one another; the errors allow for that."""
    assert held.workers is not None and held.questions is not None
    distinct, units = number_keys(held.questions)
    owners = held.zeros(len(distinct)).scatter_reduce_(0, units, held.workers, "amax")
    scores = score(mixture.points, replace(held, workers=units), cross_fit.kind, cross_fit.folds[owners])
    weights = mixture.weights[:, owners]
    mass = (weights @ scores.variance.T).clamp(min=1e-12)
    gains = weights @ scores.total.T / mass
    own = gains.diagonal()
    slope = gains.T / own  # [x, y]: what g_xx would be for each 1 of g_xy, under one similarity
    pulls = weights[:, None] / mass[..., None]  # (x, y, units)
    errors = pulls * (scores.total - gains[..., None] * scores.variance)
    observed = (errors.diagonal().T[:, None] - slope[..., None] * errors).square().sum(2)
    by_chance = (pulls.square() * scores.variance).sum(2)
    variance = torch.maximum(observed, by_chance.diagonal()[:, None] + slope.square() * by_chance)
    z = torch.minimum(
        (own[:, None] - slope * gains) / variance.sqrt(), (own / by_chance.diagonal().sqrt())[:, None]
    )
    overlap = _overlap(cross_fit, mixture.weights)
    z = torch.minimum(z, z.T).nan_to_num(0) * (overlap >= LEAST_OVERLAP)
    return Contrast(z.cpu().numpy(), (gains / overlap).cpu().numpy())


def _overlap(cross_fit: CrossFit, weights: Tensor) -> Tensor:
    """How alike the pairs are that two groups were asked about, as a cosine. (b, w) -> (b, b)"""
    amounts = (weights * FIXED_POINT_SCALE).long()[:, cross_fit.workers] * cross_fit.rows.ones()
    degrees = cross_fit.rows.zeros(len(weights), cross_fit.rows.n_items)
    for items in cross_fit.rows.columns:
        degrees.scatter_add_(1, items.long().expand_as(amounts), amounts)
    directions = torch.nn.functional.normalize(degrees.double(), dim=1)
    return (directions @ directions.T).square()
