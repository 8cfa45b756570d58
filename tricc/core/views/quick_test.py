"""A quick test for several views, which builds on the fit to all workers.

That fit either blends the views, and its map then holds them all; or it follows one, and doubts the workers
of the others. So the map and the spectrum of the doubted sort the items into a few cells, and a small sample
of answers about cells can be searched, whatever the size of the study.
"""

from dataclasses import replace

import torch
from torch import Tensor

from tricc.core.shared import spectral
from tricc.core.shared.rows import Rows
from tricc.core.shared.starts import k_means
from tricc.core.views.division import SIGNIFICANT, SPARE_GROUPS, SPARSEST, Effort, Search
from tricc.core.views.sample import sample_of, units_of

CLEAR = 3.09  # standard errors: 0.1%, one-sided
ANSWERS = 20_000
CELLS = 64
FEW = 0.25  # of the workers. A smaller minority is drowned in a start from half of them.
PER_ITEM = 200  # answers for the spectrum of the doubted


def clearly_divided(
    rows: Rows, kind: str, points: Tensor, flat: bool, doubted: Tensor, generator: torch.Generator
) -> bool:
    """``points`` (n, d) is the fit's map, and ``doubted`` (w,) bool its careless workers.

    A ``flat`` fit is no blend.
    """
    coarse = len(rows) > ANSWERS and rows.n_items > 2 * CELLS
    # Those who shape the cells must not be tested on them.
    scouts = doubted & (doubted.cumsum(0) % 2 == 0) if coarse else doubted
    theirs = _directions(rows, kind, scouts, generator) if flat or coarse else None
    if flat and theirs is None:
        return False
    sample, workers = sample_of(rows, ~(scouts & coarse), ANSWERS, generator, doubted)
    if coarse:
        parts = [part / part.norm() for part in (points - points.mean(0), theirs) if part is not None]
        cells = k_means(torch.cat(parts, 1), CELLS, generator)[sample.columns.long()]
        sample = replace(sample, columns=cells, n_items=CELLS, questions=units_of(sample, kind))
    # The second group starts from the doubted. Unless the fit is flat, it may also be half of a blend.
    share = float(doubted[workers].double().mean())
    seeds = (share,) if flat else (0.5, share) if 0 < share < FEW else (0.5,)
    effort = Effort(folds=4, seeds=seeds, rounds=8, widest=12)
    for crowd, compared in Search(sample, kind, len(workers), effort, generator):
        if len(compared.poles(CLEAR)) > 1:
            return True
        if len(crowd.weights) > SPARE_GROUPS or compared.z[0, 1] < SIGNIFICANT:
            break
    return False


def _directions(rows: Rows, kind: str, workers: Tensor, generator: torch.Generator) -> Tensor | None:
    """What stands out from noise in these workers' votes, if anything. (w,) bool -> (n, d)"""
    if not workers.any():
        return None
    sample = sample_of(rows, workers, max(PER_ITEM * rows.n_items, ANSWERS), generator)[0]
    if len(sample) < SPARSEST * rows.n_items:
        return None
    points, rank = spectral.coordinates(sample, kind, sample.degrees(), generator)
    return points[:, :rank] if rank else None
