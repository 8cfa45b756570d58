"""Posterior samples under the graded model: maps drawn from the posterior, each item in the nearest cluster.

Few answers show only the coarsest clusters, and settling those would never reveal finer ones. So the clusters
of these samples number about √items, unless the fit has more.
"""

import math

import torch
from torch import Tensor

from tricc.core.asking.posterior import Posterior
from tricc.core.graded_model.analysis import GradedAnalysis
from tricc.core.graded_model.mixture import squared_distances
from tricc.core.graded_model.proposals import BATCH_CELLS
from tricc.core.shared.block import PAIRS
from tricc.core.shared.fit import Fit
from tricc.core.shared.labels import arange
from tricc.core.shared.starts import means
from tricc.support.names import MOST_CENTRAL

SAMPLES = 32
NOISE_ROWS = 1024  # items this far apart in the list share their random numbers, which bounds the memory
SPREAD_INFLATION = 2.0  # a mean-field posterior is too narrow to reach the clusters that an item might join
RESAMPLE_WEIGHT = (
    0.2  # the share of an item's uncertainty that goes by the fit's confidence, and not by its straying
)
WITHIN_SHARE = 0.9  # on a map, comparisons among neighbours say most


def graded_posterior(analysis: GradedAnalysis, fit: Fit, generator: torch.Generator) -> Posterior:
    found, kind = analysis.found, analysis.task.kind
    n, d = found.mean.shape
    noise = torch.randn(
        min(n, NOISE_ROWS), SAMPLES // 2, d, generator=generator, dtype=found.mean.dtype, device="cpu"
    )
    noise = torch.cat([noise, -noise], 1).to(found.mean.device)
    every, attention = arange(SAMPLES, noise), found.attention.mean()

    def places(items: Tensor, reach: float = 1.0) -> Tensor:
        """(..., s) -> (..., s, d)"""
        return torch.addcmul(
            found.mean[items], found.spread[items], noise[items % NOISE_ROWS, every], value=reach
        )

    def chances(questions: Tensor) -> Tensor:
        at = places(questions)
        apart = torch.stack([(at[i] - at[j]).square_().sum(2).sqrt_() for i, j in PAIRS[kind]])
        return (apart if kind == MOST_CENTRAL else -apart).softmax(0) * attention + (1 - attention) / len(
            apart
        )

    level = min(analysis.fits, key=lambda other: abs(other.k - max(fit.k, math.sqrt(n))))
    centres = means(found.mean, level.labels, level.k)[None]
    blocks = arange(n, noise).split(max(BATCH_CELLS // (SAMPLES * max(d, level.k)), 1))
    labels = torch.cat(
        [squared_distances(places(items[:, None], SPREAD_INFLATION), centres).argmin(2) for items in blocks]
    ).T.contiguous()
    uncertainty = (
        (labels != level.labels).double().mean(0).lerp((1 - fit.confidence).clamp(min=0), RESAMPLE_WEIGHT)
    )
    return Posterior(labels, uncertainty, chances, WITHIN_SHARE, d)
