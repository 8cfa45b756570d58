"""The rule for stopping a study: whether its resamples agree, and finer clusters have had their chance."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from torch import Tensor

from tricc.core.shared.labels import sizes
from tricc.core.shared.resampling import Verdict
from tricc.core.shared.rows import Rows
from tricc.support.study_size import answers_needed

DOUBTFUL_CONFIDENCE = 0.795  # it reads less than 80%, as in the report
LEAST_SUPPORT = 0.9  # the share of the resamples with the study's own verdict and number of clusters
MOST_MOVING = 0.05  # the share of the items that may change their cluster in a resample
PROBES_PER_ITEM = 4  # answers about three items of one cluster; with fewer, sure clusters often split later
PATIENCE = 4  # times the answers that fine clusters need, after which a lack of structure is believed


class Outlook(Enum):
    """What more answers would do."""

    OPEN = auto()
    UNPROBED = auto()  # the resamples agree, but finer clusters could hide
    SETTLED = auto()
    HOPELESS = auto()  # many answers show no structure


@dataclass(frozen=True, eq=False)
class Stability:
    """What the answers so far say. Only the largest connected group of items is fitted."""

    kind: str
    verdict: Verdict
    resampled: list[Verdict]
    labels: np.ndarray  # of that group's items
    confidence: np.ndarray  # likewise; NaN if there is no structure
    n_answers: int  # about them
    probed: bool  # whether finer clusters have had their chance to show
    n_new: int  # items that no answer mentions
    n_apart: int  # items in the other groups

    @property
    def n_items(self) -> int:
        return len(self.labels) + self.n_new + self.n_apart

    @property
    def n_in_doubt(self) -> int:
        return self.n_items - int((self.confidence >= DOUBTFUL_CONFIDENCE).sum())

    @property
    def support(self) -> float:
        return self.resampled.count(self.verdict) / len(self.resampled)

    @property
    def outlook(self) -> Outlook:
        if self.n_new or self.n_apart:
            return Outlook.OPEN
        if self.verdict.structure == "none":
            enough = PATIENCE * answers_needed(self.n_items, self.kind)[1]
            return Outlook.HOPELESS if self.n_answers >= enough else Outlook.OPEN
        if self.support < LEAST_SUPPORT or 1 - self.confidence.mean() > MOST_MOVING:
            return Outlook.OPEN
        return Outlook.SETTLED if self.probed else Outlook.UNPROBED


def is_probed(rows: Rows, labels: Tensor, k: int) -> bool:
    """Whether enough answers lie within clusters. Of a small cluster, half of its triples are enough."""
    cells, size = rows.cells(labels, k), sizes(labels, k).double()
    within = (cells.ones() * (cells.columns == cells.columns[0]).all(0)).sum()
    triples = size * (size - 1) * (size - 2) / 6
    return bool(within >= (PROBES_PER_ITEM * size).minimum(triples / 2).sum())
