"""The quick test of whether flat clusters fit."""

from collections import defaultdict

import numpy as np
import plain
import pytest
import torch

from tricc.core.auto.gradedness import misfit
from tricc.core.shared.fit import Task
from tricc.simulate import geometric, planted
from tricc.support.names import KINDS

every_kind = pytest.mark.parametrize("kind", KINDS)


def score(kind, rows, labels, weights=None):
    task = Task(plain.as_rows(np.asarray(rows), weights), kind, plain.generator(), lambda: None)
    return misfit(task, torch.as_tensor(labels))


@every_kind
def test_misfit_equals_a_plain_loop(kind):
    rows, weights, _, rng = plain.random_case(0, m=80)
    labels, offers = rng.integers(3, size=9), []
    for number, row in enumerate(rows.tolist()):
        pairs = plain.offered(kind, row)
        together = [labels[u] == labels[v] for u, v in pairs]
        offers += [(number, pair, (sum(together), together[i]), i == 0) for i, pair in enumerate(pairs)]
    by_pair, by_item = (defaultdict(lambda: np.zeros(len(rows))) for _ in range(2))
    for number, (u, v), situation, chosen in offers:
        alike = [(offer[3], weights[offer[0]]) for offer in offers if offer[2] == situation]
        residual = chosen - np.average(np.array(alike)[:, 0], weights=np.array(alike)[:, 1])
        for residuals in by_pair[frozenset((u, v))], by_item[u, labels[v]], by_item[v, labels[u]]:
            residuals[number] += residual
    expected = []
    for groups in by_pair, by_item:
        table = np.array(list(groups.values()))
        sums, squares = table @ weights, table**2 @ weights
        expected.append((sums**2 - squares).sum() / np.sqrt(2 * (squares**2).sum()))
    assert score(kind, rows, labels, weights) == pytest.approx(max(expected), abs=0.01)


@every_kind
def test_planted_clusters_fit_and_the_halves_of_a_line_do_not(kind):
    answers, truth = planted(30, 2, n_answers=1200, noise=0.2, kind=kind)
    assert score(kind, answers.rows, truth) < 3
    line = geometric(np.arange(30.0)[:, None], n_answers=1200, noise=0.2, kind=kind)
    assert score(kind, line.rows, np.arange(30) // 15) > 6
