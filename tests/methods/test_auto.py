"""What the default method finds. All answers are simulated, but for those of the public sets."""

import numpy as np
import pretend
import pytest
import torch
from auto_studies import STUDIES
from scipy.optimize import linear_sum_assignment
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics.cluster import contingency_matrix

import tricc
from tricc.simulate import geometric, planted
from tricc.support.names import KINDS

every_kind = pytest.mark.parametrize("kind", KINDS)


def blobs(sizes, per_item=60, kind="odd-one-out", seed=0):
    points, truth = make_blobs(sizes, 8, random_state=seed)
    return geometric(points, n_answers=per_item * len(truth), noise=0.1, kind=kind), truth


@every_kind
@pytest.mark.parametrize("k", [2, 5, 12])
def test_planted_clusters_and_their_noise_are_found(kind, k):
    answers, truth = planted(120, k, n_answers=20_000, noise=0.15, kind=kind)
    model = tricc.cluster(answers)
    assert (model.model_, model.n_clusters_, ari(truth, model.labels_)) == ("flat", k, 1)
    assert model.noise_ == pytest.approx(0.15, abs=0.025)


def test_soft_labels_find_clusters_near_the_threshold():
    answers, truth = planted(160, 16, fraction=0.005, random_state=1)
    assert ari(truth, tricc.cluster(answers).labels_) > 0.9


def test_a_hundred_clusters_over_a_thousand_items():
    answers, truth = planted(1000, 100, n_answers=500_000, noise=0.1)
    model = tricc.cluster(answers)
    assert model.n_clusters_ == 100
    assert ari(truth, model.labels_) > 0.99


@every_kind
def test_answers_from_distances_get_the_block_model(kind):
    answers, truth = blobs([20] * 5, 100, kind)
    model = tricc.cluster(answers)
    assert model.model_ == "block"
    assert ari(truth, model.labels_) > 0.9


@pytest.mark.parametrize("sizes", [[70, 25, 12, 6], [6] * 30], ids=["unequal", "past the first ladder"])
def test_the_number_of_blobs_is_found(sizes):
    answers, truth = blobs(sizes, 200)
    assert ari(truth, tricc.cluster(answers).labels_) > 0.95


@pytest.mark.parametrize("seed", [0, 1])
def test_many_blobs_are_neither_merged_nor_missed(seed):
    points, truth = make_blobs(400, 20, centers=40, random_state=seed)
    assert tricc.cluster(geometric(points, n_answers=50_000, noise=0.1)).n_clusters_ == len(set(truth))


def test_a_hierarchy_gives_its_finest_level_and_shows_the_coarse_one():
    truth = np.arange(90) % 6
    distances = (truth[:, None] != truth) * 1.0 + (truth[:, None] // 3 != truth // 3)
    model = tricc.cluster(geometric(distances=distances, n_answers=8000, noise=0.1))
    assert ari(truth, model.labels_) == 1
    coarse = next(candidate for candidate in model.candidates_ if candidate.n_clusters == 2)
    assert ari(truth // 3, coarse.labels) == 1
    first, sibling, cousin = model.labels_[[0, 1, 3]]
    assert (
        model.similarity_[first, first] > model.similarity_[first, sibling] > model.similarity_[first, cousin]
    )


@every_kind
@pytest.mark.parametrize(("n", "per_item"), [(30, 10), (30, 600), (100, 30), (500, 600)])
def test_random_answers_give_one_cluster_and_say_so(kind, n, per_item):
    answers, _ = planted(n, 1, n_answers=n * per_item, kind=kind)
    with pytest.warns(tricc.TriccWarning, match="no structure was found"):
        model = tricc.cluster(answers)
    assert (model.n_clusters_, model.model_, model.alternatives_) == (1, "none", {})


def test_clusters_forced_on_random_answers_are_called_arbitrary():
    with pytest.warns(tricc.TriccWarning, match="arbitrary"):
        model = tricc.cluster(planted(40, 1, n_answers=1500)[0], n_clusters=4)
    assert model.n_clusters_ == 4
    assert model.confidence_ == pytest.approx(0.25)


@pytest.mark.parametrize("k", [1, 2, 3, 5, 17, 30])
@pytest.mark.parametrize(
    "answers", [planted(30, 3, n_answers=900)[0], blobs([10] * 3)[0]], ids=["flat", "block"]
)
def test_n_clusters_is_exact(answers, k):
    model = tricc.cluster(answers, n_clusters=k)
    assert model.n_clusters_ == len(set(model.labels_)) == k
    assert k in [candidate.n_clusters for candidate in model.candidates_]
    assert k not in model.alternatives_


def test_confidence_is_calibrated():
    confidence, right = [], []
    for seed in range(3):
        answers, truth = planted(600, 4, n_answers=3600, noise=0.2, random_state=seed)
        model = tricc.cluster(answers)
        match = dict(zip(*linear_sum_assignment(-contingency_matrix(model.labels_, truth)), strict=True))
        confidence += list(model.confidence_)
        right += [match.get(label) == true for label, true in zip(model.labels_, truth, strict=True)]
    for level in 0.7, 0.9:
        near = abs(np.array(confidence) - level) < 0.07
        assert near.sum() > 100
        assert np.mean(right, where=near) == pytest.approx(level, abs=0.07)


@pytest.mark.parametrize(
    "answers", [planted(60, 4, n_answers=3000)[0], blobs([15] * 4)[0]], ids=["flat", "block"]
)
def test_candidates_describe_their_labels(answers):
    model = tricc.cluster(answers)
    by_k = {candidate.n_clusters: candidate for candidate in model.candidates_}
    assert list(by_k) == sorted(by_k)
    assert {1, 3, 4, 5} <= set(by_k)
    assert np.array_equal(by_k[4].labels, model.labels_)
    assert by_k[1].evidence == 0 < by_k[3].evidence < by_k[4].evidence < by_k[4].log_likelihood
    assert all(len(set(candidate.labels)) == k for k, candidate in by_k.items())
    assert all(np.array_equal(labels, by_k[k].labels) for k, labels in model.alternatives_.items())
    assert bool(model.alternatives_) == (model.model_ == "block")


@pytest.mark.parametrize("k", [None, 2, 7])
def test_unconnected_groups_are_clustered_each_for_itself(k):
    (first, truth), (second, more) = planted(30, 3, n_answers=900), planted(20, 2, n_answers=500)
    with pytest.warns(tricc.TriccWarning, match="2 groups"):
        model = tricc.cluster(np.concatenate([2 * first.rows, 2 * second.rows + 1]), n_clusters=k)
    odd = model.items_ % 2 == 1
    assert not set(model.labels_[odd]) & set(model.labels_[~odd])
    assert model.n_clusters_ == (k or 5)
    assert k or ari(truth, model.labels_[~odd]) == ari(more, model.labels_[odd]) == 1


def test_a_small_cluster_that_the_sample_misses_is_found_on_all_answers():
    truth = np.repeat(np.arange(4), [250, 140, 7, 3])
    answers = geometric(distances=1.0 * (truth[:, None] != truth), n_answers=600_000, noise=0.1)
    assert ari(truth, tricc.cluster(answers).labels_) == 1


def test_repeating_every_answer_invents_no_clusters():
    answers, truth = planted(200, 6, n_answers=40_000, noise=0.1)
    assert ari(truth, tricc.cluster(answers.rows, weights=np.full(40_000, 20)).labels_) == 1


def fitted(device, study):
    model = tricc.cluster(STUDIES[study](), device=device)
    return np.concatenate([model.labels_, model.confidence_, list((model.attention_ or {}).values())])


@pytest.mark.parametrize("accelerator", pretend.ACCELERATORS)
@pytest.mark.parametrize("study", [study for study in STUDIES if study != "block"])
def test_every_stage_runs_on_an_accelerator(accelerator, study):
    assert pretend.run_on(accelerator, fitted, study) == pytest.approx(fitted("cpu", study), abs=1e-4)


@pytest.mark.parametrize("study", ["soft labels", "block", "sample"])
def test_neither_the_order_of_the_rows_nor_weights_for_repeats_change_the_result(study):
    rows = STUDIES[study]().rows
    weights = 1 + (torch.arange(len(rows)) % 5 == 0).long()
    weighted, repeated = (
        tricc.cluster(rows, weights=weights),
        tricc.cluster(rows.repeat_interleave(weights, 0).flip(0)),
    )
    assert np.array_equal(weighted.labels_, repeated.labels_)
    assert weighted.confidence_ == pytest.approx(repeated.confidence_, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "kind", "k", "least"),
    [("faces", "anchor", None, 0.8), ("cars", "most-central", None, 0.55), ("glyphs", "odd-one-out", 4, 1)],
)
@pytest.mark.filterwarnings("ignore:The items form a continuum")
def test_real_answers(shared, name, kind, k, least):
    rows = np.loadtxt(shared / "data" / name / "triplets.csv", delimiter=",", dtype=int)
    truth = np.loadtxt(shared / "data" / name / "labels.csv", delimiter=",", dtype=str, skiprows=1)[:, 1]
    assert ari(truth, tricc.cluster(rows, kind=kind, n_clusters=k).labels_) >= least
