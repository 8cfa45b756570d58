"""Measure the default method's accuracy, with cblearn as the rival. The output is Markdown.

    python benchmarks/accuracy.py --data DIR [--seeds 2000 2001] [--parts planted geometric ...]

DIR holds the public sets of docs/accuracy.md; all other answers are simulated. The rival needs the benchmark
extra. The method was developed on seeds below 2000.
"""

import argparse
import importlib.metadata
import warnings
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

import human
import numpy as np
import stability
import things_study
from measures import matched
from rivals import HAS_RIVAL, Table, rival_ari
from sklearn import datasets
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.preprocessing import scale

import tricc
from tricc.simulate import geometric, planted
from tricc.support.names import KINDS, ODD_ONE_OUT

PointSets = Iterator[tuple[str, np.ndarray, np.ndarray]]


def standard_points(seed: int) -> PointSets:
    for k, d in (4, 2), (8, 2), (8, 10), (16, 10):
        spread = 0.5 if d == 2 else 1
        yield (
            f"{k} blobs, {d}-D",
            *datasets.make_blobs(160, d, centers=k, cluster_std=spread, random_state=seed),
        )
    yield "unequal blobs, 10-D", *datasets.make_blobs([100, 30, 15, 10, 5], 10, random_state=seed)
    yield "iris", *datasets.load_iris(return_X_y=True)
    points, truth = datasets.load_wine(return_X_y=True)
    yield "wine", scale(points), truth
    points, truth = datasets.load_digits(return_X_y=True)
    some = np.random.default_rng(seed).choice(len(points), 400, replace=False)
    yield "400 digits", points[some], truth[some]


def other_points(seed: int) -> PointSets:
    rng = np.random.default_rng(seed)
    yield (
        "sizes 80 to 5, 2-D",
        *datasets.make_blobs([80, 40, 20, 10, 5], 2, cluster_std=0.7, random_state=seed),
    )
    yield (
        "sizes 60 to 6, 30-D",
        *datasets.make_blobs([60, 40, 25, 12, 8, 6], 30, cluster_std=5, random_state=seed),
    )
    yield "overlap, 3-D", *datasets.make_blobs(150, 3, centers=5, cluster_std=2, random_state=seed)
    yield "overlap, 20-D", *datasets.make_blobs(150, 20, centers=6, cluster_std=6, random_state=seed)
    yield (
        "unequal spreads, 5-D",
        *datasets.make_blobs([40] * 4, 5, cluster_std=[0.5, 1, 2, 3], random_state=seed),
    )
    points, truth = datasets.make_blobs(150, 4, centers=5, random_state=seed)
    yield "sheared, 4-D", points @ rng.normal(size=(4, 4)), truth
    points, truth = datasets.load_breast_cancer(return_X_y=True)
    some = rng.choice(len(points), 150, replace=False)
    yield "breast cancer, 30-D", scale(points)[some], truth[some]


def contest(points: np.ndarray, truth: np.ndarray, per_item: int, kind: str, seed: int) -> list[float]:
    answers = geometric(points, n_answers=per_item * len(points), noise=0.1, kind=kind, random_state=seed)
    auto, tste = (ari(truth, tricc.cluster(answers, method=method).labels_) for method in ("auto", "tste"))
    return [auto, tste, rival_ari(answers, truth, seed)]


def compared(sets: Callable[[int], PointSets], settings: list[tuple[int, str]], seeds: list[int]) -> Table:
    """A row for each set, over all the settings, and then one for each setting, over all the sets."""
    found: dict[str, list[list[list[float]]]] = {}
    for seed in seeds:
        for name, points, truth in sets(seed):
            found.setdefault(name, []).append(
                [contest(points, truth, *setting, seed) for setting in settings]
            )
    cube = np.mean(list(found.values()), axis=1)
    names = (*found, *(f"all, with {count} {kind} answers an item" for count, kind in settings), "all")
    yield "ARI", "auto", "our tste", "cblearn"
    for name, scores in zip(names, (*cube.mean(1), *cube.mean(0), cube.mean((0, 1))), strict=True):
        yield name, *human.shown(scores)


def geometric_cases(args: argparse.Namespace) -> Table:
    return compared(standard_points, [(30, ODD_ONE_OUT), (300, ODD_ONE_OUT)], args.seeds)


def other_cases(args: argparse.Namespace) -> Table:
    return compared(other_points, [(60, kind) for kind in KINDS], args.seeds)


def planted_cells(args: argparse.Namespace) -> Table:
    ks, fractions, noises = (2, 4, 8, 16), (0.005, 0.01, 0.02, 0.05), (0, 0.1, 0.2)
    scores = []
    for seed, k, a, b in product(args.seeds, ks, fractions, noises):
        answers, truth = planted(160, k, fraction=a, noise=b, random_state=seed)
        scores.append(ari(truth, tricc.cluster(answers).labels_))
    cube = np.reshape(scores, (len(args.seeds), len(ks), len(fractions), len(noises)))
    yield "k", "b", *(f"a = {a}" for a in fractions)
    for (place, k), (column, b) in product(enumerate(ks), enumerate(noises)):
        yield k, b, *human.shown(cube[:, place, :, column].mean(0))
    yield "all", "all", *human.shown(cube.mean((0, 1, 3)), 3)


def random_answers(args: argparse.Namespace) -> Table:
    yield "random answers, 30 to 500 items, 10 to 600 an item", "runs", "one cluster, and said so"
    for kind in KINDS:
        verdicts = []
        for seed, n, per_item in product(args.seeds, (30, 60, 160, 500), (10, 30, 100, 600)):
            answers, _ = planted(n, 1, n_answers=n * per_item, kind=kind, random_state=seed)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                k = tricc.cluster(answers).n_clusters_
            verdicts.append(k == 1 and any("no structure" in str(warning.message) for warning in caught))
        yield kind, len(verdicts), sum(verdicts)


def calibration(args: argparse.Namespace) -> Table:
    """Planted clusters with few answers, so that many items are in doubt."""
    settings = [(160, 8, 15, 0.2), (160, 16, 42, 0.2), (200, 4, 6, 0.2), (300, 5, 8, 0.2), (1000, 5, 7, 0.15)]
    confidence, right = [], []
    for seed, (n, k, per_item, noise) in product(args.seeds, settings):
        answers, truth = planted(n, k, n_answers=n * per_item, noise=noise, random_state=seed)
        model = tricc.cluster(answers)
        known = model.labels_ >= 0
        confidence += list(model.confidence_[known])
        right += list(matched(model.labels_[known], truth[known]))
    bins = [(np.digitize(confidence, [0.6, 0.85, 0.95]) == position) for position in range(4)]
    yield "confidence", "below 0.6", "0.6 to 0.85", "0.85 to 0.95", "above 0.95"
    yield "items", *(inside.sum() for inside in bins)
    yield "mean confidence", *(f"{np.mean(confidence, where=inside):.2f}" for inside in bins)
    yield "share that are right", *(f"{np.mean(right, where=inside):.2f}" for inside in bins)


def many_clusters(args: argparse.Namespace) -> Table:
    yield "100 planted clusters of 20 items, 10% noise", "k found", "ARI"
    for n_answers in 500_000, 1_000_000, 4_000_000:
        answers, truth = planted(2000, 100, n_answers=n_answers, noise=0.1, random_state=args.seeds[0])
        model = tricc.cluster(answers)
        yield f"{n_answers:,} answers", model.n_clusters_, f"{ari(truth, model.labels_):.2f}"


def many_blobs(args: argparse.Namespace) -> Table:
    sizes = np.geomspace(240, 11, 27)
    sizes = (sizes * 1840 / sizes.sum()).round().astype(int).tolist()
    yield "blobs", "k found", "ARI"
    for name, blobs, n_answers, noise in (
        ("1,500 items, 50 blobs in 32-D, 100 answers an item", (1500, 32, 50, 4), 150_000, 0.1),
        ("1,840 items, 27 unequal blobs in 40-D, 4.7M answers", (sizes, 40, None, 6), 4_700_000, 0.3),
    ):
        found = []
        for seed in args.seeds:
            points, truth = datasets.make_blobs(
                *blobs[:2], centers=blobs[2], cluster_std=blobs[3], random_state=seed
            )
            model = tricc.cluster(geometric(points, n_answers=n_answers, noise=noise, random_state=seed))
            found.append((model.n_clusters_, ari(truth, model.labels_)))
        yield name, human.span([k for k, _ in found]), f"{np.mean([score for _, score in found]):.2f}"


def shapes(n: int, seed: int) -> Iterator[tuple[str, np.ndarray]]:
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 2 * np.pi, n)
    yield "line", rng.random((n, 1))
    yield "ring", np.column_stack([np.cos(angles), np.sin(angles)])
    yield "square", rng.random((n, 2))
    for d in 2, 5, 10, 20:
        yield "normal clouds, 2-D to 20-D", rng.normal(size=(n, d))
    for k in 2, 4, 8:
        yield "2, 4 or 8 well separated blobs", datasets.make_blobs(n, 8, centers=k, random_state=seed)[0]


def structures(args: argparse.Namespace) -> Table:
    """40 to 250 items, 40 to 150 answers an item, and each kind of question."""
    found: dict[str, list[str]] = {}
    sizes = [(40, 100), (120, 40), (250, 150)]
    for (turn, seed), (place, (n, per_item)) in product(enumerate(args.seeds), enumerate(sizes)):
        kind = KINDS[(turn + place) % 3]
        for name, points in shapes(n, seed):
            answers = geometric(points, n_answers=n * per_item, noise=0.1, kind=kind, random_state=seed)
            found.setdefault(name, []).append(tricc.cluster(answers).structure_)
        rows = planted(n, 1, n_answers=n * per_item // 3, kind=kind, random_state=seed)[0].rows
        for repeats in 3, np.random.default_rng(seed).integers(1, 9, len(rows)):
            model = tricc.cluster(np.repeat(rows.numpy(), repeats, axis=0), kind=kind)
            found.setdefault("random answers, each repeated 3 or 1 to 8 times", []).append(model.structure_)
    verdicts = "clusters", "continuum", "none"
    yield "runs whose structure_ is", *verdicts
    for name, given in found.items():
        yield name, *map(given.count, verdicts)


def small_groups(args: argparse.Namespace) -> Table:
    """3 to 6 well separated groups of 4 or 5 items in 8 dimensions, with 100 answers an item."""
    yield "small groups", "runs", "called clusters", "ARI"
    for kind in KINDS:
        found = []
        for seed, k, size in product(args.seeds, range(3, 7), (4, 5)):
            points, truth = datasets.make_blobs([size] * k, 8, random_state=seed * 100 + k * size)
            answers = geometric(points, n_answers=100 * len(points), noise=0.1, kind=kind, random_state=seed)
            model = tricc.cluster(answers)
            found.append((model.structure_ == "clusters", ari(truth, model.labels_)))
        called, scores = np.transpose(found)
        yield kind, len(found), int(called.sum()), f"{scores.mean():.2f}"


NEED_DATA = {**things_study.PARTS, **human.PARTS, "stability": stability.reruns}
PARTS = {
    "planted": planted_cells,
    "geometric": geometric_cases,
    "others": other_cases,
    "blobs": many_blobs,
    "structure": structures,
    "small": small_groups,
    "random": random_answers,
    "calibration": calibration,
    "many": many_clusters,
    **NEED_DATA,
}


def print_table(name: str, table: Table | None) -> None:
    print(f"\n## {name}\n")
    if table is None:
        print("Skipped: it needs --data.")
    for position, row in enumerate(table or ()):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
        if not position:
            print("|---" * len(row) + "|")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, help="the folder of the public data sets")
    parser.add_argument("--seeds", type=int, nargs="+", default=[2000, 2001, 2002])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    rival = (
        f"cblearn {importlib.metadata.version('cblearn')}" if HAS_RIVAL else "no rival (cblearn is absent)"
    )
    print(f"tricc {tricc.__version__}, {rival}, seeds {', '.join(map(str, args.seeds))}")
    for name in args.parts:
        print_table(name, PARTS[name](args) if args.data or name not in NEED_DATA else None)


if __name__ == "__main__":
    main()
