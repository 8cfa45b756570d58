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
EXACT_ITEMS = 256  # and up to this many, decomposed whole
NOISE_EDGE = 2.05
MOST_COORDINATES = 256  # further clusters are found by splitting
BLOCK, BLOCKS_A_ROUND, LEAST_ROUNDS = 16, 4, 3  # Lanczos vectors come in blocks, and are judged in rounds
VECTORS_PER_DIRECTION = 5  # Lanczos vectors for each direction that stands out from noise
BASIS_CELLS = 1 << 26  # the most items × Lanczos vectors, beyond the least rounds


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

    if n <= EXACT_ITEMS:
        basis = torch.eye(n, dtype=torch.float64, device=rows.device)
        values, rotation = torch.linalg.eigh(multiply(basis))
    else:
        values, rotation, basis = _lanczos(multiply, _noise(generator, rows, n, BLOCK))
    values, rank = values.flip(0), min(int((values > NOISE_EDGE).sum()), MOST_COORDINATES)
    kept = min(max(rank + 4, rank * 3 // 2, 12, least), MOST_COORDINATES, len(values))
    strength = (values[:kept] ** 2 - 4).clamp(min=0.25) ** 0.5
    points = basis @ rotation.flip(1)[:, :kept] * strength.sqrt() * scale
    signs = (points * jitter).sum(0).sign()
    return points * signs / points.std() + _noise(generator, rows, n, kept) * 1e-4, rank


def _noise(generator: torch.Generator, rows: Rows, *shape: int) -> Tensor:
    return (torch.rand(shape, generator=generator, dtype=torch.float64, device="cpu") * 2 - 1).to(rows.device)


def _lanczos(multiply: Callable[[Tensor], Tensor], start: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Block Lanczos with full reorthogonalisation. The faintest directions that stand out need its accuracy.

    Returns the ascending eigenvalues (w,), and their vectors (w, w) in an orthonormal basis (n, w).
    """
    n, size = len(start), BLOCK * BLOCKS_A_ROUND
    most = min(
        max(BASIS_CELLS // n // size, LEAST_ROUNDS),
        n // size,
        MOST_COORDINATES * VECTORS_PER_DIRECTION // size,
    )
    vectors, projected, image = (
        start.new_empty(most * size, n),
        start.new_zeros(most * size, most * size),
        start,
    )
    for width in range(BLOCK, most * size + 1, BLOCK):
        basis = vectors[:width]
        basis[-BLOCK:] = torch.linalg.qr(image).Q.T
        image = multiply(basis[-BLOCK:].T.contiguous())
        for first in max(width - 2 * BLOCK, 0), 0:  # only rounding gives it a part along the earlier blocks
            overlaps = basis[first:] @ image
            projected[width - BLOCK : width, first:width] += overlaps.T
            image.addmm_(basis[first:].T, overlaps, alpha=-1)
        if width % size == 0 and width >= LEAST_ROUNDS * size:
            values, rotation = torch.linalg.eigh(projected[:width, :width])
            if int((values > NOISE_EDGE).sum()) * VECTORS_PER_DIRECTION <= width:
                break
    return values, rotation, basis.T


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
