"""Where an embedding starts: at the spectral coordinates that the default method uses too."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from tricc.core.shared import spectral
from tricc.methods.base import Problem

JITTER = 0.01  # parts the items whose answers are alike, and fills the dimensions that a small group lacks


def spectral_start(problem: Problem, dimensions: int) -> Tensor:
    """Coordinates of about unit variance, for each connected group on its own. -> (n, dimensions)"""
    rows, generator = problem.rows, problem.generator
    parts = []
    for part in problem.parts(rows):
        points = spectral.coordinates(part, problem.answers.kind, part.degrees(), generator, dimensions)[0]
        points = (points - points.mean(0))[:, :dimensions]
        parts.append(pad(points / points.std(0), (0, dimensions - points.shape[1])))
    noise = torch.randn(rows.n_items, dimensions, dtype=torch.float64, generator=generator, device="cpu")
    return problem.joined(parts) + JITTER * noise.to(rows.device)
