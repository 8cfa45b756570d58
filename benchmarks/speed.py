"""Time tricc against a compiled sequential Ls-AD-VC and against cblearn, with quality and peak memory.

    python benchmarks/speed.py --data DIR [--cases food things ...]

DIR holds the public sets food and things; every other case is simulated. The rivals need the benchmark extra.
The output is Markdown. Every contender runs in a fresh process, from an array of rows to labels on the host.
benchmarks/gpu.py runs the same cases on a GPU.
"""

import argparse
import importlib.metadata
import importlib.util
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
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import things
from measures import peak_bytes
from speed_cases import (
    CASES,
    COMPILED,
    COUNTED,
    SOE,
    THINGS,
    TSTE,
    YARDSTICK,
    Data,
    Run,
    public_rows,
    write_rows,
)

GIB = 2**30
DIMENSIONS = 4  # of the rivals' embeddings, as in the paper
ENOUGH_SECONDS = 15  # a contender is not run again once it has taken this long
NEEDS = {COMPILED: "numba", SOE: "cblearn", TSTE: "cblearn"}

Cases = dict[str, list[Run]]


@dataclass(frozen=True)
class Result:
    seconds: float
    peak: float  # GiB of the whole process, less a mapped file
    device_peak: float | None
    n_clusters: int
    ari: float | None


def contender(run: Run, args: argparse.Namespace) -> Callable[[np.ndarray], np.ndarray]:
    """A function from rows to labels."""
    data, name, device = run
    if name == COMPILED:
        from compiled import ls_ad_vc

        return lambda rows: ls_ad_vc(rows, data.n_items)[0]
    if name in (SOE, TSTE):
        return lambda rows: embed_and_cluster(name, rows, data, args.soe_starts)
    import tricc

    # labels_ is copied to the host, which waits for all the device's work.
    return lambda rows: (
        tricc.cluster(rows, method=name, kind=data.kind, device=device, progress=False).labels_
    )


def embed_and_cluster(name: str, rows: np.ndarray, data: Data, starts: int) -> np.ndarray:
    from cblearn import embedding
    from sklearn.cluster import KMeans
    from sklearn.mixture import BayesianGaussianMixture

    anchored = rows if data.kind == "anchor" else np.concatenate([rows, rows[:, [1, 0, 2]]])
    if name == SOE:
        options = {"n_components": DIMENSIONS}
        if data == THINGS:
            options = {"n_components": things.SOE_DIMENSIONS, "max_iter": things.SOE_ITERATIONS}
        points = embedding.SOE(**options, n_init=starts, random_state=0).fit_transform(anchored)
        return KMeans(data.k, n_init=10, random_state=0).fit_predict(points)
    points = embedding.TSTE(DIMENSIONS, random_state=0).fit_transform(anchored)
    return BayesianGaussianMixture(n_components=20, max_iter=500, random_state=0).fit_predict(points)


def measure(run: Run, path: Path, truth: np.ndarray | None, args: argparse.Namespace) -> Result:
    """The best time of a few runs, after a small one that pays for imports and compilation."""
    data = run.data
    fit, rows = contender(run, args), np.load(path, mmap_mode="r" if data.mapped else None)
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore"):  # these random answers have no structure
        fit(np.array([rng.choice(30, 3, replace=False) for _ in range(300)], dtype=np.int32))
    times: list[float] = []
    while len(times) < args.repeats and sum(times) < ENOUGH_SECONDS:
        start = time.perf_counter()
        labels = fit(rows)
        times.append(time.perf_counter() - start)
    peak, device_peak = (peak_bytes() - data.mapped * rows.nbytes) / GIB, None
    if run.device.startswith("cuda"):
        import torch

        device_peak = torch.cuda.max_memory_allocated(run.device) / GIB

    from sklearn.metrics import adjusted_rand_score

    ari = None if truth is None else adjusted_rand_score(truth[truth >= 0], labels[truth >= 0])
    return Result(min(times), peak, device_peak, len(np.unique(labels)), ari)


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
    data, name, _ = run
    if data.public and args.data is None:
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


def measure_all(cases: Cases, args: argparse.Namespace) -> dict[Run, Result]:
    """Runs on the same answers follow each other. One that cannot be made is left out, with a message."""
    runs, results = list(dict.fromkeys(run for case in cases.values() for run in case)), {}
    for data in dict.fromkeys(run.data for run in runs):
        with tempfile.TemporaryDirectory() as folder:
            path, truth = Path(folder) / "rows.npy", None
            for run in (run for run in runs if run.data == data):
                if not (reason := obstacle(run, args)):
                    if not path.exists():
                        truth = in_fresh_process(write_rows, data, path, args.data)
                    try:
                        results[run] = in_fresh_process(measure, run, path, truth, args)
                    except MemoryError:
                        reason = "does not fit in memory"
                print(f"{run.name} on {data}: {reason or results[run]}", file=sys.stderr)
    return results


def print_results(cases: Cases, results: dict[Run, Result]) -> None:
    """A row for each run of a case. A run on other answers serves only as the unit of time."""
    header("case", "answers", "method", "seconds", "units", "times as long", "peak GiB", "clusters", "ARI")
    for name, (own, *others) in cases.items():
        if own not in results:
            continue
        unit = results.get(YARDSTICK) if YARDSTICK in others else None
        for run in (own, *(other for other in others if other in results and other.data == own.data)):
            result = results[run]
            units = f"{result.seconds / unit.seconds:.3g}" if unit else ""
            slower = "" if run == own else f"{result.seconds / results[own].seconds:.3g}"
            peak = f"{result.peak:.2f}" + (f" + {result.device_peak:.2f} GPU" if result.device_peak else "")
            ari = "" if result.ari is None else f"{result.ari:.3f}"
            first = (name, own.data) if run == own else ("", "")
            row(*first, run.name, f"{result.seconds:.3g}", units, slower, peak, result.n_clusters, ari)


def print_counts(cases: Cases, folder: Path | None) -> None:
    """What a whole fit asks of an accelerator, counted on the pretend one."""
    import pretend_device

    runs = {name: case[0] for name, case in cases.items() if name in COUNTED}
    if not (runs and folder and pretend_device.AVAILABLE):
        return
    header("case", "tensor operations", "that launch a kernel", "waits and uploads", "share on the host")
    for name, (data, method, _) in runs.items():
        rows, options = public_rows(data, folder), {"method": method, "kind": data.kind}
        counts = pretend_device.run(pretend_device.counted_fit, rows, options)[1]
        # A fit of its own, since the first in a process also pays for imports.
        share = pretend_device.run(pretend_device.host_share, rows, options)
        row(name, *(f"{counts[what]:,}" for what in ("operations", "launches", "waits")), f"{share:.1%}")


def parse(description: str, device: str | None = None) -> argparse.Namespace:
    """Read the options, and print the machine. With a default ``device``, the user may choose another."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder that holds food and things")
    parser.add_argument(
        "--cases", nargs="+", choices=CASES, default=list(CASES), metavar="CASE", help=", ".join(CASES)
    )
    parser.add_argument(
        "--repeats", type=int, default=5, help="the best of this many runs counts; default: 5"
    )
    if device is None:
        parser.add_argument("--soe-starts", type=int, help="default: 1; cblearn's own default is 10")
    else:
        parser.add_argument("--device", help=f"default: {device}")
    parser.set_defaults(device=device or "cpu", soe_starts=1)
    args = parser.parse_args()
    if min(args.repeats, args.soe_starts) < 1:
        parser.error("--repeats and --soe-starts must be at least 1")
    for needed in ("food/triplets.csv", "things/train.npy") if args.data else ():
        if not (args.data / needed).is_file():
            parser.error(f"{args.data} holds no {needed}")
    try:
        print(in_fresh_process(machine, args.device))
    except ValueError as error:
        parser.error(str(error))
    return args


def main() -> None:
    args = parse(__doc__)
    cases = {name: CASES[name] for name in args.cases}
    print_results(cases, measure_all(cases, args))
    print_counts(cases, args.data)


if __name__ == "__main__":
    main()
