"""Roughly how many answers a study needs, from the simulated table of docs/study-measurements.md."""

import math

from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

ITEMS = 20, 50, 150, 500
BROAD_CLUSTERS = 3
#: Random answers an item with which 4 studies in 5 reach an ARI of 0.8, at each of ``ITEMS``, for the broad
#: clusters and for √items of them.
PER_ITEM = {
    ODD_ONE_OUT: ((16, 8, 8, 6), (16, 32, 45, 45)),
    ANCHOR: ((23, 11, 16, 16), (91, 64, 64, 91)),
    MOST_CENTRAL: ((64, 16, 11, 11), (64, 64, 45, 45)),  # the first 64 stands in for "more"
}


def fine_clusters(n_items: int) -> int:
    return round(math.sqrt(n_items))


def answers_needed(n_items: int, kind: str) -> tuple[int, int]:
    """For the broad clusters and for the fine ones, to two digits.

    The answers an item follow a power of the items between the table's sizes. Beyond the largest, they go on
    as over the whole table, but never fall.
    """

    def needed(per_item: tuple[int, ...]) -> int:
        size = max(n_items, ITEMS[0])
        low = sum(size > limit for limit in ITEMS[1:])
        low, high = (low, low + 1) if size <= ITEMS[-1] else (0, low)
        power = math.log(per_item[high] / per_item[low]) / math.log(ITEMS[high] / ITEMS[low])
        power = max(power, 0) if size > ITEMS[-1] else power
        return int(float(f"{n_items * per_item[high] * (size / ITEMS[high]) ** power:.2g}"))

    broad, fine = map(needed, PER_ITEM[kind])
    return broad, max(broad, fine)


def size_advice(n_items: int, kind: str) -> str:
    """``answers_needed`` as a sentence."""
    broad, fine = answers_needed(n_items, kind)
    finer = fine_clusters(n_items) > BROAD_CLUSTERS and fine > broad
    more = f", and {fine:,} to show about {fine_clusters(n_items)} finer ones" if finer else ""
    return f"A study of {n_items:,} items needs roughly {broad:,} answers to show a few broad clusters{more}."
