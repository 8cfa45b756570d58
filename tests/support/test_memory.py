import numpy as np
import pytest
import torch

import tricc
from tricc import cli, simulate
from tricc.core.paper import graph
from tricc.methods import local_search
from tricc.support import memory

CPU = torch.device("cpu")


def fail_on_a_gpu():
    raise torch.cuda.OutOfMemoryError("CUDA out of memory.")


@pytest.mark.parametrize(
    ("allocate", "advice"),
    [
        (lambda: torch.empty(2**58), "ls-ad"),
        (lambda: np.empty(2**58), ".npy"),
        (fail_on_a_gpu, "--device cpu"),
    ],
)
def test_a_failed_allocation_says_what_to_change(allocate, advice):
    with pytest.raises(tricc.InputError, match=f"does not fit.*{advice}"), memory.explained():
        allocate()


def test_the_outermost_advice_holds_inside_and_ends_with_its_job(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda device: 2**30)
    for allocate in lambda: np.empty(2**58), lambda: memory.require(2**40, CPU, "A step"):
        with (
            pytest.raises(MemoryError, match=r"\. Outer.$"),
            memory.explained("Outer."),
            memory.explained("In"),
        ):
            allocate()
        with pytest.raises(MemoryError, match="ls-ad"), memory.explained():
            allocate()


def test_too_many_questions_are_not_blamed_on_the_method(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(memory, "available", lambda device: 2**30)
    (tmp_path / "items.txt").write_text("\n".join(map(str, range(3000))))
    assert cli.main(["ask", "--items", str(tmp_path / "items.txt"), "-n", "1000000000"]) == 2
    errors = capsys.readouterr().err
    assert "Ask for fewer at a time" in errors and "ls-ad" not in errors


def test_other_errors_pass_through():
    with pytest.raises(RuntimeError, match="size of tensor"), memory.explained():
        torch.ones(2) + torch.ones(3)


def test_a_fit_explains_a_failed_allocation(monkeypatch):
    monkeypatch.setattr(local_search, "climb", lambda *args, **options: torch.empty(2**58))
    with pytest.raises(tricc.InputError, match="does not fit in memory"):
        tricc.cluster([[0, 1, 2]], method="ls-ad")


@pytest.mark.parametrize("method", ["ls-ad-vc", "min-cost"])
def test_a_cover_that_cannot_fit_is_refused_before_it_starts(method, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(graph, "BYTES_PER_ROW", 2**23)
    monkeypatch.setattr(memory, "available", lambda device: 2**30)
    np.save(tmp_path / "rows.npy", simulate.planted(20, 2, n_answers=1024)[0].rows.numpy())
    assert cli.main(["cluster", str(tmp_path / "rows.npy"), "--method", method]) == 2
    output, errors = capsys.readouterr()
    assert not output and "1,024 rows needs about 8.0 GiB of memory, and 1.0 GiB is free" in errors


VERSIONS = {
    2: ("0::{}", "cgroup2 cgroup2 rw", "memory.max", "anon_thp 7\nanon {}\nfile 3000\n", "max"),
    1: (
        "5:cpu,cpuacct:/other\n4:memory:{}\n0::/",
        "cgroup cgroup rw,memory",
        "memory.limit_in_bytes",
        "rss 1\ntotal_rss {}\n",
        2**63 - 4096,
    ),
}


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("root", "own", "limits", "free"),
    [
        ("/", "/", {"": 5000}, 3800),
        ("/docker/1f", "/docker/1f", {"": 5000}, 3800),
        ("/docker/1f", "/elsewhere", {"": 5000}, 3800),
        (
            "/",
            "/slurm/job_7/step_0",
            {"slurm/job_7": 5000, "slurm/job_7/step_0": None, "slurm/job_8": 9},
            3800,
        ),
        ("/", "/slurm/job_7/step_0", {"slurm/job_7": 5000, "slurm/job_7/step_0": 2000}, 800),
        ("/", "/user", {"user": None}, 102_400),
    ],
)
def test_the_tightest_limit_above_the_process_counts(version, root, own, limits, free, monkeypatch, tmp_path):
    membership, mount, limit_file, statistics, unlimited = VERSIONS[version]
    files = {
        "meminfo": "MemTotal: 900 kB\nMemAvailable: 100 kB\n",
        "self/cgroup": membership.format(own),
        "self/mountinfo": f"1 0 8:1 / / rw - xfs a rw\n9 1 0:2 {root} {tmp_path}/tree rw shared:4 - {mount}",
    }
    for group, limit in limits.items():
        files[f"tree/{group}/{limit_file}"] = str(limit or unlimited)
        files[f"tree/{group}/memory.stat"] = statistics.format(1200)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    assert memory.available(CPU) == free


def test_a_system_without_proc_says_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    assert memory.available(CPU) is None
