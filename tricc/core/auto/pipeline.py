"""The default method on one connected group of items: choose the model on a sample, and finish on more."""

from dataclasses import replace
from functools import cache

from torch import Tensor

from tricc.core.auto.dependence import design_effect, discounted_evidence, disentangle
from tricc.core.auto.gradedness import beats, block_evidence, misfit, unexplained
from tricc.core.flat_model import flat_fit
from tricc.core.flat_model.analysis import FlatAnalysis, conclude
from tricc.core.flat_model.soft_fit import soft_fits
from tricc.core.graded_model.analysis import GradedAnalysis, draw_map
from tricc.core.shared import attention, spectral
from tricc.core.shared.fit import DECISIVE_NATS, Fit, Task, one_cluster
from tricc.core.shared.sample import thin
from tricc.core.shared.starts import k_means

PER_ITEM = 200  # answers per item in the first sample; it grows while the result is unsure
PER_ITEM_AND_CLUSTER = 8
GROWTH = 4
FINAL_PER_ITEM, FINAL_ANSWERS = 600, 250_000  # a map is finished on the larger of these
LARGE = 200_000  # answers, beyond which no search is run merely in case it helps
MUCH_DOUBT = 0.95  # below this mean confidence, a map competes with the flat fit in any case
GRADED_SHARE = 0.02  # of the flat evidence; if more lies unexplained, the map is tried at once
MISFIT = 3.0  # standard errors
FEW = 6000  # answers. With more, a spectrum that agrees with the flat clusters is test enough.

Analysis = FlatAnalysis | GradedAnalysis


def analyse(task: Task, *, independent: bool = False) -> Analysis:
    """Compare the models on as many of the answers as it takes. Some are known to be ``independent``."""
    degrees = task.rows.degrees()
    wide, rank = spectral.coordinates(task.rows, task.kind, degrees, task.generator)
    points = wide[:, : max(rank + 2, 4)]  # a map can switch noisy directions off, and k-means cannot
    if (
        task.rows.n_answers <= DECISIVE_NATS
    ):  # an answer brings at most ln 3 nats, and labels cost more than one
        return FlatAnalysis([one_cluster(task.rows)], task, points)
    per_item = max(PER_ITEM, PER_ITEM_AND_CLUSTER * rank) if rank else 16 * PER_ITEM
    while True:
        sample = replace(task, rows=thin(task.rows, degrees, per_item, task.generator))
        whole = sample.rows.n_answers == task.rows.n_answers
        first, apart = _first_fit(sample, points, rank), sample
        if not independent and (parts := disentangle(sample)):
            without_copies, apart = parts
            if whole and without_copies is not sample:
                return analyse(without_copies)
            doubtful = flat_fit.assess(apart, first.labels).evidence <= DECISIVE_NATS
            if doubtful and discounted_evidence(sample, first.labels) <= DECISIVE_NATS:
                return analyse(apart, independent=True)
        found = _compare(sample, apart, first, points, wide, rank, whole)
        if isinstance(found, GradedAnalysis):
            final = max(FINAL_PER_ITEM, FINAL_ANSWERS // len(points))
            more = sample.rows if whole else thin(task.rows, degrees, final, task.generator)
            return found.refined(more) if more.n_answers > sample.rows.n_answers else found
        if whole or found[0].sure:
            fits = found if whole else [flat_fit.polish(task, found[0].labels, points)]
            flat = conclude(sample if whole else task, fits, points)
            return replace(flat, design_effect=design_effect(sample.rows, task.kind))
        per_item *= GROWTH


def _first_fit(task: Task, points: Tensor, rank: int) -> Fit:
    """The flat fit nearest to twice as many clusters as the spectrum suggests."""
    labels = k_means(points, min(2 * rank + 2, len(points) // 2), task.generator)
    if task.rows.n_answers > LARGE and rank:  # merges cost one pass, and moves many
        labels = flat_fit.merge(task, labels)
    return flat_fit.assess(task, flat_fit.settle(task, labels))


def _compare(
    task: Task, apart: Task, first: Fit, points: Tensor, wide: Tensor, rank: int, whole: bool
) -> GradedAnalysis | list[Fit]:
    """A map if similarity is graded, or else the flat fits, the best first.

    Soft ones need the ``whole`` study. ``apart`` holds those of the answers that are independent.
    """
    n, small = len(wide), task.rows.n_answers <= LARGE
    graded = cache(lambda: draw_map(task, wide))
    hidden = (
        4 * DECISIVE_NATS + n / 2
    )  # hard labels understate the evidence by up to about half a nat an item
    much = GRADED_SHARE * first.evidence + hidden
    # k flat clusters give the spectrum k − 1 directions, and leave no pattern among three different ones.
    suspect = rank > first.k or unexplained(task, first.labels) > much
    if suspect and beats(graded().found.evidence, first, much):
        return graded()
    flat, block = _rivals(task, first, points, rank)
    in_doubt = whole and not flat.sure and not beats(block, flat, hidden)
    flats = soft_fits(task, flat, points, rank) if in_doubt else [flat]
    if flats[0].unequal:
        graded = cache(lambda: _map_of_the_careful(task, flats[0]))
    if beats(block, flats[0]):
        return graded()
    shaky = flats[0].evidence <= DECISIVE_NATS or float(flats[0].confidence.mean()) < MUCH_DOUBT
    shaky |= flats[0].unequal  # the quick tests count clickers too, and so miss more
    if (beats(block, flat) or (whole and small and shaky)) and beats(graded().found.evidence, flats[0]):
        return graded()
    # A map pays for every coordinate, and with few answers can lose to clusters that plainly do not fit.
    untested = task.rows.n_answers <= FEW or (small and rank >= flats[0].k)
    if untested and flats[0].evidence > DECISIVE_NATS and misfit(apart, flats[0].labels) > MISFIT:
        found = graded().found
        if found.evidence > DECISIVE_NATS and found.forecast > flats[0].log_likelihood + DECISIVE_NATS:
            return graded()
    return flats


def _map_of_the_careful(task: Task, flat: Fit) -> GradedAnalysis:
    """Start from what the flat fit knows of the workers. Clickers hide the spectrum's weaker directions."""
    assert flat.ratios is not None
    workers = attention.judge(flat.ratios, attention.pooled(flat.ratios))
    rows = workers.careful_rows(task.rows)
    return draw_map(
        task, spectral.coordinates(rows, task.kind, rows.degrees(), task.generator)[0], workers.mean
    )


def _rivals(task: Task, first: Fit, points: Tensor, rank: int) -> tuple[Fit, float]:
    """The best flat fit with hard labels, and the evidence of a quick block fit."""
    settled = first.sure and first.k == rank + 1  # the spectrum agrees, so a quick try at splitting will do
    flat = flat_fit.split(task, first, points, merge_first=settled)
    block = block_evidence(task, flat, points, rank)
    if not flat.sure or beats(block, flat):  # small flat clusters, which the spectrum misses, look graded too
        seeds = flat_fit.nucleate(task)
        grown = flat if seeds is None else flat_fit.search(task, seeds, points)
        if grown.evidence > max(flat.evidence, 0) + DECISIVE_NATS:
            return grown, max(block, block_evidence(task, grown, points, rank))
    return flat, block
