"""Resamples of a study, which show how its result would vary if it were repeated.

A resample counts one half of the study twice, which varies as much as a bootstrap does. The halves are made
of whole workers where there are many, and else of whole questions. These are dealt into groups, and the
columns of a Hadamard matrix choose among them (balanced repeated replication). So one pass over the answers
serves all the resamples. Each half comes with the other half, which strays as far the opposite way.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from scipy.linalg import hadamard
from torch import Tensor

from tricc.core.shared.rows import Rows
from tricc.core.shared.sample import row_hashes

MOST_SPLITS = 31  # of the study in two
MANY_WORKERS = 10  # with equal loads
UNITS_PER_NAT = 1 << 14  # log-likelihoods are summed as whole numbers, so their order does not matter
_PRIME = 2**31 - 1

Dealer = Callable[[Rows], Tensor]  # gives some rows the numbers of their groups


class Verdict(NamedTuple):
    """What the study, or one resample, shows."""

    structure: str  # "clusters", "continuum" or "none"
    k: int


class Splits:
    """``count`` ways to split the rows in two, which give twice as many resamples."""

    def __init__(self, rows: Rows, count: int, generator: torch.Generator) -> None:
        self.count, self.n_groups = count, 1 << count.bit_length()
        self.group_of = _independent_groups(rows, self.n_groups, generator)
        #: (groups, 1 + count): the first column sums the whole study, and the others one half less the other.
        self.signs = torch.from_numpy(hadamard(self.n_groups)[:, : count + 1].copy()).float().to(rows.device)

    def surpluses(self, sums: Tensor, loads: Tensor) -> Tensor:
        """What each half holds more than the other, beyond what its size explains. In place.

        ``sums`` (1 + count, s) and the answers' ``loads`` (1 + count,) are under ``signs``. -> (count, s)
        """
        return sums[1:].addr_(loads[1:] / loads[0], sums[0], alpha=-1)

    def resampled(self, rows: Rows, terms: Tensor) -> tuple[Tensor, Tensor]:
        """The sums (s,) of the rows' ``terms`` (s, m), and how far each resample's stray (r, s), in nats."""
        table = torch.cat([rows.ones()[None], terms]).T
        groups = self.group_of(rows)[:, None].expand_as(table)
        by_group = rows.total(rows.zeros(self.n_groups, table.shape[1]).scatter_add_(0, groups, table))
        signed = self.signs.T.double() @ by_group.double()
        sums = signed[:, 1:] / UNITS_PER_NAT
        surpluses = self.surpluses(sums, signed[:, 0])
        return sums[0], torch.cat([surpluses, -surpluses])


def in_units(rows: Rows, nats: Tensor) -> Tensor:
    """Each row's nats (..., m), times its worth and its weight, as whole ``UNITS_PER_NAT``."""
    whole = (
        (nats * UNITS_PER_NAT if rows.worth is None else nats * (rows.worth * UNITS_PER_NAT)).round_().long()
    )
    return whole if rows.weights is None else whole.mul_(rows.weights)


def _independent_groups(rows: Rows, count: int, generator: torch.Generator) -> Dealer:
    """Deal the rows into groups, such that no worker, or else no question, is in two."""
    if rows.workers is not None:
        bound = int(rows.total(rows.zeros() + (rows.workers.max() + 1 if len(rows) else 0)))
        loads = rows.total(rows.zeros(bound).scatter_add_(0, rows.workers, rows.ones()))
        if loads.double().sum().square() >= MANY_WORKERS * loads.double().square().sum():
            present = (loads > 0).cumsum(0) - 1
            groups = torch.randperm(int(present[-1]) + 1, generator=generator, device="cpu") % count
            by_worker = groups.to(rows.device)[present]
            return lambda part: by_worker[part.workers]
    hashes = row_hashes(rows, generator)
    return lambda part: (hashes(part) if part.questions is None else scrambled(part.questions, 48271)) % count


def scrambled(numbers: Tensor, factor: int) -> Tensor:
    """Whole numbers below 2³¹ that look random, however regular the given ones are."""
    return ((numbers + 1) % _PRIME * factor % _PRIME).square_() % _PRIME
