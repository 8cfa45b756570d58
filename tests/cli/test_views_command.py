"""--views, --equal-workers, and the summary's line on views."""

import csv
import io

import pytest
from sklearn.metrics import adjusted_rand_score as ari

from tricc.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        assert main(line.split()) == code
        return capsys.readouterr()

    return run


def columns(text):
    return {name: values for name, *values in zip(*csv.reader(io.StringIO(text)), strict=True)}


def test_the_summary_notices_views_and_the_flag_adds_their_labels(run, tmp_path):
    run("simulate -n 24 -k 3 -m 2400 -b 0.1 --workers 12 --views 8,4 -o a.csv --truth truth.csv")
    plain, err = run("cluster a.csv")
    assert err.count("Views:    The workers divide") == 1
    out, err = run("cluster a.csv --views")
    found, truth = columns(out), columns((tmp_path / "truth.csv").read_text())
    assert list(found) == ["item", "cluster", "confidence", "cluster_view0", "cluster_view1"]
    assert columns(plain).items() <= found.items()
    assert ari(truth["cluster"], found["cluster_view0"]) == 1
    assert ari(truth["cluster_view1"], found["cluster_view1"]) == 1
    assert "View 1:   3 clusters of sizes 8, 8, 8, by 4 workers (8, 9, 10, 11)\n" in err


def test_workers_who_agree_are_one_view(run):
    run("simulate -n 24 -k 3 -m 2400 -b 0.1 --workers 12 --clickers 4 -o a.csv")
    assert "View" not in run("cluster a.csv").err
    out, err = run("cluster a.csv --views")
    assert "Views:    One" in err
    assert columns(out)["cluster_view0"] == columns(out)["cluster"]


def test_equal_workers_reaches_the_fit_and_the_report(run, tmp_path):
    run("simulate -n 12 -k 3 -m 1200 --workers 6 --clickers 1 -o a.csv")
    run("cluster a.csv --equal-workers --report r.html")
    assert "still count in full" in (tmp_path / "r.html").read_text("utf-8")


def test_what_cannot_be_done_is_refused_before_the_fit(run):
    run("simulate -n 12 -k 3 -o a.csv")
    out, err = run("cluster a.csv --views", code=2)
    assert "do not say who gave them" in err and "--worker" in err and "Method" not in err and not out
    assert "needs the method auto" in run("cluster a.csv --equal-workers --method ls-ad", code=2).err
