"""The split, the intervals and the noise ceiling."""

import io
from collections import Counter

import numpy as np
import pytest
from scipy.stats import binomtest

import tricc
from tricc.judging.held_out import held_out_accuracy, split
from tricc.judging.intervals import share_of
from tricc.support.names import KINDS
from tricc.triplets import questions_of

ANSWERS = tricc.simulate.planted(18, 3, n_answers=1200, noise=0.1)[0]


def test_the_split_parts_the_questions_in_the_given_share():
    fit, held = ({frozenset(row) for row in part.rows.tolist()} for part in split(ANSWERS, 0.3, 0))
    assert not fit & held
    assert len(held) == round(0.3 * len(fit | held))


def test_a_ranking_is_held_out_whole_and_with_its_repeats():
    rng = np.random.default_rng(0)
    screens = [rng.permutation(12)[:5] for _ in range(20)]
    shown = [[screen[0], *rng.permutation(screen[1:])] for screen in screens * 2]
    text = "anchor,a,b,c,d,first\n" + "".join(
        ",".join(f"i{x}" for x in [*row, row[1]]) + "\n" for row in shown
    )
    answers = tricc.read_triplets(io.StringIO(text), kind="anchor", columns="anchor,a,b,c,d", answer="first")
    held = split(answers, 0.25, 0)[1]
    rows = Counter(questions_of(held).tolist())
    assert set(rows.values()) == {3} and len(rows) == 10
    assert len({frozenset(part.ravel().tolist()) for part in held.rows.split(3)}) == 5


def test_the_interval_is_wilsons_and_repeats_of_one_answer_do_not_narrow_it():
    hits = (np.arange(400) < 280).astype(float)
    wanted = binomtest(280, 400).proportion_ci(method="wilson")
    for copies in 1, 5:
        found = share_of(hits.repeat(copies), np.ones(400 * copies), [np.arange(400).repeat(copies)])
        assert found == pytest.approx((0.7, *wanted), abs=1e-3)
    assert share_of(np.ones(9), np.ones(9), [np.arange(9)])[1:] == pytest.approx((0.7, 1), abs=0.01)


def test_a_test_set_is_scored_as_the_model_scores_it():
    train, test = ANSWERS[:900], tricc.Triplets([*ANSWERS.rows[900:].tolist(), [0, 1, 99]])
    model = tricc.cluster(train)
    found = held_out_accuracy(model, train, test)
    assert found.by_clusters.value == pytest.approx(model.score(test))
    assert found.by_map.value == pytest.approx(model.score(test, by="map"))
    assert (found.n_answers, found.n_unknown, found.chance) == (301, 1, 1 / 3)
    assert found.ceiling == tricc.noise_ceiling(test)
    for other, message in [([["a", "b", "c"]], "no item in common"), (1.0, "between 0 and 1")]:
        with pytest.raises(tricc.InputError, match=message):
            held_out_accuracy(model, train, other)


@pytest.mark.parametrize("kind", KINDS)
def test_the_ceiling_equals_a_plain_count_and_holds_the_true_one(kind):
    points = np.random.default_rng(0).normal(size=(9, 2))
    answers = tricc.simulate.geometric(points, n_answers=500, noise=0.25, kind=kind)
    votes, column = {}, {"odd-one-out": 2, "anchor": 1, "most-central": 0}[kind]
    for row in answers.rows.tolist():
        votes.setdefault((frozenset(row), kind == "anchor" and row[0]), []).append(row[column])

    def credit(pick, picks):
        counts = Counter(picks)
        best = [option for option in counts if counts[option] == max(counts.values())]
        return (pick in best) / len(best)

    each = [(picks, i) for picks in votes.values() if len(picks) > 1 for i in range(len(picks))]
    low = np.mean([credit(picks[i], picks[:i] + picks[i + 1 :]) for picks, i in each])
    high = np.mean([credit(picks[i], picks) for picks, i in each])
    assert tricc.noise_ceiling(answers) == pytest.approx((low, high))
    assert low < 0.75 < high
    rows, counts = np.unique(answers.rows.numpy(), axis=0, return_counts=True)
    assert tricc.noise_ceiling(rows, kind=kind, weights=counts) == pytest.approx((low, high))


def test_there_is_no_ceiling_without_enough_true_repeats():
    sparse = tricc.simulate.planted(160, 4, n_answers=2000, noise=0.1)[0].rows.numpy()
    assert tricc.noise_ceiling(sparse) is None
    assert tricc.noise_ceiling(np.vstack([sparse, sparse[:1].repeat(200, 0)])) is None  # one attention check
    rows = ANSWERS.rows.numpy()
    assert tricc.noise_ceiling(np.unique(np.column_stack([np.sort(rows[:, :2]), rows[:, 2]]), axis=0)) is None
    assert tricc.noise_ceiling(ANSWERS[:0]) is None
