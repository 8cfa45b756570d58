"""Put a batch together: what connects the items, then a mix of chosen questions, probes and random ones."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from tricc.core.asking.balanced import balanced, chain, n_questions
from tricc.core.asking.flat_posterior import flat_posterior
from tricc.core.asking.graded_posterior import graded_posterior
from tricc.core.asking.information_gain import asked_keys, best_questions, probes, staleness, subjects
from tricc.core.asking.posterior import Posterior
from tricc.core.asking.stopping import Stability, is_probed
from tricc.core.auto.pipeline import compare
from tricc.core.flat_model.analysis import FlatAnalysis
from tricc.core.shared.components import components
from tricc.core.shared.fit import Task
from tricc.core.shared.kernels import positions
from tricc.core.shared.labels import sizes
from tricc.core.shared.resampling import Verdict

RANDOM_SHARE = 0.1  # of the questions, so that what no sample imagines can still come to light
SPARE_QUESTIONS = 1000  # with a quarter of the batch, these are nearly always enough
QUESTIONS_PER_OUTSIDER = 8  # questions about each item outside the largest group, before any about the others


def next_batch(task: Task, count: int, rng: np.random.Generator) -> tuple[np.ndarray, Stability]:
    """``count`` different questions (count, 3). The task's items need not be connected, or mentioned."""
    rows, kind, n = task.rows, task.kind, task.rows.n_items
    groups = components(rows)
    group_sizes = sizes(groups, n)
    known = groups == group_sizes.argmax()
    generator = torch.Generator().manual_seed(int(rng.integers(2**63)))
    posterior, stability = _fit(task, known, int((group_sizes == 1).sum()), generator)

    links = torch.from_numpy(chain(groups.cpu().numpy(), rng)[:count].T).to(rows.device)
    outsiders = rng.permutation(positions(~known).cpu().numpy())
    turns = np.tile(outsiders, QUESTIONS_PER_OUTSIDER)[: count - links.shape[1]]
    urgent = torch.from_numpy(turns).to(rows.device)
    n_first = links.shape[1] + len(urgent)
    n_chosen = math.ceil((count - n_first) * (1 - RANDOM_SHARE))
    n_probes = round(n_chosen * posterior.probe_share)
    about = torch.cat([urgent, subjects(posterior, n_chosen - n_probes, generator)])
    asked = asked_keys(rows, kind)
    chosen = best_questions(posterior, about, asked, kind, generator) if len(about) else links[:, :0]
    within = probes(posterior, n_probes, kind, generator)
    # Random questions fill the batch, also in place of chosen ones that came up twice or have an answer.
    most = min(2 * count, n_questions(n, kind))
    for n_spare in min(count // 4 + SPARE_QUESTIONS, most), most:
        spare = balanced(n, n_spare, kind, rng, np.empty((0, 3), dtype=np.int64))
        offered = torch.cat([links, chosen, within, torch.from_numpy(spare.T).to(rows.device)], 1)
        faults = staleness(offered, asked, n, kind)
        if n_spare == most or int((faults == 0).sum()) >= count:
            break
    taken = faults.argsort(stable=True)[:count].cpu().numpy()
    order = np.concatenate([taken[taken < n_first], rng.permutation(taken[taken >= n_first])])
    return offered.T.cpu().numpy()[order], stability


def _fit(task: Task, known: Tensor, n_new: int, generator: torch.Generator) -> tuple[Posterior, Stability]:
    task = task if known.all() else replace(task, rows=task.rows.within(known))
    analysis = (comparison := compare(task)).best
    structure, fit = analysis.structure(), analysis.finish(None)
    if isinstance(analysis, FlatAnalysis):
        posterior = flat_posterior(analysis, fit, generator)
    else:
        posterior = graded_posterior(analysis, fit, generator)
    stability = Stability(
        task.kind,
        Verdict(structure, fit.k),
        comparison.resampled,
        fit.labels.cpu().numpy(),
        fit.confidence.cpu().numpy(),
        task.rows.n_answers,
        is_probed(task.rows, fit.labels, fit.k),
        n_new,
        n_apart=len(known) - len(fit.labels) - n_new,
    )
    return posterior.among(known, generator), stability
