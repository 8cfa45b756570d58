"""The chains of the flat model, against every labelling of a tiny study."""

import math
from itertools import islice, product

import numpy as np
import pytest
import torch

from tricc.core.flat_model import flat_fit, gibbs
from tricc.core.shared.block import UNIT
from tricc.core.shared.fit import Fit, Task
from tricc.simulate import planted
from tricc.support.names import KINDS
from tricc.triplets import rows_of


def task_of(answers):
    return Task(rows_of(answers), answers.kind, torch.Generator().manual_seed(0), lambda: None)


@pytest.mark.parametrize("kind", KINDS)
def test_the_chains_pair_items_as_the_posterior_does(kind, monkeypatch):
    monkeypatch.setattr(gibbs, "UPDATED_SHARE", 0.1)  # the sampler is exact as this goes to 0
    task = task_of(planted(6, 2, n_answers=8, noise=0.2, kind=kind)[0])
    every = torch.tensor(list(product(range(2), repeat=6)))
    logs = [
        int(flat_fit.objective(kind, 0.2).value(task.rows, labels)) / UNIT
        + sum(math.lgamma(int(size) + gibbs.CONCENTRATION) for size in labels.bincount(minlength=2))
        for labels in every
    ]
    expected = torch.tensor(logs).softmax(0) @ (every == every[:, :1]).float()
    run = gibbs.sweeps(task, every.repeat(8, 1), 2, 0.2, task.generator)
    found = torch.cat([labels for _, labels in islice(run, 200, 400, 20)])
    np.testing.assert_allclose((found == found[:, :1]).float().mean(0), expected, atol=0.06)


def test_the_chains_doubt_a_cluster_that_joins_two():
    answers, truth = planted(40, 4, n_answers=800, noise=0.1)
    fit = Fit(torch.from_numpy(truth).clamp(max=2), 3, 0.0, 100.0, torch.full((40,), 0.5).double())
    found = gibbs.confidence(task_of(answers), fit).numpy()
    assert found[truth < 2].mean() > 0.8 and found[truth >= 2].mean() < 0.6
