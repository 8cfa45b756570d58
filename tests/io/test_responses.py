"""scikit-learn's conventions: responses in ``y``, and splitting."""

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score, train_test_split
from study import as_shown, assert_holds, rows_of, simulated

import tricc
from tricc import TriccWarning, Triplets
from tricc.triplets import answered

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning")


def questions(kind):
    shown, _, places = zip(*as_shown(simulated(kind), kind), strict=True)
    return np.array(shown), np.array(places)


def quick(**options):
    return tricc.LocalSearchClustering(progress=False, **options)


@pytest.mark.parametrize(
    ("kind", "told", "code"),
    [
        ("anchor", None, lambda place: place == 0),
        ("anchor", None, lambda place: (place == 0).tolist()),
        ("anchor", None, lambda place: 1 - 2.0 * place),
        ("anchor", "anchor", lambda place: 1 - place),
        ("anchor", "anchor", lambda place: 1 + place),
        ("odd-one-out", None, lambda place: place),
        ("most-central", "most-central", lambda place: place[:, None]),
    ],
)
def test_y_holds_the_responses(kind, told, code):
    X, places = questions(kind)
    y, rows = code(places), simulated(kind)
    assert_holds(answered(X, y, told), rows, kind)
    assert_holds(answered(Triplets(X, kind=kind), y, told), rows, kind)
    model, plain = quick(kind=told), quick(kind=kind).fit(rows)
    assert model.fit_predict(X, y).tolist() == plain.labels_.tolist()
    assert model.score(X, y) == pytest.approx(plain.score(rows))


def test_counts_are_weights_and_0_is_undecided():
    X, y = [[1, 2, 3], [1, 3, 4], [2, 3, 4]], [2, 0, -3]
    for given, weights in (X, [2, 3]), (Triplets(X, kind="anchor", weights=[1, 1, 2]), [2, 6]):
        with pytest.warns(TriccWarning, match="Skipped 1 of 3"):
            answers = answered(given, y, None)
        assert (rows_of(answers), answers.weights.tolist()) == ([[1, 2, 3], [2, 4, 3]], weights)
    assert answered(simulated("anchor"), [1, 2] * 120, "anchor").n_answers == 360


def test_y_stays_with_its_row_when_another_is_skipped():
    with pytest.warns(TriccWarning, match="repeated"):
        assert rows_of(answered([[1, 1, 2], [1, 2, 3]], [True, False], None)) == [[1, 3, 2]]


def test_names_of_a_dataframe_place_the_anchor():
    frame = pytest.importorskip("pandas").DataFrame([[1, 2, 3]], columns=["left", "anchor", "right"])
    assert rows_of(answered(frame, [False], None)) == [[2, 3, 1]]


@pytest.mark.parametrize(
    "y", [range(12), np.zeros(240), np.linspace(0, 1, 240), ["x"] * 240, range(240), [True, False] * 120, 3]
)
def test_any_other_y_is_ignored_aloud(y):
    with pytest.warns(TriccWarning, match="it is ignored"):
        assert rows_of(answered(simulated(), y, "odd-one-out")) == simulated()


def test_splitters_keep_weights_and_workers():
    rows = simulated()
    answers = Triplets(rows, weights=np.arange(240) + 1, workers=np.arange(240) % 7)
    for part in train_test_split(answers, random_state=0):
        taken = part.weights.numpy() - 1
        assert (rows_of(part), part.workers.tolist()) == ([rows[i] for i in taken], (taken % 7).tolist())
    assert cross_val_score(quick(), answers, cv=3, error_score="raise").min() > 0.5
    search = GridSearchCV(quick(), {"vertex_cover": [True, False]}, cv=2, error_score="raise").fit(answers)
    assert search.best_estimator_.n_clusters_ == 3


@pytest.mark.parametrize(("kind", "chance"), [("odd-one-out", 1 / 3), ("anchor", 1 / 2)])
def test_an_unseen_item_earns_chance(kind, chance):
    rows = simulated(kind)
    model = quick(kind=kind).fit(rows)
    assert model.score([(0, 1, 99)]) == pytest.approx(chance)
    assert model.score([*rows, (0, 1, 99)]) == pytest.approx((240 * model.score(rows) + chance) / 241)
