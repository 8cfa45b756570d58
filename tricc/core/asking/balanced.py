"""Questions that need no answers: random ones that show all items equally often, and a chain that connects.

These are dealt on the host, one after another, since each depends on those before it.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice

import numpy as np

from tricc.support.names import ANCHOR

Question = tuple[int, int, int]


def n_questions(n: int, kind: str) -> int:
    """How many different questions n items allow. Each item of a triple can be the anchor."""
    return math.comb(n, 3) * (3 if kind == ANCHOR else 1)


def chain(groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The fewest questions that connect all groups, starting from the largest. (n,) -> (groups // 2, 3)"""
    shuffled = rng.permutation(len(groups))
    _, first, sizes = np.unique(groups[shuffled], return_index=True, return_counts=True)
    links = shuffled[first[np.lexsort((first, -sizes))]]
    if len(links) % 2 == 0:  # the last question has a place to spare
        links = np.append(links, shuffled[~np.isin(shuffled, links[-2:])][-1])
    return np.stack([links[:-2:2], links[1::2], links[2::2]], axis=1)


def first_batch(n: int, count: int, kind: str, rng: np.random.Generator) -> np.ndarray:
    """Balanced questions that connect all items or, if they are too few, show the most. -> (count, 3)"""
    links = chain(np.arange(n), rng)
    return balanced(n, count, kind, rng, links if count >= len(links) else links[:0])


def balanced(n: int, count: int, kind: str, rng: np.random.Generator, start: np.ndarray) -> np.ndarray:
    """``count`` different questions that begin with those of ``start``, and even out the items' turns."""
    batch = dict.fromkeys(_spelling(question, kind) for question in start.tolist())
    spare = n_questions(n, kind) - count
    if spare >= count - len(batch):
        batch |= dict.fromkeys(islice(_deal(n, set(batch), start, kind, rng), count - len(batch)))
        return np.array(list(batch), dtype=np.int64).reshape(-1, 3)
    # The last unused questions are hard to hit, so deal those to leave out.
    unwanted = {*batch, *islice(_deal(n, set(batch), start[:0], kind, rng), spare)}
    turns = range(3 if kind == ANCHOR else 1)
    every = (_spelling(t[i:] + t[:i], kind) for t in combinations(range(n), 3) for i in turns)
    rest = np.array([question for question in every if question not in unwanted], dtype=np.int64)
    return np.concatenate([start, rng.permutation(rest)])


def _deal(
    n: int, used: set[Question], shown: np.ndarray, kind: str, rng: np.random.Generator
) -> Iterator[Question]:
    """Deal from shuffled packs of all items, less those ``shown``. A card that does not fit stays on top."""
    ahead, deck = np.bincount(shown.ravel(), minlength=n), list[int]()
    while True:
        reach, places = 3, [1, 2, 3]
        while True:
            while len(deck) < reach:
                deck[:0] = rng.permutation(np.flatnonzero(ahead <= 0)).tolist()
                ahead -= 1
            question = _spelling([deck[-place] for place in places], kind)
            if len(set(question)) == 3 and question not in used:
                break
            reach += 1
            places = rng.integers(1, reach + 1, 3).tolist()
        for place in sorted(places, reverse=True):
            del deck[-place]
        used.add(question)
        yield question


def _spelling(items: Sequence[int], kind: str) -> Question:
    """One order for all the ways to show a question."""
    x, y, z = (items[0], *sorted(items[1:])) if kind == ANCHOR else sorted(items)
    return x, y, z
