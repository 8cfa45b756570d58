"""Simulated studies that between them take every path of the default method."""

import numpy as np
import pandas as pd
import plain

import tricc
from tricc.core.shared import spectral
from tricc.simulate import geometric, planted


def blobs(sizes, per_item=60, **options):
    """Answers from the distances among well separated clouds, and each item's cloud."""
    points, truth = plain.clouds(sizes, d=8)
    return geometric(points, n_answers=per_item * len(truth), noise=0.1, **options), truth


def rankings(truth, count, options=5, blur=0.4, seed=0):
    """Each question ranks some items by whether they share the anchor's cluster, with normal errors."""
    rng = np.random.default_rng(seed)
    shown = np.array([rng.choice(len(truth), 1 + options, replace=False) for _ in range(count)])
    distances = (truth[shown[:, 1:]] != truth[shown[:, :1]]) + blur * rng.normal(size=(count, options))
    shown[:, 1:] = np.take_along_axis(shown[:, 1:], distances.argsort(1), 1)
    return tricc.read_triplets(
        pd.DataFrame(shown, columns=["ref", *(f"rank{i + 1}" for i in range(options))])
    )


STUDIES = {
    "soft labels": lambda: planted(60, 4, n_answers=450, noise=0.15)[0],
    "block": lambda: blobs([8] * 3)[0],
    "sample": lambda: planted(280, 4, n_answers=130_000, noise=0.1)[0],
    "sparse spectrum": lambda: planted(spectral.DENSE_ITEMS + 1, 2, n_answers=70_000)[0],
    "flat with clickers": lambda: planted(30, 2, n_answers=400, n_workers=8, n_clickers=3)[0],
    "block with clickers": lambda: blobs([8] * 3, 90, kind="anchor", n_workers=12, n_clickers=3)[0],
    "rankings": lambda: rankings(np.arange(24) % 2, 120),
    "copies": lambda: tricc.Triplets(planted(20, 2, n_answers=300)[0].rows.repeat(3, 1)),
    "refined map": lambda: blobs([20] * 4, 1000, kind="most-central")[0],
}
