import csv
import io

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_1samp

import tricc
from tricc.cli import main
from tricc.methods import approx
from tricc.support.names import METHODS

ANSWERS, TRUTH = tricc.simulate.planted(18, 3, n_answers=700, noise=0.1)


def only_row(X=ANSWERS, **options):
    (row,) = tricc.compare(X, **{"methods": ["ls-ad"]} | options)
    return row


def test_by_default_every_method_gets_a_full_row():
    table = tricc.compare(ANSWERS, truth=TRUTH)
    assert [row.method for row in table] == list(table.models) == list(METHODS)
    for row in table:
        assert row.cost == tricc.cost(ANSWERS, table.models[row.method].labels_)
        assert row.held_out_accuracy > 0.5 and row.seconds > 0 and row.ari > 0.4 and not row.note
        assert (row.map_accuracy is not None) == (row.method in ("auto", "tste", "crowdclust"))
    assert set(pd.DataFrame(table).columns) == set(str(table).splitlines()[0].split())


def test_a_row_describes_the_fit_that_cluster_gives():
    answers, _ = tricc.simulate.planted(30, 1, n_answers=300)
    row, model = only_row(answers, random_state=5), tricc.cluster(answers, method="ls-ad", random_state=5)
    assert (row.clusters, row.cost, row.ari) == (model.n_clusters_, model.cost_, None)


def test_held_out_accuracy_is_chance_on_random_answers_however_often_they_repeat():
    rows = tricc.simulate.planted(300, 1, n_answers=1000)[0].rows.repeat(5, 1)
    assert tricc.cluster(rows, method="ls-ad").score(rows) > 0.5
    assert only_row(rows).held_out_accuracy == pytest.approx(1 / 3, abs=0.08)


def test_repeats_give_the_means_of_single_runs_and_their_intervals(tmp_path):
    table = tricc.compare(ANSWERS, methods=["ls-ad"], repeats=3, random_state=4)
    singles = [only_row(random_state=seed).held_out_accuracy for seed in (4, 5, 6)]
    assert [run.held_out_accuracy for run in table.runs["ls-ad"]] == singles
    assert table.rows[0].held_out_accuracy == pytest.approx(np.mean(singles))
    low, high = ttest_1samp(singles, 0).confidence_interval()
    assert table.interval("ls-ad", "held_out_accuracy") == pytest.approx((low, high))
    assert f"[{low:.3f}, {high:.3f}]" in str(table) and table.interval("ls-ad", "ari") is None
    table.to_csv(tmp_path / "t.csv")
    assert pd.read_csv(tmp_path / "t.csv")["held_out_accuracy_high"][0] == pytest.approx(high, abs=1e-4)


def test_the_truth_may_be_a_path_or_a_frame_and_a_second_column_is_not_passed_over(tmp_path):
    frame = pd.DataFrame({"item": range(18), "kind": TRUTH, "side": np.arange(18) % 2})[::-1]
    frame[["item", "kind"]].to_csv(tmp_path / "truth.csv", index=False)
    assert only_row(truth=tmp_path / "truth.csv", held_out=0).ari == 1
    with pytest.warns(tricc.TriccWarning, match="columns 'kind', 'side', and the ARI is against 'kind'"):
        assert only_row(truth=frame, held_out=0).ari == 1


def test_a_method_that_cannot_run_says_why_and_the_others_go_on(monkeypatch):
    monkeypatch.setattr(approx, "MAX_ITEMS", 10)
    monkeypatch.setattr(tricc.TSTEClustering, "_fit", lambda *_: 1 / 0)
    refused, broken, fine = tricc.compare(ANSWERS, methods=["approx", "tste", "ls-ad"])
    assert refused.cost is None and "at most 10 items" in refused.note
    assert broken.note == "ZeroDivisionError: division by zero"
    assert fine.clusters == 3


def test_a_given_k_is_honoured_or_refused_by_each_method():
    local, embedded = tricc.compare(ANSWERS, methods=["ls-ad", "tste"], n_clusters=5, held_out=0)
    assert "cannot honour" in local.note
    assert (embedded.clusters, embedded.held_out_accuracy) == (5, None)


def test_notes_hold_warnings_and_a_failed_second_fit():
    row = only_row([[0, 1, 2], [3, 4, 5]], methods="tste", n_clusters=6)
    assert row.clusters == 6 and row.held_out_accuracy is None
    assert "No accuracy" in row.note and "2 groups" in row.note


def test_a_single_question_cannot_be_held_out():
    with pytest.warns(tricc.TriccWarning, match="only one question"):
        assert only_row([[0, 1, 2], [1, 0, 2]]).held_out_accuracy is None


def test_the_truth_may_be_partial_and_in_any_order():
    assert only_row(truth=pd.Series(TRUTH)[::-1]).ari == 1
    with pytest.warns(tricc.TriccWarning, match="no label for 8 of 18 items, such as 10"):
        assert only_row(truth={str(item): f"c{TRUTH[item]}" for item in range(10)}).ari == 1


@pytest.mark.parametrize(
    "options, message",
    [
        ({"methods": ["kmeans"]}, "kmeans"),
        ({"methods": []}, "empty"),
        ({"held_out": 1}, "held-out share"),
        ({"held_out": np.nan}, "held-out share"),
        ({"repeats": 0}, "repeats"),
        ({"n_clusters": 0}, "n_clusters"),
        ({"random_state": -1}, "random_state"),
        ({"device": "cuda:99"}, "not available"),
        ({"truth": [0, 1]}, "one label per item"),
        ({"truth": {"cat": 0}}, "must name the items"),
    ],
)
def test_a_bad_option_is_an_error_not_a_row(options, message):
    with pytest.raises(tricc.InputError, match=message):
        only_row(**options)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("answers.csv", ANSWERS.rows, "%d", ",")
    np.savetxt("truth.csv", list(enumerate(TRUTH)), "%d", ",", header="item,label", comments="")
    return tmp_path


def test_the_command_prints_a_table_and_writes_it_as_csv(study, capsys, monkeypatch):
    monkeypatch.setattr(approx, "MAX_ITEMS", 10)
    methods = ["--methods", "approx,ls-ad", "ls-eq"]
    assert main(["compare", "answers.csv", "--truth", "truth.csv", *methods, "-o", "t.csv"]) == 0
    printed = capsys.readouterr()
    assert [line.split()[0] for line in printed.out.splitlines()] == ["method", "approx", "ls-ad", "ls-eq"]
    assert "18 items" in printed.err
    refused, found, _ = csv.DictReader(io.StringIO((study / "t.csv").read_text()))
    assert refused["cost"] == "" and "min-cost" in refused["note"]
    assert (found["clusters"], float(found["ari"])) == ("3", 1)
    assert int(found["cost"]) == tricc.cost(ANSWERS, TRUTH)


def test_the_command_can_print_csv_alone(study, capsys):
    assert main(["compare", "answers.csv", "--methods", "ls-ad", "-o", "-"]) == 0
    header, _ = capsys.readouterr().out.splitlines()
    assert header == "method,clusters,cost,held_out_accuracy,seconds,note"


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("--methods best", "best"),
        ("--truth absent.csv", "absent.csv"),
        ("--truth truth.csv -o truth.csv", "also an input"),
        ("-o nowhere/t.csv", "nowhere"),
    ],
)
def test_the_command_refuses_bad_arguments(study, capsys, arguments, message):
    assert main(["compare", "answers.csv", *arguments.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out
