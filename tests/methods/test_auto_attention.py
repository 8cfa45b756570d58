"""How the default method weighs simulated workers."""

import numpy as np
import pytest
from auto_studies import blobs
from sklearn.metrics import adjusted_rand_score as ari

import tricc
from tricc.simulate import planted
from tricc.support.names import KINDS


def attention(model):
    return np.array(list(model.attention_.values()))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("graded", [False, True], ids=["flat", "graded"])
def test_clickers_get_low_attention(kind, graded):
    crowd = {"kind": kind, "n_workers": 12, "n_clickers": 4}
    answers, truth = (
        blobs([10] * 3, 100, **crowd) if graded else planted(30, 3, n_answers=3000, noise=0.1, **crowd)
    )
    model = tricc.cluster(answers)
    assert ari(truth, model.labels_) == 1
    assert attention(model)[:4].max() < 0.3 and attention(model)[4:].min() > 0.65


@pytest.mark.filterwarnings("ignore::tricc.TriccWarning")
def test_attention_saves_a_study_and_equal_workers_is_as_if_none_were_known():
    answers, truth = planted(60, 5, n_answers=1100, noise=0.05, n_workers=12, n_clickers=6)
    equal, anonymous = tricc.cluster(answers, equal_workers=True), tricc.cluster(answers.rows)
    assert equal.attention_ is anonymous.attention_ is None
    assert np.array_equal(equal.labels_, anonymous.labels_)
    assert ari(truth, tricc.cluster(answers).labels_) > max(0.85, ari(truth, equal.labels_) + 0.1)


def test_clusters_that_clickers_hide_from_the_spectrum_are_found():
    crowd = {"n_workers": 30, "n_clickers": 15, "kind": "most-central"}
    answers, truth = planted(120, 8, n_answers=9000, noise=0.1, random_state=3, **crowd)
    assert ari(truth, tricc.cluster(answers).labels_) > 0.9


def test_a_worker_with_few_answers_is_judged_by_the_others_and_keeps_their_name():
    answers, truth = planted(30, 2, n_answers=1500, noise=0.1)
    (a, b), other = np.flatnonzero(truth == 0)[:2], np.flatnonzero(truth == 1)[0]
    names = [f"worker {row % 15}" for row in range(1500)]
    model = tricc.cluster([*answers.rows.tolist(), [a, other, b]], workers=[*names, "once, and wrong"])
    assert list(model.attention_) == sorted({*names, "once, and wrong"})
    assert attention(model) == pytest.approx(0.85, abs=0.15)


@pytest.mark.parametrize("n_workers", [1, 900])
def test_one_worker_or_one_for_each_answer_changes_nothing(n_workers):
    answers, truth = planted(24, 3, n_answers=900, noise=0.1, n_workers=n_workers)
    model = tricc.cluster(answers)
    assert ari(truth, model.labels_) == 1
    assert attention(model).mean() == pytest.approx(0.85, abs=0.08)


def test_a_worker_is_judged_on_all_the_unconnected_groups():
    first, second = (planted(20, 2, n_answers=600, n_workers=6, n_clickers=n)[0] for n in (2, 1))
    workers = np.concatenate([first.workers, second.workers])
    with pytest.warns(tricc.TriccWarning, match="2 groups"):
        found = attention(tricc.cluster(np.concatenate([first.rows, second.rows + 20]), workers=workers))
    assert found[0] < 0.25 < found[1] < 0.75 < found[2:].min()


def test_a_crowd_of_clickers_gives_one_cluster():
    with pytest.warns(tricc.TriccWarning, match="no structure"):
        assert tricc.cluster(planted(30, 3, n_answers=900, n_workers=60, n_clickers=60)[0]).n_clusters_ == 1


def test_equal_workers_must_be_true_or_false():
    with pytest.raises(tricc.InputError, match="equal_workers must be True or False"):
        tricc.cluster([[0, 1, 2]], equal_workers="no")
