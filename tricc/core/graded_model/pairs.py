"""The distinct pairs of items that the answers offer: each distance is computed only once."""

import warnings
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from tricc.core.shared.block import PAIRS
from tricc.core.shared.kernels import PIECE, gather, positions
from tricc.core.shared.labels import pair_keys, sizes
from tricc.core.shared.rows import Rows, chunk_size, run_starts, sort_with_order
from tricc.support import threads

DENSE_ITEMS = 2048  # no n × n table is made for more items,
DENSE_FILL = 4  # or if it had more than this many entries for each pair in use
SAMPLED_PAIRS = 100_000  # from here on, a CPU is several times faster with a sparse product than by gathering


class Pairs:
    """The pairs u < v in ``rows``, which one process holds whole. Positions come in batches, (b, n, d).

    Values go from rows to pairs and back by gathering alone, which is several times faster than scattering.
    """

    def __init__(self, rows: Rows, kind: str) -> None:
        self.rows, self.kind, self.options = rows, kind, len(PAIRS[kind])
        n, at = rows.n_items, rows.columns.long()
        keys = torch.cat([pair_keys(at[i], at[j], n) for i, j in PAIRS[kind]])
        ordered, order = sort_with_order(keys) if n * n * len(keys) < 2**62 else keys.sort(stable=True)
        first = run_starts(ordered)
        starts = positions(first)
        self.keys, self._order = ordered.index_select(0, starts), order.int()
        self._bounds = torch.cat([starts, starts.new_full((1,), len(keys))]).int()
        self._weights = None if rows.weights is None else rows.weights.index_select(0, order % len(rows))
        slots = torch.empty_like(self._order).scatter_(0, order, first.cumsum(0).sub_(1).int())
        self._chunks = [(span, slots.view(self.options, -1)[:, span].flatten()) for span in rows.cuts(8)]
        self.dense = n <= DENSE_ITEMS and n * n <= 2 * DENSE_FILL * len(self)
        if not self.dense:
            u, v = self.keys // n, self.keys % n
            owners, order = sort_with_order(torch.cat([u, v]))
            self._ends, self._pair = torch.stack([u, v]).int(), (order % len(self)).int()
            self._partner, counts = torch.cat([v, u]).int().index_select(0, order), sizes(owners, n)
            self._starts = (counts.cumsum(0) - counts).int()
            many = rows.device.type == "cpu" and len(self) >= SAMPLED_PAIRS
            self._pattern = _pattern(u, v, n) if many else None

    def __len__(self) -> int:
        return len(self.keys)

    def by_row(self, values: Tensor, work: Callable[[slice, Tensor], Tensor]) -> Tensor:
        """Join ``work(span, offered)`` over the chunks of rows, along its last axis.

        ``offered`` (b, options, rows) holds the ``values`` (b, pairs) of each row's pairs, the chosen first.
        """

        def one(chunk: tuple[slice, Tensor]) -> Tensor:
            return work(chunk[0], _pick(values, chunk[1]).view(len(values), self.options, -1))

        parts = threads.each(one, self._chunks, values.device)
        return parts[0] if len(parts) == 1 else torch.cat(parts, -1)

    def by_pair(self, amounts: Tensor) -> Tensor:
        """Sum whole numbers, each times its row's weight. (b, options, m) -> (b, pairs) int64"""
        ordered = _pick(amounts.flatten(1), self._order)
        sums = self.rows.empty(len(amounts), len(self._order) + 1)
        sums[:, 0], sums[:, 1:] = 0, ordered if self._weights is None else ordered * self._weights
        return _pick(sums.cumsum_(1), self._bounds).diff()

    def squares(self, points: Tensor) -> Tensor:
        """Each pair's squared distance. (b, n, d) -> (b, pairs)"""
        if self.dense:
            norms = points.square().sum(2, keepdim=True)
            table = torch.baddbmm(norms + norms.mT, points, points.mT, alpha=-2)
            return _pick(table.flatten(1), self.keys).clamp_(min=0)
        if self._pattern is not None:
            return torch.stack([_sampled_squares(self._pattern, one) for one in points])
        size = max(chunk_size(points.device) * 2 // points.shape[2], 1)

        def of(one: Tensor) -> Tensor:
            def part(ends: Tensor) -> Tensor:
                return one.index_select(0, ends[0]).sub_(one.index_select(0, ends[1])).square_().sum(1)

            return torch.cat(threads.each(part, self._ends.split(size, 1), points.device))

        return torch.stack([of(one) for one in points])

    def pull(self, strengths: Tensor, points: Tensor) -> Tensor:
        """For each item u, Σ_v strength_uv (x_v − x_u). (b, pairs), (b, n, d) -> (b, n, d)"""
        padded = torch.cat([points, torch.ones_like(points[..., :1])], 2)
        if self.dense:
            n = self.rows.n_items
            table = (
                strengths.new_zeros(len(points), n * n).index_copy_(1, self.keys, strengths).view(-1, n, n)
            )
            sums = torch.baddbmm(table.bmm(padded), table.mT, padded)
        else:
            sums = torch.stack([self._neighbours(*one) for one in zip(strengths, padded, strict=True)])
        return torch.addcmul(sums[..., :-1], sums[..., -1:], points, value=-1)

    def _neighbours(self, strengths: Tensor, values: Tensor) -> Tensor:
        weights = gather(strengths, self._pair)
        return embedding_bag(self._partner, values, self._starts, mode="sum", per_sample_weights=weights)


def _pattern(u: Tensor, v: Tensor, n: int) -> Tensor:
    """A sparse n × n matrix with an entry for each of the sorted pairs."""
    bounds = pad(sizes(u, n).cumsum(0), (1, 0)).int()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")
        values = torch.zeros_like(v, dtype=torch.float32)
        return torch.sparse_csr_tensor(
            bounds, v.int(), values, (n, n), device=v.device, check_invariants=False
        )


def _sampled_squares(pattern: Tensor, points: Tensor) -> Tensor:
    """‖x_u‖² + ‖x_v‖² − 2 x_u · x_v as one product, at the pattern's entries only. (n, d) -> (pairs,)"""
    norms, ones = points.square().sum(1, keepdim=True), torch.ones_like(points[:, :1])
    left, right = torch.cat([points * -2, norms, ones], 1), torch.cat([points, ones, norms], 1)
    return torch.sparse.sampled_addmm(pattern, left, right.T, beta=0).values().clamp_(min=0)


def _pick(values: Tensor, index: Tensor) -> Tensor:
    """``values[:, index]``"""
    if len(values) > 1 or len(index) < 2 * PIECE or values.device.type != "cpu":
        return values.index_select(1, index)
    return gather(values[0], index)[None]
