"""Which answers the search for views looks at, and which of them belong together."""

from dataclasses import replace

import torch
from torch import Tensor

from tricc.core.shared.kernels import positions
from tricc.core.shared.rows import Chunk, Rows, number_keys
from tricc.support.names import ANCHOR

ROWS_PER_WORKER = 400  # a sample keeps this many answers of a worker, before it takes in more workers
FAVOURED_SHARE = 0.25  # of a sample
_LOTS, _GOLDEN = 1 << 31, 1_327_217_885  # multiples of the golden ratio draw evenly from any run of rows


def sample_of(
    rows: Rows, among: Tensor, size: int, generator: torch.Generator, favoured: Tensor | None = None
) -> tuple[Rows, Tensor]:
    """About ``size`` rows at most, by the busiest of the workers in ``among`` (w,) bool.

    Returns them with those workers numbered from 0, and their former numbers. The ``favoured`` (w,) bool
    get a share of the sample first, so that a small minority is not lost from it.
    """
    who = rows.workers
    assert who is not None
    counts = rows.zeros(len(among)).scatter_add_(0, who, who.new_ones(1).expand_as(who)).mul_(among)
    wanted = counts
    if int(counts.sum()) > size:
        wanted = counts.clamp(max=max(size // int(among.sum()), ROWS_PER_WORKER))
        order = torch.randperm(len(among), generator=generator, device="cpu").to(rows.device)
        order = order[wanted[order].argsort(descending=True, stable=True)]
        if favoured is not None:
            early = favoured[order] & ((wanted * favoured)[order].cumsum(0) <= FAVOURED_SHARE * size)
            order = order[early.long().argsort(descending=True, stable=True)]
        wanted *= torch.empty_like(wanted).index_copy_(0, order, wanted[order].cumsum(0)) <= size
    limits = wanted * _LOTS // counts.clamp(min=1)

    def drawn(span: slice, chunk: Chunk) -> Tensor:
        lots = torch.arange(span.start, span.start + len(chunk.a), device=rows.device)
        lots = lots.mul_(_GOLDEN).bitwise_and_(_LOTS - 1)
        return positions(lots < limits.index_select(0, who[span])).add_(span.start)

    sample = rows.take(torch.cat(rows.each(drawn)))
    assert sample.workers is not None
    workers, numbers = number_keys(sample.workers)
    return replace(sample, workers=numbers), workers


def units_of(rows: Rows, kind: str) -> Tensor:
    """Number the rows, alike where one worker's may depend on one another: one grid, anchor or question."""
    assert rows.workers is not None
    at, n = rows.columns.long(), rows.n_items
    if rows.questions is not None:
        question = rows.questions
    elif kind == ANCHOR:
        question = at[0]
    else:
        question = number_keys(at.amin(0) * n + at.amax(0))[1] * 3 * n + at.sum(0)
    return number_keys(rows.workers * len(rows) + number_keys(question)[1])[1]
