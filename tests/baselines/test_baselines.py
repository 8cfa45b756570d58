"""What t-STE and CrowdClust share: the estimator's promises, and the second stage."""

import numpy as np
import pretend
import pytest
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

import tricc
from tricc.baselines.mixture import cluster_points
from tricc.support.names import KINDS

both = pytest.mark.parametrize("method", ["tste", "crowdclust"])


def planted(n=24, k=3, m=1200, **options):
    return tricc.simulate.planted(n, k, n_answers=m, noise=0.1, **options)


def second_stage(points, k=None):
    return cluster_points(points, np.zeros(len(points), dtype=np.int64), k, 0, lambda: None)


@both
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_question_is_clustered(method, kind):
    answers, truth = planted(30, m=2500, kind=kind)
    model = tricc.cluster(answers, method=method)
    assert adjusted_rand_score(truth, model.labels_) >= 0.9
    assert model.embedding_.shape == (30, 4)


@both
def test_weights_equal_repeated_rows_in_any_order(method):
    rng, rows = np.random.default_rng(0), planted(m=300)[0].rows.numpy()
    weights, workers = rng.integers(1, 4, len(rows)), rng.integers(3, size=len(rows))
    spelled = rng.permutation(np.repeat(np.arange(len(rows)), weights))
    options = {"method": method, "n_clusters": 3, "max_iter": 8}
    weighted = tricc.cluster(rows, weights=weights, workers=workers, **options)
    repeated = tricc.cluster(rows[spelled], workers=workers[spelled], **options)
    assert np.array_equal(weighted.embedding_, repeated.embedding_)


@both
def test_the_options_reach_the_solver(method):
    model = tricc.cluster(planted()[0], method=method, n_clusters=7, n_components=2, max_iter=3)
    assert (model.n_clusters_, model.embedding_.shape, model.n_iter_) == (7, (24, 2), 3)


@both
@pytest.mark.parametrize("option", ["n_components", "max_iter"])
def test_a_bad_option_is_named(method, option):
    with pytest.raises(tricc.InputError, match=option):
        tricc.cluster([[0, 1, 2]], method=method, **{option: 0})


@both
@pytest.mark.parametrize("k", [None, 6])
def test_unconnected_groups_are_clustered_apart_and_unmentioned_items_get_nothing(method, k):
    answers, truth = planted()
    rows = answers.rows.numpy()
    with pytest.warns(tricc.TriccWarning, match="2 groups"):
        model = tricc.cluster(np.vstack([rows, rows + 24]), method=method, n_clusters=k, items=range(49))
    assert adjusted_rand_score([*truth, *(truth + 3)], model.labels_[:48]) == 1
    assert model.labels_[48] == -1
    assert np.isnan(model.embedding_).any(1).tolist() == [False] * 48 + [True]


@both
@pytest.mark.parametrize("rows", [[[0, 1, 2]], [[0, 1, 2], [0, 2, 1], [1, 2, 0]]])
def test_three_items_are_enough_even_if_the_answers_cancel(method, rows):
    assert np.isfinite(tricc.cluster(rows, method=method).embedding_).all()
    assert tricc.cluster(rows, method=method, n_clusters=3).n_clusters_ == 3


def fitted_on(device, method):
    answers, _ = planted(18, m=600)
    workers = np.arange(600) % 3
    model = tricc.cluster(answers.rows, workers=workers, method=method, device=device, max_iter=6)
    return model.labels_, model.embedding_


@both
@pytest.mark.parametrize("accelerator", pretend.ACCELERATORS)
def test_an_accelerator_gives_the_result_of_the_cpu(accelerator, method):
    (labels, points), (cpu_labels, cpu_points) = (
        pretend.run_on(accelerator, fitted_on, method),
        fitted_on("cpu", method),
    )
    assert np.array_equal(labels, cpu_labels)
    np.testing.assert_allclose(points @ points.T, cpu_points @ cpu_points.T, atol=1e-6)


@pytest.mark.parametrize("k", [1, 2, 7, 25])
def test_the_mixture_finds_the_number_of_blobs_at_any_scale(k):
    points, truth = make_blobs(max(15 * k, 100), 4, centers=k, cluster_std=0.4, random_state=k)
    assert adjusted_rand_score(truth, second_stage(points * 10.0 ** (k % 9 - 4))) >= 0.95


def test_the_mixture_is_not_misled_by_flat_dimensions():
    points, truth = make_blobs(80, 3, centers=4, cluster_std=0.5, random_state=2)
    assert adjusted_rand_score(truth, second_stage(np.column_stack([points, np.zeros((80, 12))]))) >= 0.95


def test_points_that_coincide_give_one_cluster_or_as_many_as_are_asked_for():
    assert len(set(second_stage(np.ones((9, 4))))) == 1
    assert len(set(second_stage(np.ones((9, 4)), 5))) == 5
