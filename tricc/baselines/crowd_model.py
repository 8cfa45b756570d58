"""The variational model of CrowdClust (Gomes, Welinder, Krause and Perona 2011).

Worker j gives the pair (a, b) the label l = ±1 with probability sigmoid(l A), A = x_aᵀ W_j x_b + τ_j, where
W_j is symmetric. Each x_a, and each θ_j = (upper triangle of W_j, τ_j), has a Gaussian prior and a Gaussian
mean-field posterior. The Jaakkola–Jordan bound on one label, at its best ξ = √E[A²], is

    log sigmoid(ξ) − ξ / 2 + l E[A] / 2,

and with ξ held it is l E[A] / 2 − λ E[A²] plus a constant, λ = tanh(ξ / 2) / 4ξ: quadratic in each unknown.

With z = (x, 1), A = z_aᵀ V z_b for V = diag(W, τ). So E[A²] is bilinear in the two items' second moments
E[z zᵀ]. These are kept as upper triangles, and a worker is the matrix of that bilinear form.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from tricc.core.shared.labels import arange, pair_keys, sizes
from tricc.core.shared.rows import Rows, chunk_size

ITEM_VARIANCE, WEIGHT_VARIANCE, BIAS_VARIANCE = 5.0, 10.0, 1.0
BLOCK = 64  # the most pairs of one worker that are multiplied together
HALVINGS = 12
TOLERANCE = 1e-9  # a sweep that raises the bound by a smaller share is the last


class PairLabels(NamedTuple):
    """The labels summed per worker and pair, in blocks of one worker each, padded with zero counts."""

    worker: Tensor  # (blocks,)
    a: Tensor  # (blocks, width)
    b: Tensor
    total: Tensor  # the number of labels
    net: Tensor  # their sum

    def chunks(self) -> Iterator["PairLabels"]:
        pairs = chunk_size(self.a.device) // 32
        for parts in zip(*(field.split(max(1, pairs // self.a.shape[1])) for field in self), strict=True):
            yield PairLabels(*parts)


def pair_labels(rows: Rows, workers: Tensor, n_workers: int) -> PairLabels:
    """A row (a, b, c) labels ab with +1, and ac and bc with −1. ``workers`` is (m,)."""
    n, (a, b, c) = rows.n_items, rows.columns
    weights = rows.ones()
    pairs, pair = torch.unique(
        torch.cat([pair_keys(a, b, n), pair_keys(a, c, n), pair_keys(b, c, n)]), return_inverse=True
    )
    keys, entry = torch.unique(workers.repeat(3) * len(pairs) + pair, return_inverse=True)
    worker, pair = keys // len(pairs), pairs[keys % len(pairs)]

    width = min(BLOCK, -(-len(keys) // n_workers))
    lengths = sizes(worker, n_workers)
    blocks = (lengths + width - 1) // width
    padding = blocks * width - lengths
    place = arange(len(keys), keys) + (padding.cumsum(0) - padding)[worker]
    size = int(blocks.sum()) * width

    def table(at: Tensor, values: Tensor) -> Tensor:
        return rows.zeros(size).scatter_add_(0, at, values).view(-1, width)

    return PairLabels(
        table(place, worker)[:, 0],
        table(place, pair // n),
        table(place, pair % n),
        table(place[entry], weights.repeat(3)).double(),
        table(place[entry], torch.cat([weights, -weights, -weights])).double(),
    )


@dataclass(frozen=True, eq=False)
class Gaussians:
    """A batch of independent Gaussians."""

    mean: Tensor  # (n, d)
    covariance: Tensor  # (n, d, d)

    @classmethod
    def best(cls, linear: Tensor, quadratic: Tensor, variances: Tensor) -> "Gaussians":
        """Maximise E[linearᵀ x − xᵀ quadratic x] − KL from a prior of these variances."""
        covariance = torch.linalg.inv(quadratic + quadratic.mT + torch.diag(1 / variances))
        return cls((covariance @ linear[..., None])[..., 0], covariance)

    def moments(self) -> Tensor:
        """E[x xᵀ] -> (n, d, d)"""
        return self.covariance + self.mean[:, :, None] * self.mean[:, None, :]

    def divergence(self, variances: Tensor) -> Tensor:
        """The sum of the KL divergences from the prior. -> ()"""
        spread = (self.covariance.diagonal(dim1=1, dim2=2) + self.mean.square()) / variances
        return ((spread + variances.log() - 1).sum() - torch.linalg.slogdet(self.covariance)[1].sum()) / 2

    def towards(self, other: "Gaussians", share: float) -> "Gaussians":
        return Gaussians(self.mean.lerp(other.mean, share), self.covariance.lerp(other.covariance, share))


class Pass(NamedTuple):
    """What one pass over the labels yields: the bound, and every unknown's best value given the others."""

    bound: float
    items: Gaussians
    workers: Gaussians


class CrowdModel:
    def __init__(self, labels: PairLabels, dimensions: int) -> None:
        self.labels, self.d = labels, dimensions
        device, size = labels.a.device, dimensions + 1
        row, column = torch.triu_indices(size, size, device=device)
        self.upper = row * size + column
        upper = torch.eye(size * size, dtype=torch.float64, device=device)[self.upper].view(-1, size, size)
        self.basis = torch.maximum(upper, upper.mT)
        free = (column < dimensions) | (row == dimensions)  # the entries of V that θ holds, τ last
        self.free = self.basis[free]
        self.identity = ((row == column) & (row < dimensions))[free].double()
        self.item_prior = upper.new_full((dimensions,), ITEM_VARIANCE)
        self.worker_prior = torch.full_like(self.identity, WEIGHT_VARIANCE)
        self.worker_prior[-1] = BIAS_VARIANCE

    def matrices(self, workers: Gaussians) -> Tensor:
        """E[V] = diag(E[W], E[τ]) -> (workers, d + 1, d + 1)"""
        return torch.einsum("js,spq->jpq", workers.mean, self.free)

    def fit(
        self, start: Tensor, n_workers: int, sweeps: int, tick: Callable[[], object]
    ) -> tuple[Gaussians, Gaussians, list[float]]:
        """Raise the bound from ``start`` and W = I. Returns the items, the workers and each sweep's bound.

        Given the items, the workers are independent, so their step is exact. The items depend on each other:
        all step towards their own best values at once, and the step is halved until the bound rises.
        """
        items = Gaussians(start, torch.diag(self.item_prior / 100).expand(len(start), -1, -1))
        workers = Gaussians(
            self.identity.expand(n_workers, -1), torch.diag(self.worker_prior / 100).expand(n_workers, -1, -1)
        )
        current, bounds = self.sweep(items, workers), []
        for _ in range(sweeps):
            tick()
            before = current.bound
            for halving in range(HALVINGS):
                moved = items.towards(current.items, 0.5**halving)
                trial = self.sweep(moved, workers)
                if trial.bound > current.bound:
                    items, current = moved, trial
                    break
            trial = self.sweep(items, current.workers)
            if trial.bound > current.bound:  # only rounding can prevent it
                workers, current = current.workers, trial
            bounds.append(current.bound)
            if current.bound - before < TOLERANCE * abs(before):
                break
        return items, workers, bounds

    def sweep(self, items: Gaussians, workers: Gaussians) -> Pass:
        """One pass over the labels, with every ξ at its best."""
        d = self.d
        z = torch.cat([items.mean, torch.ones_like(items.mean[:, :1])], dim=1)
        moments = z[:, :, None] * z[:, None, :]
        moments[:, :d, :d] += items.covariance
        moments = moments.flatten(1).index_select(1, self.upper)
        matrices = self.matrices(workers)
        forms = _regroup(workers.moments(), self.free, self.basis)

        bound = -items.divergence(self.item_prior) - workers.divergence(self.worker_prior)
        item_linear, item_square = torch.zeros_like(z), torch.zeros_like(moments)
        worker_linear, worker_square = torch.zeros_like(matrices), torch.zeros_like(forms)
        for worker, a, b, total, net in self.labels.chunks():
            form, matrix, half = forms.index_select(0, worker), matrices.index_select(0, worker), net / 2
            m_a, m_b, z_a, z_b = _rows(moments, a), _rows(moments, b), _rows(z, a), _rows(z, b)
            formed_a = m_a @ form
            xi = (formed_a * m_b).sum(2).clamp(min=1e-18).sqrt()
            bound += (total * (logsigmoid(xi) - xi / 2)).sum()
            load = (total * torch.tanh(xi / 2) / (4 * xi))[..., None]
            m_b, signed_a, signed_b = m_b.mul_(load), z_a * half[..., None], z_b * half[..., None]
            for at, linear, square in (
                (a, signed_b @ matrix, m_b @ form),
                (b, signed_a @ matrix, formed_a.mul_(load)),
            ):
                item_linear.index_add_(0, at.flatten(), linear.flatten(0, 1))
                item_square.index_add_(0, at.flatten(), square.flatten(0, 1))
            worker_linear.index_add_(0, worker, z_a.mT @ signed_b)
            worker_square.index_add_(0, worker, m_a.mT @ m_b)
        bound += (worker_linear * matrices).sum()

        # A coefficient of the upper triangle is shared between two entries of the full matrix.
        square = torch.einsum("np,pij->nij", item_square / self.basis.sum((1, 2)), self.basis)
        return Pass(
            float(bound),
            Gaussians.best(item_linear[:, :d] - 2 * square[:, :d, d], square[:, :d, :d], self.item_prior),
            Gaussians.best(
                torch.einsum("jpq,spq->js", worker_linear, self.free),
                _regroup(worker_square, self.basis, self.free),
                self.worker_prior,
            ),
        )


def _regroup(products: Tensor, source: Tensor, target: Tensor) -> Tensor:
    """Read a table over (ij, kl) as one over (ik, jl), each index pair written in a basis of matrices.

    E[A²] = Σ E[V_ij V_kl] E[z_a,i z_a,k] E[z_b,j z_b,l], so this leads from a worker's moments to the form on
    the items' moments, and back. (w, s, s), (s, r, r), (t, r, r) -> (w, t, t)
    """
    r, source, target = source.shape[1], source.flatten(1), target.flatten(1)
    full = (source.T @ products @ source).view(-1, r, r, r, r).transpose(2, 3)
    return target @ full.reshape(-1, r * r, r * r) @ target.T


def _rows(table: Tensor, index: Tensor) -> Tensor:
    """``table[index]``, by a faster kernel. (n, d), (blocks, width) -> (blocks, width, d)"""
    return table.index_select(0, index.flatten()).view(*index.shape, -1)
