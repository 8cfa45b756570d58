"""How far the answers of an item or a worker agree with the clusters.

An answer's likelihood ratio is the chance that the clusters give it, over the chance of a random click.
Random clicks have a mean ratio of 1, whatever the questions were.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from tricc.core.shared.block import Block
from tricc.core.shared.rows import Rows


@dataclass(frozen=True, eq=False)
class Judged:
    """A chunk of answers beside the model. Each array is (m,), but ``items`` is (3, m)."""

    span: slice
    items: np.ndarray
    weights: np.ndarray
    hit: np.ndarray  # 1 if the answer is the likeliest one; a tie among t earns 1 / t
    likelihood_ratio: np.ndarray
    expected: np.ndarray  # the mean likelihood ratio of answers that follow the model


def judge(rows: Rows, labels: Tensor, model: Block) -> Iterator[Judged]:
    for span, chunk in rows.spans():
        chances = model.probabilities(torch.stack(chunk.look_up(labels))).numpy()
        best = chances >= chances.max(0) - 1e-12
        yield Judged(
            span=span,
            items=torch.stack(chunk[:3]).numpy(),
            weights=chunk.ones().double().numpy(),
            hit=best[0] / best.sum(0),
            likelihood_ratio=len(chances) * chances[0],
            expected=len(chances) * np.square(chances).sum(0),
        )


class Tally:
    """Sums over the answers of each of ``size`` owners, which are items or workers."""

    def __init__(self, size: int) -> None:
        self._sums = np.zeros((4, size))

    def add(self, owners: np.ndarray, judged: Judged) -> None:
        for total, values in zip(
            self._sums, (1, judged.hit, judged.likelihood_ratio - 1, judged.expected - 1), strict=True
        ):
            total += np.bincount(owners, judged.weights * values, len(total))

    @property
    def answers(self) -> np.ndarray:
        return self._sums[0].astype(np.int64)

    @property
    def agreement(self) -> np.ndarray:
        """The share of the answers that the clusters predict."""
        return ratio(self._sums[1], self._sums[0])

    @property
    def consistency(self) -> np.ndarray:
        """The likelihood ratio less 1, over what the model expects: 0 if random, and 1 if typical."""
        return ratio(self._sums[2], self._sums[3])


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """``top / bottom``, and NaN where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 1e-9)


def runners_up(rows: Rows, labels: Tensor, model: Block, chosen: np.ndarray) -> np.ndarray:
    """The other cluster in which the answers about each chosen item are likeliest. (c,) -> (c,)"""
    k, items = int(labels.max()) + 1, torch.from_numpy(chosen)
    slots = rows.zeros(rows.n_items) - 1
    slots[items] = torch.arange(len(items), device=rows.device)
    scores = rows.zeros(len(items), k, dtype=torch.float64)
    for chunk in rows.chunks():
        triple, weights = torch.stack(chunk.look_up(labels)), chunk.ones()
        for role, slot in enumerate(chunk.look_up(slots)):
            for part in (slot >= 0).nonzero().squeeze(1).split(max(1, len(slot) // k, 64)):
                trials = triple[:, part, None].repeat(1, 1, k)
                trials[role] = torch.arange(k, device=rows.device)
                chances = model.probabilities(trials.flatten(1))[0].view(len(part), k)
                scores.index_add_(0, slot[part], chances.log() * weights[part, None])
    return scores.scatter_(1, labels[items, None], -torch.inf).argmax(1).numpy()
