"""Measure the model of the workers: attention, the marks of carelessness, and views. The output is Markdown.

    python benchmarks/workers.py [--data DIR] [--seeds 1000 1001] [--parts clickers careful ...]

DIR holds the public sets (faces, sizes, shapes, tools, animals, eggs, food); all other answers are simulated,
with 10% of a careful worker's answers wrong. Graded answers come from overlapping blobs in 5 dimensions.
"""

import argparse
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from accuracy import Table, print_table
from measures import peak_bytes
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari

import tricc
from tricc.simulate import geometric, planted
from tricc.support.names import ANCHOR, KINDS, ODD_ONE_OUT
from tricc.worker_views import clearly_divided

WORKERS = 30
ANSWERS = dict.fromkeys(KINDS, 9000) | {ODD_ONE_OUT: 3000}  # an answer of the other kinds says less
STRUCTURES = ("planted", "graded")
HUMAN = {"faces": ANCHOR, "sizes": ODD_ONE_OUT, "shapes": ANCHOR, "tools": ANCHOR, "animals": ANCHOR}
FACTORS = {  # with the file and the column that hold each
    "faces": [("expression", "factors.csv", "expression"), ("race", "factors.csv", "race")],
    "sizes": [("size", "labels.csv", "label"), ("colour", "labels.csv", "colour")],
}


def study(
    structure: str, seed: int, n: int = 120, k: int = 8, **options: Any
) -> tuple[tricc.Triplets, np.ndarray]:
    """Simulated answers and the true labels. The options are those of ``tricc.simulate``."""
    options = {"n_answers": 3000, "noise": 0.1, "n_workers": WORKERS, "random_state": seed, **options}
    if structure == "planted":
        return planted(n, k, **options)
    blobs = [
        make_blobs(n, 5, centers=k, cluster_std=2.0, random_state=seed + 10_000 * view)
        for view in range(len(options.get("views", [1])))
    ]
    points, truth = (np.stack(part) if "views" in options else part[0] for part in zip(*blobs, strict=True))
    return geometric(points, **options), truth


def score(answers: tricc.Triplets, truth: np.ndarray, **options: Any) -> float:
    return ari(truth, tricc.cluster(answers, progress=False, **options).labels_)


def both_ways(answers: tricc.Triplets, truth: np.ndarray, **options: Any) -> list[float]:
    return [score(answers, truth, equal_workers=equal, **options) for equal in (False, True)]


def against_last(scores: list[list[float]]) -> list[str]:
    """Each column's mean, then by how much the first trails the last: on average, and at worst."""
    lost = np.array(scores)[:, -1] - np.array(scores)[:, 0]
    return [f"{figure:.3f}" for figure in (*np.mean(scores, 0), lost.mean(), lost.max())]


def clickers(args: argparse.Namespace) -> Table:
    yield "ARI", "question", "clickers", "weighted", "equal workers", "told who clicks", "lost", "at worst"
    for structure, kind, count in product(STRUCTURES, args.kinds, (9, 15, 21)):
        scores = []
        for seed in args.seeds:
            answers, truth = study(structure, seed, kind=kind, n_clickers=count, n_answers=ANSWERS[kind])
            told = score(answers[answers.workers >= count], truth, equal_workers=True)
            scores.append([*both_ways(answers, truth), told])
        yield structure, kind, f"{count / WORKERS:.0%}", *against_last(scores)


def careful(args: argparse.Namespace) -> Table:
    yield (
        "ARI, all careful",
        "question",
        "answers",
        "workers",
        "weighted",
        "equal workers",
        "lost",
        "at worst",
    )
    for structure, kind, (m, w) in product(STRUCTURES, args.kinds, ((1500, 30), (3000, 30), (3000, 600))):
        studies = (study(structure, seed, kind=kind, n_answers=m, n_workers=w) for seed in args.seeds)
        yield structure, kind, f"{m:,}", w, *against_last([both_ways(*one) for one in studies])


def load(folder: Path, name: str) -> tricc.Triplets:
    table = np.loadtxt(folder / name / "answers.csv", delimiter=",", dtype=int, skiprows=1)
    return tricc.Triplets(table[:, :3], kind=HUMAN[name], workers=table[:, 3])


def column(path: Path, name: str) -> np.ndarray:
    table = np.loadtxt(path, delimiter=",", dtype=str)
    return table[1:, list(table[0]).index(name)]


def human(args: argparse.Namespace) -> Table:
    yield "ARI, human answers", "weighted", "equal workers", "lost", "at worst"
    for name in HUMAN:
        answers, truth = load(args.data, name), column(args.data / name / "labels.csv", "label")
        yield name, *against_last([both_ways(answers, truth, random_state=seed) for seed in args.seeds])


def random_answers(args: argparse.Namespace) -> Table:
    yield "random answers, 30 to 1,000 workers", "runs", "one cluster"
    sizes = (30, 3000, 30), (120, 3000, 30), (120, 3000, 600), (60, 20_000, 1000)
    for kind in KINDS:
        single = []
        for seed, (n, m, w) in product(args.seeds, sizes):
            answers, _ = study("planted", seed, n, kind=kind, n_answers=m, n_workers=w, n_clickers=w)
            single.append(tricc.cluster(answers, progress=False).n_clusters_ == 1)
        yield kind, len(single), sum(single)


def timed_fit(structure: str, seed: int, n: int, m: int, w: int, equal: bool) -> tuple[float, float]:
    """Seconds of CPU for a fit with 30% clickers, and the peak memory of its process in MB."""
    warnings.simplefilter("ignore", tricc.TriccWarning)
    score(*study(structure, seed, 30, 3))  # the first fit of a process is slower
    answers, truth = study(structure, seed, n, n_answers=m, n_workers=w, n_clickers=3 * w // 10)
    start = time.process_time()
    score(answers, truth, equal_workers=equal)
    return time.process_time() - start, peak_bytes() / 1e6


def cost(args: argparse.Namespace) -> Table:
    yield "30% clickers", "items", "answers", "workers", "CPU s", "equal", "ratio", "peak MB", "equal"
    for structure, size in product(STRUCTURES, ((120, 3000, 30), (1000, 600_000, 12_000))):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
            (ours, peak), (theirs, least) = (
                fresh.submit(timed_fit, structure, args.seeds[0], *size, equal).result()
                for equal in (False, True)
            )
        times = (f"{figure:.2f}" for figure in (ours, theirs, ours / theirs))
        yield structure, *(f"{count:,}" for count in size), *times, f"{peak:.0f}", f"{least:.0f}"


def marks(args: argparse.Namespace) -> Table:
    """Five of 30 workers click at random, or none does."""

    def marked(structure: str, seed: int, **options: Any) -> np.ndarray:
        answers, _ = study(structure, seed, 60, 4, **options)
        return tricc.report.Diagnostics(answers, tricc.cluster(answers, progress=False)).workers["careless"]

    yield "answers each", "studies", "exactly the five", "clickers found", "others marked", "marked if none"
    for each in 50, 100, 300:
        found, alone = (
            np.array(
                [
                    marked(structure, seed, kind=kind, n_answers=WORKERS * each, n_clickers=count)
                    for structure, kind, seed in product(STRUCTURES, KINDS, args.seeds)
                ]
            )
            for count in (5, 0)
        )
        exact = (found == (np.arange(WORKERS) < 5)).all(1).sum()
        counts = (f"{part.sum()} of {part.size}" for part in (found[:, :5], found[:, 5:], alone))
        yield each, len(found), exact, *counts


def crowd(
    structure: str, seed: int, n: int, k: int, sizes: tuple[int, ...], each: int, **options: Any
) -> Any:
    """A study in which runs of workers of these sizes have a view each."""
    total = sum(sizes)
    return study(structure, seed, n, k, n_answers=each * total, n_workers=total, views=sizes, **options)


def views(args: argparse.Namespace) -> Table:
    """The ARI is that of a study's worst view; "told" fits each true group of workers on its own."""
    yield (
        "views",
        "question",
        "items, k",
        "workers",
        "each",
        "right number",
        "ARI",
        "told",
        "noticed",
        "marked",
    )
    cases = (
        (60, 4, (20, 10), 200),
        (120, 8, (20, 10), 200),
        (60, 4, (27, 3), 200),
        (60, 4, (40, 30, 20), 50),
        (60, 4, (20, 20, 20), 50),
    )
    for structure, kind, (n, k, sizes, each) in product(STRUCTURES, KINDS, cases):
        figures, own = [], np.repeat(np.arange(len(sizes)), sizes)
        for seed in args.seeds:
            answers, truth = crowd(structure, seed, n, k, sizes, each, kind=kind)
            found, pooled = tricc.views(answers, progress=False), tricc.cluster(answers, progress=False)
            ours = min(max(ari(labels, view.model.labels_) for view in found) for labels in truth)
            told = min(score(answers[own[answers.workers] == v], labels) for v, labels in enumerate(truth))
            marked = tricc.report.Diagnostics(answers, pooled, views=found).workers["careless"].sum()
            figures.append((len(found) == len(sizes), ours, told, clearly_divided(answers, pooled), marked))
        right, ours, told, noticed, marked = np.sum(figures, 0)
        runs, case = len(figures), (structure, kind, f"{n}, {k}", " + ".join(map(str, sizes)), each)
        means = (f"{total / runs:.2f}" for total in (ours, told))
        yield *case, f"{right:.0f} of {runs}", *means, f"{noticed:.0f}", f"{marked:.0f} of {runs * len(own)}"


def with_lapses(answers: tricc.Triplets, seed: int) -> tricc.Triplets:
    """Each worker clicks at random on a share of their questions, drawn evenly from 0 to 80%."""
    rng, rows, who = np.random.default_rng(seed), answers.rows.numpy(), answers.workers.numpy()
    lapsed, first = (
        rng.random(len(rows)) < rng.uniform(0, 0.8, who.max() + 1)[who],
        int(answers.kind == ANCHOR),
    )
    rows[lapsed, first:] = rng.permuted(rows[lapsed, first:], axis=1)
    return tricc.Triplets(rows, kind=answers.kind, workers=who)


def one_view(args: argparse.Namespace) -> Table:
    """Workers share one similarity and differ in care; a quarter of them click at random, or none does."""
    yield "one similarity", "question", "studies", "one view", "silent summary"
    sizes = (60, 4, 30, 200), (120, 8, 40, 300), (30, 3, 60, 50), (20, 4, 20, 1000), (60, 4, 1000, 10)
    for structure, kind in product(STRUCTURES, KINDS):
        verdicts = []
        for seed, (n, k, w, each), share in product(args.seeds, sizes, (0, 0.25)):
            options = {"kind": kind, "n_answers": w * each, "n_workers": w, "n_clickers": int(share * w)}
            answers = with_lapses(study(structure, seed, n, k, **options)[0], seed)
            found = tricc.views(answers, progress=False)
            pooled = found[0].model if len(found) == 1 else tricc.cluster(answers, progress=False)
            verdicts.append((len(found) == 1, not clearly_divided(answers, pooled)))
        yield structure, kind, len(verdicts), *np.sum(verdicts, 0)


def human_views(args: argparse.Namespace) -> Table:
    yield "human answers", "seed", "noticed", "workers", "clusters", "ARI"
    for name, seed in product(("faces", "sizes", "shapes", "tools", "eggs", "food"), args.seeds):
        answers = tricc.read_triplets(args.data / name / "answers.csv")
        noticed = clearly_divided(answers, tricc.cluster(answers, random_state=seed, progress=False))
        for view in tricc.views(answers, random_state=seed, progress=False):
            scores = (
                f"{factor} {ari(column(args.data / name / file, heading), view.model.labels_):.2f}"
                for factor, file, heading in FACTORS.get(name, ())
            )
            yield name, seed, noticed, len(view.workers), view.model.n_clusters_, ", ".join(scores)


def view_cost(args: argparse.Namespace) -> Table:
    """Seconds of CPU for the fit, and as multiples of that, the summary's test and ``tricc.views``."""

    def seconds(function: Any, *arguments: Any, **options: Any) -> tuple[float, Any]:
        start = time.process_time()
        result = function(*arguments, **options)
        return time.process_time() - start, result

    yield "30% clickers", "items", "answers", "workers", "fit, s", "summary's test", "views"
    tricc.views(study("graded", 0, 30, 3)[0], progress=False)  # the first fit of a process is slower
    sizes = (120, 3000, 30), (1000, 600_000, 12_000), (2000, 5_000_000, 12_000)
    for structure, (n, m, w) in product(STRUCTURES, sizes):
        answers, _ = study(structure, args.seeds[0], n, n_answers=m, n_workers=w, n_clickers=3 * w // 10)
        fit, model = seconds(tricc.cluster, answers, progress=False)
        others = seconds(clearly_divided, answers, model), seconds(tricc.views, answers, progress=False)
        yield structure, f"{n:,}", f"{m:,}", f"{w:,}", f"{fit:.2f}", *(f"{t / fit:.2f}" for t, _ in others)


PARTS = {
    "clickers": clickers,
    "careful": careful,
    "human": human,
    "random": random_answers,
    "cost": cost,
    "marks": marks,
    "views": views,
    "one-view": one_view,
    "human-views": human_views,
    "view-cost": view_cost,
}
NEED_DATA = {"human", "human-views"}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, help="the folder of the public data sets")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1000, 1001, 1002])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=[ODD_ONE_OUT], help="for the ARI parts")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    args = parser.parse_args()
    warnings.simplefilter("ignore", tricc.TriccWarning)
    print(f"tricc {tricc.__version__}, seeds {', '.join(map(str, args.seeds))}")
    for name in args.parts:
        print_table(name, PARTS[name](args) if args.data or name not in NEED_DATA else None)


if __name__ == "__main__":
    main()
