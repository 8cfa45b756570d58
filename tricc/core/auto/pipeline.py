"""The default method on one connected group of items: choose the model on a sample, and finish on more."""

from dataclasses import replace

from torch import Tensor

from tricc.core import spectral
from tricc.core.auto.dependence import design_effect, disentangle
from tricc.core.auto.gradedness import beats, block_evidence, is_graded
from tricc.core.fit import MARGIN, Fit, Task, one_cluster
from tricc.core.flat_model import flat_fit
from tricc.core.flat_model.analysis import FlatAnalysis, conclude
from tricc.core.flat_model.soft_fit import soft_fits
from tricc.core.graded_model.analysis import GradedAnalysis, draw_map
from tricc.core.sample import thin
from tricc.core.starts import k_means

PER_ITEM = 200  # answers per item in the first sample; it grows while the result is unsure
PER_ITEM_AND_CLUSTER = 8
GROWTH = 4
FINAL_ANSWERS = 250_000  # a map is finished on at least this many, if there are that many
CHEAP_MAP = 200_000  # answers. With no more, a map competes with any flat fit that is in much doubt.
MUCH_DOUBT = 0.95  # the mean confidence below which it is

Analysis = FlatAnalysis | GradedAnalysis


def analyse(task: Task, *, independent: bool = False) -> Analysis:
    """Compare the models on as many of the answers as it takes. Some are known to be ``independent``."""
    degrees = task.rows.degrees()
    wide, rank = spectral.coordinates(task.rows, task.kind, degrees, task.generator)
    points = wide[:, : max(rank + 2, 4)]
    if task.rows.n_answers <= MARGIN:  # an answer brings at most ln 3 nats, and labels cost more than one
        return FlatAnalysis([one_cluster(task.rows)], task, points)
    per_item = max(PER_ITEM, PER_ITEM_AND_CLUSTER * rank) if rank else 16 * PER_ITEM
    while True:
        sample = replace(task, rows=thin(task.rows, degrees, per_item, task.generator))
        whole = sample.rows.n_answers == task.rows.n_answers
        flat, block = _rivals(sample, points, rank)
        if not independent and (parts := disentangle(sample)):
            plain, apart = parts
            if whole and plain is not sample:
                return analyse(plain)
            if flat_fit.assess(apart, flat.labels).evidence <= MARGIN:
                return analyse(apart, independent=True)
        # Hard labels understate the evidence by up to about half a nat an item.
        in_doubt = not flat.sure and not beats(block, flat, 4 * MARGIN + len(points) / 2)
        flats = soft_fits(sample, flat, points, rank) if whole and in_doubt else [flat]
        if graded := _graded(
            sample, wide, flats[0], block, beats(block, flat) or (whole and _shaky(sample, flats[0]))
        ):
            if whole:
                return graded
            more = thin(
                task.rows, degrees, max(GROWTH * per_item, FINAL_ANSWERS // len(points)), task.generator
            )
            return graded.refined(more)
        if whole or flat.sure:
            fits = flats if whole else [flat_fit.polish(task, flat.labels, points)]
            found = conclude(sample if whole else task, fits, points)
            return replace(found, design_effect=design_effect(sample.rows, task.kind))
        per_item *= GROWTH


def _rivals(task: Task, points: Tensor, rank: int) -> tuple[Fit, float]:
    """The best flat fit with hard labels, and the evidence of a quick block fit."""
    flat = flat_fit.search(task, k_means(points, min(2 * rank + 2, len(points) // 2), task.generator), points)
    block = block_evidence(task, flat, points, rank)
    # Small flat clusters, which the spectrum misses, would look graded too.
    if not is_graded(task, flat) if beats(block, flat) else not flat.sure:
        seeds = flat_fit.nucleate(task)
        grown = flat if seeds is None else flat_fit.search(task, seeds, points)
        if grown.evidence > max(flat.evidence, 0) + MARGIN:
            return grown, max(block, block_evidence(task, grown, points, rank))
    return flat, block


def _shaky(task: Task, flat: Fit) -> bool:
    doubtful = flat.evidence <= MARGIN or float(flat.confidence.mean()) < MUCH_DOUBT
    return doubtful and task.rows.n_answers <= CHEAP_MAP


def _graded(task: Task, points: Tensor, flat: Fit, block: float, worth_trying: bool) -> GradedAnalysis | None:
    """A map, if it or the block model explains the answers better than the flat fit."""
    if not worth_trying and not beats(block, flat):
        return None
    graded = draw_map(task, points)
    return graded if beats(max(block, graded.found.evidence), flat) else None
