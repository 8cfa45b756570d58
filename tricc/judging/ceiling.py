"""The noise ceiling: how many answers any model could predict, given how often people disagree."""

from typing import Any

import numpy as np

from tricc.core.shared.block import CLICKED
from tricc.errors import InputError
from tricc.judging.intervals import share_of
from tricc.support.names import ANCHOR
from tricc.triplets import as_triplets, rows_of

LEAST_QUESTIONS = 20  # that repeat, unless the study has no others
LEAST_REPEATS = 30  # answers beyond the first of their question


def noise_ceiling(X: Any, *, kind: str | None = None, weights: Any = None) -> tuple[float, float] | None:
    """A low and a high bound on the share of the answers that the best possible model would predict.

    Both are the share of the answers to repeated questions that side with their question's majority. The low
    bound takes the majority of the other answers, and the high bound counts the answer itself too. A tie
    among t picks earns 1 / t. The bounds close in as the repeats of each question grow.

    Returns None if too few questions repeat, or if the repeats agree less often than random clicks would, as
    they do in a file from which duplicate rows were removed.

    ``X``, ``kind`` and ``weights`` are as in ``tricc.cluster``.
    """
    answers = as_triplets(X, kind, weights=weights).to("cpu")
    if rows_of(answers).shared:
        raise InputError("The noise ceiling needs all the answers in one process.")
    if not len(answers):
        return None
    votes = _votes(answers.rows.numpy(), rows_of(answers).ones().numpy(), answers.kind)
    repeated = votes[votes.sum(1) > 1]
    if len(repeated) < min(LEAST_QUESTIONS, len(votes)) or repeated.sum() - len(repeated) < LEAST_REPEATS:
        return None
    options = votes.shape[1]
    others = repeated[:, None] - np.eye(options, dtype=np.int64)  # (question, the pick left out, option)
    best = others == others.max(2, keepdims=True)
    hits = best.diagonal(axis1=1, axis2=2) / best.sum(2)
    low = share_of(hits.ravel(), repeated.ravel(), [np.arange(hits.size) // options])
    if low.high + (low.high - low.value) < 1 / options:  # below chance by twice the interval's reach
        return None
    return low.value, float(repeated.max(1).sum() / repeated.sum())


def _votes(rows: np.ndarray, weights: np.ndarray, kind: str) -> np.ndarray:
    """How often each option of each distinct question was picked. (m, 3), (m,) -> (questions, options)"""
    n, picked = rows.max() + 1, rows[:, CLICKED[kind][0]]
    options = np.sort(rows[:, list(CLICKED[kind])], axis=1)
    a, b, c = (rows[:, 0], *options.T) if kind == ANCHOR else options.T
    question = np.unique(np.unique(a * n + b, return_inverse=True)[1] * n + c, return_inverse=True)[1]
    votes = np.zeros((question.max() + 1, options.shape[1]), dtype=np.int64)
    np.add.at(votes, (question, (options == picked[:, None]).argmax(1)), weights)
    return votes
