"""Change the number of clusters of given labels, by the merges that cost least or by splitting the largest."""

import torch
from torch import Tensor

from tricc.core.inference import flat_fit
from tricc.core.inference.fit import Task
from tricc.core.inference.starts import halves
from tricc.core.labels import arange, compact, sizes


def resize(task: Task, labels: Tensor, points: Tensor, wanted: int) -> Tensor:
    """Return labels with exactly ``wanted`` clusters, for any number from 1 to n."""
    labels, k = compact(labels)
    while k < wanted:
        counts, side = sizes(labels, k), halves(points, labels, k)
        largest = counts.argsort(descending=True, stable=True).argsort() < wanted - k
        side = torch.where((largest & (2 * counts > counts.max()))[labels], side, 0)
        labels, k = compact(2 * labels + side)
    if k > wanted:
        noise = flat_fit.error_rate(task.kind, *flat_fit.tally(task.rows, task.kind, labels))
        scores, cells = flat_fit.objective(task.kind, noise), task.rows.cells(labels, k)
        while k > wanted:
            every = arange(k, labels)
            gains = torch.where(every[:, None] < every, flat_fit.merge_gains(cells, scores), -(2**62))
            kept, leaving = divmod(int(gains.argmax()), k)
            step, k = compact(torch.where(every == leaving, kept, every))
            labels, cells = step[labels], cells.cells(step, k)
    return labels
