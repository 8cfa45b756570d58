"""Change the number of clusters, by the merges that cost least or by splitting the largest."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import torch
from torch import Tensor

from tricc.core.flat_model import flat_fit
from tricc.core.shared.fit import Fit, Task
from tricc.core.shared.labels import arange, compact, sizes
from tricc.core.shared.prior import log_prior
from tricc.core.shared.rows import Rows
from tricc.core.shared.starts import halves


def resize(task: Task, labels: Tensor, points: Tensor, wanted: int) -> Tensor:
    """Return labels with exactly ``wanted`` clusters, for any number from 1 to n."""
    labels, k = compact(labels)
    while k < wanted:
        counts, side = sizes(labels, k), halves(points, labels, k)
        largest = counts.argsort(descending=True, stable=True).argsort() < wanted - k
        side = torch.where((largest & (2 * counts > counts.max()))[labels], side, 0)
        labels, k = compact(2 * labels + side)
    if k > wanted:
        labels, _ = next(islice(_merged(task.kind, labels, task.rows.cells(labels, k)), k - wanted - 1, None))
    return labels


def neighbours(task: Task, fit: Fit, points: Tensor) -> list[Fit]:
    """A flat fit with one more cluster and with up to three fewer, for comparison only: no item moves."""
    finer = resize(task, fit.labels, points, min(fit.k + 1, len(points)))
    k = int(finer.max()) + 1
    finer_cells = task.rows.cells(finer, k)
    cells = finer_cells.cells(finer.new_zeros(k).scatter_reduce_(0, finer, fit.labels, "amax"), fit.k)
    doubt = fit.evidence - fit.log_likelihood - log_prior(sizes(fit.labels, fit.k))
    found = []
    for labels, counted in ((finer, finer_cells), *islice(_merged(task.kind, fit.labels, cells), 3)):
        k = counted.n_items
        likelihood = flat_fit.log_likelihood(
            task.kind, *flat_fit.tally(counted, task.kind, arange(k, labels))
        )
        evidence = likelihood + log_prior(sizes(labels, k)) + doubt
        found.append(replace(fit, labels=labels, k=k, log_likelihood=likelihood, evidence=evidence))
    return found


def _merged(kind: str, labels: Tensor, cells: Rows) -> Iterator[tuple[Tensor, Rows]]:
    """The labels and their cells after each merge, down to one cluster."""
    k = cells.n_items
    scores = flat_fit.objective(kind, flat_fit.noise_under(cells, kind, arange(k, labels)))
    while k > 1:
        every = arange(k, labels)
        gains = torch.where(every[:, None] < every, flat_fit.merge_gains(cells, scores), -(2**62))
        kept, leaving = divmod(int(gains.argmax()), k)
        step, k = compact(torch.where(every == leaving, kept, every))
        labels, cells = step[labels], cells.cells(step, k)
        yield labels, cells
