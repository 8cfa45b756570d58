"""The paper's Definition 2: consistent rows as an instance of weighted correlation clustering.

The instance is a symmetric matrix: +w for an edge of E⁺ with weight w, −w for one of E⁻, 0 for no edge.
"""

import numpy as np
from torch import Tensor

from tricc.core.shared.rows import Rows


def signed_graph(consistent: Rows) -> Tensor:
    """Each row (a, b, c) adds its weight to the + edge ab and to the − edges ac and bc. -> (n, n) int64"""
    n = consistent.n_items
    graph = consistent.zeros(n * n)
    for chunk in consistent.chunks():
        (a, b, c), weights = chunk[:3], chunk.ones()
        for u, v, amount in ((a, b, weights), (a, c, -weights), (b, c, -weights)):
            graph.scatter_add_(0, u.long() * n + v, amount)
    return graph.view(n, n) + graph.view(n, n).T


def disagreements(graph: np.ndarray, labels: np.ndarray) -> int:
    """c(f, G): the weight of the + edges between clusters and of the − edges within them."""
    together = labels[:, None] == labels
    return int(np.abs(graph[np.where(together, graph < 0, graph > 0)]).sum()) // 2
