"""Gibbs sampling of the labels under the flat model, with the chains side by side.

Belief propagation describes one mode of the posterior, for one number of clusters. With few answers, and
above all after chosen questions, other modes and numbers are about as likely. Chains with spare labels visit
those too.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor

from tricc.core.flat_model import flat_fit
from tricc.core.shared.block import UNIT
from tricc.core.shared.draws import draw, uniform
from tricc.core.shared.fit import Fit, Task
from tricc.core.shared.labels import arange
from tricc.core.shared.rows import Rows

UPDATED_SHARE = 0.5  # of the items, that a sweep draws anew; if all were, pairs would swap for ever
CONCENTRATION = 3.0  # of the Dirichlet prior on the clusters' shares
MOST_CHAINS, MOST_UPDATES = 8, 16_000_000  # see ``affordable_chains``
BURN_IN_SWEEPS, KEPT_SWEEPS, THINNING_SWEEPS = 160, 160, 10
SWEEPS_PER_NOISE_ESTIMATE = 20


def affordable_chains(rows: Rows, k: int, sweeps: int, updates: int) -> int:
    """How many chains fit in so many ``updates``. A row of a sweep is one, as are four labels of an item."""
    return updates // (sweeps * (rows.n_rows + rows.n_items * k // 4))


def conditional(rows: Rows, kind: str, noise: float, labels: Tensor, k: int, worth: float = 1.0) -> Tensor:
    """Each item's chance of each label, given the others. The rows hold each chain. (b, n) -> (b, n, k)

    A row is ``worth`` so many independent answers.
    """
    own = labels[..., None] == arange(k, labels)
    others = own.sum(1, keepdim=True).float() - own.float()
    gains = flat_fit.objective(kind, noise).gains(rows, labels.reshape(-1), k).view_as(own).float()
    return gains.mul_(worth / UNIT).add_(others.add_(CONCENTRATION).log_()).softmax(2)


def sweeps(
    task: Task, labels: Tensor, k: int, noise: float | None, generator: torch.Generator, worth: float = 1.0
) -> Iterator[tuple[Tensor, Tensor]]:
    """From ``labels`` (b, n), yield each sweep's ``conditional`` and its new labels, without end.

    The chains run as one study, with a copy of the items and rows for each. Without a given ``noise``, the
    error rate follows their labels.
    """
    rows, (b, n) = task.rows, labels.shape
    columns = (rows.columns[:, None].int() + (arange(b, labels) * n).int()[:, None]).flatten(1)
    copies = Rows(columns, b * n, None if rows.weights is None else rows.weights.repeat(b), rows.shared)
    while True:
        task.tick()
        rate = noise or flat_fit.noise_under(copies, task.kind, labels.reshape(-1))
        for lots in uniform(generator, rows.device, SWEEPS_PER_NOISE_ESTIMATE, b, n) / UPDATED_SHARE:
            chances = conditional(copies, task.kind, rate, labels, k, worth)
            labels = torch.where(lots < 1, draw(chances, lots[..., None]).squeeze(2), labels)
            yield chances, labels


def confidence(task: Task, fit: Fit) -> Tensor:
    """The fit's own confidence, mixed with each item's chance of the matching cluster in the chains. -> (n,)

    The more the fit is in doubt, the more the chains count, and the more labels they have to spare. The fit
    stands alone where it is sure, where the workers differ, which the chains ignore, and in a study too large
    for them.
    """
    doubt = 1 - float(fit.confidence.mean()) ** 4  # by its own account, of misplacing one of four items
    k, length = fit.k + math.ceil(fit.k * doubt), BURN_IN_SWEEPS + KEPT_SWEEPS
    chains = min(affordable_chains(task.rows, k, length, MOST_UPDATES), MOST_CHAINS)
    if fit.k == 1 or chains < 2 or fit.unequal or fit.sure:
        return fit.confidence
    run = sweeps(task, fit.labels.repeat(chains, 1), k, None, task.generator)
    chances = torch.cat([table for table, _ in islice(run, BURN_IN_SWEEPS, length, THINNING_SWEEPS)])
    overlaps = (arange(fit.k, fit.labels)[:, None] == fit.labels).float() @ chances
    matches = np.stack([linear_sum_assignment(table, maximize=True)[1] for table in overlaps.cpu().numpy()])
    matched = torch.from_numpy(matches).to(chances.device)[:, fit.labels]
    return fit.confidence.lerp(chances.gather(2, matched[..., None]).double().mean((0, 2)), doubt)
