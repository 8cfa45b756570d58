"""Measure chosen questions against random ones. The output is Markdown.

    python benchmarks/ask.py [--data DIR] [--seeds 1000 1001] [--kinds anchor] [--parts gain others ...]

All answers are simulated, and 10% of them are wrong. A study asks rounds of two questions an item, and is
then fitted by plain ``tricc.cluster``. DIR holds the public dissimilarities of docs/accuracy.md.
"""

import argparse
import multiprocessing
import time
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
from accuracy import Table, print_table
from human import labels_of, shown
from measures import matched, peak_bytes
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari

import tricc
from tricc.asking import plan_questions
from tricc.core.asking.stopping import Outlook
from tricc.simulate import _answer, geometric, planted
from tricc.support import study_size
from tricc.support.names import KINDS, ODD_ONE_OUT

ITEMS, NOISE = 150, 0.1
MAIN = {("planted", 15): 10, ("blobs", 12): 8}  # each case's rounds
FEW = ("planted", 2), ("planted", 4), ("blobs", 3)
STOPPED, JUDGED_ROUNDS = (("planted", 8), ("blobs", 6)), 12  # more cases for the advice to stop
LARGE = 500  # rounds of random questions, whose clusters a study should approach
RECOVERED_ARI, MOST_FAILURES = 0.8, 0.2  # clusters are recovered if 4 studies in 5 reach that ARI
TOP_RUNG = 18
PUBLIC = "objects", "letters", "furniture", "wildlife", "instruments"

#: "planted" or "blobs" and k, "random" and the number of items, or a set and its folder
Case = tuple[str, Any]


def items_of(case: Case, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The distances that the answers follow, and the true labels."""
    name, detail = case
    if name == "random":
        return np.zeros((detail, detail)), np.zeros(detail)
    if name == "planted":
        truth = np.random.default_rng(seed).permutation(np.arange(ITEMS) % detail)
        return (truth[:, None] != truth).astype(float), truth
    if name == "blobs":
        points, truth = make_blobs(ITEMS, 5, centers=detail, cluster_std=2.0, random_state=seed)
        return cdist(points, points), truth
    return np.loadtxt(detail / name / "distances.csv", delimiter=","), labels_of(detail, name)


class Study:
    """Chosen questions, asked as far as they are needed. Each ``repeat`` has other chances."""

    def __init__(self, case: Case, kind: str, seed: int, repeat: int) -> None:
        self.kind, self.seed = kind, seed + 10_000 * repeat
        self.distances, self.truth = items_of(case, seed)
        self.rng, self.rounds, self.stabilities = np.random.default_rng([self.seed, 1]), [], []
        self.chosen, self.random = cache(self._chosen), cache(self._random)

    def ask(self, rounds: int) -> None:
        """``stabilities[r]`` is then how the study stood after r rounds, for r below ``rounds``."""
        n = len(self.truth)
        while len(self.rounds) < rounds:
            earlier = np.concatenate(self.rounds) if self.rounds else None
            plan = plan_questions(earlier, 2 * n, np.arange(n), self.kind, "cpu", self.seed)
            given = _answer(plan.questions, n, self.distance, None, self.kind, NOISE, self.rng)
            self.rounds.append(given.rows.numpy())
            self.stabilities.append(plan.stability)

    def _chosen(self, rounds: int) -> Any:
        self.ask(rounds)
        return tricc.cluster(np.concatenate(self.rounds[:rounds]), kind=self.kind, random_state=self.seed)

    def _random(self, rounds: float) -> Any:
        count = round(2 * len(self.truth) * rounds)
        options = {"n_answers": count, "noise": NOISE, "kind": self.kind, "random_state": self.seed}
        return tricc.cluster(geometric(distances=self.distances, **options), random_state=self.seed)

    def distance(self, _: Any, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return self.distances[u, v]


study = cache(Study)


def scores(args: argparse.Namespace, case: Case, kind: str, rounds: int, factors: tuple) -> np.ndarray:
    """The ARI of chosen questions, and of so many times as many random ones. -> (seeds, 1 + factors)"""
    studies = [study(case, kind, seed, 0) for seed in args.seeds]
    models = [[one.chosen(rounds), *(one.random(rounds * times) for times in factors)] for one in studies]
    return np.array(
        [[ari(one.truth, m.labels_) for m in row] for one, row in zip(studies, models, strict=True)]
    )


def gain(args: argparse.Namespace) -> Table:
    yield "ARI", "question", "answers", "chosen", "random", "1.5× as many", "2×", "3×"
    for (case, rounds), kind in product(MAIN.items(), args.kinds):
        found = scores(args, case, kind, rounds, (1, 1.5, 2, 3))
        yield f"{case[1]} {case[0]}", kind, f"{2 * ITEMS * rounds:,}", *shown(found.mean(0), 3)


def others(args: argparse.Namespace) -> Table:
    """Both ways are also scored against the clusters of a large study of random questions."""
    ways = "chosen", "random"
    more = (f"{what}, {way}" for what in ("k", "against a large study") for way in ways)
    yield "ARI", "question", "answers an item", *ways, "lead", "its standard error", *more
    public = [(name, args.data) for name in PUBLIC if args.data]
    for case, kind in product((*FEW, *public), args.kinds):
        for rounds in (3, 6) if case in FEW else (5, 10):
            found = scores(args, case, kind, rounds, (1,))
            lead = found[:, 0] - found[:, 1]
            figures = np.array([*found.mean(0), lead.mean(), lead.std(ddof=1) / np.sqrt(len(lead))])
            studies = [study(case, kind, seed, 0) for seed in args.seeds]
            fits = [[(one.random(LARGE), getattr(one, way)(rounds)) for one in studies] for way in ways]
            ks = np.mean([[small.n_clusters_ for _, small in row] for row in fits], 1)
            near = np.mean([[ari(large.labels_, small.labels_) for large, small in row] for row in fits], 1)
            name = f"{case[1]} {case[0]}" if case in FEW else case[0]
            yield name, kind, 2 * rounds, *shown(figures), *shown(ks, 1), *shown(near)


def random_answers(args: argparse.Namespace) -> Table:
    yield "random answers", "items", "studies", "end with one cluster", "rounds", "with one cluster"
    for kind, (n, rounds) in product(args.kinds, ((20, 20), (60, 12), (150, 10))):
        studies = [study(("random", n), kind, seed, 0) for seed in args.seeds]
        ends = [one.chosen(rounds).n_clusters_ == 1 for one in studies]
        along = [stability.verdict.k == 1 for one in studies for stability in one.stabilities[1:]]
        yield kind, n, len(ends), sum(ends), len(along), sum(along)


def calibration(args: argparse.Namespace) -> Table:
    """On planted clusters an item is right or wrong. On blobs, it stays or moves in a repeat of the study."""
    yield "clusters", "questions", "figure", "below 0.6", "0.6 to 0.85", "0.85 to 0.95", "above 0.95"
    stages = {("planted", 15): {"chosen": (6, 8, 10), "random": (10, 12, 15)}}
    stages["blobs", 12] = {"chosen": (6, 8), "random": (8, 12)}
    for case, way in product(stages, ("chosen", "random")):
        pairs = []
        for seed, kind, rounds in product(args.seeds, args.kinds, stages[case][way]):
            model = getattr(one := study(case, kind, seed, 0), way)(rounds)
            other = (
                one.truth
                if case[0] == "planted"
                else getattr(study(case, kind, seed, 1), way)(rounds).labels_
            )
            pairs.append([model.confidence_, matched(model.labels_, other)])
        sure, hold = np.concatenate(pairs, axis=1)
        bins = [(np.digitize(sure, [0.6, 0.85, 0.95]) == place) & np.isfinite(sure) for place in range(4)]
        name = f"{case[1]} {case[0]}"
        yield name, way, "items", *(f"{at.sum():,}" for at in bins)
        for figure, values in ("mean confidence", sure), ("share that hold", hold):
            yield name, way, figure, *(f"{values[at].mean():.2f}" if at.any() else "" for at in bins)


def stopping(args: argparse.Namespace) -> Table:
    """What the advice foretold, against the items that moved once the answers were doubled."""
    moved, withdrawn = defaultdict(list), defaultdict(list)
    public = [(name, args.data) for name in PUBLIC if args.data]
    for case, kind, seed in product((*FEW, *STOPPED, *public), args.kinds, args.seeds):
        (one := study(case, kind, seed, 0)).ask(2 * JUDGED_ROUNDS + 1)
        for now, later in zip(one.stabilities[1:], one.stabilities[2::2], strict=False):
            if now.verdict.structure != "none":
                moved[now.outlook].append(1 - matched(now.labels, later.labels).mean())
        for now, following in pairwise(one.stabilities[1:]):
            withdrawn[now.outlook].append(following.outlook is not now.outlook)
    yield (
        "advice",
        "rounds",
        "share of the items that moved",
        "rounds with over 5%",
        "changed in the next round",
    )
    for outlook in (Outlook.OPEN, Outlook.UNPROBED, Outlook.SETTLED):
        shares = np.array(moved[outlook])
        changed = f"{np.mean(withdrawn[outlook]):.0%}"
        yield outlook.name.lower(), len(shares), f"{shares.mean():.1%}", (shares > 0.05).sum(), changed


def needed(args: argparse.Namespace) -> Table:
    """The fewest random answers an item, on a ladder of steps of √2, that recover the clusters."""

    @cache
    def recovers(n: int, k: int, kind: str, rung: int) -> bool:
        failures = 0
        for seed in args.seeds:
            points, truth = make_blobs(n, 8, centers=k, cluster_std=2.0, random_state=seed)
            options = {"n_answers": n * round(2 ** (rung / 2)), "kind": kind, "random_state": seed}
            labels = tricc.cluster(geometric(points, noise=NOISE, **options)).labels_
            failures += ari(truth, labels) < RECOVERED_ARI
            if failures > MOST_FAILURES * len(args.seeds):
                return False
        return True

    yield "answers an item", "clusters", *(f"{n:,} items" for n in study_size.ITEMS)
    for kind, fine in product(args.kinds, (False, True)):
        rung, cells = 8, []
        for n in study_size.ITEMS:
            k = study_size.fine_clusters(n) if fine else study_size.BROAD_CLUSTERS
            while rung > 2 and recovers(n, k, kind, rung) and recovers(n, k, kind, rung - 1):
                rung -= 1
            while rung < TOP_RUNG and not recovers(n, k, kind, rung):
                rung += 1
            cells.append(round(2 ** (rung / 2)) if rung < TOP_RUNG else "more")
            rung = min(rung, TOP_RUNG - 1)
        yield kind, "√items" if fine else study_size.BROAD_CLUSTERS, *cells


def timed(graded: bool, n: int, k: int, m: int, seed: int, ask: bool) -> tuple[float, float]:
    """Seconds of CPU for a fit or for 1,000 questions, and the peak memory of the process in MB."""
    warnings.simplefilter("ignore", tricc.TriccWarning)
    tricc.next_questions(planted(30, 3, n_answers=200)[0], 10)  # the first call of a process is slower
    options = {"n_answers": m, "noise": NOISE, "random_state": seed}
    points = make_blobs(n, 5 if k < 20 else 16, centers=k, cluster_std=2.0, random_state=seed)[0]
    answers = geometric(points, **options) if graded else planted(n, k, **options)[0]
    seconds = []
    while sum(seconds) < 2:
        start = time.process_time()
        tricc.next_questions(answers, 1000) if ask else tricc.cluster(answers)
        seconds.append(time.process_time() - start)
    return min(seconds), peak_bytes() / 1e6


def cost(args: argparse.Namespace) -> Table:
    yield "1,000 questions", "items", "answers", "CPU s", "a fit", "ratio", "peak MB", "a fit"
    sizes = (40, 4, 400), (150, 15, 3000), (150, 4, 6000), (2000, 10, 100_000), (20_000, 8, 1_000_000)
    for size, graded in product(sizes, (False, True)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
            runs = [fresh.submit(timed, graded, *size, args.seeds[0], ask).result() for ask in (True, False)]
        (ours, fit), peaks = np.transpose(runs)
        name = f"{size[1]} {'blobs' if graded else 'planted'}"
        yield (
            name,
            f"{size[0]:,}",
            f"{size[2]:,}",
            *shown(np.array([ours, fit, ours / fit])),
            *shown(peaks, 0),
        )


PARTS = {
    "cost": cost,
    "needed": needed,
    "gain": gain,
    "others": others,
    "random": random_answers,
    "calibration": calibration,
    "stopping": stopping,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, help="the folder of the public data sets")
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(1000, 1005)))
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=[ODD_ONE_OUT])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    args = parser.parse_args()
    warnings.simplefilter("ignore", tricc.TriccWarning)
    print(f"tricc {tricc.__version__}, seeds {', '.join(map(str, args.seeds))}")
    for name in args.parts:
        print_table(name, PARTS[name](args))


if __name__ == "__main__":
    main()
