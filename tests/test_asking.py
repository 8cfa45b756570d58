"""``next_questions``: valid batches of any size, and questions that are worth more than random ones."""

import math
from collections import Counter
from dataclasses import replace
from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pretend
import pytest
import torch
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.datasets import make_blobs

import tricc
from tricc.asking import Plan, plan_questions
from tricc.core.asking import information_gain
from tricc.core.asking.balanced import n_questions
from tricc.core.asking.graded_posterior import graded_posterior, sampled_distances
from tricc.core.asking.posterior import Posterior
from tricc.core.asking.stopping import Outlook, Stability
from tricc.core.graded_model.positions import Positions
from tricc.core.shared.fit import Fit, Task
from tricc.core.shared.resampling import Verdict
from tricc.core.shared.rows import Rows
from tricc.simulate import geometric, planted
from tricc.support.names import ANCHOR, KINDS

FOUR, NOTHING = Verdict("clusters", 4), Verdict("none", 1)


def spelled(questions, kind):
    return [(row[0] if kind == ANCHOR else None, frozenset(row)) for row in np.asarray(questions).tolist()]


def check_batch(questions, count, kind):
    assert questions.shape == (count, 3)
    assert len(set(spelled(questions, kind))) == count
    assert all(len(set(row)) == 3 for row in questions.tolist())


def n_groups(rows, n):
    rows = np.asarray(rows)
    links = coo_array((np.ones(2 * len(rows)), (rows[:, 0].repeat(2), rows[:, 1:].ravel())), shape=(n, n))
    return connected_components(links, directed=False)[0]


def test_the_first_batch_is_balanced_and_connected_at_every_size():
    rng = np.random.default_rng(0)
    for seed in range(150):
        n, kind = int(rng.integers(3, 14 if seed % 3 else 200)), KINDS[seed % 2]
        most = n_questions(n, kind)
        count = int(rng.choice([n // 2, rng.integers(n // 2, min(most, 900) + 1), min(most, 900)]))
        questions = tricc.next_questions(None, count, items=range(n), kind=kind, random_state=seed)
        check_batch(questions, count, kind)
        assert n_groups(questions, n) == 1
        assert np.ptp(np.bincount(questions.ravel(), minlength=n)) <= (1 if count < most / 100 else 4)


def test_a_first_batch_too_small_to_connect_shows_the_most_items_and_says_so():
    with pytest.warns(tricc.TriccWarning, match="10 questions cannot connect 30 items; that takes 15"):
        assert len(np.unique(tricc.next_questions(None, 10, items=range(30)))) == 30


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "n_answers"), [(3, 1), (4, 30), (7, 20)])
def test_every_question_that_exists_can_be_asked_for(kind, n, n_answers):
    answers, _ = planted(n, 2, n_answers=n_answers, kind=kind)
    check_batch(tricc.next_questions(answers, most := n_questions(n, kind)), most, kind)
    with pytest.raises(tricc.InputError, match=f"{n} items allow only {most} different {kind} question"):
        tricc.next_questions(answers, most + 1)


def study(graded, kind, n_answers=2500):
    if graded:
        points = make_blobs(45, 3, centers=4, random_state=1)[0]
        return geometric(points, n_answers=n_answers, noise=0.1, kind=kind)
    return planted(45, 4, n_answers=n_answers, noise=0.1, kind=kind)[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("graded", [False, True])
def test_a_batch_is_fresh_spread_and_shuffled_and_rests_on_the_fit_of_cluster(graded, kind):
    answers = study(graded, kind)
    plan, model = plan_questions(answers, 300, None, None, "cpu", 0), tricc.cluster(answers)
    assert model.model_ == ("block" if graded else "flat")
    assert plan.stability.confidence == pytest.approx(model.confidence_)
    check_batch(plan.questions, 300, kind)
    assert not {*spelled(plan.questions, kind)} & {*spelled(answers.rows, kind)}
    turns = np.bincount(plan.questions.ravel(), minlength=45)
    assert turns.min() > 0 and turns.max() <= 100
    at = model.labels_[plan.questions]
    first, second = ((at[:, 0] == at[:, column]).mean() for column in (1, 2))
    assert abs(first - second) < 0.12
    assert kind == ANCHOR or abs(first - (at[:, 1] == at[:, 2]).mean()) < 0.12


@pytest.mark.parametrize("graded", [False, True])
def test_an_item_with_few_answers_is_asked_about_most(graded):
    answers = study(graded, "odd-one-out")
    mentions = (answers.rows == 7).any(1)
    questions = tricc.next_questions(answers[~mentions | (mentions.cumsum(0) <= 1)], 60)
    assert Counter(questions.ravel().tolist()).most_common(1)[0][0] == 7


def test_a_sure_flat_fit_is_probed_for_finer_clusters():
    answers, labels = planted(45, 3, n_answers=1500, noise=0.1)
    at = labels[tricc.next_questions(answers, 200)]
    assert (at == at[:, :1]).all(1).mean() > 0.4  # of random questions, one in ten


def test_a_study_is_not_called_settled_while_finer_clusters_could_hide():
    points = np.repeat([[0.0], [1], [10], [11]], 10, axis=0)
    rows = geometric(points, n_answers=1500, noise=0.1).rows.numpy()
    across = np.ptp(rows // 20, axis=1) > 0
    stability = plan_questions(rows[across], 1, None, None, "cpu", 0).stability
    assert (stability.verdict.k, stability.n_in_doubt, stability.outlook) == (2, 0, Outlook.UNPROBED)


@pytest.mark.parametrize(
    ("change", "outlook"),
    [
        ({}, Outlook.SETTLED),
        ({"resampled": [FOUR] * 8 + [Verdict("clusters", 5)] * 2}, Outlook.OPEN),
        ({"resampled": [FOUR] * 8 + [Verdict("continuum", 4)] * 2}, Outlook.OPEN),
        ({"confidence": np.full(40, 0.9)}, Outlook.OPEN),
        ({"n_new": 1}, Outlook.OPEN),
        ({"verdict": NOTHING, "resampled": [NOTHING]}, Outlook.OPEN),
        ({"verdict": NOTHING, "resampled": [NOTHING], "n_answers": 10**5}, Outlook.HOPELESS),
    ],
)
def test_a_study_has_settled_only_if_its_resamples_agree_on_a_structure(change, outlook):
    agreed = Stability("anchor", FOUR, [FOUR] * 10, np.arange(40) % 4, np.ones(40), 900, True, 0, 0)
    plan = Plan(np.zeros((0, 3)), "anchor", 40, replace(agreed, **change))
    assert plan.stability.outlook is outlook
    assert plan.settled == plan.status.startswith("Settled") == (outlook is Outlook.SETTLED)


@pytest.mark.parametrize("kind", KINDS)
def test_new_items_and_unconnected_groups_come_first(kind):
    main, other = (planted(n, 2, n_answers=40 * n, kind=kind)[0].rows.numpy() for n in (20, 6))
    rows = np.concatenate([main, other + 20])
    questions = tricc.next_questions(rows, 100, items=[26, 27, 28], kind=kind)
    check_batch(questions, 100, kind)
    assert n_groups([*rows, *questions[:2]], 29) == 1
    assert (questions[:60] >= 20).any(1).all()
    assert (questions[:60] < 20).any(1).mean() > 0.8


def test_one_seed_gives_one_batch_and_the_next_round_gets_another():
    rows = [["a", "b", "c"], ["c", "d", "e"], ["e", "f", "g"], ["g", "h", "i"]]
    state = torch.get_rng_state()
    first = tricc.next_questions(rows, 20)
    assert first.tolist() == tricc.next_questions(rows, 20).tolist()
    assert first.tolist() != tricc.next_questions(rows, 20, random_state=1).tolist()
    assert first.tolist() != tricc.next_questions(rows + rows[:1], 20).tolist()
    assert torch.equal(state, torch.get_rng_state())


def test_information_against_a_plain_loop():
    table = torch.rand(3, 6, 5, generator=torch.Generator().manual_seed(0)).mul(4).softmax(0)
    posterior = Posterior(torch.zeros(5, 6), torch.ones(6), lambda questions: table[:, questions[0, :, 0]])
    found = information_gain.information(posterior, torch.arange(6).expand(3, 6))
    for question, chances in enumerate(table.permute(1, 2, 0).tolist()):
        mean = np.mean(chances, 0)
        mutual = np.mean([sum(p * math.log(p / q) for p, q in zip(w, mean, strict=True)) for w in chances])
        noise = np.mean([-sum(p * math.log(p) for p in sample) for sample in chances])
        assert float(found[question]) == pytest.approx(
            mutual - information_gain.NOISE_PENALTY * noise, abs=1e-5
        )


def test_distances_drawn_in_the_plane_vary_as_those_of_whole_positions():
    generator, pairs = torch.Generator().manual_seed(0), ((0, 1), (0, 2), (1, 2))
    mean = torch.randn(3, 4, 1, 10, generator=generator) * 2
    spread = torch.tensor([0.3, 1.0, 0.6]).view(3, 1, 1, 1).expand_as(mean)
    drawn = mean + spread * torch.randn(3, 4, 4000, 10, generator=generator)
    whole = torch.stack([(drawn[i] - drawn[j]).norm(dim=2) for i, j in pairs])
    found = sampled_distances(mean, spread**2, torch.randn(3, 2, 1, 4000, generator=generator), pairs)
    np.testing.assert_allclose(found.mean(2), whole.mean(2), rtol=0.02)
    np.testing.assert_allclose(found.diff(dim=0).std(2), whole.diff(dim=0).std(2), rtol=0.15)


@pytest.mark.parametrize("kind", KINDS)
def test_earlier_questions_are_recognised_in_any_order(kind):
    every = torch.tensor(list(permutations(range(6), 3)))
    earlier = every[::17]
    asked = information_gain.asked_keys(Rows(earlier.T.short(), 6), kind)
    old, new = spelled(earlier, kind), spelled(every, kind)
    expected = [2 * (question in new[:place]) + (question in old) for place, question in enumerate(new)]
    assert information_gain.staleness(every.T, asked, 6, kind).tolist() == expected


def batches(device):
    """A batch after too few answers for a fit, and questions from a given map."""
    few = tricc.next_questions([[0, 1, 2], [2, 3, 4]], 6, items=[5], device=device)
    points, labels = torch.arange(24.0).view(12, 2).to(device), (torch.arange(12) // 4).to(device)
    fit = Fit(labels, 3, 0.0, 0.0, labels.double() * 0 + 0.9)
    task = Task(Rows(labels[::4, None], 12), "anchor", torch.Generator().manual_seed(0), lambda: None)
    found = Positions(points, points * 0 + 1, points[:1, 0] + 0.9)
    posterior = graded_posterior(SimpleNamespace(task=task, found=found, fits=[fit]), fit, task.generator)
    about = information_gain.subjects(posterior, 6, task.generator)
    return few.tolist(), information_gain.best_questions(
        posterior, about, labels[:1], task.kind, task.generator
    ).tolist()


@pytest.mark.parametrize("accelerator", pretend.ACCELERATORS)
def test_an_accelerator_chooses_as_the_cpu_does(accelerator):
    assert pretend.run_on(accelerator, batches) == batches("cpu")


@pytest.mark.parametrize(
    ("X", "n", "options", "message"),
    [
        (None, 1, {}, "no answers and no items"),
        ([], 1, {}, "no answers and no items"),
        (None, 1, {"items": ["a", "b", "a"]}, "needs 3 different items; got 2"),
        (None, 0, {"items": range(5)}, "at least 1; got 0"),
        (None, 1.5, {"items": range(5)}, "whole number"),
        (None, 1, {"items": range(5), "kind": "pair"}, "kind must be one of"),
        ([[0, 1, 2]], 1, {"items": ["a"]}, "mixes names with numbers"),
        (tricc.Triplets([[0, 1, 2]]), 1, {"kind": "anchor"}, "hold odd-one-out answers"),
    ],
)
def test_clear_errors(X, n, options, message):
    with pytest.raises(tricc.InputError, match=message):
        tricc.next_questions(X, n, **options)
