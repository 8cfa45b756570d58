from itertools import pairwise

import numpy as np
import plain
import pytest
import torch

from tricc import simulate
from tricc.core.shared import rows as rows_module
from tricc.core.shared import search
from tricc.core.shared.flat import Flat
from tricc.core.shared.search import climb, climb_among, climb_in_order
from tricc.triplets import rows_of


def seeded(seed=0):
    return torch.Generator().manual_seed(seed)


@pytest.mark.parametrize("scores", [(1, 0, 0), (2, -3, -3)])
@pytest.mark.parametrize("few_movers", [0.01, 0.5, 2])
def test_no_single_move_improves_a_result(scores, few_movers, monkeypatch):
    monkeypatch.setattr(search, "FEW_MOVERS", few_movers)
    monkeypatch.setattr(search, "FEW_ROWS", 0)
    for seed in range(8):
        X = plain.random_rows(seed)
        rows = plain.as_rows(X)
        start = torch.arange(rows.n_items) * (seed % 2)
        labels = climb(rows, Flat(*scores), start, seeded(seed)).tolist()
        assert plain.best_gain(X, labels, scores) == 0
        assert set(labels) == set(range(max(labels) + 1))


def test_rescoring_only_the_movers_rows_changes_nothing(monkeypatch):
    rows, results = rows_of(simulate.planted(200, 4, n_answers=3000, noise=0.2)[0]), []
    for few_rows in (0, 10**9):
        monkeypatch.setattr(search, "FEW_ROWS", few_rows)
        results.append(climb(rows, Flat(2, -1, -1), torch.arange(200), seeded()))
    assert torch.equal(*results)


def test_items_that_leave_at_once_open_separate_clusters():
    rows = rows_of(simulate.planted(60, 4, n_answers=900)[0])
    sizes = climb(rows, Flat(1), rows.zeros(60), seeded(), max_sweeps=1).bincount()
    assert len(sizes) > 10 and (sizes[1:] == 1).all()


def test_every_sweep_improves():
    rows = rows_of(simulate.planted(60, 4, n_answers=900, noise=0.2)[0])
    results = (climb(rows, Flat(1), torch.arange(60), seeded(), max_sweeps=sweeps) for sweeps in range(25))
    values = [int(Flat(1).value(rows, labels)) for labels in results]
    assert len(set(values)) > 5
    assert all(before < after or before == values[-1] for before, after in pairwise(values))


def test_a_bias_counts_and_clusters_can_be_kept():
    X, bias = plain.random_rows(3, 12, 70), torch.tensor([0, 2, -50])
    rows, start = plain.as_rows(X), torch.arange(12) % 3
    labels = climb_among(rows, Flat(1), start, seeded(), bias)
    scores = Flat(1).gains(rows, labels, 3) + bias
    assert torch.equal(scores.amax(1), scores[torch.arange(12), labels]) and 2 not in labels
    assert (climb_among(rows, Flat(1), start, seeded(), bias, keep_clusters=True) == 2).sum() == 1


@pytest.mark.parametrize("scores", [(1, 0, 0), (2, -1, -1)])
def test_sorted_keys_give_the_moves_of_the_table(scores, monkeypatch):
    cases = [plain.as_rows(plain.random_rows(s, 40, 150), 1 + np.arange(150) % (s + 1)) for s in range(4)]

    def results():
        return [climb(rows, Flat(*scores), torch.arange(rows.n_items), seeded()).tolist() for rows in cases]

    expected = results()
    monkeypatch.setattr(search, "fits_table", lambda rows, width: False)
    monkeypatch.setattr(search, "DENSE_KEYS", 8)
    monkeypatch.setattr(rows_module, "CPU_CHUNK", 64)
    assert results() == expected


def algorithm_2(X, labels):
    """A tie keeps the item's label; failing that it goes to the new cluster, and then to the lowest label."""
    previous = None
    while labels != previous:
        previous, new = labels, max(labels) + 1
        for item in range(len(labels)):
            trials = [plain.moved(labels, item, label) for label in (labels[item], new, *range(new))]
            labels = min(trials, key=lambda trial: plain.cost(X, trial))
            new += labels[item] == new
        labels = np.unique(labels, return_inverse=True)[1].tolist()
    return labels


@pytest.mark.parametrize("seed", range(10))
def test_the_sequential_order_is_the_papers_algorithm(seed):
    X = plain.random_rows(seed)
    rows = plain.as_rows(X)
    for start in (torch.arange(rows.n_items), rows.zeros(rows.n_items)):
        assert climb_in_order(rows, Flat(1), start).tolist() == algorithm_2(X, start.tolist())
