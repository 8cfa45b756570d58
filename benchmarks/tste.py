"""Our t-STE against cblearn's scipy backend, in one run: loss, gradient, ARI and time, on simulated answers.

    python benchmarks/tste.py

It needs the benchmark extra. Both embeddings get the same second stage, and both times leave that stage out.
"""

import argparse
import os
import time
import warnings
from importlib.metadata import version

import numpy as np
import torch
from cblearn.embedding import TSTE
from cblearn.embedding._ste import _ste_x_grad
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import BayesianGaussianMixture

import tricc
from tricc.baselines.mixture import cluster_points
from tricc.baselines.tste import TSTELoss
from tricc.triplets import rows_of

CELLS = [(2, 0.01, 0.2), (4, 0.005, 0.1), (4, 0.05, 0.2), (8, 0.01, 0.0), (8, 0.02, 0.2), (16, 0.05, 0.1)]


def anchor_rows(answers: tricc.Triplets) -> np.ndarray:
    rows = answers.rows.numpy()
    return np.concatenate([rows, rows[:, [1, 0, 2]]])


def differences(answers: tricc.Triplets, rng: np.random.Generator) -> np.ndarray:
    """The largest relative difference in loss and in gradient, at random points in 1 to 6 dimensions."""
    loss, found = TSTELoss(rows_of(answers), answers.kind), []
    for dimensions in range(1, 7):
        points = rng.normal(size=(answers.n_items, dimensions))
        value, gradient = loss(torch.from_numpy(points))
        their_value, their_gradient = _ste_x_grad(points.ravel(), points.shape, anchor_rows(answers), True)
        gap = np.abs(gradient.numpy().ravel() - their_gradient).max() / np.abs(their_gradient).max()
        found.append([abs(value / their_value - 1), gap])
    return np.max(found, axis=0)


def contest(answers: tricc.Triplets, truth: np.ndarray, seed: int) -> list[float]:
    """Our loss per row and cblearn's, then the ARIs, then the times."""
    rows = anchor_rows(answers)
    start = time.process_time()
    ours = tricc.cluster(
        answers, method="tste", n_clusters=1, device="cpu", random_state=seed, progress=False
    )
    middle = time.process_time()
    theirs = TSTE(n_components=4, backend="scipy", random_state=seed).fit(rows)
    end = time.process_time()
    one_group = np.zeros(answers.n_items, dtype=np.int64)
    labels = [cluster_points(fit.embedding_, one_group, None, seed, lambda: None) for fit in (ours, theirs)]
    labels.append(BayesianGaussianMixture(n_components=30, random_state=seed).fit_predict(theirs.embedding_))
    aris = [adjusted_rand_score(truth, found) for found in labels]
    return [ours.loss_ / len(rows), theirs.stress_ / len(rows), *aris, middle - start, end - middle]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trials", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    packages = ", ".join(f"{name} {version(name)}" for name in ("cblearn", "torch", "scipy", "numpy"))
    print(f"{packages}; {torch.get_num_threads()} of {os.cpu_count()} threads; CPU seconds\n")

    answers, truth = tricc.simulate.planted(160, 4, fraction=0.005, noise=0.1)
    loss_gap, gradient_gap = differences(answers, np.random.default_rng(0))
    print(f"Largest relative difference: loss {loss_gap:.1e}, gradient {gradient_gap:.1e}\n")
    contest(answers, truth, 0)  # loads everything before the clock runs

    print(f"{'':16}{'loss per row':>18}{'ARI':>18}{'default':>9}{'seconds':>18}")
    pair = f"{'tricc  cblearn':>18}"
    print(f"{'k, a, b':16}{pair}{pair}{'mixture':>9}{pair}  ratio")
    table = []
    for k, a, b in CELLS:
        trials = [
            contest(*tricc.simulate.planted(160, k, fraction=a, noise=b, random_state=seed), seed)
            for seed in range(100, 100 + args.trials)
        ]
        table.append(np.mean(trials, axis=0))
        show(f"{k}, {a}, {b}", table[-1])
    show("mean", np.mean(table, axis=0))
    print("\ndefault mixture: the ARI of cblearn's embedding under scikit-learn's own priors, 30 components")


def show(name: str, figures: np.ndarray) -> None:
    print(f"{name:16}{''.join(f'{x:9.3f}' for x in figures)}{figures[-1] / figures[-2]:6.1f}×", flush=True)


if __name__ == "__main__":
    main()
