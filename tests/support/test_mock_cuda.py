"""The choices that are made before any work on a GPU, with torch's view of the machine mocked."""

import pytest
import torch
import torch.distributed as dist

import tricc
from tricc import cli
from tricc.support import devices, distributed

CPU = torch.device("cpu")


class Joined(Exception):
    """Ends a run where it would connect the ranks."""


@pytest.fixture
def calls(monkeypatch):
    """Two GPUs, and a list of what is done to them."""
    calls = []

    def join(backend):
        calls.append(("join", backend))
        raise Joined

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "set_device", lambda index: calls.append(("take", index)))
    monkeypatch.setattr(devices, "_probe", lambda device: calls.append(("allocate", str(device))) or device)
    monkeypatch.setattr(dist, "init_process_group", join)
    monkeypatch.setattr(dist, "is_nccl_available", lambda: True)
    return calls


def as_rank(monkeypatch, rank):
    for name, value in {
        "WORLD_SIZE": 2,
        "RANK": rank,
        "LOCAL_RANK": rank,
        "MASTER_ADDR": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, str(value))


def test_auto_moves_only_large_jobs_and_only_from_the_cpu(calls):
    many, second = devices.ACCELERATOR_ROWS, torch.device("cuda", 1)
    model = tricc.cluster([[0, 1, 2]], method="ls-ad")
    assert model.device_ == "cpu" and devices.device_for("auto", CPU, many - 1) == CPU
    assert devices.device_for("auto", second, 1) == devices.device_for("auto", second, many) == second
    assert not calls
    assert devices.device_for("auto", CPU, many).type == devices.device_for("cuda", CPU, 1).type == "cuda"


@pytest.mark.parametrize("device", ["auto", "cuda"])
def test_a_rank_takes_its_own_gpu_before_it_allocates(device, calls, monkeypatch, tmp_path):
    as_rank(monkeypatch, 1)
    (tmp_path / "rows.csv").write_text("0,1,2\n")
    with pytest.raises(Joined):
        cli.main(["cluster", str(tmp_path / "rows.csv"), "--device", device])
    assert calls == [("take", 1), ("join", "nccl")]


def test_without_nccl_the_ranks_use_gloo_and_without_either_they_say_so(calls, monkeypatch):
    as_rank(monkeypatch, 0)
    monkeypatch.setattr(dist, "is_nccl_available", lambda: False)
    monkeypatch.setattr(dist, "is_gloo_available", lambda: True)
    with pytest.warns(tricc.TriccWarning, match="no NCCL"), pytest.raises(Joined):
        distributed.process_group("cuda").__enter__()
    assert calls == [("take", 0), ("join", "gloo")]
    monkeypatch.setattr(dist, "is_available", lambda: False)
    with pytest.raises(tricc.InputError, match="neither NCCL nor gloo"):
        distributed.process_group("cuda").__enter__()


@pytest.mark.parametrize(
    ("rank", "device", "cause"),
    [
        (2, "cuda", "more ranks than GPUs"),
        (1, "cuda:0", "a GPU of its own"),
        (0, "cuda:2", "last GPU is cuda:1"),
    ],
)
def test_a_rank_without_a_gpu_of_its_own_is_refused(rank, device, cause, calls, monkeypatch):
    as_rank(monkeypatch, rank)
    with pytest.raises(tricc.InputError, match=cause):
        distributed.process_group(device).__enter__()
    assert not calls
