"""What every method promises."""

import pickle
import random

import numpy as np
import plain
import pytest
import torch
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import tricc
from tricc.simulate import planted
from tricc.support.names import KINDS, METHODS

every_method = pytest.mark.parametrize("method", METHODS)
every_kind = pytest.mark.parametrize("kind", KINDS)
ROWS = planted(15, 3, n_answers=300, noise=0.05)[0].rows.numpy()
NAMES = np.array([f"item {number:02}" for number in range(15)])


@every_method
def test_the_fitted_estimator_keeps_the_contract(method):
    rows, state = NAMES[ROWS], (torch.get_rng_state(), np.random.get_state()[1].copy(), random.getstate())
    model = tricc.cluster(rows, method=method, items=[*NAMES, "absent"])
    assert np.array_equal(rows, NAMES[ROWS])
    assert torch.equal(torch.get_rng_state(), state[0])
    assert np.array_equal(np.random.get_state()[1], state[1])
    assert random.getstate() == state[2]

    assert model.items_.tolist() == ["absent", *NAMES]
    absent, *labels = model.labels_.tolist()
    sizes = np.bincount(labels).tolist()
    assert absent == -1
    assert sizes == sorted(sizes, reverse=True)
    assert len(sizes) == model.n_clusters_ == len(model.similarity_)
    assert model.cost_ == plain.cost(ROWS, labels) == tricc.cost(rows, labels)

    assert clone(model).fit_predict(ROWS).tolist() == labels
    assert pickle.loads(pickle.dumps(model)).score(rows) == model.score(rows)


@every_method
def test_unconnected_groups_never_share_a_cluster(method):
    with pytest.warns(tricc.TriccWarning) as caught:
        labels = tricc.cluster(np.concatenate([ROWS, ROWS + 15]), method=method).labels_
    assert any("2 groups" in str(warning.message) for warning in caught)
    assert not set(labels[:15]) & set(labels[15:])


@every_method
@pytest.mark.filterwarnings("ignore::tricc.TriccWarning")
def test_a_single_answer_is_clustered(method):
    model = tricc.cluster([("a", "b", "c")], method=method)
    assert model.cost_ == plain.cost(np.array([(0, 1, 2)]), model.labels_.tolist())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ls-ad", "n_clusters": 3}, "cannot honour n_clusters"),
        ({"method": "ls-ad", "init": "all-equal"}, "no option 'init'"),
        ({"restarts": 3}, "no option 'restarts'"),
        ({"method": "best"}, "method must be one of"),
        ({"kind": "odd"}, "kind must be one of"),
        ({"n_clusters": 0}, "at least 1"),
        ({"n_clusters": 2.5}, "whole number"),
        ({"n_clusters": 16}, "15 items"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_an_error(options, message):
    with pytest.raises(tricc.InputError, match=message):
        tricc.cluster(ROWS, **options)


def test_cost_reads_a_most_central_row_as_two():
    labels = {"a": 0, "b": 0, "c": 1}
    assert tricc.cost([("a", "b", "c")], labels, kind="most-central") == 1
    assert tricc.cost([("c", "a", "b")], labels, kind="most-central", weights=[3]) == 6
    assert tricc.cost([("a", "b", "c"), ("a", "c", "b")], labels, kind="anchor") == 1


@pytest.mark.parametrize(("labels", "message"), [([0, 1], "one entry per item"), ({0: 1}, "no entry for")])
def test_cost_refuses_labels_that_do_not_match(labels, message):
    with pytest.raises(tricc.InputError, match=message):
        tricc.cost(ROWS, labels)


@every_kind
def test_predictions_follow_the_clusters_and_not_the_order_of_the_question(kind):
    answers, truth = planted(30, 2, n_answers=3000, noise=0.1, kind=kind)
    model = tricc.cluster(answers)
    (a, b), other = np.flatnonzero(truth == 0)[:2], np.flatnonzero(truth == 1)[0]
    picks = model.predict([(a, b, other), (a, other, b)])
    assert picks.tolist() == [{"odd-one-out": other, "anchor": b, "most-central": a}[kind]] * 2
    expected = {
        "odd-one-out": [0.05, 0.05, 0.9],
        "anchor": [0, 0.9, 0.1],
        "most-central": [0.475, 0.475, 0.05],
    }
    assert model.predict_proba([(a, b, other)])[0] == pytest.approx(expected[kind], abs=0.03)


def test_score_credits_a_tie_by_chance_and_counts_weights():
    answers, truth = planted(30, 2, n_answers=2000)
    model = tricc.cluster(answers)
    (a, b, c), other = np.flatnonzero(truth == 0)[:3], np.flatnonzero(truth == 1)[0]
    held_out = tricc.Triplets([(a, b, other), (a, other, b), (a, b, c)], weights=[2, 1, 3])
    assert model.score(held_out) == pytest.approx((2 + 0 + 3 / 3) / 6)


def test_predictions_need_a_fit_and_known_items():
    with pytest.raises(NotFittedError):
        tricc.AutoClustering().predict(ROWS)
    with pytest.raises(tricc.InputError, match="99 is not among"):
        tricc.cluster(ROWS).predict([(0, 1, 99)])
