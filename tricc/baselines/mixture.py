"""The baselines' second stage: scikit-learn's Dirichlet-process mixture, or k-means for a given k.

A variational mixture mostly keeps the components that it starts with. The paper's MB-VDP searches over their
number, so here the mixture starts from several numbers, components merge while that adds evidence, and
the result with the most evidence wins.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import entr, gammaln, multigammaln
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import BayesianGaussianMixture

from tricc.methods.base import share_clusters

# The prior on a cluster is a normal-inverse-Wishart. It expects the covariance that the clusters have on
# average, as firmly as BELIEF points would. That covariance is at least FLOOR times the points' variance.
BELIEF, FLOOR = 16, 0.01
CONCENTRATION = 3.0  # of the Dirichlet process
LEAST_COMPONENTS = 12  # the search goes at least this far
GAIN = 0.01  # nats; less is no better
PATIENCE = 2  # larger starts that may fail to add evidence before the search ends


def cluster_points(
    points: np.ndarray, groups: np.ndarray, n_clusters: int | None, seed: int, tick: Callable[[], object]
) -> np.ndarray:
    """Cluster each group of points on its own; labels are distinct only within a group. (n, d) -> (n,)"""
    sizes = np.bincount(groups).tolist()
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(sizes)[:-1])
    shares = None if n_clusters is None else share_clusters(n_clusters, sizes, sizes)
    labels = np.empty(len(points), dtype=np.int64)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for group, at in enumerate(members):
            part = points[at]
            labels[at] = _mixture(part, seed, tick) if shares is None else _k_means(part, shares[group], seed)
    return labels


def _k_means(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    labels = KMeans(k, n_init=10, random_state=seed).fit_predict(points)
    for unused in np.setdiff1d(np.arange(k), labels):  # points that coincide leave clusters empty
        labels[np.argmax(labels == np.bincount(labels).argmax())] = unused
    return labels


def _mixture(points: np.ndarray, seed: int, tick: Callable[[], object]) -> np.ndarray:
    n, points = len(points), _standardise(points)
    best = np.ones((n, 1))
    most, components, failures = evidence(points, best), 2, 0
    while components < n and failures < PATIENCE:
        tick()
        shares = _fit(points, components, seed)
        value = evidence(points, shares)
        while shares.shape[1] > 1 and (after := evidence(points, merged := _merge(points, shares))) > value:
            shares, value = merged, after
        if value > most + GAIN:
            best, most, failures = shares, value, 0
        elif components >= LEAST_COMPONENTS:
            failures += 1
        components += max(1, components // 2)
    return best.argmax(1)


def _standardise(points: np.ndarray) -> np.ndarray:
    """Centre and scale the points, and drop flat directions, in which one large cluster always fits best."""
    points = points - points.mean(0)
    variances, axes = np.linalg.eigh(points.T @ points)
    wide = variances >= FLOOR * variances.mean()
    if not wide.all():
        points = points @ axes[:, wide]
    return points / (points.std() or 1)


def _fit(points: np.ndarray, components: int, seed: int) -> np.ndarray:
    """Each point's share in each of the mixture's components that hold a point. -> (n, k)"""
    start = KMeans(components, n_init=1, random_state=seed).fit_predict(points)
    prior = _prior(points, (start[:, None] == np.unique(start)).astype(float))
    mixture = BayesianGaussianMixture(
        n_components=components,
        weight_concentration_prior_type="dirichlet_process",
        weight_concentration_prior=CONCENTRATION,
        mean_precision_prior=prior.mean_precision,
        degrees_of_freedom_prior=prior.freedom,
        covariance_prior=prior.scale,
        tol=1e-3 * len(points),
        random_state=seed,  # so that it starts from the same k-means
    )
    shares = mixture.fit(points).predict_proba(points)
    shares = shares[:, np.unique(shares.argmax(1))]
    return shares / shares.sum(1, keepdims=True)


def _merge(points: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Join the two components whose means are nearest. (n, k) -> (n, k − 1)"""
    means = shares.T @ points / shares.sum(0)[:, None]
    gaps = pdist(means, "mahalanobis", VI=np.linalg.inv(_prior(points, shares).scale))
    pair = [index[gaps.argmin()] for index in np.triu_indices(len(means), 1)]
    return np.column_stack([np.delete(shares, pair, axis=1), shares[:, pair].sum(1)])


class Prior(NamedTuple):
    scale: np.ndarray
    freedom: int
    mean_precision: float


def _prior(points: np.ndarray, shares: np.ndarray) -> Prior:
    """The prior that suits these clusters of centred points of variance 1."""
    (n, d), sums, scatter = points.shape, shares.T @ points, points.T @ points
    within = (scatter - sums.T / shares.sum(0) @ sums) / max(n - len(sums), 1) + FLOOR * np.eye(d)
    spread = np.trace(np.linalg.solve(within, scatter / n)) / d
    return Prior((d + BELIEF) * within, d + BELIEF, 1 / max(float(spread), 1))


def evidence(points: np.ndarray, shares: np.ndarray) -> float:
    """The collapsed variational estimate of log p(points), up to a constant. (n, d), (n, k) -> ()

    scikit-learn's own bound leaves out terms that depend on the number of components.
    """
    d, (scale, freedom, precision) = points.shape[1], _prior(points, shares)
    sizes, sums = shares.sum(0), shares.T @ points
    scatter = scale + np.stack([points.T * share @ points for share in shares.T])
    scatter -= sums[:, :, None] * sums[:, None, :] / (sizes + precision)[:, None, None]
    clusters = (
        np.log(CONCENTRATION)
        + gammaln(sizes)
        + multigammaln((freedom + sizes) / 2, d)
        - multigammaln(freedom / 2, d)
        + freedom * np.linalg.slogdet(scale)[1] / 2
        - (freedom + sizes) * np.linalg.slogdet(scatter)[1] / 2
        + d * np.log(precision / (sizes + precision)) / 2
    )
    return float(clusters.sum() + entr(shares).sum())
