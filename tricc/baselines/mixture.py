"""The baselines' second stage: scikit-learn's Dirichlet-process mixture, or k-means for a given k.

A variational mixture mostly keeps the components that it starts with. The paper's MB-VDP searches over their
number, so here the mixture starts from several numbers, and the partition with the most evidence wins.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, multigammaln
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import BayesianGaussianMixture

from tricc.methods.base import share_clusters

# The prior on a cluster is a normal-inverse-Wishart. It expects the covariance that the clusters have on
# average, as firmly as BELIEF points would. That covariance is at least FLOOR times the points' variance.
BELIEF, FLOOR = 16, 0.01
LEAST_COMPONENTS = 12  # the search goes at least this far
PATIENCE = 3  # larger starts that may fail to add evidence before the search ends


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
    n = len(points)
    points = points - points.mean(0)
    points /= points.std() or 1
    best = np.zeros(n, dtype=np.int64)
    most, components, failures = evidence(points, best), 2, 0
    while components < n and failures < PATIENCE:
        tick()
        prior = fitted_prior(points, KMeans(components, n_init=1, random_state=seed).fit_predict(points))
        labels = BayesianGaussianMixture(
            n_components=components,
            weight_concentration_prior_type="dirichlet_process",
            weight_concentration_prior=1.0,
            mean_precision_prior=prior.mean_precision,
            degrees_of_freedom_prior=prior.freedom,
            covariance_prior=prior.scale,
            tol=1e-3 * n,
            random_state=seed,  # so that it starts from the same k-means
        ).fit_predict(points)
        value = evidence(points, labels)
        if value > most + 1e-6:
            best, most, failures = labels, value, 0
        elif components >= LEAST_COMPONENTS:
            failures += 1
        components += max(1, components // 3)
    return best


class Prior(NamedTuple):
    scale: np.ndarray
    freedom: int
    mean_precision: float


def fitted_prior(points: np.ndarray, labels: np.ndarray) -> Prior:
    """The prior that suits a partition of centred points of variance 1."""
    (n, d), parts = points.shape, [points[labels == label] for label in np.unique(labels)]
    residuals = np.concatenate([part - part.mean(0) for part in parts])
    within = residuals.T @ residuals / max(n - len(parts), 1) + FLOOR * np.eye(d)
    spread = np.trace(np.linalg.solve(within, points.T @ points / n)) / d
    return Prior((d + BELIEF) * within, d + BELIEF, 1 / max(float(spread), 1))


def evidence(points: np.ndarray, labels: np.ndarray) -> float:
    """log p(points, partition), up to a term that is the same for all partitions.

    scikit-learn's own bound leaves out terms that depend on the number of components.
    """
    d, total = points.shape[1], 0.0
    scale, freedom, precision = fitted_prior(points, labels)
    for label in np.unique(labels):
        part = points[labels == label]
        size, summed = len(part), part.sum(0)
        scatter = scale + part.T @ part - np.outer(summed, summed) / (size + precision)
        total += (
            gammaln(size)
            + multigammaln((freedom + size) / 2, d)
            - multigammaln(freedom / 2, d)
            + freedom * np.linalg.slogdet(scale)[1] / 2
            - (freedom + size) * np.linalg.slogdet(scatter)[1] / 2
            + d * np.log(precision / (size + precision)) / 2
        )
    return float(total)
