"""A new item on a frozen map, where a pair's logit is minus its distance (plus, for most-central answers).

Each class is a Student distribution with a width of its own along each axis. That of no cluster is as wide as
the whole map, and reaches along one more axis, since such an item may differ in a way that no known one does.

A class's marginal likelihood is found by multiple importance sampling. The particles, which are draws from
the classes, suffice for a few answers. Many answers leave a region too small for them to hit, so more draws
come from Laplace approximations to the posterior under the likeliest classes.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from tricc.core.new_items.answers import Answers, log_likelihood, pair_chances
from tricc.core.new_items.models import ItemModel
from tricc.core.shared.draws import draw
from tricc.core.shared.labels import sizes
from tricc.core.shared.starts import means
from tricc.support.names import MOST_CENTRAL

PARTICLES, LEAST_PER_CLASS = 1024, 16
TAILS = 16  # Student's degrees of freedom
POOLED_ITEMS = 8  # a cluster's widths are drawn towards the common ones as by this many items
LEAST_TRUE_SHARE = 0.3  # of a cluster's variance on the map; the rest may be error
OFF_MAP_SHARE = 0.2  # of the map's total variance: that of the class of no cluster along the extra axis
LEAST_VARIANCE = 0.01  # added to squared widths and distances
FITTED_CLUSTERS = 2  # the likeliest get a Laplace approximation, as does the class of no cluster
SCORING_STEPS, LAPLACE_DRAWS = 12, 64


@dataclass(frozen=True, eq=False)
class MapModel(ItemModel):
    """The axes are those along which the clusters are widest, and then the one that no known item uses."""

    sign: int  # of a distance in a logit
    points: Tensor  # (n, d)
    variances: Tensor  # (n,) of each point's posterior, summed over the axes
    centres: Tensor  # (k + 1, d)
    widths: Tensor  # (k + 1, d)
    particles: Tensor  # ((k + 1) × r, d)
    noise: Tensor  # (LAPLACE_DRAWS, d) standard normal

    @classmethod
    def of(cls, points: Tensor, variances: Tensor, attention: float, labels: Tensor, kind: str) -> Self:
        """(n, d), (n,), and the labels (n,) of k clusters. The draws are the same in every call."""
        (n, d), k = points.shape, int(labels.max()) + 1
        offsets = points - means(points, labels, k)[labels]
        axes = torch.linalg.eigh(offsets.T @ offsets)[1]
        points, offsets = (points - points.mean(0)) @ axes, offsets @ axes
        counts, error = sizes(labels, k)[:, None], variances[:, None] / d
        pooled = offsets.square().sum(0) / max(n - k, 1)
        seen = means(offsets.square(), labels, k) * counts + POOLED_ITEMS * pooled
        seen = seen / (counts - 1 + POOLED_ITEMS) + LEAST_VARIANCE
        # Part of a cluster's width is the error of its items' positions, which its centre partly corrects.
        within = (seen - means(error, labels, k)).maximum(LEAST_TRUE_SHARE * seen)
        trust = within[labels] / (within[labels] + error)
        whole = points.square().mean(0) + LEAST_VARIANCE
        outside = torch.cat([whole, whole.sum()[None] * OFF_MAP_SHARE])
        inside = pad(within + seen / counts, (0, 1), value=LEAST_VARIANCE)
        widths = torch.cat([inside, outside[None]]).sqrt().float()
        centres = pad(means(points, labels, k), (0, 1, 0, 1)).float()
        points, variances = points - (1 - trust) * offsets, (trust * error).sum(1)

        generator, r = torch.Generator().manual_seed(0), max(PARTICLES // (k + 1), LEAST_PER_CLASS)

        def normal(count: int, width: int) -> Tensor:
            return torch.randn(count, width, generator=generator, dtype=torch.float32, device="cpu")

        student = normal(r, d + 1) * normal(r, TAILS).square().mean(1, keepdim=True).rsqrt()
        particles = torch.addcmul(centres[:, None], widths[:, None], student).flatten(0, 1)
        return cls(
            labels,
            torch.ones_like(variances, dtype=torch.float32),
            attention,
            1 if kind == MOST_CENTRAL else -1,
            pad(points, (0, 1)).float(),
            variances.float(),
            centres,
            widths,
            particles,
            normal(LAPLACE_DRAWS, d + 1),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.centres), len(self.particles) // len(self.centres)

    def chances(self, partners: Tensor, offered: Tensor, draws: Tensor | None = None) -> Tensor:
        places = self.particles[None] if draws is None else draws
        return self._chances(partners, offered, self._distances(partners, places))

    def draws(self, answers: Answers, lots: Tensor) -> Tensor:
        """-> (b, classes × s, d)"""
        places, weights = self._importance_sample(answers)
        return places.take_along_dim(draw(weights.softmax(2), lots).flatten(1)[..., None], 1)

    def evidence(self, answers: Answers) -> tuple[Tensor, Tensor]:
        """The second result is the posterior's mean and, in a last column, its variance. -> (b, d + 1)"""
        places, weights = self._importance_sample(answers)
        shares = weights.logsumexp(1).softmax(1)
        mean = (shares[:, None] @ places).squeeze(1)
        variance = (shares * (places - mean[:, None]).square().sum(2)).sum(1, keepdim=True)
        return weights.logsumexp(2), torch.cat([mean, variance], 1)

    def with_partners(self, labels: Tensor, confidence: Tensor, places: Tensor) -> Self:
        return replace(
            self,
            labels=torch.cat([self.labels, labels]),
            reliability=torch.cat([self.reliability, confidence]),
            points=torch.cat([self.points, places[:, :-1]]),
            variances=torch.cat([self.variances, places[:, -1]]),
        )

    def _importance_sample(self, answers: Answers) -> tuple[Tensor, Tensor]:
        """Places (b, p, d), and log-weights (b, classes, p) whose sums are the marginal likelihoods."""
        (classes, r), b = self.shape, len(answers.chosen)
        at_particles = self.log_likelihoods(answers)
        by_class = at_particles.view(b, classes, r)
        likeliest = by_class[:, :-1].logsumexp(2).argsort(dim=1, descending=True, stable=True)
        fitted = pad(likeliest[:, :FITTED_CLUSTERS], (0, 1), value=classes - 1)
        starts = self.particles[fitted * r + by_class.argmax(2).gather(1, fitted)]
        modes, factors = self._laplace(answers, starts, fitted)
        steps = torch.linalg.solve_triangular(factors, self.noise, upper=False, left=False)
        draws = (modes[:, :, None] + steps).flatten(1, 2)

        places = torch.cat([self.particles.expand(b, -1, -1), draws], 1)
        likelihoods = torch.cat([at_particles, self._log_likelihoods_at(answers, draws)], 1)
        priors = torch.cat([self._at_particles.expand(b, -1, -1), self._log_densities(draws)], 1).mT
        from_laplace = _log_normal(places, modes, factors).logsumexp(1) + math.log(LAPLACE_DRAWS)
        proposed = torch.logaddexp(priors.logsumexp(1) + math.log(r), from_laplace)
        return places, priors + (likelihoods - proposed)[:, None]

    def _distances(self, partners: Tensor, places: Tensor) -> Tensor:
        """Root mean square, over the partners' posteriors. (b, m, 2), (b or 1, p, d) -> (b, m, 2, p)"""
        at = self.points[partners.flatten(1)]
        own = at.square().sum(2) + self.variances[partners.flatten(1)]
        squares = (at @ places.mT).mul_(-2).add_(own[..., None]).add_(places.square().sum(2)[:, None])
        return squares.clamp_(min=0).add_(LEAST_VARIANCE).sqrt_().unflatten(1, (-1, 2))

    def _chances(self, partners: Tensor, offered: Tensor, distances: Tensor) -> Tensor:
        squares = self.points[partners].diff(dim=2).square().sum((2, 3)) + self.variances[partners].sum(2)
        return pair_chances(distances * self.sign, (squares + LEAST_VARIANCE).sqrt() * self.sign, offered)

    def _log_likelihoods_at(self, answers: Answers, places: Tensor) -> Tensor:
        """(b, p, d) -> (b, p)"""
        chances = self._chances(answers.partners, answers.offered, self._distances(answers.partners, places))
        return log_likelihood(chances, answers, self.attention_to(answers.partners))

    @cached_property
    def _at_particles(self) -> Tensor:
        return self._log_densities(self.particles)

    def _log_densities(self, places: Tensor) -> Tensor:
        """Under each class. (..., d) -> (..., k + 1)"""
        d, places, precision = places.shape[-1], places.double(), self.widths.double() ** -2
        pulls = self.centres * precision
        squares = places.square() @ precision.T - 2 * places @ pulls.T + (pulls * self.centres).sum(1)
        constant = math.lgamma((TAILS + d) / 2) - math.lgamma(TAILS / 2) - d / 2 * math.log(TAILS * math.pi)
        return (squares / TAILS).log1p().mul(-(TAILS + d) / 2).float() + constant - self.widths.log().sum(1)

    def _laplace(self, answers: Answers, places: Tensor, classes: Tensor) -> tuple[Tensor, Tensor]:
        """Fisher scoring from ``places`` (b, c, d), under normal priors like these ``classes`` (b, c).

        Returns the modes, and the Cholesky factors (b, c, d, d) of the precision there.
        """
        centres, precision = self.centres[classes], self.widths[classes] ** -2

        def log_posterior(at: Tensor) -> Tensor:
            return self._log_likelihoods_at(answers, at) - ((at - centres).square() * precision).sum(2) / 2

        height, stride = log_posterior(places), torch.ones_like(places[..., :1])
        for _ in range(SCORING_STEPS):
            slope, information = self._score(answers, places)
            factors = torch.linalg.cholesky_ex(information.double() + precision.diag_embed()).L.float()
            step = torch.cholesky_solve((slope - (places - centres) * precision)[..., None], factors)
            trial = places + stride * step.squeeze(3)
            reached = log_posterior(trial)
            better = (reached > height)[..., None]
            places, height = torch.where(better, trial, places), height.maximum(reached)
            stride = torch.where(better, (stride * 2).clamp(max=1), stride / 4)
        return places, factors

    def _score(self, answers: Answers, places: Tensor) -> tuple[Tensor, Tensor]:
        """The log-likelihood's gradient and Fisher information. (b, c, d) -> (b, c, d), (b, c, d, d)"""
        distances = self._distances(answers.partners, places)
        shares = self._chances(answers.partners, answers.offered, distances).movedim(3, 1)  # (b, c, m, 3)
        away = places[:, :, None, None] - self.points[answers.partners][:, None]
        slopes = pad(away * (self.sign / distances.movedim(3, 1))[..., None], (0, 0, 0, 1))
        slopes = slopes - (shares[..., None] * slopes).sum(3, keepdim=True)  # of each pair's log-chance
        attention, chosen = self.attention_to(answers.partners)[:, None], answers.chosen[:, None, :, None]
        attentive = shares.take_along_dim(chosen, 3).squeeze(3) * attention
        attentive /= attentive + (1 - attention) / answers.offered.sum(2)[:, None]
        loads = (attentive * answers.weights[:, None])[..., None]
        scaled = (slopes * (loads * shares).sqrt()[..., None]).flatten(2, 3).double()
        return (slopes.take_along_dim(chosen[..., None], 3).squeeze(3) * loads).sum(2), scaled.mT @ scaled


def _log_normal(places: Tensor, modes: Tensor, factors: Tensor) -> Tensor:
    """Under normals whose precision is L Lᵀ. (b, p, d), (b, c, d), (b, c, d, d) -> (b, c, p)"""
    squares = ((places[:, None] - modes[:, :, None]) @ factors).square().sum(3)
    scale = factors.diagonal(dim1=2, dim2=3).log().sum(2, keepdim=True)
    return scale - (squares + places.shape[2] * math.log(2 * math.pi)) / 2
