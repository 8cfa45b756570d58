"""The same labels on any device and thread count. The accelerator tests run on CUDA where there is one."""

from functools import cache, partial

import numpy as np
import pretend
import pytest
import torch

import tricc
from tricc import simulate
from tricc.core.paper.graph import consistent
from tricc.core.shared import kernels, search
from tricc.core.shared import rows as rows_module
from tricc.core.shared.flat import Flat
from tricc.support.names import KINDS
from tricc.triplets import rows_of

OPTIONS = {
    "auto": {},
    "ls-ad-vc": {},
    "ls-eq-vc": {},
    "ls-ad": {},
    "ls-eq": {},
    "min-cost": {"patience": 9},
    "approx": {},
}
on_accelerators = pytest.mark.parametrize("accelerator", pretend.ACCELERATORS)


def study(kind="odd-one-out"):
    answers = simulate.planted(24, 3, n_answers=700, noise=0.15, kind=kind)[0]
    return tricc.Triplets(
        answers.rows, kind=kind, weights=1 + np.arange(700) % 2 if kind == "anchor" else None
    )


def fitted(device, answers, options):
    model = tricc.cluster(answers, device=device, **options)
    return model.labels_.tolist(), model.cost_, getattr(model, "lower_bound_", None)


@on_accelerators
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", OPTIONS)
def test_an_accelerator_gives_the_cpus_labels(accelerator, method, kind):
    case = study(kind), {"method": method, **OPTIONS[method]}
    assert pretend.run_on(accelerator, fitted, *case) == fitted("cpu", *case)


@on_accelerators
@pytest.mark.parametrize(
    ("n_items", "options"),
    [
        (24, {"method": "ls-eq", "moves": "sequential"}),
        (24, {"n_clusters": 4}),
        (7, {"method": "min-cost"}),
        (2100, {"method": "ls-ad-vc"}),
    ],
)
def test_the_rarer_paths_do_too(accelerator, n_items, options):
    case = simulate.planted(n_items, 2, n_answers=20 * n_items, noise=0.05)[0], options
    assert pretend.run_on(accelerator, fitted, *case) == fitted("cpu", *case)


def from_a_tensor(device):
    answers = tricc.Triplets(study().rows[:150].to(device))
    graph = tricc.ConstraintGraph(answers, device=device)
    assert tricc.cluster(answers, method="ls-eq").device_ == str(answers.device)
    assert answers.device.type == graph.consistent.device.type == torch.device(device).type
    return graph.cover.tolist(), graph.edges().tolist(), tricc.cost(answers, np.arange(24) % 3)


@on_accelerators
def test_answers_stay_on_their_device(accelerator):
    assert pretend.run_on(accelerator, from_a_tensor) == from_a_tensor("cpu")


def refusals(device):
    here, messages = torch.ones(2, 2, dtype=torch.int64).to(device), []
    for misuse in (
        lambda: here + torch.ones(2),
        lambda: here @ here,
        lambda: (here / 2).cumsum(0),
        here.numpy,
    ):
        try:
            misuse()
        except (RuntimeError, TypeError) as error:
            messages.append(str(error))
    return messages


def test_the_pretend_accelerator_is_strict():
    mixed, matmul, cumsum, _ = pretend.run(refusals)
    assert "one device" in mixed and "integer matmul" in matmul and "deterministic" in cumsum


def waits_of_single_calls(device):
    host = torch.eye(2, dtype=torch.float64)
    square, found = host.to(device), {}
    calls = {
        "upload": lambda: host.to(device),
        "copy": lambda: square.copy_(host),
        "host index": lambda: square[torch.arange(1)],
        "download": square.cpu,
        "mask": lambda: square[square > 0],
        **{name: partial(getattr(torch.linalg, name), square) for name in ("eigh", "svd", "inv", "cholesky")},
        "product": lambda: square @ square,
        "cast": square.float,
        "inv_ex": lambda: torch.linalg.inv_ex(square),
    }
    for name, call in calls.items():
        with pretend.counting() as counts:
            call()
        found[name] = counts["waits"]
    return found


def test_the_pretend_accelerator_counts_every_kind_of_wait():
    waits = pretend.run(waits_of_single_calls)
    assert waits == {name: int(name not in ("product", "cast", "inv_ex")) for name in waits}


def one_sweep(device, n_items, n_answers, n_labels):
    rows = rows_of(simulate.planted(n_items, 2, n_answers=n_answers)[0].to(device))
    labels = (torch.arange(n_items) * n_labels // n_items).to(device)
    with pretend.counting() as counts:
        moved = search.climb(rows, Flat(1), labels, torch.Generator().manual_seed(0), max_sweeps=1)
    assert not torch.equal(moved, labels)
    return counts


@pytest.mark.parametrize(
    "sizes",
    [
        [(60, 3_000, 60), (60, 300_000, 60), (1_000, 300_000, 1_000)],
        [(3_000, 30_000, 3_000), (30_000, 300_000, 30_000)],
    ],
    ids=["table", "sorted keys"],
)
def test_the_work_of_a_sweep_grows_with_neither_items_nor_rows(sizes):
    first, *others = (pretend.run(one_sweep, *size) for size in sizes)
    assert all(counts == first for counts in others)
    assert 0 < first["waits"] <= 10 and first["operations"] <= 160


def test_min_costs_idle_rounds_run_side_by_side():
    few, many = (
        pretend.run(pretend.counted_fit, study(), {"method": "min-cost", "patience": patience})[1]
        for patience in (8, 100)
    )
    assert many["operations"] < 3 * few["operations"] and many["waits"] < 3 * few["waits"]


def one_cover(device, n_items, n_answers):
    rows = rows_of(simulate.planted(n_items, 4, n_answers=n_answers, noise=0.1)[0].to(device))
    with pretend.counting() as counts:
        consistent(rows, torch.Generator().manual_seed(0))
    return counts


def test_the_work_of_a_cover_hardly_grows():
    small, large = pretend.run(one_cover, 40, 3_000), pretend.run(one_cover, 400, 300_000)
    assert large["waits"] < 3 * small["waits"] and large["operations"] < 3 * small["operations"]


@cache
def on_one_thread(method):
    case = simulate.planted(300, 3, n_answers=40_000, noise=0.5)[0], {"method": method}
    torch.set_num_threads(1)
    return case, fitted("cpu", *case)


@pytest.mark.parametrize("n_threads", [2, 3], indirect=True)
@pytest.mark.parametrize("method", ["auto", "ls-ad-vc", "ls-eq"])
def test_one_seed_gives_one_result_whatever_the_thread_count(method, n_threads, monkeypatch):
    monkeypatch.setattr(rows_module, "CPU_CHUNK", 1 << 13)
    monkeypatch.setattr(kernels, "PIECE", 1 << 10)
    case, expected = on_one_thread(method)
    torch.set_num_threads(n_threads)
    assert fitted("cpu", *case) == expected


@pytest.mark.parametrize("device", [f"cuda:{torch.cuda.device_count()}", "gpu", "meta"])
def test_an_absent_device_is_a_clear_error(device):
    for ask in (tricc.cluster, tricc.ConstraintGraph, tricc.Triplets):
        with pytest.raises(tricc.InputError, match=f"The device '{device}' is not available.*Use 'cpu'"):
            ask([[0, 1, 2]], device=device)
