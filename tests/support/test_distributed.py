"""Two processes on loopback. Run as a script, this file is one of the ranks."""

import json
import os
import socket
import subprocess
import sys
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import torch.distributed as dist
from auto_studies import STUDIES
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

import tricc
from tricc import cli, simulate
from tricc.core.graded_model.likelihood import Likelihood
from tricc.support import distributed, ranks
from tricc.triplets import unite


def cases():
    """(rows, weights, the first row of rank 1, options)"""
    for kind in ("odd-one-out", "anchor", "most-central"):
        rows = simulate.planted(45, 3, n_answers=1500, noise=0.2, kind=kind)[0].rows.numpy()
        for method in ("auto", "ls-ad", "ls-eq"):
            yield rows, None, 750, {"method": method, "kind": kind}
    yield simulate.planted(200, 4, n_answers=90_000, noise=0.1)[0].rows.numpy(), None, 5000, {}  # is sampled
    yield (
        simulate.planted(60, 4, n_answers=450, noise=0.15)[0].rows.numpy(),
        None,
        200,
        {},
    )  # needs soft labels
    rows = simulate.planted(30, 3, n_answers=800, noise=0.1)[0].rows.numpy()
    yield rows, 1 + np.arange(800) % 3, 1, {"n_clusters": 4}  # rank 0 knows three items
    yield np.concatenate([rows, rows + 100]).astype(str), None, 800, {}  # each rank has a group of its own
    yield rows[:200], None, 50, {"method": "ls-eq", "moves": "sequential"}
    yield simulate.planted(2100, 2, n_answers=30_000)[0].rows.numpy(), None, 9000, {"method": "ls-ad"}


def result(answers, options):
    model = tricc.cluster(answers, device="cpu", **options)
    attention = [round(share, 4) for share in (getattr(model, "attention_", None) or {}).values()]
    return [model.items_.tolist(), model.labels_.tolist(), model.cost_, attention]


def whole_studies():
    """With workers or questions, which a split of bare rows would lose."""
    return [STUDIES[name]() for name in ("flat with clickers", "block with clickers", "rankings", "copies")]


def refusal(function, *args, **options):
    with pytest.raises(tricc.InputError) as caught:
        function(*args, **options)
    return str(caught.value)


def fit_shares():
    with distributed.process_group("cpu") as (rank, _, _):
        results = []
        for rows, weights, cut, options in cases():
            own = slice(cut, None) if rank else slice(cut)
            share = tricc.Triplets(
                rows[own], kind=options.get("kind"), weights=None if weights is None else weights[own]
            )
            results.append(result(unite(share), options))
        results += [result(unite(each[103:] if rank else each[:103]), {}) for each in whole_studies()]
        share = unite(tricc.Triplets([[0, 1, 2]]))
        refusals = [
            refusal(tricc.cluster, share, method=m) for m in ("ls-ad-vc", "min-cost", "approx", "tste")
        ]
        mixed = refusal(unite, tricc.Triplets([["a", "b", "c"] if rank else [0, 1, 2]]))
    print(json.dumps([results, refusals, mixed]))


def sliced_fit(part=None):
    """The labels of a graded study of several slices, and how many rows this process's gradients took."""
    points = make_blobs(420, 6, centers=6, cluster_std=2, random_state=0)[0]
    answers = simulate.geometric(points, n_answers=70_000, noise=0.1)
    taken, gradient = [], Likelihood.gradient
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            Likelihood, "gradient", lambda *args: taken.append(len(args[0].rows)) or gradient(*args)
        )
        labels = tricc.cluster(answers if part is None else unite(answers[part::2]), device="cpu").labels_
    return labels.tolist(), sum(taken)


def fit_slices():
    with distributed.process_group("cpu") as (rank, _, _):
        print(json.dumps(sliced_fit(rank)))


def die_midway(*arguments):
    calls, add = count(), ranks.add
    if os.environ["RANK"] == "1":
        ranks.add = lambda part: os._exit(9) if next(calls) == 8 else add(part)
    sys.exit(cli.main(arguments))


@pytest.fixture
def loopback():
    if not (dist.is_available() and dist.is_gloo_available()):
        pytest.skip("this torch has no gloo")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    return os.environ | {
        "MASTER_ADDR": "127.0.0.1",
        "MASTER_PORT": str(port),
        "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo",
        "OMP_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(map(str, [Path(tricc.__file__).parents[1], Path(__file__).parents[1]])),
    }


def two_ranks(environment, *arguments):
    """Each rank's exit code, output and error output."""
    command = [sys.executable, __file__, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    started = [
        subprocess.Popen(command, env=environment | {"RANK": rank, "WORLD_SIZE": "2"}, **pipes)
        for rank in "01"
    ]
    try:
        streams = [process.communicate(timeout=300) for process in started]
    finally:
        for process in started:
            process.kill()
    return [(process.returncode, *pair) for process, pair in zip(started, streams, strict=True)]


@pytest.fixture
def rows_file(tmp_path):
    np.save(tmp_path / "rows.npy", simulate.planted(60, 4, n_answers=4001, noise=0.2)[0].rows.numpy())
    return tmp_path / "rows.npy"


@pytest.mark.filterwarnings("ignore::tricc.TriccWarning")
def test_two_ranks_give_the_labels_of_one_process(loopback):
    expected = [
        result(tricc.Triplets(rows, kind=options.get("kind"), weights=weights), options)
        for rows, weights, _, options in cases()
    ] + [result(answers, {}) for answers in whole_studies()]
    for code, output, errors in two_ranks(loopback, "fit_shares"):
        assert code == 0, errors
        results, refusals, mixed = json.loads(output)
        assert results == expected
        assert all("cannot run on several processes" in message for message in refusals)
        assert "names and others numbers" in mixed


def test_two_ranks_each_take_half_of_a_map_and_agree_with_one_process(loopback):
    labels, rows = sliced_fit()
    for code, output, errors in two_ranks(loopback, "fit_slices"):
        assert code == 0, errors
        own_labels, own_rows = json.loads(output)
        assert adjusted_rand_score(labels, own_labels) > 0.98
        assert own_rows == pytest.approx(rows / 2, rel=0.02)


def test_torchrun_writes_the_file_of_one_process(loopback, rows_file, tmp_path):
    def command(name):
        outputs = {"--output": f"{name}.csv", "--tree": f"{name}.nwk", "--embedding": f"{name}-map.csv"}
        flags = [f"{flag}={tmp_path / file}" for flag, file in outputs.items()]
        return ["cluster", str(rows_file), "--device", "cpu", *flags]

    torchrun = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    address = ["--master-addr=127.0.0.1", f"--master-port={loopback['MASTER_PORT']}"]
    run = subprocess.run(
        [*torchrun, *address, "-m", "tricc", *command("two")],
        env=loopback,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert run.returncode == 0, run.stderr
    assert cli.main(command("one")) == 0
    assert (tmp_path / "two.csv").read_text() == (tmp_path / "one.csv").read_text()
    assert (tmp_path / "two.nwk").read_text().count(",") == 59
    two, one = (
        np.loadtxt(tmp_path / f"{name}-map.csv", delimiter=",", skiprows=1) for name in ("two", "one")
    )
    np.testing.assert_allclose(two, one, atol=1e-3)


def run_command(*words):
    sys.exit(cli.main(words))


def test_the_summary_of_several_ranks_says_why_nobody_looked_for_views(loopback, tmp_path):
    study = str(tmp_path / "study.csv")
    assert cli.main(["simulate", "-n", "20", "--workers", "6", "-o", study]) == 0
    first, second = two_ranks(
        loopback, "run_command", "cluster", study, "--method", "ls-ad", "--device", "cpu"
    )
    assert first[0] == 0 and "Views:    Not looked for, since" in first[2]
    assert second == (0, "", "")


def test_a_rank_that_dies_ends_the_run_and_leaves_no_output(loopback, rows_file, tmp_path):
    command = ["cluster", rows_file, "--method", "ls-ad", "--device", "cpu", "-o", tmp_path / "labels.csv"]
    (code, output, errors), (died, _, _) = two_ranks(loopback, "die_midway", *command)
    assert (code, died, output) == (2, 9, "")
    assert "Another rank stopped" in errors and "Traceback" not in errors
    assert list(tmp_path.iterdir()) == [rows_file]


@pytest.mark.parametrize(("size", "expected"), [("2", True), ("1", False), ("", False)])
def test_only_several_ranks_make_a_distributed_run(size, expected, monkeypatch):
    for name, value in {"WORLD_SIZE": size, "RANK": "0", "MASTER_ADDR": "127.0.0.1"}.items():
        monkeypatch.setenv(name, value)
    assert distributed.launched() == expected


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
