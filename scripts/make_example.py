"""Write examples/animals.csv, a simulated odd-one-out study, and its true groups.

Each animal is a point near its group's centre. A simulated worker sees three animals, perceives their
distances with noise, and picks the one outside the closest pair. Two workers click at random.

    python scripts/make_example.py [FOLDER]
"""

import argparse
import csv
import math
import random
from collections.abc import Iterator
from pathlib import Path

GROUPS = {
    "mammals": ["bear", "cow", "deer", "fox", "goat", "horse", "lion", "rabbit"],
    "birds": ["crow", "duck", "eagle", "owl", "parrot", "robin", "sparrow"],
    "fish": ["carp", "cod", "herring", "salmon", "shark", "trout"],
    "insects": ["ant", "bee", "beetle", "moth", "wasp"],
    "reptiles": ["crocodile", "lizard", "snake", "turtle"],
}
# One axis for each group, and two more for "flies" and "swims", which bring some groups nearer.
CENTRES = {
    "mammals": (1, 0, 0, 0, 0, 0.0, 0.0),
    "birds": (0, 1, 0, 0, 0, 0.6, 0.0),
    "fish": (0, 0, 1, 0, 0, 0.0, 0.7),
    "insects": (0, 0, 0, 1, 0, 0.6, 0.0),
    "reptiles": (0, 0, 0, 0, 1, 0.0, 0.5),
}
# Animals that lie part of the way towards another group.
LEANING = {"duck": ("fish", 0.35), "turtle": ("fish", 0.35)}
WORKERS, RANDOM_CLICKERS, ANSWERS_EACH = 20, (7, 16), 100
SPREAD, PERCEPTION_NOISE = 0.08, 0.25


def place_animals(rng: random.Random) -> dict[str, list[float]]:
    points = {}
    for group, animals in GROUPS.items():
        for animal in animals:
            other, pull = LEANING.get(animal, (group, 0.0))
            axes = zip(CENTRES[group], CENTRES[other], strict=True)
            points[animal] = [rng.gauss(own + pull * (far - own), SPREAD) for own, far in axes]
    return points


def answers(rng: random.Random) -> Iterator[list[str]]:
    points = place_animals(rng)
    for worker in range(1, WORKERS + 1):
        for _ in range(ANSWERS_EACH):
            shown = a, b, c = rng.sample(sorted(points), 3)
            gaps = [
                rng.gauss(math.dist(points[u], points[v]), PERCEPTION_NOISE)
                for u, v in ((b, c), (a, c), (a, b))
            ]
            odd = rng.choice(shown) if worker in RANDOM_CLICKERS else shown[gaps.index(min(gaps))]
            yield [f"w{worker:02}", *shown, odd]


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the simulated example study.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parents[1] / "examples")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    tables = {
        "animals.csv": [["worker", "item1", "item2", "item3", "odd_one_out"], *answers(random.Random(0))],
        "animals-groups.csv": [
            ["item", "cluster"],
            *([animal, group] for group, animals in GROUPS.items() for animal in animals),
        ],
    }
    for name, rows in tables.items():
        with open(folder / name, "w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
