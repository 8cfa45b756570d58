"""Between rows, pairs and items, against plain loops."""

import numpy as np
import plain
import pytest
import torch

from tricc.core.graded_model import pairs as pairs_module
from tricc.core.graded_model.pairs import Pairs
from tricc.core.shared import rows as rows_module
from tricc.support.names import KINDS


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dense", [True, False], ids=["table", "lists"])
def test_every_kernel_equals_a_plain_loop(kind, dense, monkeypatch):
    monkeypatch.setattr(pairs_module, "DENSE_ITEMS", 100 if dense else 0)
    monkeypatch.setattr(rows_module, "CPU_CHUNK", 14)
    rows, weights, _, rng = plain.random_case(0, m=25)
    pairs = Pairs(plain.as_rows(rows, weights), kind)
    offered = [[tuple(sorted(pair)) for pair in plain.offered(kind, row)] for row in rows.tolist()]
    distinct = sorted(set().union(*offered))
    assert pairs.dense == dense
    assert [divmod(key, 9) for key in pairs.keys.tolist()] == distinct

    points, strengths = rng.normal(size=(2, 9, 3)), rng.normal(size=(2, len(distinct)))
    amounts = rng.integers(-99, 99, (2, len(offered[0]), len(rows)))
    squares, pulls, sums = np.zeros_like(strengths), np.zeros_like(points), np.zeros_like(strengths)
    for place, (u, v) in enumerate(distinct):
        step = points[:, v] - points[:, u]
        squares[:, place] = np.square(step).sum(1)
        pulls[:, u] += strengths[:, place, None] * step
        pulls[:, v] -= strengths[:, place, None] * step
    by_row = np.zeros(amounts.shape)
    for row, own in enumerate(offered):
        for option, pair in enumerate(own):
            sums[:, distinct.index(pair)] += weights[row] * amounts[:, option, row]
            by_row[:, option, row] = row + strengths[:, distinct.index(pair)]

    points, strengths, numbers = torch.tensor(points), torch.tensor(strengths), torch.arange(len(rows))
    assert pairs.squares(points).numpy() == pytest.approx(squares)
    assert pairs.pull(strengths, points).numpy() == pytest.approx(pulls)
    assert pairs.by_pair(torch.tensor(amounts).int()).tolist() == sums.tolist()
    assert pairs.by_row(strengths, lambda span, found: found + numbers[span]).numpy() == pytest.approx(by_row)


@pytest.mark.parametrize("kind", KINDS)
def test_the_sparse_product_gives_the_distances_of_a_plain_loop(kind, monkeypatch):
    monkeypatch.setattr(pairs_module, "SAMPLED_PAIRS", 0)
    pairs = Pairs(plain.as_rows(plain.random_rows(0, 60, 40)), kind)
    points = torch.randn(2, n := pairs.rows.n_items, 3, generator=plain.generator())
    ends = [divmod(key, n) for key in pairs.keys.tolist()]
    expected = [[float((one[u] - one[v]).square().sum()) for u, v in ends] for one in points]
    assert not pairs.dense
    assert pairs.squares(points).numpy() == pytest.approx(np.array(expected), abs=1e-4)


def test_many_items_or_few_pairs_get_no_table():
    for n, m, dense in (100, 3000, True), (100, 100, False), (pairs_module.DENSE_ITEMS + 1, 300_000, False):
        rows = (np.random.default_rng(0).integers(1, n // 2, (m, 3)).cumsum(1)) % n
        assert Pairs(plain.as_rows(rows), "odd-one-out").dense == dense
