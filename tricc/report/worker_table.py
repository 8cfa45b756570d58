"""The table of the workers. Each is judged under their own view, by the model of ``shared.attention``."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from tricc.core.shared import attention
from tricc.core.shared.block import PAIRS, Block
from tricc.core.shared.fit import DECISIVE_NATS
from tricc.core.shared.prior import log_prior
from tricc.core.shared.rows import Chunk
from tricc.methods.base import TripletClusterer
from tricc.methods.subgroups import judged_by, rows_with_people
from tricc.report.agreement import Tally, judge
from tricc.triplets import Triplets, rows_of

MARKED = 2 / 3  # the chance of carelessness from which a worker is marked


def worker_table(
    answers: Triplets, model: TripletClusterer, labels: Tensor, block: Block
) -> dict[str, np.ndarray]:
    """The workers of one view, whose clusters are ``labels`` with the answer model ``block``."""
    assert answers.workers is not None and answers.worker_ids is not None
    tally = Tally(len(answers.worker_ids))
    for judged in judge(rows_of(answers), labels, block):
        tally.add(answers.workers[judged.span].numpy(), judged)
    present = tally.answers > 0
    estimates = np.full((2, len(present)), np.nan)
    if _has_structure(model, labels, block):
        fitted = judged_by(model, answers.worker_ids[present])
        estimates[:, present] = _from_ratios(answers, labels, block)[:, present] if fitted is None else fitted
    if present.sum() == 1:  # careless means less careful than the others
        estimates[1] = np.nan
    return {
        "worker": answers.worker_ids.copy(),
        "answers": tally.answers,
        "agreement": tally.agreement,
        "consistency": tally.consistency,
        "p_careless": estimates[1],
        "careless": estimates[1] >= MARKED,
        "attention": estimates[0],
    }


def _has_structure(model: TripletClusterer, labels: Tensor, block: Block) -> bool:
    """Only the default method tests its clusters against random answers; the others' are tested here."""
    if model.model_ is not None:
        return model.model_ != "none"
    sizes = labels.bincount()
    return block.log_likelihood - block.complexity + log_prior(sizes[sizes > 0]) > DECISIVE_NATS


def _from_ratios(answers: Triplets, labels: Tensor, block: Block) -> np.ndarray:
    """Attention and the chance of carelessness, for a fit that has none. -> (2, w)"""
    assert answers.worker_ids is not None
    attentive = replace(block, lapse=0.0)

    def ratios(chunk: Chunk) -> Tensor:
        return attentive.probabilities(torch.stack(chunk.look_up(labels)))[0] * len(PAIRS[answers.kind])

    table = attention.histograms(rows_with_people(answers), len(answers.worker_ids), ratios)
    judged = attention.judge(table, attention.pooled(table))
    return torch.stack([judged.mean, judged.careless]).numpy()
