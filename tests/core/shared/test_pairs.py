"""Between positions and pairs, against plain loops."""

import numpy as np
import pytest
import torch

from tricc.core.shared import pairs as pairs_module
from tricc.core.shared.pairs import PairLists, PairTable, pairs_of


@pytest.mark.parametrize("form", [PairTable, PairLists])
@pytest.mark.parametrize(
    ("count", "d"), [(0, 3), (25, 3), (25, 7), (200, 8)], ids=["none", "few", "wide", "repeats"]
)
def test_distances_and_pulls_equal_a_plain_loop(form, count, d):
    rng = np.random.default_rng(0)
    first = rng.integers(9, size=count)
    second, counts = (first + rng.integers(1, 9, count)) % 9, rng.integers(1, 4, count)
    points, strengths = rng.normal(size=(2, 9, d)), rng.normal(size=(2, count))
    squares, pulls = np.zeros_like(strengths), np.zeros_like(points)
    for place, (u, v) in enumerate(zip(first, second, strict=True)):
        step = points[:, v] - points[:, u]
        squares[:, place] = np.square(step).sum(1)
        pulls[:, u] += counts[place] * strengths[:, place, None] * step
        pulls[:, v] -= counts[place] * strengths[:, place, None] * step

    pairs = form(torch.tensor(first).short(), torch.tensor(second).short(), 9)
    points, strengths = torch.tensor(points).float(), torch.tensor(strengths).float()
    np.testing.assert_allclose(pairs.squares(points), squares, atol=1e-4)
    np.testing.assert_allclose(pairs.pull(strengths, points, torch.tensor(counts)), pulls, atol=1e-2)


def test_an_accelerators_distances_equal_the_cpus():
    first, points = torch.arange(40) % 9, torch.randn(9, 5, generator=torch.Generator().manual_seed(0))
    listed = PairLists(first, (first + 1 + torch.arange(40) % 7) % 9, 9)._by_first
    np.testing.assert_allclose(
        pairs_module._gathered_squares(listed, points),
        pairs_module._sampled_squares(listed, points),
        atol=1e-4,
    )


def test_many_items_get_no_table():
    ends = torch.tensor([0]), torch.tensor([1])
    assert [type(pairs_of(*ends, n)) for n in (100, 100_000)] == [PairTable, PairLists]
