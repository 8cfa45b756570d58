"""``tricc.views``, and the quick test for the summary."""

import pickle

import numpy as np
import pretend
import pytest
import torch
from sklearn.metrics import adjusted_rand_score as ari

import tricc
from tricc.core.views import division, quick_test
from tricc.simulate import geometric, planted
from tricc.support.names import KINDS
from tricc.worker_views import clearly_divided, views_by

pytestmark = pytest.mark.filterwarnings("ignore:.*continuum")


def study(views=(20, 10), each=200, n=30, k=3, clickers=0, **options):
    size = sum(views) + clickers
    crowd = {"n_workers": size, "n_clickers": clickers, "views": views}
    return planted(n, k, n_answers=each * size, noise=0.1, **crowd, **options)


def members(views):
    return [view.workers.tolist() for view in views]


def noticed(answers):
    return clearly_divided(answers, tricc.cluster(answers))


@pytest.mark.parametrize("kind", KINDS)
def test_two_views_are_found_the_larger_first_and_clickers_join_it(kind):
    answers, truth = study((10, 20), clickers=4, kind=kind)
    views = tricc.views(answers)
    assert members(views) == [[0, 1, 2, 3, *range(14, 34)], [*range(4, 14)]]
    assert [ari(labels, view.model.labels_) for labels, view in zip(truth[::-1], views, strict=True)] == [
        1,
        1,
    ]
    assert list(views[1].model.attention_) == views[1].workers.tolist()
    assert noticed(answers)


def test_three_views_at_fifty_answers_a_worker():
    answers, truth = study((24, 20, 16), 50, 40, 4)
    views = tricc.views(answers)
    assert members(views) == [[*range(24)], [*range(24, 44)], [*range(44, 60)]]
    assert [ari(labels, view.model.labels_) for labels, view in zip(truth, views, strict=True)] == [1, 1, 1]


def test_a_view_too_faint_for_the_search_is_found_among_the_careless():
    answers, truth = study(n=90, k=5, kind="anchor")
    views = tricc.views(answers)
    assert members(views) == [[*range(20)], [*range(20, 30)]]
    assert ari(truth[1], views[1].model.labels_) > 0.9


def test_one_careful_worker_can_hold_a_view():
    assert members(tricc.views(study((9, 1), 400, clickers=1)[0])) == [[*range(10)], [10]]


def test_random_clicks_in_grids_make_no_view():
    """The rows do not say that each 16 of them come from one choice of 4 among 8."""
    rng, rows = np.random.default_rng(0), []
    for question in range(600):
        anchor, *options = rng.permutation(60)[:9]
        if question >= 120:
            options.sort(key=lambda option: option % 3 != anchor % 3)
        rows += [(anchor, near, far) for near in options[:4] for far in options[4:]]
    assert len(tricc.views(rows, kind="anchor", workers=np.arange(9600) // 640)) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_two_clickers_are_no_view_even_if_the_search_and_their_own_fit_say_so(kind, monkeypatch):
    class Credulous(tricc.AutoClustering):
        def fit(self, X):
            self.n_clusters = 6 if len(X.worker_ids) == 2 else None
            super().fit(X).structure_ = "clusters"
            return self

    monkeypatch.setattr(division, "divide", lambda *args: (torch.arange(12) < 2).long())
    answers, _ = study((10,), clickers=2, kind=kind)
    assert members(views_by(answers, Credulous())) == [[*range(12)]]


def test_the_quick_test_looks_at_cells_in_a_large_study(monkeypatch):
    monkeypatch.setattr(quick_test, "ITEM_CELLS", 24)
    monkeypatch.setattr(quick_test, "SAMPLE_ROWS", 5000)
    assert noticed(study((40, 10), 200, 60)[0])
    assert not noticed(study((40,), 200, 60, clickers=10)[0])


@pytest.mark.parametrize("kind", KINDS)
def test_clickers_and_differing_care_make_no_view(kind):
    points = np.random.default_rng(0).normal(np.eye(3)[np.arange(30) % 3], 0.4)
    parts = [
        geometric(points, n_answers=2000, noise=noise, kind=kind, random_state=seed).rows.numpy()
        for seed, noise in enumerate([0, 0.3, 0.5 if kind == "anchor" else 2 / 3])
    ]
    answers = tricc.Triplets(np.concatenate(parts), kind=kind, workers=np.arange(6000) // 200)
    (view,) = tricc.views(answers)
    assert view.workers.tolist() == [*range(30)]
    np.testing.assert_array_equal(view.model.labels_, tricc.cluster(answers).labels_)
    assert not noticed(answers)


def test_workers_who_were_shown_other_items_do_not_differ_for_that():
    rows = planted(20, 4, n_answers=2000, noise=0.1)[0].rows.numpy()
    answers = tricc.Triplets(np.concatenate([rows, rows + 20]), workers=np.arange(4000) // 200)
    with pytest.warns(tricc.TriccWarning, match="groups"):
        assert len(tricc.views(answers)) == 1


def test_clickers_who_repeat_themselves_make_no_view():
    answers, _ = study((20,), 100, clickers=8)
    rows, who = answers.rows.numpy(), answers.workers.numpy()
    assert len(tricc.views(rows.repeat(4, 0), workers=who.repeat(4), method="ls-ad")) == 1
    assert len(tricc.views(rows, workers=who, weights=np.full(len(rows), 4), method="ls-ad")) == 1


@pytest.mark.parametrize(("n_workers", "n_answers"), [(1, 300), (3, 300), (300, 300), (5, 5)])
@pytest.mark.filterwarnings("ignore::tricc.TriccWarning")
def test_a_tiny_study_has_one_view(n_workers, n_answers):
    answers, _ = planted(6, 2, n_answers=n_answers, n_workers=n_workers)
    assert members(tricc.views(answers)) == [[*range(n_workers)]]
    assert not noticed(answers)


def test_bare_rows_names_and_options_reach_every_view():
    answers, _ = study((6, 4), n=15)
    names = np.array([f"w{number}" for number in range(10)])[answers.workers]
    views = tricc.views(answers.rows.numpy(), workers=names, items=range(16), n_clusters=2)
    assert members(pickle.loads(pickle.dumps(views)))[1] == ["w6", "w7", "w8", "w9"]
    assert [(view.model.n_clusters_, view.model.labels_[15]) for view in views] == [(2, -1), (2, -1)]


def test_answers_without_workers_are_refused():
    answers, _ = study((6, 4), n=15)
    with pytest.raises(tricc.InputError, match=r"do not say who gave them.*workers="):
        tricc.views(answers.rows)
    with pytest.raises(tricc.InputError, match="no answers"):
        tricc.views(answers[:0])


def views_on(device):
    return members(tricc.views(study((6, 4), n=15)[0], method="ls-ad", device=device))


@pytest.mark.parametrize("accelerator", pretend.ACCELERATORS)
def test_an_accelerator_finds_the_same_views(accelerator):
    assert pretend.run_on(accelerator, views_on) == [[*range(6)], [*range(6, 10)]]


def test_faces_are_sorted_by_expression_and_by_race(shared):
    folder = shared / "data" / "faces"
    factors = np.genfromtxt(folder / "factors.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    answers = tricc.read_triplets(folder / "answers.csv")
    expression, race = tricc.views(answers, random_state=2)
    assert ari(factors["expression"], expression.model.labels_) >= 0.8
    assert ari(factors["race"], race.model.labels_) >= 0.8
    assert noticed(answers)


def test_sizes_are_sorted_by_size_and_by_colour(shared):
    folder = shared / "data" / "sizes"
    factors = np.loadtxt(folder / "labels.csv", delimiter=",", skiprows=1).T[1:]
    views = tricc.views(tricc.read_triplets(folder / "answers.csv"))
    scores = np.array([[ari(labels, view.model.labels_) for labels in factors] for view in views])
    assert scores.diagonal().min() > 0.4 and scores[[0, 1], [1, 0]].max() < 0
