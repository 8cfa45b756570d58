"""The answers that the speed benchmark times, and which runs it sets against which."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

PIECE = 10_000_000  # rows simulated or scored at a time
COMPILED, SOE, TSTE = "compiled Ls-AD-VC", "SOE + k-means", "t-STE + mixture"


class Blobs(NamedTuple):
    """Gaussian blobs of equal size, or falling from ``sizes[0]`` to ``sizes[1]``."""

    dimensions: int
    spread: float
    sizes: tuple[int, int] | None = None


@dataclass(frozen=True)
class Data:
    """Simulated by the paper's generator, or by distances in ``blobs``; Food where ``noise`` is None."""

    n_items: int
    n_answers: int
    k: int
    noise: float | None
    blobs: Blobs | None = None
    mapped: bool = False

    def __str__(self) -> str:
        if self.noise is None:
            return "Food"
        size = f"{self.n_items:,} items, {self.n_answers:,} answers{' (mapped)' * self.mapped}"
        if self.blobs is None:
            return f"{size}, {self.k} planted clusters, {self.noise:.0%} wrong"
        blobs = f"{self.k} {'unequal ' * bool(self.blobs.sizes)}blobs in {self.blobs.dimensions}-D"
        return f"{size}, {blobs}, {self.noise:.0%} wrong"

    @property
    def kind(self) -> str:
        return "anchor" if self.noise is None else "odd-one-out"


class Run(NamedTuple):
    data: Data
    method: str
    device: str = "cpu"


FOOD = Data(100, 190_376, 3, None)
LARGE = Data(1854, 4_700_000, 8, 0.1)
MANY_CLUSTERS = Data(1854, 4_700_000, 27, 0.2)
MEDIUM = Data(500, 100_000, 10, 0.1)
GRADED = Data(1840, 4_700_000, 27, 0.3, Blobs(40, 6, (240, 11)))
MANY_BLOBS = Data(1500, 150_000, 50, 0.1, Blobs(32, 4))
GRADED_ITEMS = Data(20_000, 2_000_000, 100, 0.1, Blobs(32, 4))
YARDSTICK = Run(LARGE, COMPILED)


def against_a_tenth(data: Data, method: str, items: int = 1) -> list[Run]:
    """The same with a tenth of the answers, over 1 / ``items`` of the items."""
    smaller = replace(data, n_answers=data.n_answers // 10, n_items=data.n_items // items)
    return [Run(data, method), Run(smaller, method)]


#: One of tricc's runs, and then the runs that its time is divided by.
CASES = {
    "ls-large": [Run(LARGE, "ls-ad-vc"), YARDSTICK],
    "ls-food": [Run(FOOD, "ls-ad-vc"), Run(FOOD, COMPILED)],
    "min-cost-food": [Run(FOOD, "min-cost")],
    "auto-food": [Run(FOOD, "auto"), Run(FOOD, SOE), Run(FOOD, TSTE)],
    "auto-medium": [Run(MEDIUM, "auto"), Run(MEDIUM, SOE), Run(MEDIUM, TSTE)],
    "auto-large": [Run(MANY_CLUSTERS, "auto"), YARDSTICK],
    "auto-items": [Run(Data(100_000, 5_000_000, 10, 0.1), "auto"), YARDSTICK],
    "auto-mapped": [Run(Data(1000, 100_000_000, 10, 0.1, mapped=True), "auto")],
    "graded-large": [Run(GRADED, "auto"), Run(GRADED, COMPILED), YARDSTICK],
    "graded-blobs": [Run(MANY_BLOBS, "auto")],
    "graded-items": [Run(GRADED_ITEMS, "auto")],
    "ls-scaling": against_a_tenth(LARGE, "ls-ad-vc"),
    "auto-scaling": against_a_tenth(MANY_CLUSTERS, "auto"),
    "graded-scaling": against_a_tenth(GRADED, "auto"),
    "graded-item-scaling": against_a_tenth(GRADED_ITEMS, "auto", items=10),
}
#: The runs whose tensor operations are counted, if their case is chosen.
COUNTED = (Run(FOOD, "auto"), Run(FOOD, "min-cost"), Run(FOOD, "ls-ad-vc"))


def write_rows(data: Data, path: Path, folder: Path | None) -> np.ndarray | None:
    """Save the rows as int32, and return the true labels if there are any."""
    if data.noise is None:
        np.save(path, read_food(folder))
        return None
    rows = np.lib.format.open_memmap(path, "w+", np.int32, (data.n_answers, 3))
    truth = (_fill_planted if data.blobs is None else _fill_graded)(rows, data)
    rows.flush()
    return truth


def read_food(folder: Path) -> np.ndarray:
    return np.loadtxt(folder / "food" / "triplets.csv", delimiter=",", dtype=np.int32)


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
