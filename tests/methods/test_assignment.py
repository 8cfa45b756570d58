"""``model.assign`` and the questions that place new items."""

import gzip
import pickle
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_t
from sklearn.exceptions import NotFittedError

import tricc
from tricc.core.new_items import answers as new_answers
from tricc.core.new_items import map_model, questions
from tricc.core.shared.block import PAIRS
from tricc.core.shared.rows import Rows
from tricc.simulate import _answer, geometric
from tricc.support.names import ANCHOR, KINDS, MOST_CENTRAL, ODD_ONE_OUT

KNOWN, NEW = 60, np.arange(60, 80)
STRANGER = 80  # fits no cluster
TRUTH = np.arange(80) % 4
GRADED = np.random.default_rng(0).normal(np.array([[0, 0, 0], [6, 0, 0], [0, 9, 0], [16, 9, 0]])[TRUTH], 0.7)
POINTS = {"block": np.vstack([GRADED, [10, -2, 8]]), "flat": np.eye(5)[[*TRUTH, 4]]}


@pytest.fixture(autouse=True)
def less_effort(monkeypatch):
    monkeypatch.setattr(questions, "FIRST_EFFORT", questions.LATER_EFFORT)
    monkeypatch.setattr(map_model, "PARTICLES", 320)


@cache
def fitted(model, kind=ODD_ONE_OUT):
    answers = geometric(POINTS[model][:KNOWN], n_answers=4000, noise=0.1, kind=kind)
    return tricc.cluster(answers)


def answer(asked, model, kind=ODD_ONE_OUT):
    table, rng = cdist(POINTS[model], POINTS[model]), np.random.default_rng(len(asked) + asked.sum())
    return _answer(asked.copy(), 81, lambda _, u, v: table[u, v], None, kind, 0.1, rng).rows.numpy()


def beside_known(items, each):
    rng = np.random.default_rng(0)
    rows = [[item, *rng.choice(KNOWN, 2, replace=False)] for item in np.repeat(items, each)]
    return rng.permuted(rows, axis=1)


def share_right(model, found):
    return (found.labels[: len(NEW)] == model.labels_[TRUTH[NEW]]).mean()


def spelled(rows, kind):
    return {(row[0] if kind == ANCHOR else None, frozenset(row)) for row in rows.tolist()}


@pytest.mark.parametrize(("structure", "kind"), [*product(POINTS, KINDS)])
def test_chosen_questions_place_new_items_and_leave_the_model_alone(structure, kind):
    model, rows = fitted(structure, kind), np.zeros((0, 3), dtype=int)
    before = pickle.dumps(model)
    assert (model.model_, model.n_clusters_) == (structure, 4)
    for _ in range(3):
        asked = tricc.next_questions(rows, 80, items=NEW, model=model)
        assert asked.shape == (80, 3) and ((asked >= KNOWN).sum(1) == 1).all()
        assert len(spelled(asked, kind) - spelled(rows, kind)) == 80
        rows = np.concatenate([rows, answer(asked, structure, kind)])
    found = model.assign(rows)
    assert found.items.tolist() == NEW.tolist()
    assert share_right(model, found) >= 0.9 and found.confidence.mean() > 0.8
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("structure", POINTS)
def test_an_item_of_no_cluster_and_one_with_random_answers_get_a_low_confidence(structure):
    model = fitted(structure)
    rows = np.concatenate([answer(beside_known([*NEW, STRANGER], 80), structure), beside_known([99], 80)])
    found = model.assign(rows)
    assert share_right(model, found) == 1 and np.median(found.confidence[:-2]) > 0.95
    assert found.confidence[-2:].max() < 0.2


@pytest.mark.parametrize("structure", POINTS)
def test_the_confidence_after_few_answers_is_the_share_that_is_right(structure):
    model, rows = fitted(structure), answer(beside_known(np.tile(NEW, 20), 3), structure)
    copies = np.where(rows >= KNOWN, 100 + np.arange(len(rows))[:, None] // 3, rows)
    found = model.assign(copies)
    right = found.labels == model.labels_[TRUTH[np.tile(NEW, 20)]]
    for part in np.array_split(found.confidence.argsort(), 2):
        assert found.confidence[part].mean() == pytest.approx(right[part].mean(), abs=0.1)
    assert right.mean() < 0.9


@pytest.mark.parametrize("structure", POINTS)
def test_an_item_that_was_shown_only_beside_other_new_items_is_placed_through_them(structure):
    among = np.random.default_rng(0).choice(NEW[1:], (60, 2))
    among = np.column_stack([np.full(60, NEW[0]), among])[among[:, 0] != among[:, 1]]
    rows = answer(np.concatenate([beside_known(NEW[1:], 40), among]), structure)
    found = (model := fitted(structure)).assign(rows)
    assert share_right(model, found) == 1 and found.confidence[0] > 0.8


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n_answers", [4, 150])
def test_the_evidence_on_a_map_equals_a_sum_over_a_grid(kind, n_answers, monkeypatch):
    monkeypatch.setattr(map_model, "PARTICLES", 1024)
    rng, labels = np.random.default_rng(0), np.arange(20) % 2
    points = torch.from_numpy(rng.normal(5.0 * labels, 1.5)[:, None])
    model = map_model.MapModel.of(points, torch.zeros(20).double(), 0.9, torch.from_numpy(labels), kind)
    shown = rng.permuted([[20, *rng.choice(20, 2, replace=False)] for _ in range(n_answers)], axis=1)
    line = np.append(model.points[:, 0], 0.2)
    rows = _answer(shown, 21, lambda _, u, v: abs(line[u] - line[v]), None, kind, 0.1, rng).rows

    grid = np.stack(np.meshgrid(np.arange(-12, 12, 0.1), np.arange(-5, 5, 0.05)), 2).reshape(-1, 2)
    places, total = [*model.points.numpy()[:, None], grid], np.log(0.1 * 0.05)
    for row in rows.tolist():
        squares = [np.square(places[row[i]] - places[row[j]]).sum(1) + 0.01 for i, j in PAIRS[kind]]
        logits = np.sqrt(np.broadcast_arrays(*squares)) * (1 if kind == MOST_CENTRAL else -1)
        total = total + np.log(0.9 * len(logits) * softmax(logits, 0)[0] + 0.1)
    expected = [
        logsumexp(total + multivariate_t(centre, np.diag(widths**2), map_model.TAILS).logpdf(grid))
        for centre, widths in zip(model.centres.numpy(), model.widths.numpy(), strict=True)
    ]
    ((_, answers),) = new_answers.by_item(Rows(rows.T, 21), kind, 20, 1, torch.arange(1))
    assert model.evidence(answers)[0][0].tolist() == pytest.approx(expected, abs=0.3)


def test_weights_names_blocks_and_rows_about_known_items_change_nothing(monkeypatch):
    model, rows = fitted("flat"), answer(beside_known(NEW, 3), "flat")[:-2]
    expected = model.assign(rows.repeat(2, 0))
    monkeypatch.setattr(new_answers, "BLOCK_CELLS", 8)
    more = np.concatenate([rows, [[0, 1, 2]]])
    found = model.assign(tricc.Triplets(more, weights=np.full(len(more), 2), items=range(81)))
    assert found.confidence[:-1] == pytest.approx(expected.confidence, abs=0.01)
    assert (found.items[-1], found.labels[-1]) == (80, -1) and np.isnan(found.confidence[-1])
    assert [len(part) for part in model.assign([[0, 1, 2]])] == [0, 0, 0]


def test_questions_go_to_the_items_in_doubt_and_equally_at_first():
    model = fitted("block")
    first = tricc.next_questions(None, 60, items=range(80), model=model)
    assert np.bincount(first.max(1))[NEW].tolist() == [3] * 20
    assert np.bincount(first.argmax(1)).min() > 10
    assert first.tolist() == tricc.next_questions(None, 60, items=NEW, model=model).tolist()
    rows = answer(beside_known(NEW[1:], 40), "block")
    assert np.bincount(tricc.next_questions(rows, 20, items=NEW, model=model).max(1))[NEW[0]] >= 3
    assert set(tricc.next_questions(rows, 3, items=[61], model=model).max(1)) == {61}
    assert tricc.next_questions(rows, 30, model=model).max(1).min() > NEW[0]


@pytest.mark.filterwarnings("ignore::tricc.TriccWarning")
@pytest.mark.parametrize(("kind", "most"), [(ODD_ONE_OUT, 6), (ANCHOR, 18)])
def test_a_model_without_structure_gives_every_question_and_no_confidence(kind, most):
    model = tricc.cluster([["a", "b", "c"], ["b", "c", "d"]], kind=kind)
    asked = tricc.next_questions([["a", "b", "new"]], most, model=model)
    assert len(spelled(asked, kind)) == most
    found = model.assign(asked)
    assert (found.items.tolist(), found.labels.tolist()) == (["new"], [0]) and np.isnan(found.confidence[0])
    with pytest.raises(tricc.InputError, match=f"allow only {most} different"):
        tricc.next_questions(None, most + 1, items=["new"], model=model)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
@pytest.mark.parametrize("method", ["auto", "ls-ad", "tste"])
def test_a_model_of_an_earlier_release_places_the_twin_of_an_item(release, method):
    path = Path(__file__).parents[1] / "releases" / release / f"{method}.pickle.gz"
    model = pickle.loads(gzip.decompress(path.read_bytes()))
    answers = pickle.loads(gzip.decompress((path.parent / "triplets.pickle.gz").read_bytes()))
    rows = answers.items[answers.rows]
    found = model.assign(np.where(rows == "sparrow", "twin", rows))
    assert found.labels.tolist() == model.labels_[model.items_ == "sparrow"].tolist()
    assert (tricc.next_questions(None, 2, items=["twin"], model=model) == "twin").sum() == 2


def test_clear_errors():
    model = fitted("flat")
    for call, message in [
        (lambda: model.assign([["a", "b", "c"]]), "mixes names with numbers"),
        (lambda: model.assign([[70, 71, 72]]), "No answer shows a new item beside one that the model knows"),
        (lambda: model.assign(tricc.Triplets([[0, 1, 70]], kind=ANCHOR)), "hold anchor answers"),
        (lambda: tricc.next_questions(None, 1, items=[0, 1], model=model), "no new item"),
        (lambda: tricc.next_questions(None, 1, model=model), "no new item"),
        (
            lambda: tricc.next_questions(None, 1, items=[70], kind=ANCHOR, model=model),
            "fitted to odd-one-out",
        ),
        (lambda: tricc.next_questions(None, 1, items=[70], model="auto"), "must be a fitted estimator"),
    ]:
        with pytest.raises(tricc.InputError, match=message):
            call()
    with pytest.raises(NotFittedError):
        tricc.AutoClustering().assign([[0, 1, 2]])
