"""How settled a study is."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from tricc.core.shared.labels import sizes
from tricc.core.shared.rows import Rows

IN_DOUBT = 0.795  # a confidence that reads less than 80%, as in the report
SETTLED, CLOSE = 0.01, 0.05  # the shares of the items that a repeat of the study is expected to move
PROBED = 4  # answers an item about three items of one cluster; with fewer, sure clusters often split later
PATIENCE = 100  # answers an item, after which a lack of structure is believed


@dataclass(frozen=True, eq=False)
class Stability:
    """What the answers so far say. Only the largest connected group of items is fitted."""

    structure: str  # as ``AutoClustering.structure_``
    k: int
    confidence: np.ndarray  # of that group's items; NaN if there is no structure
    n_answers: int  # about them
    probed: bool  # whether finer clusters have had their chance to show
    n_new: int  # items that no answer mentions
    n_apart: int  # items in the other groups

    @property
    def n_items(self) -> int:
        return len(self.confidence) + self.n_new + self.n_apart

    @property
    def n_in_doubt(self) -> int:
        return self.n_items - int((self.confidence >= IN_DOUBT).sum())

    @property
    def outlook(self) -> str:
        """What more answers would do: "open", "unprobed", "close", "settled", or "hopeless"."""
        if self.n_new or self.n_apart:
            return "open"
        if self.structure == "none":
            return "hopeless" if self.n_answers >= PATIENCE * self.n_items else "open"
        moving = 1 - self.confidence.mean()
        if not moving < CLOSE:
            return "open"
        if not self.probed:
            return "unprobed"
        return "settled" if moving < SETTLED and not self.n_in_doubt else "close"


def is_probed(rows: Rows, labels: Tensor, k: int) -> bool:
    """Whether enough answers lie within clusters. Of a small cluster, half of its triples are enough."""
    cells, size = rows.cells(labels, k), sizes(labels, k).double()
    within = (cells.ones() * (cells.columns == cells.columns[0]).all(0)).sum()
    triples = size * (size - 1) * (size - 2) / 6
    return bool(within >= (PROBED * size).minimum(triples / 2).sum())
