"""From questions to rows of three items: one for a choice, and several for votes, grids and rankings."""

from dataclasses import dataclass

import numpy as np

from tricc.io import limits
from tricc.io.columns import fates
from tricc.io.columns.coded_cells import EMPTY, Batch
from tricc.io.columns.coherence import in_order
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT


@dataclass(frozen=True)
class Expanded:
    """The r rows that a batch's kept questions give."""

    items: np.ndarray  # (3, r)
    origins: np.ndarray | None = None  # (r,) positions among the kept rows; None if there is one row for each
    votes: np.ndarray | None = None  # (r,)
    questions: np.ndarray | None = None  # (r,) from 0; None if each row is independent of the others

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From a value for each kept question to one for each row."""
        return values if self.origins is None else values[self.origins]


def take_picked(batch: Batch, picked: np.ndarray) -> None:
    """``picked`` (options, m) marks the chosen options. Two of three items are the closest pair."""
    if batch.kind == ANCHOR:
        take_ranks(batch, (~picked).astype(np.int16))
        return
    counts = picked.sum(0)
    kept = batch.kept(counts)
    if batch.kind != MOST_CENTRAL and np.count_nonzero(kept == 2) > len(kept) / 2:
        batch.kind, picked, counts = ODD_ONE_OUT, ~picked, 3 - counts
        batch.notes.append("each answer is the closest pair")
    batch.drop(counts != 1, fates.BAD_ANSWER)
    take_picks(batch, picked.argmax(0))


def take_ranks(batch: Batch, ranks: np.ndarray) -> None:
    """``ranks`` (options, m) is lower for the options nearer to the anchor."""
    ranks = np.where(batch.options == EMPTY, ranks.min(0), ranks)
    batch.drop(ranks.min(0) == ranks.max(0), fates.TIE)
    if len(ranks) == 2:
        take_picks(batch, ranks.argmin(0))
    else:
        batch.ranks = ranks


def take_picks(batch: Batch, picks: np.ndarray) -> None:
    """``picks`` (m,) is the one chosen option, or -1."""
    if len(batch.items) > 3:
        take_picked(batch, picks == np.arange(len(batch.options))[:, None])
    else:
        batch.items = in_order(batch.items, picks, batch.kind or ODD_ONE_OUT)


def expand(batch: Batch) -> Expanded:
    items = batch.kept(batch.items)
    if batch.votes is not None:  # each option with votes is a question of its own, with that weight
        tallies = batch.kept(batch.votes)
        origins, picks = np.nonzero(tallies.T)
        votes = tallies[picks, origins]
        if len(items) == 3:
            return Expanded(in_order(items[:, origins], picks, batch.kind or ODD_ONE_OUT), origins, votes)
        limits.check_expansion(batch.name, len(origins) * (len(items) - 2))
        rows, questions = ranked_pairs(
            batch.name, items[:, origins], picks != np.arange(len(tallies))[:, None]
        )
        return Expanded(rows, origins[questions], votes[questions], questions)
    if batch.ranks is not None:
        rows, questions = ranked_pairs(batch.name, items, batch.kept(batch.ranks))
        return Expanded(rows, questions, questions=questions)
    return Expanded(items[:3])


def ranked_pairs(name: str, items: np.ndarray, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row (anchor, u, v) wherever u ranks before v, and its question. (1 + n, m), (n, m) -> (3, r), (r,)"""
    absent = items[1:] == EMPTY
    order = np.lexsort((ranks, absent), axis=0)
    options, ranks = (np.take_along_axis(values, order, 0).T for values in (items[1:], ranks))
    n, present = options.shape[1], (options != EMPTY).sum(1, keepdims=True)
    # In sorted order, an option comes before all those from the start of the next rank on.
    rises = np.where(ranks[:, 1:] != ranks[:, :-1], np.arange(1, n), n)
    starts = np.minimum.accumulate(rises[:, ::-1], axis=1)[:, ::-1]
    counts = np.maximum(present - starts, 0).ravel()
    limits.check_expansion(name, int(counts.sum()))
    cell = np.repeat(np.arange(len(counts)), counts)
    questions, near = np.divmod(cell, n - 1)
    far = np.arange(len(cell)) + (starts.ravel() - (np.cumsum(counts) - counts))[cell]
    return np.stack([items[0, questions], options[questions, near], options[questions, far]]), questions
