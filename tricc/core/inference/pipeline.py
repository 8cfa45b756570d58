"""The default method on one connected group of items: choose the model and k on a sample, finish on all."""

from dataclasses import dataclass, replace

from torch import Tensor

from tricc.core.inference import belief, block_fit, flat_fit, spectral
from tricc.core.inference.fit import Fit, Task, one_cluster
from tricc.core.inference.resize import resize
from tricc.core.inference.sample import thin
from tricc.core.inference.starts import halves, k_means

MARGIN = 5.0  # nats by which clusters must beat random answers, and the block model the flat one
PER_ITEM = 200  # answers per item in the first sample
PER_ITEM_AND_CLUSTER = 8
SURE = 0.995  # mean confidence above which neither more answers nor soft labels would change much
BELIEF_WORK = 2e7  # answers × clusters, summed over the runs of belief propagation; 24 bytes each at a time
RUNNER_UP = 0.9  # another k is good if it has this share of the best merit


@dataclass(frozen=True, eq=False)
class Analysis:
    """What the answers say about the items."""

    best: Fit
    model: str  # "flat", "block", or "none" if the answers look random
    others: list[Fit]  # the best fit found for each other k, best first
    n_good: int  # how many of those are worth a look
    sample: Task  # the answers on which the fits were compared
    points: Tensor


def analyse(task: Task) -> Analysis:
    """Compare the models and the values of k, on as many of the answers as it takes."""
    degrees = task.rows.degrees()
    points, rank = spectral.coordinates(task.rows, task.kind, degrees, task.generator)
    per_item = max(PER_ITEM, PER_ITEM_AND_CLUSTER * rank)
    while True:
        sample = replace(task, rows=thin(task.rows, degrees, per_item, task.generator))
        whole = sample.rows.n_answers == task.rows.n_answers
        flat = flat_fit.search(
            sample, k_means(points, min(2 * rank + 2, len(points) // 2), task.generator), points
        )
        block = _block_rival(sample, flat, points, rank)
        if (
            whole
            and block.evidence < max(flat.evidence, 0) + 4 * MARGIN + len(points) / 2
            and not _sure(flat)
        ):
            flats = _soft_fits(sample, flat, points, rank)
        else:
            flats = [flat]
        if block.evidence > max(flats[0].evidence, 0) + MARGIN:
            merits, fits = zip(
                *block_fit.ranked(block_fit.search(sample, points, block), task.kind), strict=True
            )
            if whole or float(fits[0].confidence.mean()) > 0.9:
                good = sum(merit >= RUNNER_UP * merits[0] for merit in merits[1:5])
                return Analysis(fits[0], "block", [*fits[1:], one_cluster(task.rows)], good, sample, points)
        elif whole or _sure(flat):
            return _flat_analysis(sample, flats, points)
        per_item *= 4


def finish(task: Task, analysis: Analysis, k: int | None = None) -> Fit:
    """The final labels on all the answers: those of the best fit, or the best with exactly k clusters."""
    fit = analysis.best if k in (None, analysis.best.k) else _with_k(analysis, k)
    if fit.k == 1 or analysis.sample.rows.n_answers == task.rows.n_answers and fit.block is None:
        return fit
    if fit.block is not None:
        return block_fit.settle(task, fit.labels, fit.block, rounds=6).fit
    return flat_fit.assess(task, flat_fit.settle(task, fit.labels, fixed_k=k is not None))


def _sure(fit: Fit) -> bool:
    return fit.evidence > MARGIN and float(fit.confidence.mean()) > SURE


def _block_rival(task: Task, flat: Fit, points: Tensor, rank: int) -> Fit:
    """A quick block fit, of the flat clusters or of their halves, to see if the flat model misses something."""
    same = block_fit.settle(task, flat.labels, rounds=0).fit if flat.k > 1 else flat
    if same.evidence > max(flat.evidence, 0) + 10 * MARGIN:
        return same
    starts = [2 * flat.labels + halves(points, flat.labels, flat.k)]
    if flat.k == 1 and rank:
        starts.append(k_means(points, 2 * rank + 2, task.generator))
    finer = [block_fit.settle(task, labels, rounds=1).fit for labels in starts]
    return max([same, *finer], key=lambda fit: fit.evidence)


def _soft_fits(task: Task, hard: Fit, points: Tensor, rank: int) -> list[Fit]:
    """Run belief propagation over the values of k that are in doubt, within a budget. Best first."""
    n, answers = task.rows.n_items, task.rows.n_answers
    tried: dict[int, Fit] = {}

    def attempt(k: int, base: Fit | None) -> None:
        if k not in tried and 2 <= k <= n // 2 and (sum(tried) + k) * answers <= BELIEF_WORK:
            start = (
                k_means(points, k, task.generator) if base is None else resize(task, base.labels, points, k)
            )
            tried[k] = belief.propagate(task, start)

    attempt(hard.k, hard)
    attempt(rank + 1, None)
    # Small clusters, whose items meet in few questions, can escape both the spectrum and the hard search.
    for k in (3, 4, 6, 8, 11, 16, 23, 32, 45):
        clear = any(fit.evidence > MARGIN and 2 * fit.k < k for fit in tried.values())
        if hard.k < k <= n // 4 and 6 * answers / (n * k) < 30 and not (clear and _declining(tried)):
            attempt(k, None)
    if not tried:
        return [hard]
    while True:
        k, count = max(tried, key=lambda k: tried[k].evidence), len(tried)
        if tried[k].evidence > 0:
            attempt(k - 1, tried[k])
            attempt(k + 1, tried[k])
        if len(tried) == count:
            return sorted(tried.values(), key=lambda fit: -fit.evidence)


def _declining(tried: dict[int, Fit]) -> bool:
    return tried[max(tried)].evidence < max(fit.evidence for fit in tried.values()) - MARGIN


def _flat_analysis(task: Task, fits: list[Fit], points: Tensor) -> Analysis:
    """Add the neighbouring values of k, and let one cluster compete."""
    best, single = fits[0], one_cluster(task.rows)
    if best.evidence <= MARGIN:
        others = {fit.k: fit for fit in reversed(fits) if fit.k > 1}
        return Analysis(single, "none", list(others.values())[::-1], 0, task, points)
    by_k = {fit.k: fit for fit in (*reversed(fits), single)}
    if len(fits) == 1:
        for k in {best.k - 2, best.k - 1, best.k + 1} & set(range(2, len(points) + 1)):
            by_k[k] = flat_fit.assess(task, resize(task, best.labels, points, k))
    others = sorted((fit for k, fit in by_k.items() if k != best.k), key=lambda fit: -fit.evidence)
    good = sum(fit.evidence > best.evidence - MARGIN for fit in others[:4])
    return Analysis(best, "flat", others, good, task, points)


def _with_k(analysis: Analysis, k: int) -> Fit:
    task, points = analysis.sample, analysis.points
    if k == 1:
        return one_cluster(task.rows)
    known = [fit for fit in analysis.others if fit.k == k]
    starts = [
        resize(task, labels, points, k)
        for labels in (analysis.best.labels, k_means(points, k, task.generator))
    ]
    if analysis.model == "block":
        fits = known + [block_fit.settle(task, labels, rounds=6).fit for labels in starts]
        return block_fit.ranked(fits, task.kind)[0][1]
    fits = known + [flat_fit.assess(task, flat_fit.settle(task, labels, fixed_k=True)) for labels in starts]
    best = max(fits, key=lambda fit: fit.evidence)
    if not _sure(best) and k * task.rows.n_answers <= BELIEF_WORK:
        soft = belief.propagate(task, best.labels)
        return soft if soft.k == k else best
    return best
