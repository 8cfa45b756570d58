"""Confidence under the graded model: how often an item keeps its cluster when the study is repeated.

A repeat is imitated by counting a random half of the study twice, which varies as much as a bootstrap does.
The halves are made of whole workers where there are many, and else of whole questions. The map takes a few
Newton steps towards each half, all in one batch, and is then clustered afresh, because most of the doubt is
about which cut wins.
"""

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor

from tricc.core.graded_model.levels import host_points, kept_whole
from tricc.core.graded_model.mixture import fit_mixtures, members
from tricc.core.graded_model.pairs import Pairs
from tricc.core.graded_model.positions import Positions, click_odds, gradient, noise_pool, pair_logits
from tricc.core.graded_model.proposals import BATCH_CELLS, propose
from tricc.core.shared.fit import Fit
from tricc.core.shared.rows import Rows
from tricc.core.shared.sample import question_hashes
from tricc.core.shared.tree import centres_of, cut, ward_tree

MOST_REPEATS, LEAST_REPEATS = 20, 8
MOST_STEPS = 8
WORK = 2_400_000  # repeats × steps × rows; more rows get fewer steps, and then fewer repeats
STRIDE, LONGEST = 0.8, 3.0  # a step's share of Newton's, and its limit in standard deviations
MANY_WORKERS = 10
SOFT = 0.25  # the share of a vote that goes by the mixture's own doubt, which few repeats would miss
UNITS = 1 << 14  # questions are hashed to this many
NODES = 300  # a repeat's tree is built over this many fine clusters, or three times k


def confidence(pairs: Pairs, found: Positions, fit: Fit, generator: torch.Generator) -> Tensor:
    """The mean chance, over the repeats, of the cluster that best matches the item's own. -> (n,)"""
    n, k = len(fit.labels), fit.k
    if k == 1:
        return fit.confidence
    maps, own = _repeated_maps(pairs, found, generator), members(fit.labels, k)
    nodes = np.arange(n) if n <= (size := max(NODES, 3 * k)) else cut(ward_tree(host_points(found)), size)
    total = torch.zeros_like(fit.confidence)
    for batch in maps.split(max(BATCH_CELLS // (n * k), 1)):
        grouped = (centres_of(points, nodes, np.ones(n)) for points in batch.cpu().double().numpy())
        cuts = [cut(ward_tree(centres, weights=counts), k)[nodes] for centres, counts in grouped]
        starts = propose(batch, cuts, generator)
        soft = fit_mixtures(batch, found, starts, k).chances
        chances = members(kept_whole(soft.argmax(2), starts), k).lerp_(soft, SOFT)
        matches = [
            linear_sum_assignment(table, maximize=True)[1] for table in (own.T @ chances).cpu().numpy()
        ]
        matched = torch.from_numpy(np.stack(matches)).to(own.device)[:, fit.labels]
        total += chances.gather(2, matched[..., None]).sum((0, 2))
    return total / len(maps)


def _repeated_maps(pairs: Pairs, found: Positions, generator: torch.Generator) -> Tensor:
    """The steps towards each half, less what the same steps do on the whole study. -> (repeats, n, d)"""
    rows = pairs.rows
    count = min(max(WORK // rows.n_answers, LEAST_REPEATS), MOST_REPEATS)
    steps = min(max(WORK // (count * rows.n_answers), 1), MOST_STEPS)
    units, n_units = _units(rows, generator)
    halves = torch.rand(count, n_units, generator=generator, dtype=torch.float32, device="cpu").argsort(1) % 2
    counts = torch.cat([torch.ones_like(halves[:1]), 2 * halves]).to(rows.device, torch.int8)
    noise, precision = noise_pool(found.mean, steps, generator), 1 / found.prior
    maps, odds = [], click_odds(pairs, found.attention)
    for part in counts.split(max(BATCH_CELLS // max(len(rows), len(pairs)) // 4, 1)):
        points, by_row = found.mean.repeat(len(part), 1, 1), part.index_select(1, units)
        for step in range(steps):
            drawn = torch.addcmul(points, found.spread, noise(step))
            slope = gradient(pairs, drawn, pair_logits(pairs, drawn), odds, by_row) - precision * points
            points += (slope * found.spread).clamp_(-LONGEST, LONGEST) * found.spread * STRIDE
        maps.append(points)
    moved = torch.cat(maps)
    return found.mean + moved[1:] - moved[0]


def _units(rows: Rows, generator: torch.Generator) -> tuple[Tensor, int]:
    """Each row's number among the parts of the study that are independent, and how many there are."""
    if rows.workers is not None:
        loads = rows.zeros(int(rows.workers.max()) + 1).scatter_add_(0, rows.workers, rows.ones()).double()
        if loads.sum().square() >= MANY_WORKERS * loads.square().sum():
            return rows.workers, len(loads)
    return (
        question_hashes(rows, UNITS, generator) if rows.questions is None else rows.questions % UNITS
    ), UNITS
