"""The default method gives the same result twice, and says where it is borderline. Answers are simulated."""

import numpy as np
import pytest
from auto_studies import blobs
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari

import tricc
from tricc.core.graded_model import levels
from tricc.simulate import geometric, planted
from tricc.support.names import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::tricc.TriccWarning")


@pytest.mark.parametrize(
    ("answers", "structure", "k"),
    [
        (blobs([12] * 4)[0], "clusters", 4),
        (planted(48, 4, n_answers=3000, noise=0.1)[0], "clusters", 4),
        (planted(48, 1, n_answers=3000)[0], "none", 1),
    ],
    ids=["graded", "flat", "random"],
)
def test_a_clear_study_is_firm(answers, structure, k):
    model = tricc.cluster(answers)
    assert (model.structure_, model.n_clusters_) == (structure, k)
    assert model.structure_confidence_ > 0.9 and model.level_support_[k] > 0.9
    assert sum(model.level_support_.values()) == pytest.approx(1)
    assert tricc.cluster(answers, n_clusters=7).level_support_ == model.level_support_


def test_as_a_gap_closes_the_verdict_passes_through_borderline():
    line, found = np.random.default_rng(0).random(50), []
    for gap in np.linspace(0, 0.4, 9):
        points = (line + gap * (line > 0.5))[:, None] * [1, 0] + np.outer(np.arange(50) % 5, [0, 0.05])
        model = tricc.cluster(geometric(points, n_answers=1200, noise=0.2))
        found.append(model.structure_confidence_ * (1 if model.structure_ == "clusters" else -1))
    assert found[0] < -0.8 and found[-1] > 0.8
    assert any(abs(share) < 0.8 for share in found), found


def test_other_ids_another_seed_and_a_few_answers_less_give_the_same_clusters():
    rng = np.random.default_rng(0)
    points = 2 * rng.normal(size=(7, 4))[np.arange(90) % 7] + rng.normal(size=(90, 4))
    rows, runs = geometric(points, n_answers=5000, noise=0.15).rows.numpy(), []
    for seed in range(3):
        names = rng.permutation(90)
        model = tricc.cluster(names[rows[rng.random(len(rows)) > 0.002]], random_state=seed)
        assert model.n_clusters_ in model.level_support_
        runs.append(model.labels_[names])
    assert min(ari(runs[0], other) for other in runs[1:]) > 0.93


def test_a_few_small_groups_that_no_answer_contradicts_are_clusters():
    structures = []
    for seed in range(12):
        k, size, kind = 3 + seed % 4, 4 + seed % 2, KINDS[seed % 3]
        points = 10 * np.eye(k).repeat(size, 0) + np.random.default_rng(seed).normal(size=(k * size, k))
        answers = geometric(points, n_answers=100 * k * size, noise=0.1, kind=kind, random_state=seed)
        structures.append(tricc.cluster(answers).structure_)
    assert structures.count("clusters") >= 11


@pytest.mark.parametrize("k", [None, 12])
def test_clusters_found_on_a_sample_of_the_items_reach_them_all(k, monkeypatch):
    monkeypatch.setattr(levels, "SAMPLED_ITEMS", 60)
    monkeypatch.setattr(levels, "ITEMS_PER_CLUSTER", 8)
    answers, truth = blobs([50] * 3)
    model = tricc.cluster(answers, n_clusters=k)
    assert model.n_clusters_ == (k or 3) and np.isfinite(model.confidence_).all()
    assert k or (ari(truth, model.labels_) == 1 and model.confidence_.min() > 0.9)


def test_the_support_of_unconnected_groups_is_for_their_total():
    first, second = blobs([8] * 3)[0].rows.numpy(), planted(20, 2, n_answers=800)[0].rows.numpy()
    model = tricc.cluster(np.concatenate([first, second + 24]))
    assert model.level_support_[5] > 0.8 and model.structure_confidence_ == 1


@pytest.mark.parametrize(("k", "layout", "seed"), [(2, 284, 0), (2, 286, 2), (3, 384, 0), (5, 584, 0)])
def test_a_vague_map_of_few_items_is_not_cut_into_crumbs(k, layout, seed):
    points = make_blobs(40, 8, centers=k, cluster_std=2, random_state=layout)[0]
    answers = geometric(points, n_answers=480, noise=0.1, kind="anchor", random_state=seed)
    assert tricc.cluster(answers).n_clusters_ <= 5
