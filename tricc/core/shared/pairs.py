"""Between positions and a list of pairs of items: the pairs' distances, and their pull on each item.

Positions come in batches, (b, n, d). A pair may stand in the list more than once.
"""

import warnings
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, pad

from tricc.core.shared.kernels import gather, order_of
from tricc.core.shared.labels import arange, sizes
from tricc.core.shared.rows import chunk_size

TABLE_ITEMS = 400  # up to this many items, products with an n × n table are faster than lists
UNITS_PER_STRENGTH = 1 << 18  # a table sums strengths as whole numbers, so their order does not matter
VECTOR_WIDTH = 8  # a CPU multiplies rows fastest whose length is a multiple of this


class PairTable:
    """Pairs among few items, as places in an n × n table."""

    def __init__(self, first: Tensor, second: Tensor, n: int) -> None:
        self._n, self._places = n, torch.add(second.long(), first, alpha=n)

    def squares(self, points: Tensor) -> Tensor:
        """Each pair's squared distance. (b, n, d) -> (b, pairs)"""
        norms = points.square().sum(2, keepdim=True)
        table = torch.baddbmm(norms + norms.mT, points, points.mT, alpha=-2).clamp_(min=0)
        return table.flatten(1).gather(1, self._places.expand(len(points), -1))

    def pull(self, strengths: Tensor, points: Tensor, counts: Tensor | None = None) -> Tensor:
        """Each item's Σ_v count_uv strength_uv (x_v − x_u). (b, pairs), (b, n, d), (pairs,) -> (b, n, d)"""
        whole = strengths.mul(UNITS_PER_STRENGTH).long()
        table = whole.new_zeros(len(points), self._n**2).scatter_add_(
            1, self._places.expand_as(whole), whole if counts is None else whole.mul_(counts)
        )
        table = table.view(-1, self._n, self._n).to(points.dtype)
        table, unit = table + table.mT, 1 / UNITS_PER_STRENGTH
        return torch.baddbmm(points * table.sum(2, keepdim=True), table, points, beta=-unit, alpha=unit)


class _Partners(NamedTuple):
    """The pairs in the order of one of their ends, as the rows of a sparse matrix."""

    order: Tensor  # (pairs,) places in the list of pairs
    partners: Tensor  # (pairs,) their other ends
    bounds: Tensor  # (n + 1,) where each item's pairs start

    @classmethod
    def of(cls, owners: Tensor, partners: Tensor, n: int) -> "_Partners":
        order = order_of(owners).int() if len(owners) else owners.int()
        bounds = pad(sizes(owners.long(), n).cumsum(0), (1, 0))
        return cls(order, gather(partners.int(), order), bounds.int())

    def sums(self, strengths: Tensor, values: Tensor) -> Tensor:
        """Σ_v strength_uv value_v. (pairs,), (n, d) -> (n, d)"""
        weights = gather(strengths, self.order)
        return embedding_bag(self.partners, values, self.bounds[:-1], mode="sum", per_sample_weights=weights)


class PairLists:
    """Pairs among many items, listed by each end. Values then move by gathering, which beats scattering."""

    def __init__(self, first: Tensor, second: Tensor, n: int) -> None:
        self._by_first, self._by_second = _Partners.of(first, second, n), _Partners.of(second, first, n)
        order = self._by_first.order
        self._places = torch.empty_like(order).scatter_(0, order.long(), arange(len(order), order).int())

    def squares(self, points: Tensor) -> Tensor:
        """As ``PairTable.squares``."""
        sparse = points.device.type == "cpu" and len(self._places) <= points.shape[1] ** 2
        in_order = _sampled_squares if sparse else _gathered_squares
        return _stacked([gather(in_order(self._by_first, one), self._places) for one in points])

    def pull(self, strengths: Tensor, points: Tensor, counts: Tensor | None = None) -> Tensor:
        """As ``PairTable.pull``."""
        d = points.shape[2]
        sums = _stacked(
            [
                self._by_first.sums(own, values).add_(self._by_second.sums(own, values))
                for own, values in zip(
                    strengths if counts is None else strengths * counts, _padded(points), strict=True
                )
            ]
        )
        return torch.addcmul(sums[..., :d], sums[..., d : d + 1], points, value=-1)


Pairs = PairTable | PairLists


def pairs_of(first: Tensor, second: Tensor, n: int) -> Pairs:
    """The faster form for pairs among n items. (pairs,), (pairs,)"""
    return (PairTable if n <= TABLE_ITEMS else PairLists)(first, second, n)


def _stacked(parts: list[Tensor]) -> Tensor:
    return parts[0][None] if len(parts) == 1 else torch.stack(parts)


def _padded(points: Tensor) -> Tensor:
    """With at least one column of ones."""
    return pad(points, (0, VECTOR_WIDTH - points.shape[-1] % VECTOR_WIDTH), value=1.0)


def _sampled_squares(pairs: _Partners, points: Tensor) -> Tensor:
    """‖x_u‖² + ‖x_v‖² − 2 x_u · x_v as one product, at the pairs only. (n, d) -> (pairs,)"""
    (n, d), norms = points.shape, points.square().sum(1)
    left = (
        _padded(pad(points, (0, 1), value=1.0)) if d % VECTOR_WIDTH == VECTOR_WIDTH - 1 else _padded(points)
    )
    right = left * -2
    left[:, d], left[:, d + 2 :], right[:, d], right[:, d + 1] = norms, 0, 1, norms
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")
        zeros = points.new_zeros(len(pairs.partners))
        pattern = torch.sparse_csr_tensor(
            pairs.bounds, pairs.partners, zeros, (n, n), device=points.device, check_invariants=False
        )
    return torch.sparse.sampled_addmm(pattern, left, right.T, beta=0).values().clamp_(min=0)


def _gathered_squares(pairs: _Partners, points: Tensor) -> Tensor:
    """The same by plain gathers: only the CPU's sparse product takes a pair twice, and up to n² in all."""
    owners = torch.repeat_interleave(pairs.bounds.diff(), output_size=len(pairs.partners))
    size = max(chunk_size(points.device) * 2 // points.shape[1], 1)
    return torch.cat(
        [
            points.index_select(0, first).sub_(points.index_select(0, second)).square_().sum(1)
            for first, second in zip(owners.split(size), pairs.partners.split(size), strict=True)
        ]
    )
