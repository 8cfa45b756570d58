"""The paper's constraint graph, for users who want to see which answers contradict each other."""

from typing import Any

import numpy as np
import torch

from tricc.core.paper import graph
from tricc.core.paper.pairs import fold_with_index
from tricc.core.shared.flat import paper_rows
from tricc.errors import InputError
from tricc.methods.base import seed_of
from tricc.support import memory
from tricc.support.devices import Device
from tricc.support.names import MOST_CENTRAL, ODD_ONE_OUT
from tricc.triplets import Triplets, as_triplets, rows_of, with_rows


class ConstraintGraph:
    """Two rows are joined by an edge if one puts a pair of items together and the other puts it apart.

    The graph is covered as in Ls-AD-VC: by Approx-VC, and then without its redundant vertices.

    Parameters
    ----------
    X, kind, weights, device, random_state
        As in ``tricc.cluster``. A row of weight w counts as w equal vertices.

    Attributes
    ----------
    vertices : Triplets
        The v rows that the arrays below refer to: the usable answers, in order. Of m most-central answers,
        answer i, (a, b, c), gives the odd-one-out rows i, (b, a, c), and m + i, (c, a, b).
    matched : (v,) int array
        Approx-VC's cover, a maximal matching: how much of each row's weight is in it.
    cover : (v,) bool array
        That cover without its redundant vertices.
    consistent : Triplets
        The rows outside ``cover``. No two of them conflict, and every other row conflicts with one of them.
    lower_bound : int
        The size of the matching. No clustering costs less.
    """

    def __init__(
        self,
        X: Any,
        *,
        kind: str | None = None,
        weights: Any = None,
        device: Device = "auto",
        random_state: int | None = 0,
    ) -> None:
        answers, generator = as_triplets(X, kind, weights=weights), torch.Generator()
        if not len(answers):
            raise InputError("There are no answers: the input has no rows.")
        if rows_of(answers).shared:
            raise InputError("The constraint graph needs all the answers in one process.")
        with memory.explained():
            self.vertices = _paper_triplets(answers.to(device))
            rows = rows_of(self.vertices)
            graph.check_size(rows)
            folded, vertex = fold_with_index(rows)
            found = graph.cover(folded, generator.manual_seed(seed_of(random_state)))
            matched = folded.ones().scatter_add(0, found.unmatched, -found.copies)
            kept = rows.zeros(len(folded), dtype=torch.bool).scatter_(0, found.kept, True)[vertex]
            self.matched: np.ndarray = graph.draw(matched, vertex, rows.ones()).cpu().numpy()
            self.cover: np.ndarray = ~kept.cpu().numpy()
            self.consistent = self.vertices[kept]
        self.lower_bound = found.lower_bound

    def edges(self) -> np.ndarray:
        """Every two positions i < j in ``vertices`` that conflict, sorted. -> (e, 2)

        The list grows with the square of the answers per pair of items; one that cannot fit is refused.
        """
        with memory.explained():
            return graph.edges(rows_of(self.vertices)).cpu().numpy()

    def __repr__(self) -> str:
        sizes = f"{self.vertices.n_answers:,} vertices, {self.consistent.n_answers:,} consistent"
        return f"ConstraintGraph({sizes}, lower bound {self.lower_bound:,})"


def _paper_triplets(answers: Triplets) -> Triplets:
    if answers.kind != MOST_CENTRAL:
        return answers
    return with_rows(answers, paper_rows(rows_of(answers), answers.kind), ODD_ONE_OUT)
