"""A spectral start for an embedding: the top eigenvectors of the answers' pair scores.

A row (a, b, c) scores +2 for the pair ab and −1 for ac and bc (the AddS similarity).
"""

from collections.abc import Iterable

import torch
from torch import Tensor

from tricc.core.rows import Rows, sum_by_key

STEPS = 30
JITTER = 0.01  # parts the items whose answers are alike, and fills the dimensions that a small group lacks


def pair_keys(u: Tensor, v: Tensor, n: int) -> Tensor:
    """One number per unordered pair of items: lower × n + higher. (m,), (m,) -> (m,)"""
    return torch.minimum(u, v).long() * n + torch.maximum(u, v)


def spectral_start(
    rows: Rows, groups: Tensor, n_groups: int, dimensions: int, generator: torch.Generator
) -> Tensor:
    """Coordinates of about unit variance, for each connected group on its own. -> (n, dimensions)"""
    n = rows.n_items
    keys, scores = rows.zeros(0), rows.zeros(0)
    for chunk in rows.chunks():
        (a, b, c), weights = chunk[:3], chunk.ones()
        keys, scores = sum_by_key(
            torch.cat([keys, pair_keys(a, b, n), pair_keys(a, c, n), pair_keys(b, c, n)]),
            torch.cat([scores, 2 * weights, -weights, -weights]),
        )
    u, v = keys // n, keys % n
    degrees = rows.degrees().double()
    entries = scores / (degrees[u] * degrees[v]).sqrt()
    sizes = degrees.new_zeros(n_groups).scatter_add_(0, groups, torch.ones_like(degrees))

    def multiply(x: Tensor) -> Tensor:
        product = torch.zeros_like(x).scatter_add_(0, u, x.gather(0, v).mul_(entries))
        return product.scatter_add_(0, v, x.gather(0, u).mul_(entries))

    def group_mean(x: Tensor) -> Tensor:
        return (torch.zeros_like(sizes).scatter_add_(0, groups, x) / sizes).gather(0, groups)

    def orthonormal(vectors: Iterable[Tensor]) -> list[Tensor]:
        done = [torch.ones_like(degrees)]
        for x in vectors:
            for earlier in done:
                x = x - earlier * group_mean(earlier * x)
            done.append(x / (group_mean(x.square()) + 1e-12).sqrt())
        return done[1:]

    noise = torch.randn(dimensions, n, dtype=torch.float64, generator=generator, device="cpu").to(rows.device)
    vectors = orthonormal(noise)
    for _ in range(STEPS):
        products = [multiply(x) for x in vectors]
        # The shift keeps the large negative eigenvalues, which say nothing of clusters, from winning.
        shift = group_mean(products[0].square()).sqrt()
        vectors = orthonormal(product + shift * x for product, x in zip(products, vectors, strict=True))
    return torch.stack(vectors, dim=1) + JITTER * noise.T
