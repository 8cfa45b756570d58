"""The choice of k by runs of belief propagation, from coordinates and hard labels that show nothing."""

import plain
import pytest
import torch
from sklearn.metrics import adjusted_rand_score as ari

from tricc.core.flat_model import soft_fit
from tricc.core.shared.fit import DECISIVE_NATS, Fit, one_cluster
from tricc.simulate import planted


def search(answers):
    task = plain.as_task(answers)
    points = torch.randn(answers.n_items, 4, generator=task.generator, dtype=torch.float64)
    return soft_fit.soft_fits(task, one_cluster(task.rows), points, rank=0)


def stub_runs(monkeypatch, evidence_at):
    """Let each run have the given evidence for its k, and return the list of the values of k tried."""
    tried = []

    def propagate(task, start, wary):
        tried.append(k := int(start.max()) + 1)
        return Fit(start, k, 0.0, evidence_at(k), torch.ones(len(start), dtype=torch.float64))

    monkeypatch.setattr(soft_fit, "propagate", propagate)
    return tried


@pytest.mark.parametrize("seed", range(3))
def test_the_true_k_is_found_where_the_budget_allows_only_a_run_at_fewer_clusters(seed, monkeypatch):
    answers, truth = planted(600, 10, n_answers=16_000, noise=0.1, random_state=seed)
    monkeypatch.setattr(soft_fit, "BELIEF_WORK", 6 * len(answers))
    best, *others = search(answers)
    assert (best.k, [fit.k for fit in others]) == (10, [6])
    assert ari(truth, best.labels) > 0.97


def test_faint_evidence_at_few_clusters_does_not_end_the_scan(monkeypatch):
    stub_runs(monkeypatch, lambda k: {3: 3 * DECISIVE_NATS, 23: 1000}.get(k, 0))
    assert search(planted(200, 1, n_answers=1000)[0])[0].k == 23


def test_a_distant_k_is_reached_in_fewer_runs_than_it_is_steps_away(monkeypatch):
    tried = stub_runs(monkeypatch, lambda k: 10_000 - 100 * abs(k - 40))
    monkeypatch.setattr(soft_fit, "GRID", (3,))
    assert search(planted(200, 1, n_answers=1000)[0])[0].k == 40
    assert len(tried) < 20
