"""The default method on one connected group of items: choose the model and k on a sample, finish on all."""

from dataclasses import dataclass, replace

from torch import Tensor

from tricc.core.block import fit_block
from tricc.core.inference import belief, block_fit, flat_fit, spectral
from tricc.core.inference.choice import best_of_one_k, ranked
from tricc.core.inference.fit import MARGIN, Fit, Task, one_cluster
from tricc.core.inference.resize import neighbours, resize
from tricc.core.inference.sample import thin
from tricc.core.inference.soft_fit import BELIEF_WORK, soft_fits
from tricc.core.inference.starts import halves, k_means

PER_ITEM = 200  # answers per item in the first sample; it grows while the result is unsure
PER_ITEM_AND_CLUSTER = 8
MOST_GOOD = 3  # other values of k to offer
WORTHWHILE = 0.005  # the block model must add this share of the evidence; repeated rows alone add less


@dataclass(frozen=True, eq=False)
class Analysis:
    """What the answers say about the items."""

    model: str  # "flat", "block", or "none" if the answers look random
    best: Fit
    others: list[Fit]  # the best fit found for each other k, best first
    n_good: int  # how many of those are worth a look
    sample: Task  # the answers on which the fits were compared
    points: Tensor


def analyse(task: Task) -> Analysis:
    """Compare the models and the values of k, on as many of the answers as it takes."""
    degrees = task.rows.degrees()
    points, rank = spectral.coordinates(task.rows, task.kind, degrees, task.generator)
    if task.rows.n_answers <= MARGIN:  # an answer brings at most ln 3 nats, and labels cost more than one
        return Analysis("none", one_cluster(task.rows), [], 0, task, points)
    per_item = max(PER_ITEM, PER_ITEM_AND_CLUSTER * rank) if rank else 16 * PER_ITEM
    while True:
        sample = replace(task, rows=thin(task.rows, degrees, per_item, task.generator))
        whole = sample.rows.n_answers == task.rows.n_answers
        flat, block = _rivals(sample, points, rank)
        # Hard labels understate the evidence by up to about half a nat an item.
        in_doubt = not flat.sure and not _beats(block, flat, 4 * MARGIN + len(points) / 2)
        flats = soft_fits(sample, flat, points, rank) if whole and in_doubt else [flat]
        if _beats(block, flats[0], MARGIN):
            analysis = _block_analysis(sample, block, points)
            if whole or float(analysis.best.confidence.mean()) > 0.9:
                return analysis
        elif whole:
            return _flat_analysis(sample, flats, points)
        elif flat.sure:
            return _flat_analysis(task, [flat_fit.polish(task, flat.labels, points)], points)
        per_item *= 4


def finish(task: Task, analysis: Analysis, k: int | None = None) -> Fit:
    """The final labels on all the answers: those of the best fit, or the best with exactly k clusters."""
    fit = analysis.best if k is None or k == analysis.best.k else _with_k(analysis, k)
    return fit if fit.block is None else block_fit.settle(task, fit.labels, fit.block, rounds=6).fit


def _beats(block: Fit, flat: Fit, margin: float) -> bool:
    return block.evidence > max(flat.evidence, 0) * (1 + WORTHWHILE) + margin


def _rivals(task: Task, points: Tensor, rank: int) -> tuple[Fit, Fit]:
    """The best flat fit with hard labels, and a quick block fit to see whether it misses something."""
    flat = flat_fit.search(task, k_means(points, min(2 * rank + 2, len(points) // 2), task.generator), points)
    block = _block_rival(task, flat, points, rank)
    if not flat.sure or _beats(block, flat, MARGIN):
        seeds = flat_fit.nucleate(task)
        grown = flat if seeds is None else flat_fit.search(task, seeds, points)
        if grown.evidence > max(flat.evidence, 0) + MARGIN:
            return grown, max(block, _block_rival(task, grown, points, rank), key=lambda fit: fit.evidence)
    return flat, block


def _block_rival(task: Task, flat: Fit, points: Tensor, rank: int) -> Fit:
    """A block fit of the flat clusters or of their halves, if one promises more than the flat fit."""
    fits = [one_cluster(task.rows)]
    if flat.k > 1:
        model = fit_block(task.rows.cells(flat.labels, flat.k), task.kind, steps=30)
        if model.log_likelihood - model.complexity > flat.log_likelihood - 2 * MARGIN:
            fits.append(block_fit.settle(task, flat.labels, model, rounds=0).fit)
    # Clusters can hide finer ones only if the spectrum has more directions than they account for.
    if flat.k <= max(rank if flat.sure else 2 * rank, 4) and not _beats(fits[-1], flat, 10 * MARGIN):
        starts = [2 * flat.labels + halves(points, flat.labels, flat.k)]
        if flat.k == 1 and rank:
            starts.append(k_means(points, 2 * rank + 2, task.generator))
        fits += [block_fit.settle(task, labels, rounds=1).fit for labels in starts]
    return max(fits, key=lambda fit: fit.evidence)


def _block_analysis(task: Task, known: Fit, points: Tensor) -> Analysis:
    (_, best), *rest = ranked(block_fit.search(task, points, known), task.rows.n_answers)
    good = sum(merit > 0 for merit, _ in rest[:MOST_GOOD])
    return Analysis("block", best, [*(fit for _, fit in rest), one_cluster(task.rows)], good, task, points)


def _flat_analysis(task: Task, fits: list[Fit], points: Tensor) -> Analysis:
    """Let one cluster compete with the fits, which come best first, and add the neighbouring values of k."""
    single = one_cluster(task.rows)
    model, best = ("flat", fits[0]) if fits[0].evidence > MARGIN else ("none", single)
    if model == "flat" and len(fits) == 1:
        fits = neighbours(task, best, points)
    by_k = {fit.k: fit for fit in (*reversed(fits), single) if fit.k != best.k}
    others = sorted(by_k.values(), key=lambda fit: -fit.evidence)
    good = sum(fit.evidence > max(best.evidence - MARGIN, MARGIN) for fit in others[:MOST_GOOD])
    return Analysis(model, best, others, good, task, points)


def _with_k(analysis: Analysis, k: int) -> Fit:
    task, points = analysis.sample, analysis.points
    if k == 1:
        return one_cluster(task.rows)
    known = [fit for fit in analysis.others if fit.k == k]
    rough = analysis.best.labels, k_means(points, k, task.generator)
    starts = [resize(task, labels, points, k) for labels in rough]
    if analysis.model == "block":
        fresh = (k_means(points, k, task.generator) for _ in range(4 if k <= block_fit.FIRST_TOP else 0))
        starts += [resize(task, labels, points, k) for labels in fresh]
        return best_of_one_k(known + [block_fit.settle(task, labels, rounds=6).fit for labels in starts])
    fits = [flat_fit.assess(task, flat_fit.settle(task, labels, fixed_k=True)) for labels in starts]
    best = max(fits + [fit for fit in known if fit.noise is not None], key=lambda fit: fit.evidence)
    if not best.sure and k * task.rows.n_answers <= BELIEF_WORK:
        soft = belief.propagate(task, best.labels)
        return soft if soft.k == k else best
    return best
