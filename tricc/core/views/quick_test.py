"""A quick test for several views, which builds on the fit to all workers.

That fit either blends the views, and its map then holds them all; or it follows one, and doubts the workers
of the others. So the map and the spectrum of the careless sort the items into a few cells, and a small sample
of answers about cells can be searched, whatever the size of the study.
"""

from dataclasses import replace

import torch
from torch import Tensor

from tricc.core.shared import spectral
from tricc.core.shared.rows import Rows
from tricc.core.shared.starts import k_means
from tricc.core.views.division import LEAST_ANSWERS_PER_ITEM, SIGNIFICANT_Z, SPARE_GROUPS, Effort, Search
from tricc.core.views.sample import sample_of, units_of

CLEAR_Z = 3.09  # standard errors: 0.1%, one-sided
SAMPLE_ROWS = 20_000
ITEM_CELLS = 64
SMALL_MINORITY_SHARE = 0.25  # of the workers. A smaller minority is drowned in a start from half of them.
SPECTRUM_ROWS_PER_ITEM = 200  # answers for the spectrum of the careless


def clearly_divided(
    rows: Rows, kind: str, points: Tensor, flat: bool, careless: Tensor, generator: torch.Generator
) -> bool:
    """``points`` (n, d) is the fit's map, and ``careless`` (w,) bool its careless workers.

    A ``flat`` fit is no blend.
    """
    coarse = len(rows) > SAMPLE_ROWS and rows.n_items > 2 * ITEM_CELLS
    # Those who shape the cells must not be tested on them.
    for_cells = careless & (careless.cumsum(0) % 2 == 0) if coarse else careless
    theirs = _directions(rows, kind, for_cells, generator) if flat or coarse else None
    if flat and theirs is None:
        return False
    sample, workers = sample_of(rows, ~(for_cells & coarse), SAMPLE_ROWS, generator, careless)
    if coarse:
        parts = [part / part.norm() for part in (points - points.mean(0), theirs) if part is not None]
        cells = k_means(torch.cat(parts, 1), ITEM_CELLS, generator)[sample.columns.long()]
        sample = replace(sample, columns=cells, n_items=ITEM_CELLS, questions=units_of(sample, kind))
    # The second group starts from the careless. Unless the fit is flat, it may also be half of a blend.
    share = float(careless[workers].double().mean())
    seeds = (share,) if flat else (0.5, share) if 0 < share < SMALL_MINORITY_SHARE else (0.5,)
    effort = Effort(folds=4, seeds=seeds, rounds=8, widest=12)
    for mixture, compared in Search(sample, kind, len(workers), effort, generator):
        if len(compared.views(CLEAR_Z)) > 1:
            return True
        if len(mixture.weights) > SPARE_GROUPS or compared.z[0, 1] < SIGNIFICANT_Z:
            break
    return False


def _directions(rows: Rows, kind: str, workers: Tensor, generator: torch.Generator) -> Tensor | None:
    """What stands out from noise in these workers' votes, if anything. (w,) bool -> (n, d)"""
    if not workers.any():
        return None
    sample = sample_of(rows, workers, max(SPECTRUM_ROWS_PER_ITEM * rows.n_items, SAMPLE_ROWS), generator)[0]
    if len(sample) < LEAST_ANSWERS_PER_ITEM * rows.n_items:
        return None
    points, rank = spectral.coordinates(sample, kind, sample.degrees(), generator)
    return points[:, :rank] if rank else None
