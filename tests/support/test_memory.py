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


def test_a_containers_limit_counts(monkeypatch, tmp_path):
    limit, statistics = tmp_path / "memory.max", tmp_path / "memory.stat"
    monkeypatch.setattr(memory, "_CONTAINERS", [(str(limit), str(statistics), "anon")])
    limit.write_text("5000\n")
    statistics.write_text("anon_thp 7\nanon 1200\nfile 3000\n")
    assert memory.available(CPU) == 3800
    limit.write_text("max\n")
    assert memory.available(CPU) != 3800
