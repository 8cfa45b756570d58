"""The parts of the accuracy benchmark that need the public sets of docs/accuracy.md."""

import argparse
from itertools import permutations, product
from pathlib import Path

import numpy as np
from measures import matched
from rivals import HAS_RIVAL, Table, embed, k_means, rival_ari, votes_tree
from sklearn.metrics import adjusted_rand_score as ari

import tricc
from tricc.core.shared.block import PAIRS
from tricc.judging.held_out import split
from tricc.simulate import geometric
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

ANSWERED = {
    **dict.fromkeys(("faces", "shapes", "animals", "tools", "eggs", "food"), ANCHOR),
    **dict.fromkeys(("glyphs", "sizes"), ODD_ONE_OUT),
    "cars": MOST_CENTRAL,
}
FROM_DISTANCES = ("objects", "furniture", "instruments", "letters", "wildlife")
LABELLED = ("faces", "cars", "glyphs", "sizes", "animals", "shapes", "tools", *FROM_DISTANCES)


def load(folder: Path, name: str, seed: int = 0) -> tricc.Triplets:
    """People's answers, or 100 simulated ones an item from their dissimilarities, 10% of them wrong."""
    if name == "rocks":
        return tricc.read_triplets(folder / name / "rankings.csv", ranked=True)
    if name in FROM_DISTANCES:
        distances = np.loadtxt(folder / name / "distances.csv", delimiter=",")
        return geometric(distances=distances, n_answers=100 * len(distances), noise=0.1, random_state=seed)
    with_workers = name != "food" and (folder / name / "answers.csv").exists()
    return tricc.read_triplets(
        folder / name / ("answers.csv" if with_workers else "triplets.csv"), kind=ANSWERED[name]
    )


def labels_of(folder: Path, name: str) -> np.ndarray:
    names = np.loadtxt(folder / name / "labels.csv", delimiter=",", dtype=str, skiprows=1)[:, 1]
    return np.unique(names, return_inverse=True)[1]


def purity(linkage: np.ndarray, truth: np.ndarray) -> float:
    """For two items of one class, the mean share of that class in the smallest subtree that holds both."""
    counts, total = list(np.eye(truth.max() + 1)[truth]), 0.0
    for first, second in linkage[:, :2].astype(int):
        counts.append(counts[first] + counts[second])
        total += (counts[first] * counts[second]) @ counts[-1] / counts[-1].sum()
    return total / (counts[-1] @ (counts[-1] - 1) / 2)


def labelled_sets(args: argparse.Namespace) -> Table:
    yield "set", "classes", "k found", "structure_", "ARI", "best of four levels", "our tste", "cblearn"
    means = []
    for name in LABELLED:
        truth, runs, models = labels_of(args.data, name), [], []
        for seed in args.seeds:
            answers = load(args.data, name, seed)
            models.append(model := tricc.cluster(answers, random_state=seed))
            scores = [ari(truth, labels) for labels in (model.labels_, *model.alternatives_.values())]
            tste = ari(truth, tricc.cluster(answers, method="tste", random_state=seed).labels_)
            runs.append((scores[0], max(scores), tste, rival_ari(answers, truth, seed)))
        means.append(np.mean(runs, axis=0))
        structures = " or ".join(sorted({model.structure_ for model in models}))
        yield name, truth.max() + 1, span([one.n_clusters_ for one in models]), structures, *shown(means[-1])
    yield "all", "", "", "", *shown(np.mean(means, axis=0))


def trees(args: argparse.Namespace) -> Table:
    found = []
    for name, seed in product(LABELLED, args.seeds):
        answers, truth = load(args.data, name, seed), labels_of(args.data, name)
        both = tricc.cluster(answers, random_state=seed).linkage_, votes_tree(answers)
        found.append([purity(tree, truth) for tree in both])
    yield "purity", "linkage_", "average linkage on the votes"
    yield "the twelve sets", *shown(np.mean(found, axis=0))


def span(values: list[int]) -> str:
    return str(values[0]) if len(set(values)) == 1 else f"{min(values)} to {max(values)}"


def shown(figures: np.ndarray, digits: int = 2) -> list[str]:
    return [f"{figure:.{digits}f}" for figure in figures]


def unlabelled_sets(args: argparse.Namespace) -> Table:
    yield "set", "seed", "structure_", "sizes", "other levels"
    for name in "eggs", "food":
        for seed in args.seeds:
            model = tricc.cluster(load(args.data, name), random_state=seed)
            yield name, seed, model.structure_, np.bincount(model.labels_).tolist(), list(model.alternatives_)


def halves(args: argparse.Namespace) -> Table:
    """Cluster two random parts of a study, of 40 answers an item each, at k = 6, and match their clusters."""
    yield (
        "two halves",
        "mean confidence",
        "share that stay",
        "share at 0.9 or more",
        "of those, share that stay",
    )
    found = {}
    for name in ANSWERED:
        answers, pairs = load(args.data, name), []
        for seed in args.seeds:
            size, order = 40 * answers.n_items, np.random.default_rng(seed).permutation(len(answers))
            models = [
                tricc.cluster(answers[order[at : at + size]], n_clusters=6, random_state=at)
                for at in (0, size)
            ]
            for one, other in permutations(models):
                pairs.append([one.confidence_, matched(one.labels_, other.labels_)])
        found[name] = np.concatenate(pairs, axis=1)
    for name, (sure, stay) in (*found.items(), ("all items", np.concatenate(list(found.values()), axis=1))):
        yield (
            name,
            *shown(np.array([sure.mean(), stay.mean(), (sure >= 0.9).mean(), stay[sure >= 0.9].mean()])),
        )


def held_out(answers: tricc.Triplets, seed: int) -> tuple[tricc.Triplets, tricc.Triplets]:
    """Four fifths of the questions, and the others. A ranking stays whole."""
    return split(answers, 0.2, seed)


def predicted(points: np.ndarray, answers: tricc.Triplets) -> float:
    """The share of the answers that pick the nearest pair; for most-central questions, the farthest."""
    at = points[answers.rows.numpy().T]
    distances = np.stack([np.linalg.norm(at[i] - at[j], axis=1) for i, j in PAIRS[answers.kind]])
    return float(np.mean((distances.argmax(0) if answers.kind == MOST_CENTRAL else distances.argmin(0)) == 0))


def maps(args: argparse.Namespace) -> Table:
    yield (
        "held-out answers predicted",
        "dimensions",
        "embedding_",
        "SOE, 4-D",
        "SOE, 8-D",
        "lead over the better",
    )
    seed, rows = args.seeds[0], []
    for name in ANSWERED:
        train, test = held_out(load(args.data, name), seed)
        points = tricc.cluster(train, random_state=seed).embedding_
        theirs = [predicted(embed("SOE", train, seed, d), test) if HAS_RIVAL else np.nan for d in (4, 8)]
        rows.append([ours := predicted(points, test), *theirs, ours - max(theirs)])
        yield name, points.shape[1], *shown(np.array(rows[-1]), 3)
    yield "mean", "", *shown(np.mean(rows, axis=0), 3)


def rocks(args: argparse.Namespace) -> Table:
    """The rival is told the number of types."""
    answers, truth, runs = load(args.data, "rocks"), labels_of(args.data, "rocks"), []
    for seed in args.seeds:
        train, test = held_out(answers, seed)
        ours, tste = (tricc.cluster(train, method=method, random_state=seed) for method in ("auto", "tste"))
        found = {"auto": (ours.embedding_, ours.labels_), "our tste": (tste.embedding_, tste.labels_)}
        if HAS_RIVAL:
            points = embed("SOE", train, seed, 8)
            found["SOE in 8-D + k-means"] = points, k_means(points, truth.max() + 1, seed)
        runs.append([(predicted(at, test), ari(truth, own), own.max() + 1) for at, own in found.values()])
    yield "rocks", "held-out rows predicted", "ARI", "k"
    for name, (right, score, k) in zip(found, np.mean(runs, axis=0), strict=True):
        yield name, f"{right:.1%}", f"{score:.2f}", round(k)


def held_out_accuracy(labels: np.ndarray, train: np.ndarray, test: np.ndarray) -> float:
    """Predict each anchor answer by the majority of the training answers with the same three clusters."""
    votes = np.zeros((labels.max() + 1,) * 3)
    np.add.at(votes, tuple(labels[train].T), 1)
    anchor, near, far = labels[test].T
    return float((np.sign(votes[anchor, near, far] - votes[anchor, far, near]) + 1).mean() / 2)


def food_held_out(args: argparse.Namespace) -> Table:
    train, test = held_out(load(args.data, "food"), seed := args.seeds[0])
    points = embed("SOE", train, seed) if HAS_RIVAL else None
    ks = sorted({tricc.cluster(train).n_clusters_, 3, 4, 6, 8, 12})

    def score(labels: np.ndarray) -> str:
        return f"{held_out_accuracy(labels, train.rows.numpy(), test.rows.numpy()):.4f}"

    yield "share of held-out answers predicted", *(f"k = {k}" for k in ks)
    yield "auto", *(score(tricc.cluster(train, n_clusters=k).labels_) for k in ks)
    if points is not None:
        yield (
            "SOE + k-means",
            *(score(k_means(points, k, seed)) for k in ks),
        )


def min_cost(args: argparse.Namespace) -> Table:
    answers = load(args.data, "food")
    yield "min-cost on Food, seed", "cost", "lower bound", "cluster sizes"
    for seed in range(args.seeds[0], args.seeds[0] + 5):
        model = tricc.cluster(answers, method="min-cost", random_state=seed)
        yield (
            seed,
            f"{model.cost_:,}",
            f"{model.lower_bound_:,}",
            ", ".join(map(str, np.bincount(model.labels_))),
        )


PARTS = {
    "labelled": labelled_sets,
    "trees": trees,
    "rocks": rocks,
    "unlabelled": unlabelled_sets,
    "halves": halves,
    "maps": maps,
    "held-out": food_held_out,
    "min-cost": min_cost,
}
