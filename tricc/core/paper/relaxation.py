"""The LP relaxation of weighted correlation clustering (Demaine, Emanuel, Fiat and Immorlica 2006).

    minimise  Σ_{E⁺} w x + Σ_{E⁻} w (1 − x)   over the metrics x with 0 ≤ x ≤ 1.

A + edge wants to be short and a − edge long, so the only constraints that bind say that a − edge is no longer
than a path of + edges between its ends. That needs a variable per edge, not per pair, and of the paths only
those that an earlier solution violated: shortest paths find them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

SLACK = 1e-6  # a constraint is violated by more than this
HOP = 1e-9  # added to each length, so that of equally short paths the one with the fewest edges is found
DETOURS = 8  # the most paths that one − edge adds in a round


class Relaxation(NamedTuple):
    bound: float  # the LP's optimum: no clustering has fewer disagreements
    metric: np.ndarray  # (n, n), a solution


def relax(graph: np.ndarray, tick: Callable[[], object] = lambda: None) -> Relaxation:
    """Solve the LP of a signed graph. (n, n)"""
    u, v = np.nonzero(np.triu(graph))
    weights = graph[u, v].astype(np.float64)
    edge = np.full(graph.shape, -1)
    edge[u, v] = edge[v, u] = np.arange(len(u))
    x, cycles = (weights < 0).astype(np.float64), dict[tuple[int, ...], None]()
    while True:
        tick()
        lengths = np.where(graph > 0, np.append(x, 0)[edge] + HOP, np.inf)
        distance, previous = shortest_path(csgraph_from_dense(lengths, np.inf), return_predecessors=True)
        known = len(cycles)
        for e in np.flatnonzero((weights < 0) & (distance[u, v] < x - SLACK)):
            # Each + edge at v that a short enough path from u reaches gives a path of its own.
            through = distance[u[e]] + lengths[v[e]]
            for last in np.argsort(through, kind="stable")[:DETOURS]:
                if through[last] < x[e] - SLACK:
                    path = [v[e], last]
                    while path[-1] != u[e]:
                        path.append(previous[u[e], path[-1]])
                    if path.count(v[e]) == 1:
                        cycles[int(e), *sorted(edge[path[:-1], path[1:]])] = None
        if len(cycles) == known:
            bound = float(weights @ x - weights[weights < 0].sum())
            return Relaxation(max(bound, 0.0), np.minimum(distance, 1))
        x = _solve(weights, list(cycles))


def _solve(weights: np.ndarray, cycles: list[tuple[int, ...]]) -> np.ndarray:
    """The best edge lengths under the cycles so far, each of which is a − edge and then its path."""
    columns, starts = np.concatenate(cycles), np.cumsum([0, *map(len, cycles)])
    constraints = csr_array((-np.sign(weights[columns]), columns, starts), (len(cycles), len(weights)))
    result = linprog(weights, constraints, np.zeros(len(cycles)), bounds=(0, 1), method="highs-ipm")
    if not result.success:
        raise RuntimeError(f"HiGHS did not solve the relaxation: {result.message}")
    return result.x.clip(0, 1)
