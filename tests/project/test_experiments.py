"""The scripts for the paper's two experiments."""

import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import tricc

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module


def records(aris):
    return [
        {"k": 8, "a": 0.1, "b": 0.0, "trial": t, "ari": ari, "clusters": 7 + t} for t, ari in enumerate(aris)
    ]


def test_ten_trials_make_the_papers_924_cases(script):
    assert len(set(script("experiment1").grid(False, 10))) == 924


def test_the_quick_mode_resumes_after_an_interruption_and_reruns_one_method(script, tmp_path, monkeypatch):
    experiment, cluster, calls = script("experiment1"), tricc.cluster, []
    arguments = ["--quick", "--results", str(tmp_path)]

    def interrupted_once(*args, method, **options):
        calls.append(method)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return cluster(*args, method=method, **options)

    monkeypatch.setattr(tricc, "cluster", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        experiment.main(arguments)
    with open(tmp_path / "ls-ad.jsonl", "a") as file:
        file.write('{"items": 32, "k')
    experiment.main(arguments)
    assert len(calls) == 2 * 7 + 1
    for method in experiment.METHODS:
        lines = (tmp_path / f"{method}.jsonl").read_text().splitlines()
        assert [json.loads(line)["k"] for line in lines] == [2, 8]
    summary = (tmp_path / "summary.md").read_text()
    assert "| Ls-AD-VC | 2 | 1.000 |" in summary and "| 96.8% |" in summary
    assert (tmp_path / "experiment1.png").read_bytes().startswith(b"\x89PNG")

    calls.clear()
    monkeypatch.setattr(experiment.summary, "write", lambda *_: "")
    experiment.main([*arguments, "--rerun", "ls-eq"])
    assert calls == ["ls-eq", "ls-eq"]


def test_the_summary_of_results_worked_by_hand(script, tmp_path):
    summary = script("experiment1_summary")
    results = {"ls-ad-vc": records([1, 0.5, 0.2, 0.9]), "tste": records([1, 0.4, 0.3])}
    shutil.copy(ROOT / "docs" / "paper.md", tmp_path)
    summary.write(results, tmp_path, tmp_path)
    page = (tmp_path / "paper.md").read_text("utf-8")
    assert "| Ls-AD-VC | t-STE | 3 | 66.7% | 81.3% | 33.3% |" in page
    assert "| 0 | 0.1 | Ls-AD-VC | – | 2 | – | 4 | 8.5 | 8 | – | 14.3 |" in page
    panels = summary.figure(results).axes
    assert len(panels) == 9
    assert panels[5].get_title() == "k = 8, a = 0.1"
    assert panels[5].lines[0].get_ydata()[0] == pytest.approx(0.65)


def test_experiment_2_names_the_dishes_of_each_cluster(script, tmp_path, capsys):
    answers, truth = tricc.simulate.planted(10, 2, fraction=1)
    np.savetxt(tmp_path / "triplets.csv", answers.rows, "%d", ",")
    names = [f"{item},{('cake', 'soup')[label]} {item}" for item, label in enumerate(truth)]
    (tmp_path / "names.csv").write_text("\n".join(["item,name", *names]))
    script("experiment2").main([str(tmp_path), "--methods", "ls-ad-vc", "--sample", "4"])
    clusters = capsys.readouterr().out.split("  cluster ")[1:]
    assert sorted((text.count("cake"), text.count("soup")) for text in clusters) == [(0, 4), (4, 0)]
    (tmp_path / "names.csv").unlink()
    script("experiment2").main([str(tmp_path), "--methods", "ls-ad-vc"])
    listed = [line for line in capsys.readouterr().out.splitlines() if line.startswith("    ")]
    assert sorted(map(int, listed)) == list(range(10))


def test_experiment_2_sets_the_desserts_of_food_apart(script, shared, capsys):
    script("experiment2").main([str(shared / "data" / "food"), "--methods", "ls-ad-vc"])
    clusters = capsys.readouterr().out.split("  cluster ")[1:]
    (desserts,) = (text for text in clusters if "Chocolate" in text)
    assert "Chicken" not in desserts
