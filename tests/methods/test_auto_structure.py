"""The default method's verdict, tree, map and confidence, on simulated answers."""

import pickle
import warnings

import numpy as np
import plain
import pytest
from auto_studies import STUDIES, blobs, rankings
from scipy.cluster.hierarchy import is_monotonic, is_valid_linkage
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score as ari

import tricc
from tricc.simulate import geometric, planted
from tricc.support.names import KINDS

pytestmark = pytest.mark.filterwarnings("error", "ignore::tricc.TriccWarning")
every_kind = pytest.mark.parametrize("kind", KINDS)


def check_whole(model):
    """What holds of every fit."""
    known = model.labels_ >= 0
    assert is_valid_linkage(model.linkage_) and is_monotonic(model.linkage_)
    for k, labels in {model.n_clusters_: model.labels_, **model.alternatives_}.items():
        assert set(labels[known]) == set(range(k))
        assert plain.is_cut(model.linkage_, np.where(known, labels, labels[known][0]))
    assert np.array_equal(np.isfinite(model.embedding_).all(1), known)
    assert np.isnan(model.confidence_[~known]).all() and not (abs(model.confidence_ - 0.5) > 0.5).any()
    assert all(np.isfinite(candidate.evidence) for candidate in model.candidates_)
    assert 0 <= model.noise_ <= 1 and np.isfinite(model.similarity_).all()


@every_kind
def test_blobs_are_clusters_and_a_line_is_a_continuum_that_the_map_shows(kind):
    with warnings.catch_warnings(action="error"):
        model = tricc.cluster(blobs([12] * 3, kind=kind)[0])
    assert (model.structure_, model.n_clusters_) == ("clusters", 3)
    check_whole(model)

    line = np.linspace(0, 1, 40)[:, None]
    with pytest.warns(tricc.TriccWarning, match="continuum"):
        model = tricc.cluster(geometric(line, n_answers=2500, noise=0.1, kind=kind))
    assert (model.structure_, model.model_) == ("continuum", "block")
    assert np.corrcoef(pdist(model.embedding_), pdist(line))[0, 1] > 0.9
    assert np.count_nonzero(np.diff(model.labels_)) == model.n_clusters_ - 1 > 0
    check_whole(model)


def test_confidence_falls_towards_a_cut_through_a_continuum():
    line = np.linspace(-1, 1, 60)
    model = tricc.cluster(geometric(line[:, None], n_answers=1500, noise=0.1), n_clusters=2)
    assert model.confidence_[abs(line) > 0.6].min() > 0.9
    assert model.confidence_[abs(line) < 0.2].min() < 0.75


@pytest.mark.parametrize("k", [2, 7])
def test_flat_clusters_that_are_cut_or_joined_by_force_are_not_sure(k):
    model = tricc.cluster(planted(32, 4, n_answers=1500, noise=0.1)[0], n_clusters=k)
    assert model.model_ == "flat" and model.confidence_.max() < 0.9


def test_few_answers_on_wide_clusters_get_the_map_that_predicts_them_better():
    points = np.random.default_rng(0).normal(size=(60, 3)) + [4, 0, 0] * (np.arange(60) % 2)[:, None]
    assert tricc.cluster(geometric(points, n_answers=1200, noise=0.2, kind="anchor")).model_ == "block"


def repeated(how):
    once = planted(30, 1, n_answers=600)[0].rows.numpy()
    if how == "weights":
        return tricc.Triplets(once, weights=np.random.default_rng(0).integers(2, 6, 600))
    if how == "rankings":
        return rankings(np.zeros(30), 150)
    return tricc.Triplets(np.tile(once, (3, 1)), workers=np.arange(1800) // 600 if how == "workers" else None)


@pytest.mark.parametrize("how", ["copies", "weights", "workers", "rankings"])
def test_random_answers_gain_no_structure_by_depending_on_each_other(how):
    model = tricc.cluster(repeated(how))
    assert (model.structure_, model.n_clusters_) == ("none", 1)
    assert np.isnan(model.confidence_).all()
    check_whole(model)


@pytest.mark.parametrize("seed", [0, 3, 7])
def test_random_answers_gain_no_structure_from_a_few_heavy_weights(seed):
    rows = planted(48, 1, n_answers=2500, random_state=seed)[0].rows
    weights = np.random.default_rng(seed).zipf(1.8, len(rows)).clip(max=1000)
    assert tricc.cluster(tricc.Triplets(rows, weights=weights)).structure_ == "none"


def test_copying_a_study_makes_it_no_surer():
    rows = STUDIES["soft labels"]().rows
    once, thrice = tricc.cluster(rows), tricc.cluster(rows.repeat(3, 1))
    assert once.structure_ == "clusters" and once.confidence_.min() < 0.9
    assert thrice.confidence_ == pytest.approx(once.confidence_, abs=0.1)


def test_rankings_give_their_clusters():
    truth = np.arange(30) % 3
    assert ari(truth, tricc.cluster(rankings(truth, 200)).labels_) == 1


@pytest.mark.parametrize("k", [None, 3, 9])
def test_groups_of_each_sort_and_unmentioned_items_share_one_tree_and_map(k):
    graded, flat = blobs([8] * 3)[0].rows.numpy(), planted(12, 2, n_answers=200)[0].rows.numpy()
    rows = np.concatenate([graded, flat + 24, [[36, 37, 38]]])
    with pytest.warns(tricc.TriccWarning, match="no structure was found in 1 of the 3"):
        model = tricc.cluster(rows, items=range(41), n_clusters=k)
    assert (model.structure_, model.n_clusters_) == ("clusters", k or 6)
    assert plain.is_cut(model.linkage_, np.repeat([0, 1, 2, 0], [24, 12, 3, 2]))
    check_whole(model)


TINY = {
    "one answer": ([[0, 1, 2]], {}),
    "three items": ([[0, 1, 2]] * 40, {"workers": range(40)}),
    "a tie": ([[0, 1, 2], [1, 2, 0], [2, 0, 1]] * 9, {"workers": [0] * 27}),
    "a huge weight": ([[0, 1, 2], [2, 3, 0]], {"weights": [10**11, 1]}),
    "a line of five": (geometric(np.arange(5.0)[:, None] ** 2, n_answers=300).rows, {}),
    "items seen once": ([[0, 1, 2]] * 9 + [[0, 1, item] for item in range(3, 12)], {}),
    "many groups": (np.arange(60).reshape(-1, 3), {"workers": np.arange(20) % 3}),
}


@pytest.mark.parametrize(("name", "kind"), list(zip(TINY, KINDS * 3, strict=False)))
def test_the_smallest_studies_give_a_whole_result_with_any_k(name, kind):
    rows, options = TINY[name]
    answers = tricc.Triplets(rows, kind=kind, **options)
    for k in None, answers.n_items:
        model = tricc.cluster(answers, n_clusters=k)
        assert k in (None, model.n_clusters_)
        check_whole(model)


def test_a_seed_a_clone_and_a_pickle_give_the_same_result():
    answers, _ = blobs([8] * 3, n_workers=12)
    model = tricc.cluster(answers, random_state=5)
    for other in clone(model).fit(answers), pickle.loads(pickle.dumps(model)):
        for name in "labels_", "confidence_", "embedding_", "linkage_", "alternatives_", "attention_":
            np.testing.assert_equal(getattr(other, name), getattr(model, name))
