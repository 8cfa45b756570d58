"""Copies, repeated questions and rankings, against plain loops."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
import plain
import pytest
import torch

import tricc
from tricc.core.auto.dependence import design_effect, disentangle, worth
from tricc.core.shared.fit import Task
from tricc.core.shared.sample import question_and_answer
from tricc.support.names import KINDS

every_kind = pytest.mark.parametrize("kind", KINDS)


def question_of(kind, row):
    return frozenset(map(frozenset, plain.offered(kind, row)))


def votes(kind, rows):
    """For each question, how often each pair was chosen."""
    found = defaultdict(Counter)
    for row, weight in zip(rows.columns.T.tolist(), rows.ones().tolist(), strict=True):
        found[question_of(kind, row)][frozenset(plain.offered(kind, row)[0])] += weight
    return found


def task_of(kind, rows, weights=None, **more):
    columns = {name: torch.as_tensor(values) for name, values in more.items()}
    return Task(replace(plain.as_rows(rows, weights), **columns), kind, plain.generator(), lambda: None)


def rankings(count=60, n=30, options=4):
    """Random ones, as anchor rows and the number of each row's ranking."""
    rng = np.random.default_rng(0)
    shown = [rng.choice(n, 1 + options, replace=False) for _ in range(count)]
    rows = np.array([(anchor, *pair) for anchor, *ranked in shown for pair in combinations(ranked, 2)])
    return rows, 7 * (np.arange(len(rows)) * count // len(rows))


@every_kind
def test_rows_share_a_number_exactly_if_they_share_the_question_or_the_answer(kind):
    rows = plain.random_rows(0, 5, 150)
    questions = [question_of(kind, row) for row in rows.tolist()]
    answers = [(question_of(kind, row), frozenset(plain.offered(kind, row)[0])) for row in rows.tolist()]
    for numbers, expected in zip(
        question_and_answer(plain.as_rows(rows), kind), (questions, answers), strict=True
    ):
        assert (
            len(set(zip(numbers.tolist(), expected, strict=True))) == len(set(expected)) == numbers.max() + 1
        )


def test_fresh_questions_and_very_few_questions_are_left_alone():
    assert disentangle(task_of("odd-one-out", plain.random_rows(0, 100, 500))) is None
    assert disentangle(task_of("odd-one-out", plain.random_rows(0, 5, 500))) is None


@every_kind
def test_the_independent_part_has_each_question_once_with_a_commonest_answer(kind):
    rows, weights, _, rng = plain.random_case(0, m=400)
    task = task_of(kind, rows, weights, workers=rng.integers(5, size=400))
    same, apart = disentangle(task)
    given, kept = votes(kind, task.rows), votes(kind, apart.rows)
    assert same is task
    assert kept.keys() == given.keys() and apart.rows.n_answers == len(given)
    assert all(given[question][max(one)] == max(given[question].values()) for question, one in kept.items())


@every_kind
def test_copies_of_a_whole_study_are_divided_out(kind):
    rows, weights, *_ = plain.random_case(0, n=20, m=200)
    single, _ = disentangle(task_of(kind, np.tile(rows, (2, 1)), np.tile(3 * weights, 2)))
    assert votes(kind, single.rows) == votes(kind, plain.as_rows(rows, weights))


def test_workers_who_agree_are_no_copies():
    task = task_of("anchor", np.tile(plain.random_rows(0, 20, 200), (3, 1)), workers=np.arange(600) // 200)
    single, apart = disentangle(task)
    assert single is task
    assert apart.rows.workers.bincount().min() > 40


def test_the_rows_kept_of_one_ranking_share_no_option():
    rows, numbers = rankings(n=300)
    task = task_of("anchor", rows, questions=numbers, workers=numbers)
    _, apart = disentangle(task)
    for number in set(numbers):
        options = apart.rows.columns[1:, apart.rows.workers == number]
        assert 2 <= options.numel() == len(options.unique())


@pytest.mark.parametrize("options", [2, 4, 8])
def test_the_design_effect_of_a_ranking_has_its_closed_form(options):
    """The option in place i gets r − 1 − 2 i votes, whose mean square is (r + 1) / 3 times r − 1."""
    rows, numbers = rankings(options=options)
    assert design_effect(plain.as_rows(rows), "anchor") == 1
    ranked = task_of("anchor", rows, questions=numbers).rows
    assert design_effect(ranked, "anchor") == pytest.approx((options + 1) / 3)


def test_each_question_has_a_worth_of_its_own():
    (wide, numbers), single = rankings(count=2, options=8), plain.random_rows(0, 30, 3)
    task = task_of("anchor", np.concatenate([wide, single]), questions=np.append(numbers, [20, 21, 22]))
    assert worth(task.rows, "anchor").tolist() == pytest.approx([1 / 3] * 56 + [1] * 3)


@pytest.mark.filterwarnings("ignore::tricc.TriccWarning")
@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize(("clarity", "k"), [(0, 1), (2, 3)])
def test_a_few_rankings_show_their_clusters_and_random_ones_show_none(tmp_path, clarity, k, copies):
    rng, lines = np.random.default_rng(1), []
    for _ in range(30):
        anchor, *options = rng.choice(12, 9, replace=False)
        ranked = sorted(options, key=lambda item: rng.random() + clarity * (item % 3 != anchor % 3))
        lines += [",".join(f"item{item}" for item in (anchor, *ranked))] * copies
    header = "anchor," + ",".join(f"rank{place}" for place in range(1, 9))
    (tmp_path / "ranks.csv").write_text("\n".join([header, *lines]))
    answers = tricc.read_triplets(tmp_path / "ranks.csv", ranked=True)
    assert tricc.cluster(answers).n_clusters_ == k
