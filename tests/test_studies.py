"""``run_study``, and the study file."""

import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
import torch
from sklearn.metrics import adjusted_rand_score

import tricc
from tricc import studies
from tricc.io.study_file import FORMAT_VERSION, read_study


class Judge:
    """Knows that an item's cluster is its number modulo 3, and keeps the batches that it gets."""

    def __init__(self, fail_at=None):
        self.batches, self.fail_at = [], fail_at

    def __call__(self, questions):
        if len(self.batches) == self.fail_at:
            raise ConnectionError
        self.batches.append(questions.tolist())
        return [min(row, key=lambda item: np.sum(row % 3 == item % 3)) for row in questions]


@pytest.fixture
def log(tmp_path):
    return tmp_path / "a study #1?.sqlite"


def test_a_study_spends_its_budget_and_finds_the_clusters():
    answers = tricc.run_study(range(18), judge := Judge(), 130)
    assert [*map(len, judge.batches)] == [36, 36, 36, 22] and len(answers) == 130
    assert {*Counter(np.ravel(judge.batches[0])).values()} == {6}
    assert adjusted_rand_score(np.arange(18) % 3, tricc.cluster(answers).labels_) == 1


def test_one_seed_gives_one_study():
    first, again, other = (tricc.run_study(range(9), Judge(), 20, random_state=s).rows for s in (0, 0, 1))
    assert torch.equal(first, again) and not torch.equal(first, other)


def test_an_exception_loses_nothing_and_a_second_call_asks_for_the_rest(log, monkeypatch):
    monkeypatch.setattr(studies, "BATCH_QUESTIONS", 10)
    with pytest.raises(ConnectionError):
        tricc.run_study(range(18), first := Judge(fail_at=2), 50, log=log)
    assert [list(row[:3]) for row in read_study(log).rows] == first.batches[0] + first.batches[1]
    answers = tricc.run_study(range(18), second := Judge(), 50, log=log)
    assert sum(map(len, second.batches)) == 30
    for again in tricc.run_study(range(18), Judge(fail_at=0), 40, log=log), tricc.read_triplets(log):
        assert again.items.tolist() == [*range(18)] and again.workers is None
        assert torch.equal(again.rows[:, 2], answers.rows[:, 2]) and len(again) == 50


def test_what_a_generator_gave_before_ctrl_c_is_kept(log):
    def answer(questions):
        yield from questions[:4, 0]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tricc.run_study(range(9), answer, 10, log=log)
    assert [row[3] == row[0] for row in read_study(log).rows] == [True] * 4


@pytest.mark.filterwarnings("ignore:3 questions cannot connect")
def test_a_question_without_an_answer_costs_budget_until_the_next_call(log):
    with pytest.raises(tricc.InputError, match="None for 5 questions"):
        tricc.run_study(range(9), lambda questions: [None] * len(questions), 5, log=log)
    with pytest.warns(tricc.TriccWarning, match="2 questions got no answer, so the study has 1 of its 3"):
        tricc.run_study(range(9), lambda questions: [None, questions[1, 0], np.nan], 3, log=log)
    assert len(tricc.run_study(range(9), judge := Judge(), 3, log=log)) == 3 and len(judge.batches[0]) == 2


@pytest.mark.parametrize(("kind", "column"), [("odd-one-out", 2), ("anchor", 1), ("most-central", 0)])
def test_each_kind_puts_the_choice_in_its_column(log, kind, column):
    asked = []

    def answer(questions):
        asked.extend(questions.tolist())
        chosen, questions[:] = questions[:, 2].copy(), "spoilt"
        return chosen

    answers = tricc.run_study(["007", "7", "Oak", "oak"], answer, 3, kind=kind, log=log)
    for each in answers, tricc.read_triplets(log):
        rows = each.items[each.rows]
        assert each.kind == kind and rows[:, column].tolist() == [question[2] for question in asked]
        assert kind != "anchor" or rows[:, 0].tolist() == [question[0] for question in asked]
    assert tricc.run_study(answers.items, answer, 3, log=log).kind == kind


def test_a_budget_may_exceed_the_different_questions():
    assert len(tricc.run_study([3, 6, 7], Judge(), 3)) == 3


@pytest.mark.parametrize(
    ("answer", "words", "kept"),
    [
        (lambda questions: [*questions[:-1, 1], "plum"], "gave 'plum' for the question", 7),
        (lambda questions: questions[:, 0], "one of the two items after the anchor", 0),
        (lambda questions: [1] * len(questions), "positions", 0),
        (lambda questions: questions[1:, 1], "7 values for 8 questions", 0),
        (lambda questions: questions, "It must give one of", 0),
        (lambda questions: None, "must give a list", 0),
    ],
)
def test_a_wrong_reply_is_named_and_the_sound_ones_are_kept(log, answer, words, kept):
    with pytest.raises(tricc.InputError, match=words):
        tricc.run_study(range(6), answer, 8, kind="anchor", log=log)
    assert len(read_study(log).rows) == kept


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"items": [1, 2]}, "3 different items"),
        ({"items": [1, 2, 2**70]}, "64 bits"),
        ({"items": range(3, 9)}, "answers about 3 items that the given items lack"),
        ({"answer": "yes"}, "must be a function"),
        ({"n_answers": 0}, "at least 1"),
        ({"kind": "anchor"}, "a study of odd-one-out questions"),
        ({"log": "absent/study.sqlite"}, "the folder absent does not exist"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_asked(log, change, words):
    tricc.run_study(range(6), Judge(), 4, log=log)
    with pytest.raises(tricc.InputError, match=words):
        tricc.run_study(**{"items": range(6), "answer": Judge(0), "n_answers": 9, "log": log} | change)
    assert len(read_study(log).rows) == 4


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        (f"PRAGMA user_version = {FORMAT_VERSION + 1}", "format version 2.*Use a newer tricc"),
        ("PRAGMA application_id = 0", "an SQLite database, but no study file"),
        (None, "no study file"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(log, statement, words):
    if statement is None:
        log.write_text("a,b,odd\n" * 40)
    else:
        tricc.run_study(range(6), Judge(), 4, log=log)
        with closing(sqlite3.connect(log)) as database:
            database.execute(statement)
    before = log.read_bytes()
    for use in read_study, lambda path: tricc.run_study(range(6), Judge(), 9, log=path):
        with pytest.raises(tricc.InputError, match=words):
            use(log)
    assert log.read_bytes() == before
