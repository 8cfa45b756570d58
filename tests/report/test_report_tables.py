from pathlib import Path

import numpy as np
import pytest
import torch
from report_studies import Given, divided, nested, planted
from scipy.cluster.hierarchy import leaves_list
from sklearn.datasets import make_blobs
from sklearn.exceptions import NotFittedError

import tricc
from tricc.core.shared import rows as core_rows
from tricc.methods.confidence import item_confidence
from tricc.report import Diagnostics, fits
from tricc.support.names import KINDS

EXAMPLES = Path(__file__).parents[2] / "examples"
FIRST_FIVE = [0, 1, 2, 3, 4]


def marked(answers, model):
    table = Diagnostics(answers, model).workers
    return table["worker"][table["careless"]].tolist()


def assert_same_table(first, second):
    assert first.keys() == second.keys()
    for name, column in first.items():
        if column.dtype.kind == "f":
            np.testing.assert_allclose(column, second[name], atol=1e-6, err_msg=name)
        else:
            np.testing.assert_array_equal(column, second[name], err_msg=name)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [12, 5])
def test_item_similarity_equals_a_plain_count(kind, size):
    answers, model = planted(12, 3, 60, kind=kind)
    found = Diagnostics(answers, model)
    row_of = {item: place * size // 12 for place, item in enumerate(found.order)}
    close, offered = np.zeros((2, size, size))
    for a, b, c in answers.rows.tolist():
        verdicts = {
            "odd-one-out": [(a, b, 1), (a, c, 0), (b, c, 0)],
            "anchor": [(a, b, 1), (a, c, 0)],
            "most-central": [(a, b, 1), (a, c, 1), (b, c, 0)],
        }[kind]
        for u, v, verdict in verdicts:
            for cell in ((row_of[u], row_of[v]), (row_of[v], row_of[u])):
                close[cell] += verdict
                offered[cell] += 1
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(found.item_similarity(size), close / offered)


@pytest.mark.parametrize("kind", KINDS)
def test_item_table_equals_the_models_own_predictions(kind):
    answers, model = planted(12, 3, 400, kind=kind)
    found, rows = Diagnostics(answers, model), answers.rows.numpy()
    assert found.agreement == pytest.approx(model.score(answers))
    confidence = item_confidence(answers, model.labels_, model._answer_model())
    np.testing.assert_allclose(found.items["confidence"], confidence)
    for item in range(12):
        own = answers[(rows == item).any(1)]
        assert found.items["answers"][item] == len(own)
        assert found.items["agreement"][item] == pytest.approx(model.score(own))


@pytest.mark.parametrize("kind", KINDS)
def test_a_misplaced_item_is_the_least_certain_and_its_home_is_the_runner_up(kind):
    answers, model = planted(kind=kind)
    labels = model.labels_.copy()
    companion = np.flatnonzero(labels == labels[0])[1]
    labels[0] = (labels[0] + 1) % 3
    found = Diagnostics(answers, Given(labels).fit(answers))
    table = found.least_certain(3)
    assert table["item"][0] == 0
    assert table["runner_up"][0] == found.model.labels_[companion]
    assert table["confidence"][0] < 0.01 and table["consistency"][0] < 0.5 < table["consistency"][1]
    assert np.all(np.diff(found.model.labels_[found.order]) >= 0)
    assert found.order[found.clusters["size"][0] - 1] == 0  # last of its cluster, now the largest


@pytest.mark.parametrize("kind", KINDS)
def test_neighbouring_clusters_are_each_others_nearest(kind):
    truth = np.repeat([0, 1, 2, 3], [9, 8, 7, 6])
    points = np.array([[0, 1, 0], [9, 0, 1], [0, -1, 0], [9, 0, -1]])[truth]
    answers = tricc.simulate.geometric(points, n_answers=3000, noise=0.1, kind=kind)
    found = Diagnostics(answers, Given(truth).fit(answers))
    assert found.clusters["size"].tolist() == [9, 8, 7, 6]
    assert found.clusters["nearest"].tolist() == [2, 3, 0, 1]
    assert np.log(found.cluster_similarity[~np.eye(4, dtype=bool)]).mean() == pytest.approx(0, abs=1e-9)


def test_a_weight_equals_repeated_rows_in_any_chunks(monkeypatch):
    answers, model = planted(12, 3, 600, n_workers=6, clickers=1)
    rows, who = answers.rows.numpy(), answers.workers.numpy()
    weights = np.random.default_rng(0).integers(1, 4, len(rows))

    def tables(answers):
        found = Diagnostics(answers, Given(model.labels_).fit(answers))
        return (
            found.items,
            found.clusters,
            found.workers,
            found.least_certain(),
            {"": found.item_similarity()},
        )

    repeated = tables(tricc.Triplets(rows.repeat(weights, 0), workers=who.repeat(weights)))
    monkeypatch.setattr(core_rows, "CPU_CHUNK", 50)
    for pair in zip(tables(tricc.Triplets(rows, weights=weights, workers=who)), repeated, strict=True):
        assert_same_table(*pair)


def test_an_unmentioned_item_is_listed_but_in_no_cluster():
    answers, model = planted(12, 3, 300)
    answers = tricc.Triplets(answers.rows, items=range(13))
    found = Diagnostics(answers, Given([*model.labels_, 0]).fit(answers))
    assert (found.items["cluster"][12], found.items["answers"][12]) == (-1, 0)
    assert np.isnan(found.items["confidence"][12])
    assert sorted(found.order) == sorted(found.least_certain(99)["item"]) == list(range(12))
    assert found.item_similarity().shape == (12, 12)
    assert found.workers is None and found.candidates is None
    with pytest.raises(tricc.InputError, match="mention 12, which the model was not fitted to"):
        Diagnostics([[0, 1, 12]], found.model)


def test_another_level_has_the_tables_of_its_labels_but_no_confidence():
    answers, model = nested()
    found = Diagnostics(answers, model)
    assert list(found.levels) == [4, 2, 8] and found.levels[4] is found
    for k, labels in model.alternatives_.items():
        level, alone = found.levels[k], Diagnostics(answers, Given(labels).fit(answers))
        assert_same_table(level.items, alone.items | {"confidence": np.full(24, np.nan)})
        np.testing.assert_allclose(level.cluster_similarity, alone.cluster_similarity)
        assert level.least_certain(3)["consistency"].tolist() == sorted(level.items["consistency"])[:3]
        assert list(alone.levels) == [k] and alone.tree_order is None


def test_the_matrix_by_tree_is_the_same_matrix_in_the_order_of_the_leaves():
    found = Diagnostics(*nested())
    assert found.tree_order.tolist() == leaves_list(found.model.linkage_).tolist()
    places = np.argsort(found.order)[found.tree_order]
    found.item_similarity(by_tree=True)[:] = 0  # the caller's own copy
    np.testing.assert_array_equal(
        found.item_similarity(by_tree=True), found.item_similarity()[places][:, places]
    )


def test_one_cluster_judges_nobody():
    answers = planted()[0]
    found = Diagnostics(answers, Given(np.zeros(30, dtype=int)).fit(answers))
    assert found.clusters["nearest"].tolist() == [-1]
    assert set(found.least_certain()["runner_up"]) == {-1}
    assert found.agreement == pytest.approx(found.chance)
    assert np.isnan(found.workers["p_careless"]).all() and not found.workers["careless"].any()


def test_clusters_past_the_limit_are_pooled(monkeypatch):
    monkeypatch.setattr(fits, "MAX_MODELLED", 4)
    answers, model = planted(36, 6, 6000)
    found = Diagnostics(answers, model)
    assert found.cluster_similarity.shape == (4, 4)
    assert np.array_equal(np.isnan(found.items["confidence"]), model.labels_ >= 4)
    assert found.clusters["nearest"][4:].tolist() == [-1, -1]
    assert found.least_certain(36)["runner_up"].max() < 4
    assert marked(answers, model) == FIRST_FIVE


def test_names_are_matched_by_text_and_default_to_the_item():
    answers, model = planted(12, 3, 300)
    found = Diagnostics(answers, model, names={"0": "oak", 1: "ash", "2": "", "99": "elm"})
    assert found.items["name"][:4].tolist() == ["oak", "ash", "2", "3"]


def test_inputs_that_do_not_belong_together_are_refused():
    answers, model = planted(12, 3, 300)
    for arguments, names, message in [
        ((answers, model), {"oak": "Oak"}, "None of the names"),
        ((answers, model), ["oak"], "must be a mapping"),
        ((answers, model.labels_), None, "fitted tricc estimator"),
        (([[0, 1, 50]], model), None, "50 is not among"),
        ((tricc.Triplets(answers.rows, kind="anchor"), model), None, "anchor"),
        ((answers[:0], model), None, "no answers"),
    ]:
        with pytest.raises(tricc.InputError, match=message):
            Diagnostics(*arguments, names=names)
    with pytest.raises(NotFittedError):
        Diagnostics(answers, tricc.AutoClustering())


@pytest.mark.parametrize(("kind", "noise"), list(zip(KINDS, [0, 0.1, 0.2], strict=True)))
def test_five_random_clickers_among_thirty_are_the_five_marked(kind, noise):
    seed = KINDS.index(kind) * 100 + round(noise * 100)
    assert marked(*planted(60, 4, 12_000, kind=kind, noise=noise, seed=seed)) == FIRST_FIVE
    points, truth = make_blobs(60, 5, centers=6, random_state=seed)
    asked = {"n_answers": 9000, "noise": noise, "kind": kind, "random_state": seed}
    for clickers in (5, 0):
        answers = tricc.simulate.geometric(points, n_workers=30, n_clickers=clickers, **asked)
        assert marked(answers, Given(truth).fit(answers)) == FIRST_FIVE[:clickers]


def test_clickers_are_marked_when_they_are_the_majority():
    assert marked(*planted(m=9000, clickers=20)) == list(range(20))


def test_a_model_of_many_clusters_does_not_excuse_clickers(monkeypatch):
    monkeypatch.setattr(fits, "SAMPLE", 30_000)
    answers, model = planted(120, 20, 36_000)
    assert marked(answers, model) == FIRST_FIVE


def test_a_few_wrong_answers_mark_nobody():
    answers, model = planted(clickers=0)
    rows, who = answers.rows.numpy(), answers.workers.numpy().copy()
    a, b, c = model.labels_[rows].T
    who[np.flatnonzero((a == c) & (a != b))[0]] = 99  # this worker gave one answer, and it is wrong
    table = Diagnostics(tricc.Triplets(rows, workers=who), model).workers
    assert (table["answers"][-1], table["agreement"][-1]) == (1, 0)
    assert not table["careless"].any()


@pytest.mark.parametrize(("method", "small"), [("auto", 10_000), ("ls-ad", 0)])
def test_a_careful_minority_is_judged_by_its_own_view(method, small, monkeypatch):
    monkeypatch.setattr(fits, "FULL_SEARCH_ROWS", small)  # a larger study gets no full search unasked
    answers, _ = divided()
    found = Diagnostics(answers, tricc.cluster(answers, method=method))
    assert found.workers["view"].tolist() == [0] * 11 + [1] * 3
    assert found.workers["careless"].tolist() == [True] * 2 + [False] * 12
    attention = found.views[0].model.attention_ | found.views[1].model.attention_
    assert found.workers["attention"].tolist() == list(attention.values())


def test_views_of_other_answers_are_refused():
    answers, model = planted(12, 3, 300)
    for views, message in (model, "the list that"), ([tricc.View(np.arange(29), model)], "exactly one"):
        with pytest.raises(tricc.InputError, match=message):
            Diagnostics(answers, model, views=views)


def test_a_lone_worker_is_not_judged():
    answers, model = planted(n_workers=1, clickers=0)
    table = Diagnostics(answers, model).workers
    assert table["agreement"][0] == pytest.approx(model.score(answers))
    assert np.isnan(table["p_careless"][0])


def test_removing_the_marked_workers_leaves_them_unjudged():
    answers, model = planted()
    table = Diagnostics(answers[answers.workers >= 5], model).workers
    assert table["answers"][:6].tolist() == [0, 0, 0, 0, 0, 100]
    assert not table["careless"].any()


def test_the_example_study_with_the_default_method():
    answers = tricc.read_triplets(EXAMPLES / "animals.csv")
    state = torch.get_rng_state()
    found = Diagnostics(answers, tricc.cluster(answers))
    assert found.clusters["size"].tolist() == [8, 7, 6, 5, 4]
    assert found.workers["worker"][found.workers["careless"]].tolist() == ["w07", "w16"]
    assert found.candidates["n_clusters"][found.candidates["chosen"]].tolist() == [5]
    np.testing.assert_array_equal(found.items["confidence"], found.model.confidence_)
    assert found.workers["attention"].tolist() == list(found.model.attention_.values()) and not found.views
    assert torch.equal(state, torch.get_rng_state())


def test_few_food_workers_are_marked_and_all_of_them_are_near_chance(shared):
    answers = tricc.read_triplets(shared / "data" / "food" / "answers.csv")
    table = Diagnostics(answers, tricc.cluster(answers, method="ls-ad")).workers
    assert 1 <= table["careless"].sum() <= 0.03 * len(table["careless"])
    assert table["agreement"][table["careless"]].max() < 0.62 < np.median(table["agreement"])
