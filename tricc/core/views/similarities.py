"""What groups of workers hold to be similar, and how well that predicts each worker.

A group's similarity is the part of its workers' votes (see ``shared.spectral``) that stands out from noise:
S = X Xᵀ, with X the shrunken leading eigenvectors. The workers are dealt into folds, and X is kept once
without each fold. So nobody is ever scored by their own answers, which would hold them in any group.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize

from tricc.core.shared.block import PAIRS
from tricc.core.shared.labels import arange, pair_keys
from tricc.core.shared.pairs import pairs_of
from tricc.core.shared.rows import Rows, number_keys
from tricc.support.names import MOST_CENTRAL

FIXED_POINT_SCALE = 1 << 8  # weights and scores are summed as whole numbers, this many to 1
RIDGE = 1e-12  # keeps a Gram matrix of unit columns positive definite under rounding


@dataclass(frozen=True, eq=False)
class Scores:
    """Sums of answers' scores under b similarities. A random click scores 0 on average."""

    total: Tensor  # (b, w)
    variance: Tensor  # (b, w) of the total, had the answers been random clicks


class CrossFit:
    """Answers by workers who are dealt into ``folds`` (w,)."""

    def __init__(self, rows: Rows, kind: str, folds: Tensor, n_folds: int) -> None:
        assert rows.workers is not None
        self.rows, self.kind, self.folds, self.n_folds = rows, kind, folds, n_folds
        self.workers, self.counts = rows.workers, answers_by_worker(rows, len(folds))
        at, n, options = rows.columns, rows.n_items, len(PAIRS[kind])
        keys, slots = number_keys(torch.cat([pair_keys(at[i], at[j], n) for i, j in PAIRS[kind]]))
        self._ends, self._n_pairs = (keys // n, keys % n), len(keys)
        self.pairs = pairs_of(*self._ends, n)
        self._places = slots.view(options, -1) + folds[self.workers] * len(keys)  # among folds × pairs
        self._votes = (options * (arange(options, folds) == 0) - 1)[:, None] * _sign(kind)
        degrees = rows.degrees().float()
        self._scale = (degrees / degrees.mean() + 0.1).rsqrt()[:, None]

    def similarities(self, weights: Tensor, basis: Tensor) -> tuple[Tensor, Tensor]:
        """One step of subspace iteration, for groups that put these weights on the workers.

        (b, w), (b, folds, n, d) -> X and the next basis, both (b, folds, n, d)
        """
        weights = (weights / weights.amax(1, keepdim=True).clamp(min=1e-30) * FIXED_POINT_SCALE).long()
        votes = self._pair_votes(weights)
        sums = self.rows.zeros(len(votes), self.rows.n_items)
        for end in self._ends:
            sums.scatter_add_(1, end.expand_as(votes), votes)
        power = self.rows.zeros(len(weights), self.n_folds)
        power.scatter_add_(1, self.folds.expand_as(weights), weights.square() * self.counts)
        noise = 2 * _without_each_fold(power).float() * self._votes.square().sum() / self.rows.n_items
        unit = (noise + 1).rsqrt()[:, None, None] * self._scale  # puts the noise's eigenvalues in [−2, 2]
        votes, sums = votes.float(), sums.float()[..., None]

        def multiply(vectors: Tensor) -> Tensor:
            """By the votes plus 2, which leaves the leading eigenvalues the largest."""
            scaled = vectors * self._scale
            return self.pairs.pull(votes, scaled).addcmul_(sums, scaled).mul_(unit).add_(vectors, alpha=2)

        vectors = orthonormal(multiply(basis.flatten(0, 1)))
        image = multiply(vectors)
        values, rotation = torch.linalg.eigh(vectors.mT @ image)
        points = vectors @ (rotation * _strengths(values - 2).sqrt()[:, None]) * self._scale
        lengths = points.square().sum(2, keepdim=True)  # an item that lies far out is partly there by chance
        points *= (lengths / lengths.mean(1, keepdim=True) + 0.5).rsqrt()
        return points.view_as(basis), image.view_as(basis)

    def _pair_votes(self, weights: Tensor) -> Tensor:
        """(b, w) -> (b × folds, pairs)"""
        table = self.rows.zeros(len(weights), self.n_folds * self._n_pairs)
        for span, chunk in self.rows.spans(8):
            amounts = weights.index_select(1, self.workers[span]).mul_(chunk.ones())[:, None] * self._votes
            table.scatter_add_(1, self._places[:, span].flatten().expand(len(table), -1), amounts.flatten(1))
        return _without_each_fold(table.view(len(weights), self.n_folds, -1))


def score(points: Tensor, rows: Rows, kind: str, folds: Tensor) -> Scores:
    """Score each worker's answers by the X (b, folds, n, d) that lacks their fold, of ``folds`` (w,).

    An answer scores the similarity of the pair that it picks, over the mean of those on offer.
    """
    assert rows.workers is not None
    b, _, n, d = points.shape
    spread = (points.mT @ points).square().sum((2, 3), keepdim=True).sqrt() / n
    points = (points * spread.rsqrt()).permute(1, 2, 0, 3).reshape(-1, b * d)
    table = rows.zeros(2 * b, len(folds))
    for span, chunk in rows.spans(b * d):
        who = rows.workers[span]
        first = folds.index_select(0, who) * n
        at = [points.index_select(0, first + item).view(-1, b, d) for item in chunk[:3]]
        offered = torch.stack([(at[i] * at[j]).sum(2).T for i, j in PAIRS[kind]])
        offered -= offered.mean(0)
        amounts = (
            torch.cat([offered[0] * _sign(kind), offered.square().mean(0)])
            .mul_(FIXED_POINT_SCALE)
            .round_()
            .long()
        )
        table.scatter_add_(1, who.expand_as(amounts), amounts.mul_(chunk.ones()))
    return Scores(*(table.double() / FIXED_POINT_SCALE).chunk(2))


def answers_by_worker(rows: Rows, n_workers: int) -> Tensor:
    """-> (n_workers,)"""
    assert rows.workers is not None
    return rows.zeros(n_workers).scatter_add_(0, rows.workers, rows.ones())


def orthonormal(vectors: Tensor) -> Tensor:
    """The Q of each matrix's QR, as V L⁻ᵀ with L Lᵀ = VᵀV. (b, n, d) -> (b, n, d)

    CUDA runs these steps for the whole batch at once, and ``torch.linalg.qr`` one matrix after another.
    A column that the others already span comes out short.
    """
    columns = normalize(vectors.double(), dim=1)
    gram = columns.mT @ columns
    gram.diagonal(dim1=1, dim2=2).add_(RIDGE)
    upper = torch.linalg.cholesky_ex(gram, upper=True).L
    return torch.linalg.solve_triangular(upper, columns, upper=True, left=False).to(vectors.dtype)


def _strengths(values: Tensor) -> Tensor:
    """What is signal in these eigenvalues. One just inside the noise keeps a little, so that it can grow."""
    values = values.clamp(min=0.5)
    return torch.maximum(values.square() - 4, 0.1 * (values / 2).clamp(max=1) ** 16).sqrt()


def _sign(kind: str) -> int:
    """A most-central answer picks the pair that is farthest apart."""
    return -1 if kind == MOST_CENTRAL else 1


def _without_each_fold(table: Tensor) -> Tensor:
    """(b, folds, ...) -> (b × folds, ...)"""
    return (table.sum(1, keepdim=True) - table).flatten(0, 1)
