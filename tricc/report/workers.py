"""Find the workers whose answers are about as good as random clicks.

A worker of attention q follows the block model with chance q and clicks at random otherwise, so an answer
has the likelihood 1 + q (lift − 1). The distribution of q is learnt from all workers together (empirical
Bayes), which keeps an unlucky worker with few answers from being marked in a study of careful ones.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import softmax
from torch import Tensor

from tricc.core.rows import Rows
from tricc.report.agreement import SAMPLE, Judged, Tally, answer_model, judge, sample_of

FOLDS = 10
ATTENTION = np.linspace(0, 1.25, 41)  # careful workers exceed 1, as the model was fitted to everyone
LIFTS = np.linspace(0, 3, 49)  # a worker's lifts are kept as a histogram on these points
CARELESS_ATTENTION = 0.5  # of the study's mean attention
CARELESS_PROBABILITY = 2 / 3
MIN_EVIDENCE = 10  # nats by which the clusters must beat random clicks before anyone is judged by them


def judge_workers(
    rows: Rows, labels: Tensor, kind: str, workers: Tensor, n_workers: int
) -> dict[str, np.ndarray]:
    """The columns of the worker table. ``workers`` (m,) holds numbers below ``n_workers``."""
    tally, lifts = Tally(n_workers), np.zeros((n_workers, len(LIFTS)))
    for who, judged in _held_out(rows, labels, kind, workers):
        tally.add(who, judged)
        place, rest = np.divmod(np.minimum(judged.lift, LIFTS[-1] - 1e-9) / LIFTS[1], 1)
        for step, share in enumerate((1 - rest, rest)):
            np.add.at(lifts.reshape(-1), who * len(LIFTS) + place.astype(int) + step, judged.weights * share)
    probability = np.full(n_workers, np.nan)
    present = tally.answers > 0
    if present.sum() > 1:
        probability[present] = _careless_probability(lifts[present])
    return {
        "answers": tally.answers,
        "agreement": tally.agreement,
        "consistency": tally.consistency,
        "p_careless": probability,
        "careless": probability >= CARELESS_PROBABILITY,
    }


def _held_out(rows: Rows, labels: Tensor, kind: str, workers: Tensor) -> Iterator[tuple[np.ndarray, Judged]]:
    """Judge each worker by a model of the others, since a model of many clusters also fits random clicks."""
    sample = sample_of(rows)
    for fold in range(FOLDS):
        others = sample[workers[sample] % FOLDS != fold]
        model = None
        for start in range(0, len(rows), SAMPLE):
            own = (workers[start : start + SAMPLE] % FOLDS == fold).nonzero().squeeze(1) + start
            if not len(own):
                continue
            model = model or answer_model(rows.take(others if len(others) else sample), labels, kind)
            who = workers[own].numpy()
            for judged in judge(rows.take(own), labels, model):
                yield who[judged.span], judged


def _careless_probability(lifts: np.ndarray) -> np.ndarray:
    """The posterior chance of a careless attention; NaN if the clusters predict nobody. (w, lifts) -> (w,)"""
    scores = lifts @ np.log(np.maximum(1 + np.outer(LIFTS - 1, ATTENTION), 0.01))
    pooled = scores.sum(0)
    if pooled.max() < MIN_EVIDENCE:
        return np.full(len(lifts), np.nan)
    careless = CARELESS_ATTENTION * ATTENTION[pooled.argmax()] > ATTENTION
    likelihood = softmax(scores, axis=1)
    prior = np.full(len(ATTENTION), 1 / len(ATTENTION))
    for _ in range(100):
        # One more worker, spread evenly, keeps every attention possible.
        counts = prior * ((1 / (likelihood @ prior)) @ likelihood) + 1 / len(ATTENTION)
        prior = counts / counts.sum()
    return likelihood @ (prior * careless) / (likelihood @ prior)
