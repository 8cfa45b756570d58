"""The spectral start."""

from itertools import combinations

import numpy as np
import plain
import pytest
import torch

from tricc.core.shared import spectral
from tricc.simulate import planted
from tricc.support.names import KINDS
from tricc.triplets import rows_of

every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
def test_both_products_with_the_pair_matrix_equal_a_plain_loop(kind):
    rows, weights, _, rng = plain.random_case(2)
    matrix, vectors = np.zeros((9, 9)), rng.normal(size=(9, 2))
    for row, weight in zip(rows, weights, strict=True):
        for (i, j), vote in zip(combinations(row, 2), spectral.VOTES[kind], strict=True):
            matrix[[i, j], [j, i]] += vote * weight
    for build in spectral._dense_product, spectral._sparse_product:
        found = build(plain.as_rows(rows, weights), spectral.VOTES[kind])(torch.tensor(vectors))
        assert found.numpy() == pytest.approx(matrix @ vectors, abs=1e-3)


@pytest.mark.parametrize(("n", "k"), [(100, 5), (400, 1), (400, 20)])
def test_the_spectrum_has_a_direction_for_each_cluster_but_one(n, k):
    rows = rows_of(planted(n, k, n_answers=300 * n, noise=0.1)[0])
    assert spectral.coordinates(rows, "odd-one-out", rows.degrees(), plain.generator())[1] == k - 1
