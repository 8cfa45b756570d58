"""The answers that the speed benchmark times, and which runs it sets against which."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import things

PIECE = 10_000_000  # rows simulated at a time
COMPILED, SOE, TSTE = "compiled Ls-AD-VC", "SOE + k-means", "t-STE + mixture"


class Blobs(NamedTuple):
    """Gaussian blobs of equal size, or falling from ``sizes[0]`` to ``sizes[1]``."""

    dimensions: int
    spread: float
    sizes: tuple[int, int] | None = None


@dataclass(frozen=True)
class Data:
    """Simulated by the paper's generator, or by distances in ``blobs``, or made from a ``public`` set."""

    n_items: int
    n_answers: int
    k: int
    noise: float = 0.0
    blobs: Blobs | None = None
    mapped: bool = False
    public: str | None = None  # its name
    kind: str = "odd-one-out"

    def __str__(self) -> str:
        if self.public:
            return self.public
        size = f"{self.n_items:,} items, {self.n_answers / 1e6:g}M answers{' (mapped)' * self.mapped}"
        if self.blobs is None:
            return f"{size}, {self.k} planted clusters, {self.noise:.0%} wrong"
        blobs = f"{self.k} {'unequal ' * bool(self.blobs.sizes)}blobs in {self.blobs.dimensions}-D"
        return f"{size}, {blobs}, {self.noise:.0%} wrong"


class Run(NamedTuple):
    data: Data
    method: str
    device: str = "cpu"

    @property
    def name(self) -> str:
        return self.method if self.device == "cpu" else f"{self.method} on {self.device}"


FOOD = Data(100, 190_376, 3, public="Food", kind="anchor")
THINGS = Data(things.N_ITEMS, 455_728, things.N_CATEGORIES, public="THINGS")
FULL_THINGS = replace(THINGS, n_answers=things.FULL_STUDY, public="4.7M answers simulated from THINGS")
LARGE = Data(1854, 4_700_000, 8, 0.1)
MANY_CLUSTERS = Data(1854, 4_700_000, 27, 0.2)
MEDIUM = Data(500, 100_000, 10, 0.1)
GRADED = Data(1840, 4_700_000, 27, 0.3, Blobs(40, 6, (240, 11)))
GRADED_ITEMS = Data(20_000, 2_000_000, 100, 0.1, Blobs(32, 4))
YARDSTICK = Run(LARGE, COMPILED)

#: One of tricc's runs, and then the runs that its time is divided by.
CASES = {
    "ls-large": [Run(LARGE, "ls-ad-vc"), YARDSTICK],
    "ls-food": [Run(FOOD, "ls-ad-vc"), Run(FOOD, COMPILED)],
    "min-cost-food": [Run(FOOD, "min-cost"), YARDSTICK],
    "food": [Run(FOOD, "auto"), Run(FOOD, SOE), Run(FOOD, TSTE)],
    "things": [Run(THINGS, "auto"), Run(THINGS, SOE)],
    "things-full": [Run(FULL_THINGS, "auto"), YARDSTICK],
    "graded-large": [Run(GRADED, "auto"), YARDSTICK],
    "graded-20k": [Run(GRADED_ITEMS, "auto"), YARDSTICK],
    "graded-100k": [Run(Data(100_000, 5_000_000, 50, 0.1, Blobs(32, 4)), "auto"), YARDSTICK],
    "planted-medium": [Run(MEDIUM, "auto"), Run(MEDIUM, SOE), Run(MEDIUM, TSTE)],
    "planted-large": [Run(MANY_CLUSTERS, "auto"), YARDSTICK],
    "planted-sparse": [Run(Data(20_000, 1_000_000, 20, 0.1), "auto"), YARDSTICK],
    "planted-100k": [Run(Data(100_000, 5_000_000, 10, 0.1), "auto"), YARDSTICK],
    "planted-mapped": [Run(Data(1000, 100_000_000, 10, 0.1, mapped=True), "auto"), YARDSTICK],
}
#: The cases whose tensor operations are counted.
COUNTED = ("food", "things-full", "min-cost-food", "ls-food")


def write_rows(data: Data, path: Path, folder: Path | None) -> np.ndarray | None:
    """Save the rows as int32, and return the true labels if there are any, with −1 for unknown."""
    if data.public:
        np.save(path, public_rows(data, folder))
        return None if data == FOOD else things.categories(folder)
    rows = np.lib.format.open_memmap(path, "w+", np.int32, (data.n_answers, 3))
    truth = (_fill_planted if data.blobs is None else _fill_graded)(rows, data)
    rows.flush()
    return truth


def public_rows(data: Data, folder: Path) -> np.ndarray:
    if data == FOOD:
        return np.loadtxt(folder / "food" / "triplets.csv", delimiter=",", dtype=np.int32)
    if data == THINGS:
        return things.rows(folder)
    return things.simulated(things.similarities(folder), data.n_answers, seed=0)


def _fill_planted(rows: np.ndarray, data: Data) -> np.ndarray:
    from tricc.simulate import planted

    truth = None
    for start in range(0, len(rows), PIECE):
        piece = rows[start : start + PIECE]
        answers, labels = planted(
            data.n_items, data.k, n_answers=len(piece), noise=data.noise, random_state=start
        )
        truth = labels if truth is None else truth
        renamed = np.empty_like(labels)  # each piece drew its own truth
        renamed[np.argsort(labels, kind="stable")] = np.argsort(truth, kind="stable")
        piece[:] = renamed[answers.rows.numpy()]
    return truth


def _fill_graded(rows: np.ndarray, data: Data) -> np.ndarray:
    from sklearn.datasets import make_blobs

    from tricc.simulate import geometric

    dimensions, spread, extremes = data.blobs
    sizes = blob_sizes(data.n_items, data.k, extremes)
    points, truth = make_blobs(sizes, dimensions, cluster_std=spread, random_state=0)
    rows[:] = geometric(points, n_answers=len(rows), noise=data.noise).rows.numpy()
    return truth


def blob_sizes(n_items: int, k: int, extremes: tuple[int, int] | None) -> np.ndarray:
    """Equal sizes, or a geometric fall between the extremes that is bent to add up to ``n_items``."""
    from scipy.optimize import brentq

    def falling(bend: float) -> np.ndarray:
        return extremes[0] * (extremes[1] / extremes[0]) ** np.linspace(0, 1, k) ** bend

    if extremes is None:
        sizes = np.full(k, n_items / k)
    else:
        sizes = falling(brentq(lambda bend: falling(bend).sum() - n_items, 0.01, 100))
    return np.diff(sizes.cumsum().round().astype(int), prepend=0)
