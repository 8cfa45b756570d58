"""Whether the default method gives the same result twice."""

import argparse
from itertools import combinations

import human
import numpy as np
import things
from rivals import Table
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari

import tricc
from tricc.judging.held_out import split
from tricc.methods.summary import FIRM
from tricc.simulate import geometric
from tricc.triplets import over

LEFT_OUT = 1 / 500  # of the questions
RUNS_PER_SEED = 2


def rerun(answers: tricc.Triplets, seed: int) -> tuple[tricc.AutoClustering, np.ndarray]:
    """A fit with other ids and a few questions left out, and its labels in the first order of the items."""
    most, names = split(answers, LEFT_OUT, seed)[0], np.random.default_rng(seed).permutation(answers.n_items)
    most.items = names
    model = tricc.cluster(over(most, np.sort(names)), random_state=seed, progress=False)
    return model, model.labels_[names]


def agreement(answers: tricc.Triplets, seeds: list[int]) -> tuple[object, ...]:
    models, labels = zip(*(rerun(answers, seed) for seed in seeds), strict=True)
    firm = [model.structure_ for model in models if model.structure_confidence_ >= FIRM]
    return (
        f"{np.mean([ari(*pair) for pair in combinations(labels, 2)]):.2f}",
        human.span([model.n_clusters_ for model in models]),
        " or ".join(sorted({model.structure_ for model in models})),
        f"{min(model.structure_confidence_ for model in models):.2f}",
        sum(one != other for one, other in combinations(firm, 2)),
    )


def reruns(args: argparse.Namespace) -> Table:
    seeds = [RUNS_PER_SEED * seed + run for seed in args.seeds for run in range(RUNS_PER_SEED)]
    yield "set", "ARI between runs", "k", "structure_", "least structure_confidence_", "firm contradictions"
    for name in (*human.ANSWERED, "rocks"):
        yield name, *agreement(human.load(args.data, name), seeds)
    yield "THINGS", *agreement(tricc.Triplets(things.rows(args.data)), seeds)
    points = make_blobs(120, 8, centers=5, random_state=seeds[0])[0]
    yield "5 clear blobs, simulated", *agreement(geometric(points, n_answers=9000, noise=0.1), seeds)
