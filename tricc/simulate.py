"""Simulated answers with a known truth. No generator lists all C(n, 3) triples to draw a few."""

import math
from numbers import Real
from typing import Any

import numpy as np

from tricc.errors import InputError, check_choice, check_whole
from tricc.support import ids
from tricc.support.names import ANCHOR, KINDS, ODD_ONE_OUT
from tricc.triplets import Triplets

__all__ = ["geometric", "planted"]


def planted(
    n_items: int = 160,
    n_clusters: int = 4,
    *,
    fraction: float | None = None,
    n_answers: int | None = None,
    noise: float = 0.0,
    kind: str = ODD_ONE_OUT,
    random_state: int | None = 0,
) -> tuple[Triplets, np.ndarray]:
    """The paper's generator: equal clusters, with k = ``n_clusters``, a = ``fraction`` and b = ``noise``.

    Give either ``fraction``, the share of all triples to ask once each, or ``n_answers``, a number of
    triples drawn independently. A share ``noise`` of the answers is changed to another one. Where the
    clusters do not settle a question, its answer is uniform.

    Returns the answers, over the items 0 .. n − 1, and the true labels (n,).
    """
    n, rng = check_whole("n_items", n_items, 3), _generator(random_state)
    if check_whole("n_clusters", n_clusters, 1) > n:
        raise InputError(f"n_clusters must be at most n_items ({n}); got {n_clusters}.")
    labels = rng.permutation(np.arange(n) % n_clusters)
    rows = _questions(n, fraction, n_answers, rng)
    return _answer(rows, n, lambda u, v: labels[u] != labels[v], kind, noise, rng), labels


def geometric(
    points: Any = None,
    *,
    distances: Any = None,
    fraction: float | None = None,
    n_answers: int | None = None,
    noise: float = 0.0,
    kind: str = ODD_ONE_OUT,
    random_state: int | None = 0,
) -> Triplets:
    """Answers by the Euclidean distances of ``points`` (n, d), or by symmetric ``distances`` (n, n).

    The items are 0 .. n − 1. The other arguments are those of ``planted``; ties are broken at random.
    """
    if (points is None) == (distances is None):
        raise InputError("Give either points or distances.")
    name = "distances" if points is None else "points"
    try:
        table = ids.as_array(distances if points is None else points).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table of numbers: {error}") from None
    if table.ndim != 2 or len(table) < 3:
        raise InputError(f"{name} must be a table with a row for each of 3 or more items; got {table.shape}.")
    if not np.isfinite(table).all():
        row = int(np.isfinite(table).all(1).argmin())
        raise InputError(f"Row {row} (counting from 0) of {name} is not finite.")
    if points is None and (table.shape[0] != table.shape[1] or not np.allclose(table, table.T)):
        raise InputError(f"distances must be a square, symmetric matrix; this one, {table.shape}, is not.")

    def distance(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return table[u, v] if points is None else np.square(table[u] - table[v]).sum(1)

    rng = _generator(random_state)
    return _answer(_questions(len(table), fraction, n_answers, rng), len(table), distance, kind, noise, rng)


def _generator(random_state: int | None) -> np.random.Generator:
    return np.random.default_rng(
        None if random_state is None else check_whole("random_state", random_state, 0)
    )


def _check_share(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be between 0 and 1; got {value!r}.")
    return float(value)


def _questions(n: int, fraction: float | None, n_answers: int | None, rng: np.random.Generator) -> np.ndarray:
    """Draw triples by their rank C(c, 3) + C(b, 2) + a, where a < b < c, and shuffle each. -> (m, 3)"""
    if (fraction is None) == (n_answers is None):
        raise InputError("Give either fraction or n_answers.")
    if n > 2_000_000:
        raise InputError(f"At most 2,000,000 items can be simulated; got {n:,}.")
    total = math.comb(n, 3)
    if fraction is None:
        ranks = rng.integers(total, size=check_whole("n_answers", n_answers, 1))
    else:
        ranks = rng.choice(total, round(_check_share("fraction", fraction) * total), replace=False)
        if not len(ranks):
            raise InputError(f"A fraction of {fraction} of the {total:,} triples is no answer at all.")
    i = np.arange(n, dtype=np.int64)
    pairs = i * (i - 1) // 2
    triples = pairs * (i - 2) // 3
    rows = np.empty((len(ranks), 3), dtype=np.int32)
    for block in ids.blocks(len(ranks)):
        c = np.searchsorted(triples, ranks[block], side="right") - 1
        rest = ranks[block] - triples[c]
        b = np.searchsorted(pairs, rest, side="right") - 1
        rows[block] = rng.permuted(np.stack([rest - pairs[b], b, c], axis=1), axis=1)
    return rows


def _answer(
    rows: np.ndarray, n: int, distance: Any, kind: str, noise: float, rng: np.random.Generator
) -> Triplets:
    """Reorder shuffled questions into answers. Ties go to the first option, which the shuffle made random."""
    check_choice("kind", kind, KINDS)
    wrong = np.zeros(len(rows), dtype=bool)
    wrong[: round(_check_share("noise", noise) * len(rows))] = True
    rng.shuffle(wrong)
    for block in ids.blocks(len(rows)):
        a, b, c = rows[block].T
        if kind == ANCHOR:
            swap = (distance(a, b) > distance(a, c)) ^ wrong[block]
            rows[block, 1:] = np.where(swap[:, None], rows[block, :0:-1], rows[block, 1:])
            continue
        opposite = np.stack([distance(b, c), distance(a, c), distance(a, b)])
        pick = opposite.argmin(0) if kind == ODD_ONE_OUT else opposite.argmax(0)
        pick += wrong[block] * rng.integers(1, 3, len(pick))
        order = (pick[:, None] + ([1, 2, 0] if kind == ODD_ONE_OUT else [0, 1, 2])) % 3
        rows[block] = np.take_along_axis(rows[block], order, axis=1)
    return Triplets(rows, kind=kind, items=np.arange(n))
