"""Simulated answers with a known truth. No generator lists all C(n, 3) triples to draw a few."""

import math
from collections.abc import Callable, Sequence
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
    n_workers: int | None = None,
    n_clickers: int = 0,
    views: int | Sequence[int] | None = None,
    random_state: int | None = 0,
) -> tuple[Triplets, np.ndarray]:
    """The paper's generator: equal clusters, with k = ``n_clusters``, a = ``fraction`` and b = ``noise``.

    Give either ``fraction``, the share of all triples to ask once each, or ``n_answers``, a number of
    triples drawn independently. A share ``noise`` of the answers is changed to another one. Where the
    clusters do not settle a question, its answer is uniform.

    Answer i is given by worker i mod ``n_workers``. The first ``n_clickers`` workers click at random. The
    others follow in one run for each view, and each view has clusters of its own. ``views`` is the number of
    equal runs (the first ones take any remainder), or lists their lengths, such as (20, 10).

    Returns the answers, over the items 0 .. n − 1, and the true labels: (n,), or (views, n) with ``views``.
    """
    n, rng = check_whole("n_items", n_items, 3), _generator(random_state)
    if check_whole("n_clusters", n_clusters, 1) > n:
        raise InputError(f"n_clusters must be at most n_items ({n}); got {n_clusters}.")
    crowd = crowd_of(n_workers, n_clickers, views)
    labels = np.stack([rng.permutation(np.arange(n) % n_clusters) for _ in range(count_views(crowd))])
    rows = _questions(n, fraction, n_answers, rng)
    answers = _answer(rows, n, lambda view, u, v: labels[view, u] != labels[view, v], crowd, kind, noise, rng)
    return answers, labels[0] if views is None else labels


def geometric(
    points: Any = None,
    *,
    distances: Any = None,
    fraction: float | None = None,
    n_answers: int | None = None,
    noise: float = 0.0,
    kind: str = ODD_ONE_OUT,
    n_workers: int | None = None,
    n_clickers: int = 0,
    views: int | Sequence[int] | None = None,
    random_state: int | None = 0,
) -> Triplets:
    """Answers by the Euclidean distances of ``points`` (n, d), or by symmetric ``distances`` (n, n).

    The items are 0 .. n − 1. The other arguments are those of ``planted``; ties are broken at random.
    With ``views``, give a table for each: (views, n, d) or (views, n, n).
    """
    if (points is None) == (distances is None):
        raise InputError("Give either points or distances.")
    name = "distances" if points is None else "points"
    try:
        table = ids.as_array(distances if points is None else points).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table of numbers: {error}") from None
    crowd = crowd_of(n_workers, n_clickers, views)
    if views is not None and (table.ndim != 3 or len(table) != count_views(crowd)):
        raise InputError(
            f"{name} must hold a table for each of the {count_views(crowd)} views; got {table.shape}."
        )
    tables = table[None] if views is None else table
    for each in tables:
        _check_table(name, each)

    def distance(view: np.ndarray | int, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return tables[view, u, v] if points is None else np.square(tables[view, u] - tables[view, v]).sum(1)

    n, rng = tables.shape[1], _generator(random_state)
    return _answer(_questions(n, fraction, n_answers, rng), n, distance, crowd, kind, noise, rng)


def _check_table(name: str, table: np.ndarray) -> None:
    if table.ndim != 2 or len(table) < 3:
        raise InputError(f"{name} must be a table with a row for each of 3 or more items; got {table.shape}.")
    if not np.isfinite(table).all():
        row = int(np.isfinite(table).all(1).argmin())
        raise InputError(f"Row {row} (counting from 0) of {name} is not finite.")
    if name == "distances" and (table.shape[0] != table.shape[1] or not np.allclose(table, table.T)):
        raise InputError(f"distances must be a square, symmetric matrix; this one, {table.shape}, is not.")


def crowd_of(n_workers: int | None, n_clickers: int, views: int | Sequence[int] | None) -> np.ndarray | None:
    """Each worker's view, and -1 for a clicker; None without workers. -> (n_workers,)"""
    clickers = check_whole("n_clickers", n_clickers, 0)
    if n_workers is None:
        if clickers or views is not None:
            raise InputError("Clickers and views need a number of workers: give n_workers (--workers).")
        return None
    careful = check_whole("n_workers", n_workers, 1) - clickers
    if careful < 0:
        raise InputError(f"There are more clickers ({clickers:,}) than workers ({n_workers:,}).")
    if views is None:
        sizes = [careful]
    elif isinstance(views, Sequence | np.ndarray):
        sizes = [check_whole("The size of a view", size, 1) for size in views]
        if not sizes or sum(sizes) != careful:
            raise InputError(f"The views must add up to the {careful:,} careful workers; got {sizes}.")
    elif check_whole("views", views, 1) > careful:
        raise InputError(f"There are more views ({views:,}) than careful workers ({careful:,}).")
    else:
        sizes = np.bincount(np.arange(careful) % views).tolist()
    return np.repeat(np.arange(-1, len(sizes)), [clickers, *sizes])


def count_views(crowd: np.ndarray | None) -> int:
    return 1 if crowd is None else max(int(crowd[-1]) + 1, 1)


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
    rows: np.ndarray,
    n: int,
    distance: Callable[..., np.ndarray],
    crowd: np.ndarray | None,
    kind: str,
    noise: float,
    rng: np.random.Generator,
) -> Triplets:
    """Reorder shuffled questions into answers. Ties go to the first option, which the shuffle made random."""
    check_choice("kind", kind, KINDS)
    if crowd is not None and len(crowd) > len(rows):
        raise InputError(f"There are more workers ({len(crowd):,}) than answers ({len(rows):,}).")
    workers = None if crowd is None else np.arange(len(rows)) % len(crowd)
    wrong = np.zeros(len(rows), dtype=bool)
    wrong[: round(_check_share("noise", noise) * len(rows))] = True
    rng.shuffle(wrong)
    for block in ids.blocks(len(rows)):
        a, b, c = rows[block].T
        view = 0 if crowd is None or workers is None else crowd[workers[block]]
        # To a clicker, every pair is a tie.
        opposite = np.stack([distance(view, *pair) for pair in ((b, c), (a, c), (a, b))]) * (view >= 0)
        if kind == ANCHOR:
            swap = (opposite[2] > opposite[1]) ^ wrong[block]
            rows[block, 1:] = np.where(swap[:, None], rows[block, :0:-1], rows[block, 1:])
            continue
        pick = opposite.argmin(0) if kind == ODD_ONE_OUT else opposite.argmax(0)
        pick += wrong[block] * rng.integers(1, 3, len(pick))
        order = (pick[:, None] + ([1, 2, 0] if kind == ODD_ONE_OUT else [0, 1, 2])) % 3
        rows[block] = np.take_along_axis(rows[block], order, axis=1)
    return Triplets(rows, kind=kind, workers=workers, items=np.arange(n))
