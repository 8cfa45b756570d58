"""How settled a study is."""

from dataclasses import dataclass

import numpy as np

IN_DOUBT = 0.795  # a confidence that reads less than 80%, as in the report
SETTLED, CLOSE = 0.01, 0.05  # the shares of the items that a repeat of the study is expected to move
PATIENCE = 100  # answers an item, after which a lack of structure is believed


@dataclass(frozen=True, eq=False)
class Standing:
    """What the answers so far say. Only the largest connected group of items is fitted."""

    structure: str  # as ``AutoClustering.structure_``
    k: int
    confidence: np.ndarray  # of that group's items; NaN if there is no structure
    n_answers: int  # about them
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
        """What more answers would do: "open", "close", "settled", or "hopeless" where nothing will show."""
        if self.n_new or self.n_apart:
            return "open"
        if self.structure == "none":
            return "hopeless" if self.n_answers >= PATIENCE * self.n_items else "open"
        moving = 1 - self.confidence.mean()
        return (
            "settled" if moving < SETTLED and not self.n_in_doubt else "close" if moving < CLOSE else "open"
        )
