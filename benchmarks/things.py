"""The THINGS study, from the folder things/ of the public data; see docs/accuracy.md."""

from pathlib import Path

import numpy as np

N_ITEMS, N_CATEGORIES, FULL_STUDY = 1854, 22, 4_700_000
SOE_DIMENSIONS, SOE_ITERATIONS = 12, 300  # of the rival
PIECE = 500_000  # rows simulated at a time


def rows(folder: Path, part: str = "train") -> np.ndarray:
    """People's answers, the odd item last. The parts "train" and "test" share no question."""
    return np.load(folder / "things" / f"{part}.npy").astype(np.int32)


def categories(folder: Path) -> np.ndarray:
    """The authors' category of each item; −1 for the items that have none, or several."""
    items, names = np.loadtxt(folder / "things" / "labels.csv", delimiter=",", dtype=str, skiprows=1).T
    truth = np.full(N_ITEMS, -1)
    truth[items.astype(int)] = np.unique(names, return_inverse=True)[1]
    return truth


def similarities(folder: Path) -> np.ndarray:
    """The dot products in the authors' embedding (SPoSE). -> (n, n)"""
    points = np.load(folder / "things" / "spose66.npy")
    return points @ points.T


def simulated(table: np.ndarray, n_answers: int, seed: int) -> np.ndarray:
    """Answers to random questions, which keep a pair by the softmax of the three similarities."""
    rng, pieces = np.random.default_rng(seed), []
    while (left := n_answers - sum(map(len, pieces))) > 0:
        a, b, c = asked = rng.integers(len(table), size=(3, min(left, PIECE)), dtype=np.int32)
        odd = (np.stack([table[b, c], table[a, c], table[a, b]]) + rng.gumbel(size=asked.shape)).argmax(0)
        answers = np.take_along_axis(asked, (odd + np.array([[1], [2], [0]])) % 3, 0).T
        pieces.append(answers[(a != b) & (a != c) & (b != c)])
    return np.concatenate(pieces)


def predicted(table: np.ndarray, answers: np.ndarray) -> float:
    """The share of the answers that keep the most similar pair."""
    a, b, c = answers.T
    return float(np.mean(table[a, b] > np.maximum(table[a, c], table[b, c])))
