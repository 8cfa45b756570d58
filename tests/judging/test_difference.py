"""The test of two groups. benchmarks/difference.py measures its level and its power."""

import numpy as np
import pytest

import tricc
from tricc.judging.groups import _holm, checked_groups, compare_groups
from tricc.judging.permutation import Design, permutation_test
from tricc.methods.prediction import Predictor

LABELS = np.arange(24) % 4
OTHER = np.where(np.isin(np.arange(24), [3, 10]), 0, LABELS)


def group(labels, first_worker=0, seed=0, n_workers=10, noise=0.1):
    """Workers who each put one item in a cluster of their own choosing."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(n_workers):
        own = labels.copy()
        own[rng.integers(24)] = rng.integers(4)
        options = {"n_answers": 120, "noise": noise, "random_state": int(rng.integers(10**6))}
        rows.append(tricc.simulate.geometric(np.eye(6)[own], **options).rows.numpy())
    return tricc.Triplets(np.vstack(rows), workers=np.arange(n_workers).repeat(120) + first_worker)


@pytest.mark.parametrize(("first_worker", "paired"), [(10, 0), (0, 10), (6, 4)])
def test_the_moved_items_are_named_whoever_is_in_both_groups(first_worker, paired):
    found = tricc.difference(group(LABELS), group(OTHER, first_worker, seed=1))
    assert found.p_value < 0.01 and sorted(found.moved) == [3, 10] and found.n_paired == paired
    assert 0.7 < found.ari < 0.9 and [model.n_clusters_ for model in found.models] == [4, 4]


def test_a_less_careful_group_is_no_difference_but_a_crossed_view_is():
    same = tricc.difference(group(LABELS), group(LABELS, 10, seed=1, noise=0.3))
    assert same.p_value > 0.05 and not len(same.moved) and same.ari == 1
    assert tricc.difference(group(LABELS), group(np.arange(24) // 4, 10, seed=1)).p_value < 0.01


@pytest.mark.parametrize("design", [Design(0, 7, 5), Design(6, 0, 0), Design(2, 3, 5)])
def test_p_values_are_uniform_where_people_differ_and_groups_do_not(design, monkeypatch):
    monkeypatch.setattr("tricc.judging.permutation.PERMUTATIONS", 99)
    answers, rng = group(LABELS, n_workers=12), np.random.default_rng(0)
    model = Predictor("odd-one-out", lambda u, v: 3.0 * (LABELS[u] == LABELS[v]), 0.8, LABELS)
    rows, weights, workers = answers.rows.numpy(), np.ones(len(answers)), answers.workers.numpy()
    found = [
        permutation_test(rows, weights, rng.permutation(12)[workers], design, model, rng, lambda _: None)[0]
        for _ in range(60)
    ]
    assert np.mean(found) == pytest.approx(0.5, abs=0.12) and np.mean(np.array(found) <= 0.05) <= 0.12


def test_three_groups_are_tested_in_pairs_over_the_items_that_they_share():
    partial = group(LABELS, 20, seed=2)
    kept = (partial.rows < 23).all(1)
    partial = tricc.Triplets(partial.rows[kept], workers=partial.workers[kept])
    groups = checked_groups({"a": group(LABELS), "b": group(OTHER, 10, seed=1), "c": partial})
    found = compare_groups(groups, tricc.AutoClustering()).differences
    assert {pair: sorted(each.moved) for pair, each in found.items()} == {
        ("a", "b"): [3, 10],
        ("a", "c"): [],
        ("b", "c"): [3, 10],
    }
    assert _holm([0.04, 0.01, 0.03]) == [0.06, 0.03, 0.06]


def test_groups_too_small_for_any_finding_get_a_warning():
    with pytest.warns(tricc.TriccWarning, match="too few workers for a p-value below 0.1,"):
        found = tricc.difference(group(LABELS, n_workers=3), group(OTHER, 3, 1, 3), method="ls-ad")
    assert found.p_value > 0.05


def test_what_cannot_be_tested_is_refused():
    a = group(LABELS, n_workers=3)
    for b, message in [
        (a.rows, "do not say who gave them"),
        (a[:120], "'b' has 1 worker"),
        (a[:0], "'b' has 0 workers"),
        (tricc.Triplets(a.rows, kind="anchor", workers=a.workers), "one kind of question"),
        (tricc.Triplets(a.rows + 22, workers=a.workers), "2 items in common"),
    ]:
        with pytest.raises(tricc.InputError, match=message):
            tricc.difference(a, b)
