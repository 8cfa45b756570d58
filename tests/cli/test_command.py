"""The command: what it writes, what it says, and how it ends."""

import csv
import errno
import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from report_studies import Mapped
from sklearn.metrics import adjusted_rand_score
from study import as_text, named, rows_of

import tricc
from tricc.cli import build_parser, cluster
from tricc.io import output, read_item_table
from tricc.io.item_tables import read_matrix
from tricc.io.newick import write_newick
from tricc.support import distributed

ROOT = Path(__file__).resolve().parents[2]
QUICK = ["--method", "ls-ad-vc"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("answers.csv").write_text(as_text([["a", "b", "odd"], *named(), ["fig", "fig", "yew"]]), "utf-8")
    return tmp_path


def table(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def python(*args, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, *args], env=environment, text=True, check=False, **options)


def test_result_is_that_of_the_library_and_the_summary_stays_apart(run):
    out, err = run("cluster", "answers.csv")
    model = tricc.cluster(named())
    assert out.startswith("item,cluster,confidence\n")
    assert [row["item"] for row in table(out)] == model.items_.tolist()
    assert [int(row["cluster"]) for row in table(out)] == model.labels_.tolist()
    assert [float(row["confidence"]) for row in table(out)] == pytest.approx(model.confidence_, abs=1e-3)
    for fact in (
        "tricc: warning: Skipped 1 of 241 rows",
        "answers.csv (plain header layout; items in a, b, odd)",
        "240 odd-one-out answers, 12 items, 1 row skipped (1 where an item is repeated)",
        f"auto, {model.model_.replace('block', 'graded')} model, noise",
        f" s on {model.device_}\n",
        "3 clusters of sizes 4, 4, 4",
        f"{model.cost_} of 240",
    ):
        assert fact in err


def test_output_file_and_lower_bound(run):
    out, err = run("cluster", "answers.csv", *QUICK, "--seed", 3, "-o", "out.csv")
    model = tricc.cluster(named(), method="ls-ad-vc", random_state=3)
    assert out == ""
    assert f"lower bound {model.lower_bound_}" in err
    assert list(read_item_table("out.csv").values()) == [str(label) for label in model.labels_]
    assert sorted(os.listdir()) == ["answers.csv", "out.csv"]


def test_given_number_of_clusters_and_reading_flags(run, monkeypatch):
    text = as_text([["w", *row, 3, 2] for row in named()], "/").encode("cp1252")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text)))
    flags = "--columns 2,3,4 --answer 5 --answer-format from-1 --worker 1 --weight 6 --kind odd-one-out"
    more = "--no-header --separator / --encoding latin-1 --exact-names --strict"
    out, err = run("cluster", "-", "-k", 2, *flags.split(), *more.split())
    assert {row["cluster"] for row in table(out)} == {"0", "1"}
    assert "480 odd-one-out answers, 12 items, 1 worker" in err


def test_alternatives_become_columns(run, monkeypatch):
    fit = tricc.AutoClustering.fit

    def with_alternative(self, X):
        fit(self, X).alternatives_ = {2: np.arange(12) % 2}
        return self

    monkeypatch.setattr(tricc.AutoClustering, "fit", with_alternative)
    out, err = run("cluster", "answers.csv", "--alternatives")
    assert [row["cluster_k2"] for row in table(out)] == ["0", "1"] * 6
    assert "Other k:  2" in err


@pytest.fixture
def mapped(monkeypatch):
    """The command fits a model whose map and tree are known."""
    points = np.column_stack([np.arange(12.0) ** 2, np.full(12, -1e-5)])
    model = Mapped(points, (3, 2), "continuum")
    monkeypatch.setattr("tricc.api.build_estimator", lambda *_, **__: model)
    return model


def test_the_tree_and_the_map_are_written_and_the_pattern_is_said(run, mapped):
    Path("names.csv").write_text("item,name\nfig,Tree\nyew,Tree\n007,O'Bond\n")
    flags = "--tree t.nwk --embedding e.csv --names names.csv"
    err = run("cluster", "answers.csv", *flags.split()).err
    assert "Pattern:  A continuum." in err and "Tree:     t.nwk\nMap:      e.csv" in err
    tree = Path("t.nwk").read_text("utf-8")
    assert all(f"{leaf}:" in tree for leaf in ("'Tree (fig)'", "'Tree (yew)'", "'O''Bond'"))
    points, items = read_matrix("e.csv")
    assert items == mapped.items_.tolist()
    np.testing.assert_allclose(points, mapped.embedding_)


def test_the_default_method_writes_its_own_tree_and_map(run):
    err = run("cluster", "answers.csv", "--tree", "t.nwk", "--embedding", "e.csv").err
    model, tree = tricc.cluster(named()), io.StringIO()
    write_newick(tree, model.linkage_, model.items_.tolist())
    assert Path("t.nwk").read_text("utf-8") == tree.getvalue()
    np.testing.assert_allclose(read_matrix("e.csv")[0], model.embedding_, atol=1e-6)
    assert "Pattern:  Distinct clusters." in err


def test_a_baseline_writes_its_map(run):
    out = run("cluster", "answers.csv", "--method", "tste", "-k", 3, "-o", "out.csv", "--embedding", "-").out
    assert out.startswith("item,x1,x2,x3,x4\n") and len(table(out)) == 12


def test_names_and_images_reach_the_report(run, monkeypatch):
    calls = []
    monkeypatch.setattr("tricc.report.write_report", lambda *args, **options: calls.append((args, options)))
    Path("names.csv").write_text("item,name\nfig,Ficus\n007,=Bond\n")
    Path("pictures").mkdir()
    out, err = run(
        "cluster", "answers.csv", *QUICK, "--names", "names.csv", "--images", "pictures", "--report", "r.html"
    )
    (((path, answers, model), options),) = calls
    assert (path, len(answers), model.n_clusters_) == ("r.html", 240, 3)
    assert options == {"names": {"fig": "Ficus", "007": "=Bond"}, "images": "pictures", "views": None}
    assert {row["item"]: row["name"] for row in table(out) if row["name"]} == {
        "fig": "Ficus",
        "007": "'=Bond",
    }
    assert "no name for 10 of 12 items" in err


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("", "required: COMMAND"),
        ("cluster", "required: FILE"),
        ("cluster absent.csv", "Cannot read absent.csv: No such file"),
        ("cluster answers.csv --strict", "line 242: an item is repeated"),
        ("cluster answers.csv --method best", "invalid choice: 'best'"),
        ("cluster answers.csv -k 0", "at least 1"),
        ("cluster answers.csv --seed -1", "at least 0"),
        ("cluster answers.csv --method ls-ad -k 3", "cannot honour"),
        ("cluster answers.csv --method ls-ad --alternatives", "needs the method auto"),
        ("cluster answers.csv --method tste --tree t.nwk", "tste builds no tree"),
        ("cluster answers.csv --method min-cost --embedding e.csv", "min-cost makes no map"),
        ("cluster answers.csv --tree answers.csv", "also an input"),
        ("cluster answers.csv --embedding absent/e.csv", "the folder absent does not exist"),
        ("cluster answers.csv --tree -", "Two outputs"),
        ("cluster answers.csv --device cuda:99", "not available"),
        ("cluster answers.csv --encoding rot13", "unknown"),
        ("cluster answers.csv --sheet one", "no workbook"),
        ("cluster answers.csv --images .", "add --report"),
        ("cluster answers.csv --images absent --report r.html", "must be a folder"),
        ("cluster answers.csv -o absent/out.csv", "the folder absent does not exist"),
        ("cluster answers.csv --report absent/r.html", "the folder absent does not exist"),
        ("cluster answers.csv -o answers.csv/out.csv", "Not a directory"),
        ("cluster answers.csv -o .", "it is a folder"),
        ("cluster answers.csv -o ./answers.csv", "also an input"),
        ("cluster other.csv --names answers.csv --report answers.csv", "also an input"),
        ("cluster answers.csv -o same --report ./same", "Two outputs"),
        ("cluster - -", "only once"),
        ("simulate -n 2", "at least 3"),
        ("simulate --clickers 2", "--workers"),
        ("simulate --workers 2 -o rows.npy", "needs a CSV file"),
        ("simulate --workers 2 --views 1,x", "whole number"),
        ("simulate --points answers.csv --workers 2 --views 2", "for simulated points"),
        ("simulate -b 2", "noise must be between 0 and 1"),
        ("simulate -a 0.1 -m 5", "not allowed with"),
        ("simulate planted --spread 1", "for the geometric generator"),
        ("simulate --points answers.csv --truth t.csv", "unknown"),
        ("simulate --points answers.csv", "line 2: could not convert"),
        ("simulate -o a.csv --truth a.csv", "Two outputs"),
    ],
)
def test_bad_input_is_one_message_before_any_fit(run, monkeypatch, args, message):
    monkeypatch.delattr("tricc.methods.base.TripletClusterer.fit")
    before = Path("answers.csv").read_bytes()
    out, err = run(*args.split(), code=2)
    assert (out, len(err.splitlines())) == ("", 1)
    assert err.startswith("tricc: error: ")
    assert message in err
    assert (os.listdir(), Path("answers.csv").read_bytes()) == (["answers.csv"], before)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_input_is_not_overwritten_through_a_link(run, link):
    link("answers.csv", "link.csv")
    assert "also an input" in run("cluster", "answers.csv", "-o", "link.csv", code=2).err


def test_input_is_not_overwritten_when_it_is_standard_input(run, monkeypatch):
    with open("answers.csv") as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "also an input" in run("cluster", "-", "-o", "answers.csv", code=2).err


def test_names_stay_text_in_a_spreadsheet_and_a_terminal(run):
    names = ["=1+1", "+1", "-x", "@SUM(A1)", "a;=2", "-5", "<script>", "'t Hart"]
    rows = [[names[(start + step) % 8] for step in range(3)] for start in range(8)]
    Path("odd.csv").write_text(as_text([["a", "b", "odd\x1b"], *rows]))
    out, err = run("cluster", "odd.csv", *QUICK)
    assert {row["item"] for row in table(out)} == {f"'{name}" for name in names[:4]} | {*names[4:]}
    assert '"a;=2"' in out
    assert "\x1b" not in err
    assert read_item_table(io.StringIO(out)).keys() == {*names}


@pytest.mark.parametrize(
    ("failure", "code"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "Disk full"), 2)]
)
def test_failed_write_leaves_the_old_file(run, monkeypatch, failure, code):
    def fail(file, *_):
        file.write("item,clu")
        raise failure

    monkeypatch.setattr("tricc.cli.results.write_csv", fail)
    Path("out.csv").write_text("old")
    err = run("cluster", "answers.csv", *QUICK, "-o", "out.csv", code=code).err
    assert ("error: Cannot write out.csv: Disk full" in err) == (code == 2)
    assert (sorted(os.listdir()), Path("out.csv").read_text()) == (["answers.csv", "out.csv"], "old")
    assert run("cluster", "answers.csv", *QUICK, code=code).out == ""


def test_a_file_that_cannot_be_replaced_loses_no_result(run, monkeypatch, folder):
    def replace(source, target, replace=os.replace):
        if Path(target).name == "out.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace)
    for name in "out.csv", "out-2.csv":
        Path(name).write_text("old")
    err = run("cluster", "answers.csv", *QUICK, "-o", "out.csv", "--report", "r.html", code=2).err
    assert "Cannot replace out.csv (Access is denied)" in err and f"is in {folder / 'out-3.csv'}" in err
    assert Path("out-3.csv").read_text() == run("cluster", "answers.csv", *QUICK).out
    assert Path("out.csv").read_text() == Path("out-2.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["answers.csv", "out-2.csv", "out-3.csv", "out.csv", "r.html"]


def test_a_report_that_fails_loses_no_labels(run, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr("tricc.report.write_report", fail)
    out, err = run("cluster", "answers.csv", *QUICK, "--report", "r.html", code=2)
    assert len(table(out)) == 12 and "not enough memory" in err and "Report:" not in err


def test_a_closed_pipe_loses_no_other_output(run, monkeypatch):
    monkeypatch.setattr("tricc.report.write_report", lambda path, *_, **__: Path(path).touch())
    monkeypatch.setattr(sys, "stdout", None)
    assert "Report:   r.html" in run("cluster", "answers.csv", *QUICK, "--report", "r.html", code=141).err


def test_output_keeps_a_link_the_mode_and_a_pipe():
    Path("real.csv").touch(0o600)
    os.symlink("real.csv", "link.csv")
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    for path in "link.csv", "pipe":
        output.check_output(path)
        with output.whole_file(path) as file:
            file.write("é")
    assert os.read(reader, 9) == Path("real.csv").read_bytes() == "é".encode()
    os.close(reader)
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_ends_quietly_and_leaves_no_file(number):
    program = f"""
import signal
from tricc.cli import main, simulate
from tricc.io.output import whole_file

def run(args):
    with whole_file("out.csv") as file:
        file.write("half")
        signal.raise_signal({number:d})

simulate.run = run
main()
"""
    done = python("-c", program, "simulate", capture_output=True)
    assert (done.returncode, done.stderr, os.listdir()) == (128 + number, "", ["answers.csv"])


def test_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "tricc", "simulate", stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.parametrize(
    "args", ["--version", "--help", "cluster --help", "simulate --help", "compare --help"]
)
def test_help_needs_no_torch(args):
    done = python("-X", "importtime", "-m", "tricc", *args.split(), capture_output=True)
    assert done.returncode == 0
    assert done.stdout.startswith(f"tricc {tricc.__version__}" if args == "--version" else "usage: tricc")
    assert not {"torch", "numpy"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("kind", ["odd-one-out", "anchor", "most-central"])
def test_simulated_file_is_that_of_the_library(run, kind):
    options = ["simulate", "-n", 20, "-k", 2, "-a", 0.5, "-b", 0.1, "--kind", kind, "--seed", 4]
    expected, labels = tricc.simulate.planted(20, 2, fraction=0.5, noise=0.1, kind=kind, random_state=4)
    answers = tricc.read_triplets(io.StringIO(run(*options, "--truth", "truth.csv").out))
    assert (answers.kind, rows_of(answers)) == (kind, rows_of(expected))
    assert read_item_table("truth.csv") == {str(item): str(label) for item, label in enumerate(labels)}
    run(*options, "-o", "rows.npy")
    assert np.load("rows.npy").tolist() == rows_of(expected)


@pytest.mark.parametrize("generator", ["planted", "geometric --spread 0"])
def test_simulated_workers_are_named_and_each_view_has_its_truth(run, generator):
    flags = f"{generator} -n 12 -k 2 -m 900 --workers 6 --clickers 1 --views 3,2 --truth truth.csv"
    out, err = run("simulate", *flags.split())
    assert "Clickers: worker 0.\nView 0: workers 1 to 3.\nView 1: workers 4 to 5." in err
    answers, truth = tricc.read_triplets(io.StringIO(out)), table(Path("truth.csv").read_text())
    for column, followers in {"cluster": {1, 2, 3}, "cluster_view1": {4, 5}}.items():
        a, b, odd = np.array([row[column] for row in truth])[answers.rows.numpy()].T
        assert (
            set(range(6)) - set(answers.workers[(a != b) & ((a == odd) | (b == odd))].tolist()) == followers
        )


def test_simulated_clouds_are_found_again(run):
    run("simulate", "geometric", "-n", 30, "-k", 2, "--spread", 0.1, "-o", "rows.csv", "--truth", "truth.csv")
    found = [row["cluster"] for row in table(run("cluster", "rows.csv", *QUICK).out)]
    assert adjusted_rand_score(list(read_item_table("truth.csv").values()), found) == 1


@pytest.mark.parametrize(
    ("flag", "text", "odd"),
    [
        ("--points", "0,0\n0,1\n9,9\n", 2),
        ("--points", "name,x,y\nfar,9,9\np,0,0\nq,0,1\n", "far"),
        ("--distances", ",p,q,r\np,0,5,1\nq,5,0,5\nr,1,5,0\n", "q"),
        ("--distances", "0 5 5\n5 0 1\n5 1 0\n", 0),
    ],
)
def test_simulation_from_own_points(run, flag, text, odd):
    Path("own.csv").write_text(text)
    answers = tricc.read_triplets(io.StringIO(run("simulate", flag, "own.csv", "-m", 9).out))
    assert [row[2] for row in rows_of(answers)] == [odd] * 9


@pytest.mark.parametrize(
    ("args", "message"),
    [("--report r.html", "--report is not available"), ("--method ls-ad-vc", "several processes")],
)
def test_what_several_ranks_cannot_do_is_refused_before_they_meet(run, monkeypatch, args, message):
    monkeypatch.setattr(distributed, "launched", lambda: True)
    monkeypatch.delattr(distributed, "process_group")
    monkeypatch.setattr("tricc.support.devices.resolve_device", None)  # a rank must first take its own GPU
    assert message in run("cluster", "answers.csv", *args.split(), code=2).err


def test_rank_0_gives_the_warnings_of_every_rank_and_shared_ones_once(monkeypatch):
    rows = tricc.simulate.planted(12, 3, n_answers=40)[0].rows.numpy()
    rows[30] = 1
    np.save("rows.npy", rows)
    heard = {}
    for file, start in {
        "rows.npy": "Rank 1: Skipped 1 of 20 rows",
        "answers.csv": "Skipped 1 of 241",
    }.items():
        with pytest.warns(tricc.TriccWarning) as caught:
            for rank in 1, 0:

                def gather(value, rank=rank):
                    heard[rank] = value
                    return [value, heard[1]]

                monkeypatch.setattr("tricc.support.ranks.gather", gather)
                cluster._read_share(build_parser().parse_args(["cluster", file]), rank, 2)
        assert [str(warning.message)[: len(start)] for warning in caught] == [start]


def test_a_formula_far_down_a_plain_table_stays_text_and_no_row_is_lost():
    rows = [[number, "oak"] for number in range(1000)]
    rows[700][1], rows[701][1] = " =1+1", "a;b"
    output.write_csv(text := io.StringIO(), ["id", "name"], rows)
    expected = [f"{number},{name}" for number, name in rows]
    expected[700:702] = "700,' =1+1", '"701","a;b"'
    assert text.getvalue().splitlines() == ["id,name", *expected]
