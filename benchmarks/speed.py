"""Time tricc against a compiled sequential Ls-AD-VC and against cblearn, with quality and peak memory.

    python benchmarks/speed.py --data DIR [--device cuda] [--cases ls-food auto-food ...]

DIR holds food/triplets.csv; every other case is simulated. The rivals need the benchmark extra. The output
is Markdown. Every contender runs in a fresh process, from an array of rows to labels on the host.
"""

import argparse
import importlib.metadata
import importlib.util
import math
import multiprocessing
import os
import platform
import re
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

GIB = 2**30
PIECE = 10_000_000  # rows simulated or scored at a time
DIMENSIONS = 4  # of the rivals' embeddings, as in the paper
ENOUGH_SECONDS = 15  # a contender is not run again once it has taken this long
COMPILED, SOE, TSTE = "compiled Ls-AD-VC", "SOE + k-means", "t-STE + mixture"
NEEDS = {COMPILED: "numba", SOE: "cblearn", TSTE: "cblearn"}


@dataclass(frozen=True)
class Data:
    """The paper's generator, or the Food answers where ``noise`` is None."""

    n_items: int
    n_answers: int
    k: int
    noise: float | None
    mapped: bool = False

    def __str__(self) -> str:
        if self.noise is None:
            return "Food"
        size = f"{self.n_items:,} items, {self.n_answers:,} answers{' (mapped)' * self.mapped}"
        return f"{size}, k = {self.k}, {self.noise:.0%} noise"


@dataclass(frozen=True)
class Result:
    seconds: float
    peak: float  # GiB of the whole process, less a mapped file
    device_peak: float | None
    n_clusters: int
    cost: int
    ari: float | None


Run = tuple[Data, str]


@dataclass(frozen=True)
class Case:
    """One of tricc's runs, with what it must reach on a CPU. Times are limited as a ratio to ``against``."""

    run: Run
    against: Run | None = None
    must: float | None = None
    goal: float | None = None
    ari: float | None = None
    gib: float | None = None
    also: tuple[Run, ...] = ()


FOOD = Data(100, 190_376, 3, None)
LARGE = Data(1854, 4_700_000, 8, 0.1)
MANY_CLUSTERS = Data(1854, 4_700_000, 27, 0.2)
MEDIUM = Data(500, 100_000, 10, 0.1)
CASES = {
    "ls-large": Case((LARGE, "ls-ad-vc"), (LARGE, COMPILED), must=4, goal=1),
    "ls-food": Case((FOOD, "ls-ad-vc"), (FOOD, COMPILED), must=15, goal=5),
    "auto-food": Case((FOOD, "auto"), (FOOD, SOE), must=1 / 2, goal=1 / 10, also=((FOOD, TSTE),)),
    "auto-medium": Case((MEDIUM, "auto"), (MEDIUM, SOE), must=1 / 10, goal=1 / 50, also=((MEDIUM, TSTE),)),
    "auto-large": Case((MANY_CLUSTERS, "auto"), (LARGE, COMPILED), must=8, goal=1, ari=0.99),
    "auto-items": Case((Data(100_000, 5_000_000, 10, 0.1), "auto"), ari=0.98, gib=3),
    "auto-mapped": Case((Data(1000, 100_000_000, 10, 0.1, mapped=True), "auto"), gib=2),
    "ls-scaling": Case((LARGE, "ls-ad-vc"), (replace(LARGE, n_answers=470_000), "ls-ad-vc"), must=12),
    "auto-scaling": Case(
        (MANY_CLUSTERS, "auto"), (replace(MANY_CLUSTERS, n_answers=470_000), "auto"), must=12
    ),
}


def write_rows(data: Data, path: Path, folder: Path | None) -> np.ndarray | None:
    """Save the rows as int32, and return the true labels if there are any."""
    if data.noise is None:
        assert folder is not None
        np.save(path, np.loadtxt(folder / "food" / "triplets.csv", delimiter=",", dtype=np.int32))
        return None
    from tricc.simulate import planted

    rows, truth = np.lib.format.open_memmap(path, "w+", np.int32, (data.n_answers, 3)), None
    for start in range(0, len(rows), PIECE):
        piece = rows[start : start + PIECE]
        answers, labels = planted(
            data.n_items, data.k, n_answers=len(piece), noise=data.noise, random_state=start
        )
        truth = labels if truth is None else truth
        renamed = np.empty_like(labels)  # each piece drew its own truth
        renamed[np.argsort(labels, kind="stable")] = np.argsort(truth, kind="stable")
        piece[:] = renamed[answers.rows.numpy()]
    rows.flush()
    return truth


def contender(name: str, data: Data, args: argparse.Namespace) -> Callable[[np.ndarray], np.ndarray]:
    """A function from rows to labels."""
    if name == COMPILED:
        from compiled import ls_ad_vc

        return lambda rows: ls_ad_vc(rows, data.n_items)[0]
    if name in (SOE, TSTE):
        return lambda rows: embed_and_cluster(name, rows, data, args.soe_starts)
    import tricc

    kind = "anchor" if data == FOOD else "odd-one-out"
    # labels_ is copied to the host, which waits for all the device's work.
    return lambda rows: (
        tricc.cluster(rows, method=name, kind=kind, device=args.device, progress=False).labels_
    )


def embed_and_cluster(name: str, rows: np.ndarray, data: Data, starts: int) -> np.ndarray:
    from cblearn import embedding
    from sklearn.cluster import KMeans
    from sklearn.mixture import BayesianGaussianMixture

    anchored = rows if data == FOOD else np.concatenate([rows, rows[:, [1, 0, 2]]])
    if name == SOE:
        points = embedding.SOE(DIMENSIONS, n_init=starts, random_state=0).fit_transform(anchored)
        return KMeans(data.k, n_init=10, random_state=0).fit_predict(points)
    points = embedding.TSTE(DIMENSIONS, random_state=0).fit_transform(anchored)
    return BayesianGaussianMixture(n_components=20, max_iter=500, random_state=0).fit_predict(points)


def measure(run: Run, path: Path, truth: np.ndarray | None, args: argparse.Namespace) -> Result:
    """The best time of a few runs, after a small one that pays for imports and compilation."""
    data, name = run
    fit, rows = contender(name, data, args), np.load(path, mmap_mode="r" if data.mapped else None)
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore"):  # these random answers have no structure
        fit(np.array([rng.choice(30, 3, replace=False) for _ in range(300)], dtype=np.int32))
    times: list[float] = []
    while len(times) < args.repeats and sum(times) < ENOUGH_SECONDS:
        start = time.perf_counter()
        labels = fit(rows)
        times.append(time.perf_counter() - start)
    peak, device_peak = (peak_bytes() - data.mapped * rows.nbytes) / GIB, None
    if name not in NEEDS and args.device.startswith("cuda"):
        import torch

        device_peak = torch.cuda.max_memory_allocated(args.device) / GIB

    from sklearn.metrics import adjusted_rand_score

    pieces = (labels[rows[start : start + PIECE]].T for start in range(0, len(rows), PIECE))
    cost = sum(int(np.count_nonzero((a != b) | (a == c))) for a, b, c in pieces)
    ari = None if truth is None else adjusted_rand_score(truth, labels)
    return Result(min(times), peak, device_peak, len(np.unique(labels)), cost, ari)


def peak_bytes() -> float:
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * float(system_fact("/proc/self/status", r"VmHWM:\s*(\d+)") or "nan")


def system_fact(path: str, pattern: str) -> str | None:
    found = re.search(pattern, Path(path).read_text()) if Path(path).exists() else None
    return found[1] if found else None


def machine(device: str) -> str:
    import torch

    from tricc import __version__
    from tricc.support.devices import resolve_device

    target = resolve_device(device)
    cpu = system_fact("/proc/cpuinfo", r"model name\s*: (.*)") or platform.processor()
    chip = f" ({torch.cuda.get_device_name(target)})" if target.type == "cuda" else ""
    packages = [name for name in ("torch", "numpy", "numba", "cblearn") if importlib.util.find_spec(name)]
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    host = f"{cpu}, {os.cpu_count()} cores, {torch.get_num_threads()} torch threads, {platform.system()}"
    return f"tricc {__version__} on {target}{chip}. {host}, Python {platform.python_version()}, {versions}."


def in_fresh_process(function: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def obstacle(run: Run, args: argparse.Namespace) -> str | None:
    data, name = run
    if data == FOOD and args.data is None:
        return "needs --data"
    if name in NEEDS and not importlib.util.find_spec(NEEDS[name]):
        return f"needs {NEEDS[name]}"
    return None


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def measure_all(cases: list[Case], args: argparse.Namespace) -> dict[Run, Result]:
    """Print one line a run. Runs on the same answers follow each other."""
    runs = list(dict.fromkeys(run for case in cases for run in (case.run, case.against, *case.also) if run))
    results = {}
    header("answers", "method", "seconds", "peak GiB", "clusters", "cost", "ARI")
    for data in dict.fromkeys(data for data, _ in runs):
        with tempfile.TemporaryDirectory() as folder:
            path, truth = Path(folder) / "rows.npy", None
            for run in (run for run in runs if run[0] == data):
                if reason := obstacle(run, args):
                    row(*run, reason, "", "", "", "")
                    continue
                if not path.exists():
                    truth = in_fresh_process(write_rows, data, path, args.data)
                result = results[run] = in_fresh_process(measure, run, path, truth, args)
                peak = f"{result.peak:.2f}" + (
                    f" + {result.device_peak:.2f} GPU" if result.device_peak else ""
                )
                ari = "" if result.ari is None else f"{result.ari:.3f}"
                row(*run, f"{result.seconds:.3g}", peak, result.n_clusters, f"{result.cost:,}", ari)
    return results


def as_ratio(ratio: float) -> str:
    return f"{ratio:.3g}× the time" if ratio > 0.5 else f"{1 / ratio:.3g}× faster"


def judge(name: str, case: Case, results: dict[Run, Result]) -> None:
    """Print one line for each figure that the case limits."""

    def mark(limit: str, met: bool) -> str:
        return f"{limit}: {'met' if met else 'MISSED'}"

    own = results.get(case.run)
    if own is None:
        return
    if case.against in results:
        ratio = own.seconds / results[case.against].seconds
        rival = "a tenth of the answers" if case.against[1] == case.run[1] else case.against[1]
        marks = (mark(as_ratio(limit), ratio <= limit) if limit else "" for limit in (case.must, case.goal))
        row(name, f"against {rival}", as_ratio(ratio), *marks)
    for other in filter(results.__contains__, case.also):
        row(name, f"against {other[1]}", as_ratio(own.seconds / results[other].seconds), "", "")
    if case.ari and own.ari is not None:
        row(name, "ARI", f"{own.ari:.3f}", mark(str(case.ari), own.ari >= case.ari), "")
    if case.gib and not math.isnan(own.peak):
        row(name, "peak GiB", f"{own.peak:.2f}", mark(str(case.gib), own.peak <= case.gib), "")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder that holds food/triplets.csv")
    parser.add_argument("--device", default="cpu", help="tricc's device; the rivals stay on the CPU")
    parser.add_argument(
        "--cases", nargs="+", choices=CASES, default=list(CASES), metavar="CASE", help=", ".join(CASES)
    )
    parser.add_argument(
        "--repeats", type=int, default=5, help="the best of this many runs counts; default: 5"
    )
    parser.add_argument("--soe-starts", type=int, default=1, help="default: 1; cblearn's own default is 10")
    args = parser.parse_args()
    if min(args.repeats, args.soe_starts) < 1:
        parser.error("--repeats and --soe-starts must be at least 1")
    if args.data is not None and not (args.data / "food" / "triplets.csv").is_file():
        parser.error(f"{args.data} holds no food/triplets.csv")
    try:
        print(in_fresh_process(machine, args.device))
    except ValueError as error:
        parser.error(str(error))
    results = measure_all([CASES[name] for name in args.cases], args)
    header("case", "figure", "measured", "required on a CPU", "goal")
    for name in args.cases:
        judge(name, CASES[name], results)


if __name__ == "__main__":
    main()
