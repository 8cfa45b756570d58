"""Round the LP's metric to clusters by region growing (Demaine, Emanuel, Fiat and Immorlica 2006).

Take a ball around a remaining item, make it a cluster, and repeat. A ball's *cut* is the weight of the
+ edges that leave it. Its *volume* is F / n, where F = Σ_{E⁺} w x, plus the part of that sum that lies
inside it. Around every item, some radius below 1 / c gives a ball with cut ≤ c ln(n + 1) volume. For any
such balls:

- the + edges between clusters weigh at most 2c ln(n + 1) F, since the volumes add up to at most 2F;
- a − edge within a cluster has x < 2 / c, so it costs at most c / (c − 2) times what it costs in the LP.

The proof leaves the centre, the radius and c > 2 open. Here the ball is the one, among all that qualify, with
the fewest disagreements for its LP cost, and the best of a few values of c is kept.
"""

import numpy as np

from tricc.core.paper.signed import disagreements

CONSTANTS = (3.0, 2.0001)


def guarantee(n: int) -> float:
    """The paper's α: ``round_metric`` has at most this many disagreements per unit of the LP's optimum."""
    c = CONSTANTS[0]
    return max(2 * c * float(np.log(n + 1)), c / (c - 2))


def round_metric(graph: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """(n, n), (n, n) -> (n,) labels"""
    return min((grow_regions(graph, metric, c) for c in CONSTANTS), key=lambda f: disagreements(graph, f))


def grow_regions(graph: np.ndarray, metric: np.ndarray, c: float) -> np.ndarray:
    n = len(graph)
    seed_volume = (graph.clip(min=0) * metric).sum() / (2 * n)
    labels, left = np.empty(n, dtype=np.int64), np.arange(n)
    while len(left):
        part = np.ix_(left, left)
        weights, lengths = graph[part], metric[part]
        balls = (
            _best_ball(weights, lengths, centre, seed_volume, 1 / c, c * np.log(n + 1))
            for centre in range(len(left))
        )
        _, members = min(balls, key=lambda ball: ball[0])
        labels[left[members]] = left[members[0]]
        left = np.delete(left, members)
    return labels


def _best_ball(
    graph: np.ndarray, metric: np.ndarray, centre: int, seed_volume: float, reach: float, ratio: float
) -> tuple[float, np.ndarray]:
    """The price and items of the centre's best ball with radius < reach and cut ≤ ratio × volume."""
    order = np.argsort(metric[centre], kind="stable")
    radii = metric[centre, order]
    size = int(np.searchsorted(radii, reach))
    graph, metric = graph[np.ix_(order[:size], order)], metric[np.ix_(order[:size], order)]
    plus, minus = graph.clip(min=0), (-graph).clip(min=0)

    # Ball i holds the items 0 .. i, and its radius ends just short of the next item, where its volume peaks.
    ends = np.append(radii[1:size], reach)
    outward, inward = np.triu(plus, 1).sum(1), np.tril(plus, -1)
    cut = np.cumsum(outward - inward.sum(1))
    inside = np.cumsum((inward * metric).sum(1))
    entered = np.cumsum(outward * radii[:size] - inward[:, :size] @ radii[:size])
    volume = seed_volume + inside + ends * cut - entered
    qualifies = (ends > radii[:size]) & (cut <= ratio * volume * (1 + 1e-9))

    paid = cut + np.cumsum(np.tril(minus, -1).sum(1))
    owed = np.cumsum(np.triu(plus * metric + minus * (1 - metric), 1).sum(1))
    price = np.where(qualifies, (paid + 1e-3) / (owed + 1e-3), np.inf)
    best = int(price.argmin())
    return float(price[best]), order[: best + 1]
