import numpy as np
import plain
import pytest
import torch
from sklearn.metrics import adjusted_rand_score
from torch.utils._python_dispatch import TorchDispatchMode

import tricc
from tricc import simulate
from tricc.core.paper import disturbances, restarts
from tricc.methods import min_cost

VARIANTS = ["ls-ad-vc", "ls-eq-vc", "ls-ad", "ls-eq"]


@pytest.fixture(scope="module")
def food(shared):
    return tricc.Triplets(np.loadtxt(shared / "data/food/triplets.csv", delimiter=",", dtype=int))


@pytest.mark.parametrize("moves", ["batched", "sequential"])
@pytest.mark.parametrize("method", VARIANTS)
def test_each_variant_ends_in_a_local_optimum_of_the_rows_it_searches(method, moves):
    for seed in range(4):
        X = plain.random_rows(seed, 10, 60)
        model = tricc.cluster(X, method=method, moves=moves, random_state=seed)
        graph = tricc.ConstraintGraph(X, random_state=seed)
        covered = method.endswith("vc")
        assert plain.best_gain(X[~graph.cover] if covered else X, model.labels_.tolist()) == 0
        assert model.cost_ == plain.cost(X, model.labels_.tolist())
        assert model.lower_bound_ == (graph.lower_bound if covered else None)


@pytest.mark.parametrize("kind", ["odd-one-out", "most-central"])
@pytest.mark.parametrize("method", [*VARIANTS, "min-cost"])
def test_a_weight_equals_repeated_rows_in_any_order(method, kind):
    X, rng = plain.random_rows(0, 30, 300), np.random.default_rng(0)
    weights = rng.integers(1, 4, len(X))
    options = {"method": method, "kind": kind} | ({"patience": 8} if method == "min-cost" else {})
    weighted = tricc.cluster(X, weights=weights, **options)
    repeated = tricc.cluster(rng.permutation(np.repeat(X, weights, axis=0)), **options)
    assert weighted.labels_.tolist() == repeated.labels_.tolist()
    assert (weighted.cost_, weighted.lower_bound_) == (repeated.cost_, repeated.lower_bound_)


@pytest.mark.parametrize(
    ("k", "fraction", "noise", "paper"),
    [
        (2, 0.01, 0.2, 2),
        (4, 0.01, 0.1, 3.8),
        (8, 0.01, 0, 4.1),
        (8, 0.05, 0.2, 6.9),
        (16, 0.05, 0.1, 6.5),
        (16, 0.1, 0, 14.3),
        (16, 1, 0.2, 16),
    ],
)
def test_the_number_of_clusters_is_like_the_papers_or_nearer_the_truth(k, fraction, noise, paper):
    seeds = range(1 if fraction == 1 else 5)
    sets = (simulate.planted(160, k, fraction=fraction, noise=noise, random_state=s)[0] for s in seeds)
    found = np.mean([tricc.cluster(X, method="ls-ad-vc").n_clusters_ for X in sets])
    assert abs(found - k) <= abs(paper - k) + 0.25


class LargestTensor(TorchDispatchMode):
    size = 0

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        result = func(*args, **(kwargs or {}))
        self.size = max(self.size, result.numel() if isinstance(result, torch.Tensor) else 0)
        return result


def test_nothing_grows_with_the_square_of_the_items():
    X, truth = simulate.planted(5000, 2, n_answers=100_000)
    with LargestTensor() as largest:
        model = tricc.cluster(X, method="ls-ad-vc")
    assert largest.size <= 2**22 < 5000**2 / 5
    assert adjusted_rand_score(truth, model.labels_) > 0.99


@pytest.mark.parametrize("method", [*VARIANTS, "min-cost"])
def test_one_row_is_satisfied(method):
    model = tricc.cluster([["a", "b", "c"]], method=method)
    assert model.labels_.tolist() == [0, 0, 1] and model.cost_ == 0


@pytest.mark.parametrize(
    ("estimator", "option"),
    [
        ("LocalSearchClustering", "init"),
        ("LocalSearchClustering", "moves"),
        ("LocalSearchClustering", "vertex_cover"),
        ("MinCostClustering", "patience"),
    ],
)
def test_a_bad_option_is_named(estimator, option):
    with pytest.raises(tricc.InputError, match=f"{option} must be .*'no'"):
        getattr(tricc, estimator)(**{option: "no"}).fit([[0, 1, 2]])


@pytest.mark.parametrize("seed", range(10))
def test_ls_ad_vc_on_food(food, seed):
    model = tricc.cluster(food, method="ls-ad-vc", random_state=seed)
    assert model.lower_bound_ < model.cost_ <= 100_500


@pytest.mark.parametrize("seed", range(2))
def test_min_cost_on_food(food, seed):
    model = tricc.cluster(food, method="min-cost", random_state=seed)
    assert 85_000 < model.lower_bound_ < model.cost_ <= 99_018
    assert (np.bincount(model.labels_) > 20).sum() == 3


@pytest.mark.parametrize("n", range(3, 10))
def test_min_cost_equals_exhaustive_search_and_so_does_its_heuristic(n, monkeypatch):
    X = plain.random_rows(n, n, 6 * n)
    least, model = plain.least_cost(X), tricc.cluster(X, method="min-cost")
    assert model.cost_ == model.lower_bound_ == least
    monkeypatch.setattr(min_cost, "EXHAUSTIVE_ITEMS", 0)
    model = tricc.cluster(X, method="min-cost", patience=40)
    assert model.lower_bound_ <= model.cost_ == least


def test_min_cost_solves_unconnected_groups_side_by_side():
    parts = [plain.random_rows(seed, 7, 30) for seed in range(20)]
    with pytest.warns(tricc.TriccWarning, match="20 groups"):
        model = tricc.cluster(np.concatenate([X + 7 * i for i, X in enumerate(parts)]), method="min-cost")
    assert model.cost_ == sum(map(plain.least_cost, parts))


@pytest.mark.parametrize("disturb", dict.fromkeys(disturbances.DISTURBANCES))
def test_each_trial_is_disturbed_in_its_own_way(disturb):
    rows, labels = plain.as_rows(plain.random_rows(0, 30, 200)), (torch.arange(30) % 6).repeat(12, 1)
    trials = disturbances.Trials(restarts._copies(rows, 12), labels, 6, torch.Generator().manual_seed(0))
    found = disturb(trials)
    assert found.shape == (12, 30) and found.min() >= 0 and len(found.unique(dim=0)) > 3
    assert (trials.labels == torch.arange(30) % 6).all()


def test_more_patience_never_costs_more():
    X = simulate.planted(120, 6, n_answers=600, noise=0.1)[0]
    costs = [tricc.cluster(X, method="min-cost", patience=patience).cost_ for patience in (0, 4, 16)]
    assert tricc.cluster(X, method="ls-ad-vc").cost_ >= costs[0] >= costs[1] >= costs[2] < costs[0]


def test_min_cost_stops_at_its_lower_bound(monkeypatch):
    monkeypatch.setattr(restarts, "DISTURBANCES", [None])
    X = [[a, b, c] for a in range(12) for b in range(a % 2, a, 2) for c in range(1 - a % 2, 12, 2)]
    model = tricc.cluster(X, method="min-cost")
    assert model.cost_ == model.lower_bound_ == 0
