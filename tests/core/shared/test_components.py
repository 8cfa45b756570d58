"""Connected groups of items."""

import plain
import pytest

from tricc.core.shared.components import components


@pytest.mark.parametrize("seed", range(10))
def test_components_equal_a_flood_fill(seed):
    rows, *_ = plain.random_case(seed, n=40, m=12)
    tensors = plain.as_rows(rows)
    roots = list(range(tensors.n_items))
    for row in rows.tolist() * len(rows):
        for item in row:
            roots[item] = min(roots[other] for other in row)
    assert components(tensors).tolist() == roots
