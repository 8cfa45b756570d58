"""--test, --truth, --by, --matrix and --figures."""

import io
import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tricc
from tricc.methods import prediction

LABELS = np.arange(15) % 3
MOVED = np.where(np.arange(15) == 4, 0, LABELS)


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """Eight workers answer in each condition, and in the second the item i04 lies elsewhere."""
    monkeypatch.chdir(tmp_path)
    names, parts = np.array([f"i{item:02}" for item in range(15)]), []
    for seed, (condition, labels) in enumerate({"<day>": LABELS, "night": MOVED}.items()):
        answers = tricc.simulate.geometric(np.eye(3)[labels], n_answers=800, noise=0.1, random_state=seed)
        part = pd.DataFrame(names[answers.rows.numpy()], columns=["a", "b", "odd"])
        parts.append(part.assign(worker=np.arange(800) % 8 + 8 * seed, condition=condition, site="x"))
    frame = pd.concat(parts, ignore_index=True)
    frame.loc[:2, "condition"] = ""
    frame.to_csv("both.csv", index=False)
    for name, part in zip(["day.csv", "night.csv"], parts, strict=True):
        part[["a", "b", "odd"]].to_csv(name, index=False)
    pd.DataFrame({"item": names, "mine": MOVED, "side": np.arange(15) // 8}).to_csv("truth.csv", index=False)


def test_a_test_file_a_truth_and_the_matrix_are_those_of_the_library(run):
    out, err = run("cluster", "day.csv", "--test", "night.csv", "--truth", "truth.csv", "--matrix", "m.csv")
    model, test = tricc.cluster(tricc.read_triplets("day.csv")), tricc.read_triplets("night.csv")
    low, high = tricc.noise_ceiling(test)
    for fact in (
        f"by the clusters {model.score(test):.1%} (95% interval",
        f"by the map {model.score(test, by='map'):.1%} (95% interval",
        f"chance 33.3%; noise ceiling {low:.1%} to {high:.1%}",
        "against 'mine', over 15 items; 1 disagrees: i04",
        "against 'side'",
    ):
        assert fact in err
    labels, matrix = pd.read_csv(io.StringIO(out)), pd.read_csv("m.csv", index_col=0)
    assert labels["item"][labels["agrees_mine"] == 0].tolist() == ["i04"]
    assert matrix.index.tolist() == matrix.columns.tolist() == model.items_.tolist()
    assert matrix.to_numpy() == pytest.approx(model.item_similarity(), abs=1e-4)


def test_a_share_changes_no_label_and_a_method_without_a_map_draws_what_it_has(run):
    quick = ["cluster", "day.csv", "--method", "ls-ad"]
    out, err = run(*quick, "--test", "25%", "--figures", "figures")
    assert out == run(*quick).out
    assert "that a second fit left out" in err and "by the map" not in err and "no map and no tree" in err
    assert sorted(os.listdir("figures")) == ["matrix.pdf", "matrix.svg"]


def test_two_conditions_are_compared_in_the_summary_the_labels_and_the_report(run):
    flags = "--by condition --where worker!=15 --truth truth.csv --report r.html"
    out, err = run("cluster", "both.csv", *flags.split())
    assert "Compared: <day> and night differ (p = 0.00" in err and "Moved:    1 item: i04" in err
    assert "No group: 3 answers" in err
    labels, html = pd.read_csv(io.StringIO(out)), Path("r.html").read_text("utf-8")
    assert labels.columns[-3:].tolist() == ["cluster_condition=<day>", "cluster_condition=night", "moved"]
    assert labels["item"][labels["moved"] == 1].tolist() == ["i04"]
    assert "<day>" not in html and html.count('class="grid counts"') >= 3 and "1 item moved" in html
    assert "We excluded 100 rows of the data (100 where “worker!=15” does not hold)." in html


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("day.csv --test 20", "a share between 0 and 1"),
        ("day.csv --test absent.csv", "--test: Cannot read absent.csv"),
        ("day.csv --test night.csv -o night.csv", "also an input"),
        ("day.csv --truth night.csv", "night.csv, line"),
        ("day.csv --truth truth.csv --truth-column race", "it has 'mine', 'side'"),
        ("day.csv --truth-column mine", "add --truth"),
        ("day.csv --report fig.pdf", "HTML, not PDF. For figures, use --figures"),
        ("day.csv --matrix m.xlsx", "CSV, not XLSX"),
        ("day.csv --matrix m.csv", "limited to 9 items"),
        ("day.csv --figures night.csv/figures", "is a file, not a folder"),
        ("both.csv --by absent", "absent"),
        ("both.csv --by site", "has 1 value ('x')"),
        ("both.csv --by worker", "has 16 values"),
        ("both.csv --by worker --where worker<2", "has 1 worker"),
    ],
)
def test_bad_input_is_refused_before_any_fit(run, monkeypatch, args, message):
    monkeypatch.delattr("tricc.methods.base.TripletClusterer.fit")
    monkeypatch.setattr(prediction, "MAX_MATRIX_ITEMS", 9)
    before = sorted(os.listdir())
    out, err = run("cluster", *args.split(), code=2)
    assert message in err and not out and sorted(os.listdir()) == before


def test_ctrl_c_during_the_views_keeps_the_main_fit(run, monkeypatch):
    monkeypatch.setattr("tricc.worker_views.views_by", lambda *_: signal.raise_signal(signal.SIGINT))

    def leave_at_once(*_):  # as the command's own handler does
        pytest.fail("the labels are lost")

    before = signal.signal(signal.SIGINT, leave_at_once)
    try:
        out, err = run("cluster", "both.csv", "--views", "--tree", "t.nwk", "--report", "r.html", code=130)
    finally:
        assert signal.signal(signal.SIGINT, before) is leave_at_once
    assert len(out.splitlines()) == 16 and "Stopped:" in err
    assert Path("t.nwk").exists() and not Path("r.html").exists()


def test_compare_repeats_and_plots(run):
    flags = "--methods ls-ad tste --repeats 2 --truth truth.csv --truth-column mine --plot p.svg -o t.csv"
    out, err = run("compare", "night.csv", *flags.split())
    assert "1.000 [1.000, 1.000]" in out and "map_accuracy" in out and "warning" not in err
    assert pd.read_csv("t.csv")["map_accuracy_low"].isna().tolist() == [True, False]
    assert all(f">{text}<" in Path("p.svg").read_text("utf-8") for text in ("tste", "by the map"))
    assert "must end in one of" in run("compare", "night.csv", "--plot", "p.html", code=2).err
