"""Measure how well new items are placed in a fitted model's clusters. The output is Markdown.

    python benchmarks/new_items.py [--seeds 1000 1001] [--parts accuracy calibration strangers]

All answers are simulated, and 10% of them are wrong. A model is fitted to 600 items in 15 clusters, with k
not given. The new items come from the same clusters, and a few strangers from none. An item is right if it is
put in a cluster in which its own is the commonest.
"""

import argparse
import warnings
from functools import cache
from itertools import product

import numpy as np
from accuracy import Table, print_table
from human import shown
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs

import tricc
from tricc.simulate import _answer, geometric
from tricc.support.names import ANCHOR, KINDS, ODD_ONE_OUT

KNOWN, NEW, STRANGERS, CLUSTERS, NOISE = 600, 150, 10, 15, 0.1
CASES = [*(("blobs", kind) for kind in KINDS), ("planted", ODD_ONE_OUT)]
WAYS = "8 in rounds", "10 in rounds", "10 at once", "10 random", "100 random"


@cache
def placed(structure: str, kind: str, seed: int) -> dict[str, np.ndarray]:
    """For each way of asking, the confidence and the success of the new items and then the strangers."""
    rng, n = np.random.default_rng(seed), KNOWN + NEW + STRANGERS
    if structure == "planted":
        truth = np.append(np.arange(KNOWN + NEW) % CLUSTERS, [CLUSTERS] * STRANGERS)
        points = np.eye(CLUSTERS + 1)[truth]
    else:  # a stranger lies where the centre of another blob might
        points, truth = make_blobs(KNOWN + NEW, 8, centers=CLUSTERS, cluster_std=1.5, random_state=seed)
        points, truth = np.vstack([points, rng.uniform(-10, 10, (STRANGERS, 8))]), [*truth, *[-1] * STRANGERS]
    truth, distances, new = np.array(truth), cdist(points, points), np.arange(KNOWN, n)
    count = KNOWN * (60 if kind == ODD_ONE_OUT else 120)
    answers = geometric(points[:KNOWN], n_answers=count, noise=NOISE, kind=kind, random_state=seed)
    model = tricc.cluster(answers, random_state=seed)
    commonest = np.array(
        [np.bincount(truth[:KNOWN][model.labels_ == c]).argmax() for c in range(model.n_clusters_)]
    )

    def answered(questions: np.ndarray) -> np.ndarray:
        return _answer(questions, n, lambda _, u, v: distances[u, v], None, kind, NOISE, rng).rows.numpy()

    def chosen(rows: np.ndarray, each: int) -> np.ndarray:
        asked = tricc.next_questions(rows, each * len(new), items=new, model=model, random_state=seed)
        return np.concatenate([rows, answered(asked)])

    def random(each: int) -> np.ndarray:
        asked = np.array([[item, *rng.choice(KNOWN, 2, replace=False)] for item in new.repeat(each)])
        return answered(asked if kind == ANCHOR else rng.permuted(asked, axis=1))

    rounds = [np.zeros((0, 3), dtype=np.int64)]
    for _ in range(10):
        rounds.append(chosen(rounds[-1], 1))
    results = map(model.assign, (rounds[8], rounds[10], chosen(rounds[0], 10), random(10), random(100)))
    return {
        way: np.array([found.confidence, commonest[found.labels] == truth[new]])
        for way, found in zip(WAYS, results, strict=True)
    }


def by_way(args: argparse.Namespace, title: str, row: int, items: slice) -> Table:
    yield title, "question", *WAYS
    for case in CASES:
        means = [np.mean([placed(*case, seed)[way][row, items] for seed in args.seeds]) for way in WAYS]
        yield *case, *shown(np.array(means))


def accuracy(args: argparse.Namespace) -> Table:
    return by_way(args, "share right", 1, slice(NEW))


def strangers(args: argparse.Namespace) -> Table:
    return by_way(args, "mean confidence of strangers", 0, slice(NEW, None))


def calibration(args: argparse.Namespace) -> Table:
    """Over all cases and ways of asking, without the strangers."""
    runs = product(CASES, args.seeds, WAYS)
    stated, right = np.concatenate([placed(*case, seed)[way][:, :NEW] for case, seed, way in runs], axis=1)
    bins = [np.digitize(stated, [0.4, 0.6, 0.85, 0.95]) == place for place in range(5)]
    yield "confidence", "below 0.4", "0.4 to 0.6", "0.6 to 0.85", "0.85 to 0.95", "above 0.95"
    yield "placements", *(f"{inside.sum():,}" for inside in bins)
    for name, values in ("mean confidence", stated), ("share right", right):
        yield name, *shown(np.array([values[inside].mean() for inside in bins]))


PARTS = {"accuracy": accuracy, "calibration": calibration, "strangers": strangers}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, nargs="+", default=[1000, 1001, 1002])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    args = parser.parse_args()
    warnings.simplefilter("ignore", tricc.TriccWarning)
    print(f"tricc {tricc.__version__}, seeds {', '.join(map(str, args.seeds))}")
    for name in args.parts:
        print_table(name, PARTS[name](args))


if __name__ == "__main__":
    main()
