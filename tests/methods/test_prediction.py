"""Predictions by the map, and the item matrix."""

import copy
from functools import cache
from itertools import permutations

import numpy as np
import pytest
import sklearn
from sklearn.pipeline import Pipeline

import tricc
from tricc.methods import prediction
from tricc.support.names import KINDS

POINTS = np.random.default_rng(0).uniform(size=(14, 2))
pytestmark = pytest.mark.filterwarnings("ignore:The items form a continuum")


@cache
def fitted(method, kind="odd-one-out"):
    """A model of a continuum in which the last item is unmentioned, and new answers."""
    answers = tricc.simulate.geometric(POINTS, n_answers=2500, noise=0.05, kind=kind)
    rows = answers.rows[:1500]
    return tricc.cluster(rows, method=method, kind=kind, items=range(15), n_clusters=2), answers[1500:]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["auto", "tste", "crowdclust"])
def test_the_map_of_a_continuum_predicts_better_than_its_clusters(method, kind):
    model, test = fitted(method, kind)
    assert model.score(test, by="map") > model.score(test) + 0.05
    picked = test.rows[:, {"odd-one-out": 2, "anchor": 1, "most-central": 0}[kind]].numpy()
    assert (model.predict(test, by="map") == picked).mean() == pytest.approx(model.score(test, by="map"))
    assert model.predict_proba(test, by="map").sum(1) == pytest.approx(1)
    even = [0, 0.5, 0.5] if kind == "anchor" else [1 / 3] * 3
    assert model.predict_proba([(0, 1, 14)], by="map")[0] == pytest.approx(even)


def test_the_maps_chances_are_calibrated_also_without_what_older_pickles_lack():
    model, test = fitted("auto")
    old = copy.copy(model)
    old._map_variances = old._map_attention = None
    for each in model, old:
        expected = each.predict_proba(test, by="map").max(1).mean()
        assert expected == pytest.approx(each.score(test, by="map"), abs=0.06)


@pytest.mark.parametrize(("method", "kind"), [*(("auto", kind) for kind in KINDS), ("tste", "anchor")])
def test_the_item_matrix_is_the_mean_prediction_over_third_items(method, kind, monkeypatch):
    monkeypatch.setattr(prediction, "CELLS_AT_ONCE", 50)
    model, rows = fitted(method, kind)[0], np.array(list(permutations(range(14), 3)))
    chances, plain = model.predict_proba(rows, by="map"), np.eye(14)
    kept = {"odd-one-out": chances[:, 2], "anchor": chances[:, 1], "most-central": 1 - chances[:, 2]}[kind]
    for (u, v, _), chance in zip(rows, kept, strict=True):
        plain[[u, v], [v, u]] += chance / 24
    matrix = model.item_similarity()
    assert matrix[:14, :14] == pytest.approx(plain)
    assert np.isnan(matrix[14]).all() and np.isnan(matrix[:, 14]).all()
    monkeypatch.setattr(prediction, "MAX_THIRD_ITEMS", 10)
    assert 0 < np.abs(model.item_similarity()[:14, :14] - plain).mean() < 0.08


def test_a_method_without_a_map_refuses_it_and_has_the_matrix_of_its_clusters(monkeypatch):
    answers, truth = tricc.simulate.planted(12, 3, n_answers=600)
    model = tricc.cluster(answers, method="ls-ad")
    with pytest.raises(tricc.InputError, match="no map"):
        model.score(answers, by="map")
    with pytest.raises(tricc.InputError, match="by must be one of clusters, map"):
        model.predict(answers, by="tree")
    assert np.array_equal(model.item_similarity() > 0.5, truth[:, None] == truth)
    monkeypatch.setattr(prediction, "MAX_MATRIX_ITEMS", 11)
    with pytest.raises(tricc.InputError, match=r"limited to 11 items.*--embedding"):
        model.item_similarity()


def test_a_pipeline_scores_under_metadata_routing():
    rows = tricc.simulate.planted(12, 3, n_answers=300)[0].rows.numpy()
    with sklearn.config_context(enable_metadata_routing=True):
        model = tricc.TSTEClustering(3)
        pipeline = Pipeline([("cluster", model)]).fit(rows)
        assert pipeline.score(rows) == model.score(rows)
        model.set_score_request(by=True, sample_weight=True)
        first = pipeline.score(rows, by="map", sample_weight=np.arange(300) < 100)
    assert first == pytest.approx(model.score(rows[:100], by="map"))
    with pytest.raises(tricc.InputError, match="one entry per usable row"):
        model.score(rows, sample_weight=[1, 2])
