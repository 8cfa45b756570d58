"""Rough coordinates for the items, from which every search and embedding starts.

Each answer adds to the similarity of the pairs that it favours and takes as much from the others (AddS,
Perrot et al. 2020). Scaled by the items' numbers of answers, that matrix has its noise eigenvalues in
[−2, 2], and the eigenvectors beyond are the coordinates.
"""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from tricc.core.shared.kernels import gather
from tricc.core.shared.labels import sizes
from tricc.core.shared.rows import Chunk, Rows, sort_with_order
from tricc.support import threads
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

#: What an answer adds to the pairs ab, ac and bc.
VOTES = {ODD_ONE_OUT: (2, -1, -1), ANCHOR: (1, -1, 0), MOST_CENTRAL: (1, 1, -2)}
_PAIRS = ((0, 1), (0, 2), (1, 2))
DENSE_ITEMS = 4096  # up to this many items, the matrix is held whole
EXACT_ITEMS = 400  # and up to this many, decomposed whole
NOISE_EDGE = 2.05
FIRST_WIDTH = 16
SETTLED = 1.01  # the iteration ends once the signal grows by less than this factor
MAX_WIDTH = 256  # further clusters are found by splitting


def coordinates(
    rows: Rows, kind: str, degrees: Tensor, generator: torch.Generator, least: int = 0
) -> tuple[Tensor, int]:
    """Return (n, d) coordinates, and the number of their directions that stand out from noise.

    d is up to half as many more, for a map to find fainter ones, and at least ``least`` if there
    are that many items.
    """
    n, votes = rows.n_items, VOTES[kind]
    typical = rows.n_answers * 3 / n
    scale = (degrees.double() + typical / 100).rsqrt()[:, None] * (
        1.5 * typical / sum(v * v for v in votes)
    ) ** 0.25
    product = _dense_product(rows, votes) if n <= DENSE_ITEMS else _sparse_product(rows, votes)
    jitter = _noise(generator, rows, n, 1) * 1e-3  # no two eigenvalues tie, so rounding decides nothing

    def multiply(vectors: Tensor) -> Tensor:
        return product(vectors * scale) * scale + jitter * vectors

    basis = _noise(generator, rows, n, n if n <= EXACT_ITEMS else max(FIRST_WIDTH, least))
    while True:
        values, basis = _leading(multiply, basis)
        width, rank = len(values), int((values > NOISE_EDGE).sum())
        if int((values.abs() > NOISE_EDGE).sum()) * 3 // 2 < width - 2 or width >= min(n, MAX_WIDTH):
            break
        basis = torch.cat([basis, _noise(generator, rows, n, width)], dim=1)
    kept = min(max(rank + 4, rank * 3 // 2, 12, least), width)
    strength = (values[:kept] ** 2 - 4).clamp(min=0.25) ** 0.5
    points = basis[:, :kept] * strength.sqrt() * scale
    signs = (points * jitter).sum(0).sign()
    return points * signs / points.std() + _noise(generator, rows, n, kept) * 1e-4, rank


def _noise(generator: torch.Generator, rows: Rows, *shape: int) -> Tensor:
    return (torch.rand(shape, generator=generator, dtype=torch.float64, device="cpu") * 2 - 1).to(rows.device)


def _leading(multiply: Callable[[Tensor], Tensor], basis: Tensor) -> tuple[Tensor, Tensor]:
    """Subspace iteration with a Chebyshev filter that damps [−2, 2]. Eigenvalues come largest first."""
    before = 0.0
    for step in range(8):
        basis = torch.linalg.qr(basis).Q
        image = multiply(basis)
        values, rotation = torch.linalg.eigh(basis.T @ image)
        signal = float((values.abs() - NOISE_EDGE).clamp(min=0).sqrt().sum())
        if len(values) == len(basis) or step == 7 or (step > 1 and 0 < signal < SETTLED * before):
            break
        before, previous, basis = signal, 2 * basis, image
        for _ in range(2):
            previous, basis = basis, multiply(basis) - previous
    return values.flip(0), (basis @ rotation).flip(1)


def _dense_product(rows: Rows, votes: tuple[int, int, int]) -> Callable[[Tensor], Tensor]:
    n = rows.n_items

    def add(half: Tensor, chunk: Chunk) -> None:
        weights = chunk.ones().double()
        for (i, j), vote in zip(_PAIRS, votes, strict=True):
            if vote:
                half.scatter_add_(0, torch.add(chunk[:3][j], chunk[:3][i], alpha=n).long(), weights * vote)

    half = rows.total(rows.sum(add, n * n, dtype=torch.float64)).view(n, n)
    return (half + half.T).matmul


def _sparse_product(rows: Rows, votes: tuple[int, int, int]) -> Callable[[Tensor], Tensor]:
    """Sum each item's partners' rows, from lists sorted by item. Whole numbers keep the sums exact."""
    most = int(rows.degrees().max())
    dtype, bits = (torch.float32, 24) if most <= 1 << 12 else (torch.float64, 50)
    lists = []
    for role, column in enumerate(rows.columns):
        order, counts = sort_with_order(column)[1], sizes(column.long(), rows.n_items)
        starts = (counts.cumsum(0) - counts).int()
        weights = None if rows.weights is None else gather(rows.weights, order).to(dtype)
        for pair, vote in zip(_PAIRS, votes, strict=True):
            if vote and role in pair:
                lists.append((vote, gather(rows.columns[sum(pair) - role], order).int(), starts, weights))

    def product(vectors: Tensor) -> Tensor:
        step = vectors.abs().amax(0) / (2**bits // most)
        whole = (vectors / step).round_().to(dtype).contiguous()

        def partial(one: tuple[int, Tensor, Tensor, Tensor | None]) -> Tensor:
            return embedding_bag(one[1], whole, one[2], mode="sum", per_sample_weights=one[3])

        result = torch.zeros_like(whole, dtype=torch.float64)
        for (vote, *_), part in zip(lists, threads.each(partial, lists, rows.device), strict=True):
            result.add_(part, alpha=vote)
        return rows.total(result) * step

    return product
