"""Posterior samples under the flat model: labels from Gibbs chains, which start at the fit.

While the fit is in doubt, so is its number of clusters. The chains then have more labels than it uses, so
they can try out clusters too small or too faint for the fit to claim, and the next answers test those.

Once the samples agree, the best questions only confirm them: the model takes any answer about three items of
one cluster for random, so it would never ask one, and a fit with too few clusters would stay. So the less
uncertainty is left, the more of the batch goes to probes within the clusters.
"""

import math
from itertools import islice

import torch
from torch import Tensor

from tricc.core.asking.posterior import Posterior
from tricc.core.flat_model import flat_fit, gibbs
from tricc.core.flat_model.analysis import FlatAnalysis
from tricc.core.shared.block import PAIRS, TABLE_SIZE
from tricc.core.shared.draws import draw, uniform
from tricc.core.shared.fit import Fit
from tricc.core.shared.labels import arange, sizes
from tricc.core.shared.rows import number_keys
from tricc.support.names import MOST_CENTRAL

CHAINS, SAMPLES_PER_CHAIN, THINNING_SWEEPS = 16, 4, 5  # each chain gives a few samples, some sweeps apart
SWEEPS = 40
MOST_GIBBS_UPDATES = 8_000_000  # beyond them, each item is drawn on its own
TRUSTED_CONFIDENCE = 0.9  # the mean confidence above which the fit's k and error rate are taken over
PRIOR_LAPSE_RATE = 0.15  # the share of random clicks that is assumed until then
LABELS_PER_ROOT_ITEM = 1.25  # and the number of labels, over √items
WITHIN_SHARE = 0.3  # three items of one cluster get a random answer
HALF_PROBING_UNCERTAINTY = 0.05  # the mean uncertainty at which half of the questions are probes


def flat_posterior(analysis: FlatAnalysis, fit: Fit, generator: torch.Generator) -> Posterior:
    task = analysis.task
    rows, n, chance = task.rows, task.rows.n_items, flat_fit.CHANCE[task.kind]
    k, noise = fit.k + 1, PRIOR_LAPSE_RATE * chance
    if fit.k > 1 and float(fit.confidence.mean()) > TRUSTED_CONFIDENCE:
        noise = max(noise / 2, fit.noise or flat_fit.noise_under(rows, task.kind, fit.labels))
    else:
        k = max(k, min(round(LABELS_PER_ROOT_ITEM * math.sqrt(n)), TABLE_SIZE // 4 // n))
    worth = 1 / analysis.design_effect

    start = gibbs.conditional(rows, task.kind, noise, fit.labels[None], k, worth)[0]
    start = start if fit.k > 1 else torch.ones_like(start)
    labels = draw(start, uniform(generator, rows.device, n, CHAINS * SAMPLES_PER_CHAIN)).T.contiguous()
    chains = min(gibbs.affordable_chains(rows, k, SWEEPS, MOST_GIBBS_UPDATES), CHAINS)
    if chains > 1 and not fit.sure:
        run = islice(gibbs.sweeps(task, labels[:chains], k, noise, generator, worth), SWEEPS)
        labels = torch.cat([state for _, state in run][::-THINNING_SWEEPS][:SAMPLES_PER_CHAIN])
    by_item, every = labels.T.int().contiguous(), arange(len(labels), labels)
    lapse_rate = noise / chance

    def chances(questions: Tensor) -> Tensor:
        at = by_item[questions, every]
        together = torch.stack([at[i] == at[j] for i, j in PAIRS[task.kind]])
        favoured = (together != (task.kind == MOST_CENTRAL)).float().add_(1e-6)
        return favoured.div_(favoured.sum(0)).mul_(1 - lapse_rate).add_(lapse_rate / len(favoured))

    uncertainty = _uncertainty(labels, k)
    probe_share = HALF_PROBING_UNCERTAINTY / (HALF_PROBING_UNCERTAINTY + float(uncertainty.mean()))
    return Posterior(labels, uncertainty, chances, WITHIN_SHARE, probe_share)


def _uncertainty(labels: Tensor, k: int) -> Tensor:
    """The share of an item's mates in one sample that are not its mates in the next. (s, n) -> (n,)"""

    def mates(keys: Tensor) -> Tensor:
        index = keys.view(-1) if k * k <= labels.shape[1] else number_keys(keys.view(-1))[1]
        return (sizes(index, len(index))[index] - 1).view_as(keys)

    clusters = labels + arange(len(labels), labels)[:, None] * k
    return 1 - (mates(clusters * k + labels.roll(1, 0)).double() / mates(clusters).clamp(min=1)).mean(0)
