from collections import Counter

import numpy as np
import plain
import pytest
import torch

from tricc.core.paper.graph import draw
from tricc.core.paper.pairs import fold
from tricc.core.shared import kernels
from tricc.core.shared import rows as rows_module
from tricc.core.shared.flat import Flat, patterns
from tricc.core.shared.rows import Rows, sort_with_order, sum_by_key
from tricc.support import threads


@pytest.fixture(autouse=True)
def short_chunks(monkeypatch):
    monkeypatch.setattr(rows_module, "CPU_CHUNK", 16)
    monkeypatch.setattr(kernels, "PIECE", 8)
    monkeypatch.setattr(kernels, "LONG", range(20, 2**31))
    monkeypatch.setattr(kernels, "HUGE_BYTES", 64)


def listed(rows):
    return dict(zip(map(tuple, rows.columns.T.tolist()), rows.ones().tolist(), strict=True))


@pytest.mark.parametrize("scores", [(1, 0, 0), (2, -1, -1), (5, -3, 0), (1, 1, -4), (2**31, -7, 3)])
@pytest.mark.parametrize("heaviest", [None, 4, 2**24])
def test_a_predicted_gain_equals_the_recomputed_change(scores, heaviest):
    for seed in range(3):
        rng, X = np.random.default_rng(seed), plain.random_rows(seed, 7, 40)
        weights = heaviest and rng.integers(1, heaviest, len(X))
        rows, labels = plain.as_rows(X, weights), rng.integers(3, size=7).tolist()
        before = plain.score(X, labels, scores, weights)
        assert Flat(*scores).value(rows, torch.tensor(labels)) == before
        table = Flat(*scores).gains(rows, torch.tensor(labels), 4)
        assert table.dtype == torch.int64
        for item, label in np.ndindex(7, 4):
            change = plain.score(X, plain.moved(labels, item, label), scores, weights) - before
            assert table[item, label] - table[item, labels[item]] == change


def test_patterns_degrees_and_cells_equal_plain_counts(n_threads, monkeypatch):
    X, labels = plain.random_rows(0, 12, 90), np.arange(12) % 4
    rows = plain.as_rows(X)
    expected = [plain.score(X, labels.tolist(), scores) for scores in np.eye(3, dtype=int).tolist()]
    assert patterns(rows, torch.tensor(labels)).tolist() == expected
    assert rows.degrees().tolist() == np.bincount(X.ravel()).tolist()
    for dense_keys in (1, 64):
        monkeypatch.setattr(rows_module, "DENSE_KEYS", dense_keys)
        assert listed(rows.cells(torch.tensor(labels), 4)) == Counter(map(tuple, labels[X].tolist()))


@pytest.mark.parametrize(("spare_bytes", "most"), [(2**20, 5), (100, 2), (0, 1)])
def test_the_threads_tables_stay_within_their_memory(n_threads, spare_bytes, most, monkeypatch):
    monkeypatch.setattr(rows_module, "SPARE_BYTES", spare_bytes)
    X, tables = plain.random_rows(0, 12, 90), {}

    def add(table, chunk):
        tables[id(table)] = table.scatter_add_(0, chunk.a.long(), chunk.ones())

    assert plain.as_rows(X).sum(add, 12).tolist() == np.bincount(X[:, 0], minlength=12).tolist()
    assert len(tables) == min(threads.count(torch.device("cpu")), most)


def test_rows_are_selected_by_their_items(n_threads):
    X, marked = plain.random_rows(1, 10, 90), np.arange(10) % 3 > 0
    rows = plain.as_rows(X, np.arange(1, 91))
    touching, within = rows.touching(torch.tensor(~marked)), rows.within(torch.tensor(marked))
    inside = marked[X].all(1)
    assert touching.columns.T.tolist() == X[~inside].tolist()
    assert within.columns.T.tolist() == (marked.cumsum() - 1)[X[inside]].tolist()
    assert within.weights.tolist() == (np.flatnonzero(inside) + 1).tolist()
    assert len(rows.touching(torch.zeros(10, dtype=torch.bool))) == 0


@pytest.mark.parametrize("scale", [1, -1, 2**58])
def test_sums_by_key_hold_for_keys_of_any_size(scale):
    keys, values = torch.tensor([5, 0, 5, 9, 0, 5]) * scale, torch.tensor([1, 2, 4, 8, 16, 32])
    distinct, sums = sum_by_key(keys, values)
    assert list(zip(distinct.tolist(), sums.tolist(), strict=True)) == sorted(
        [(0, 18), (5 * scale, 37), (9 * scale, 8)]
    )


@pytest.mark.parametrize("length", [4, 100])
def test_a_draw_serves_the_later_places_first(length):
    rng = np.random.default_rng(length)
    supply, keys, wanted = rng.integers(length // 2, size=5), *rng.integers(5, size=(2, length))
    left, expected = supply.copy(), np.zeros(length, dtype=int)
    for place in reversed(range(length)):
        expected[place] = min(left[keys[place]], wanted[place])
        left[keys[place]] -= expected[place]
    assert draw(*map(torch.from_numpy, (supply, keys, wanted))).tolist() == expected.tolist()
    assert supply.tolist() == left.tolist()


def test_the_sort_is_stable(n_threads):
    keys = torch.randint(-3, 4, (200,), generator=torch.Generator().manual_seed(0))
    assert all(map(torch.equal, sort_with_order(keys), torch.sort(keys, stable=True)))


@pytest.mark.parametrize("scale", [0, 1, 2**10, 2**11, 2**20, 2**50])
@pytest.mark.parametrize("length", [9, 300])
def test_keys_of_any_range_are_sorted_and_ordered(n_threads, length, scale):
    keys = torch.from_numpy(np.random.default_rng(0).integers(-scale, scale + 1, length)) - 5
    ordered, order = torch.sort(keys, stable=True)
    assert kernels.order_of(keys).tolist() == order.tolist()
    assert torch.equal(kernels.sort_(keys.clone()), ordered)


@pytest.mark.parametrize("n_items", [6, 2**15 - 1, 2**21 - 1, 2**21, 2**30])
def test_folding_counts_equal_rows_for_any_number_of_items(n_items):
    X = plain.random_rows(2, 6, 150) + (n_items - 6)
    columns = torch.tensor(X.T.copy()).to(torch.int16 if n_items < 2**15 else torch.int32)
    folded = fold(Rows(columns, n_items))
    assert listed(folded) == Counter((min(a, b), max(a, b), c) for a, b, c in X.tolist())
    weighted = fold(Rows(columns.flip(1), n_items, torch.ones(150, dtype=torch.int64)))
    assert torch.equal(weighted.columns, folded.columns) and torch.equal(weighted.weights, folded.weights)
