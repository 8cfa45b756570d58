"""What the accuracy benchmark compares tricc with: cblearn's embeddings, and average linkage on votes."""

import importlib.util
from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import average
from scipy.spatial.distance import squareform
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.mixture import BayesianGaussianMixture

import tricc
from tricc.core.shared.block import PAIRS
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

HAS_RIVAL = importlib.util.find_spec("cblearn") is not None

Table = Iterator[tuple[object, ...]]  # the header, then the rows


def embed(model: str, answers: tricc.Triplets, seed: int, dimensions: int = 4, **options: int) -> np.ndarray:
    from cblearn import embedding

    rows = answers.rows.numpy()
    orders = {ANCHOR: [[0, 1, 2]], ODD_ONE_OUT: [[0, 1, 2], [1, 0, 2]], MOST_CENTRAL: [[1, 0, 2], [2, 0, 1]]}
    anchored = np.concatenate([rows[:, order] for order in orders[answers.kind]])
    if model == "SOE" and len(rows) > 10_000:
        options["n_init"] = 1  # its default is ten starts
    return getattr(embedding, model)(dimensions, random_state=seed, backend="scipy", **options).fit_transform(
        anchored
    )


def k_means(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    return KMeans(k, n_init=10, random_state=seed).fit_predict(points)


def rival_ari(answers: tricc.Triplets, truth: np.ndarray, seed: int) -> float:
    """cblearn's t-STE, then a Dirichlet-process mixture."""
    if not HAS_RIVAL:
        return np.nan
    points = embed("TSTE", answers, seed)
    mixture = BayesianGaussianMixture(n_components=min(30, len(points) // 2), max_iter=500, random_state=seed)
    return ari(truth, mixture.fit_predict(points))


def votes_tree(answers: tricc.Triplets) -> np.ndarray:
    """Average linkage on the share of its questions in which each pair was judged close."""
    rows, (picked, offered) = answers.rows.numpy().T, np.zeros((2, answers.n_items, answers.n_items))
    for place, (i, j) in enumerate(PAIRS[answers.kind]):
        np.add.at(offered, (rows[i], rows[j]), 1)
        np.add.at(picked, (rows[i], rows[j]), place == 0)
    share = (picked + picked.T + 1 / len(PAIRS[answers.kind])) / (offered + offered.T + 1)
    return average(squareform(share if answers.kind == MOST_CENTRAL else 1 - share, checks=False))
