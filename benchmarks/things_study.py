"""The parts of the accuracy benchmark on THINGS: its real answers, and a full study simulated from them."""

import argparse

import numpy as np
import things
from human import predicted
from rivals import HAS_RIVAL, Table, embed, k_means
from sklearn.metrics import adjusted_rand_score as ari

import tricc

SHOWN = 6  # items of a cluster


def real(args: argparse.Namespace) -> Table:
    """The rivals are slow here, and get the first seed only. k-means is told the number of categories."""
    train, test = (tricc.Triplets(things.rows(args.data, part)) for part in ("train", "test"))
    truth, seed = things.categories(args.data), args.seeds[0]

    def scores(*fits: tuple[np.ndarray, np.ndarray]) -> tuple[object, ...]:
        each = [
            (predicted(at, test), ari(truth[truth >= 0], own[truth >= 0]), own.max() + 1) for at, own in fits
        ]
        right, score, k = np.mean(each, axis=0)
        return f"{right:.1%}", f"{score:.3f}", round(k)

    yield "THINGS", "test answers predicted", "ARI", "k"
    models = [tricc.cluster(train, random_state=seed) for seed in args.seeds]
    yield "auto", *scores(*((model.embedding_, model.labels_) for model in models))
    tste = tricc.TSTEClustering(n_components=things.SOE_DIMENSIONS, random_state=seed).fit(train)
    yield "our tste in 12-D", *scores((tste.embedding_, tste.labels_))
    if HAS_RIVAL:
        points = embed("SOE", train, seed, things.SOE_DIMENSIONS, max_iter=things.SOE_ITERATIONS)
        yield "SOE in 12-D + k-means", *scores((points, k_means(points, things.N_CATEGORIES, seed)))


def clusters(args: argparse.Namespace) -> Table:
    names = np.loadtxt(args.data / "things" / "names.csv", delimiter=",", dtype=str, skiprows=1)[:, 1]
    model = tricc.cluster(things.rows(args.data))
    yield "items", "those nearest the cluster's centre"
    for cluster in range(model.n_clusters_):
        points, own = (each[model.labels_ == cluster] for each in (model.embedding_, names))
        yield len(own), ", ".join(own[np.linalg.norm(points - points.mean(0), axis=1).argsort()[:SHOWN]])


def simulated(args: argparse.Namespace) -> Table:
    table, seed = things.similarities(args.data), args.seeds[0]
    test = things.simulated(table, 500_000, seed + 1)
    best = things.predicted(table, test)
    yield "answers simulated from THINGS", "unseen answers predicted", "points below the true model"
    for n_answers in 470_000, 1_460_000, things.FULL_STUDY:
        points = tricc.cluster(things.simulated(table, n_answers, seed)).embedding_
        right = predicted(points, tricc.Triplets(test))
        yield f"{n_answers:,}", f"{right:.1%}", f"{100 * (best - right):.2f}"


PARTS = {"things": real, "things-clusters": clusters, "things-simulated": simulated}
