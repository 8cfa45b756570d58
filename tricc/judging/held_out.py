"""How well a model predicts answers that its fit did not see."""

import warnings
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import clone

from tricc.core.shared.block import PAIRS
from tricc.errors import InputError, TriccWarning
from tricc.judging.ceiling import noise_ceiling
from tricc.judging.intervals import Estimate, share_of
from tricc.methods.base import TripletClusterer, seed_of
from tricc.support import ids
from tricc.support.names import ANCHOR
from tricc.triplets import Triplets, as_triplets, questions_of, rows_of, with_names

MANY_WORKERS = 10  # from so many, their differences are measured well enough to widen an interval


@dataclass(frozen=True)
class HeldOut:
    """The accuracy on held-out answers."""

    by_clusters: Estimate
    by_map: Estimate | None  # None if the method makes no map
    chance: float
    ceiling: tuple[float, float] | None
    n_answers: int
    n_questions: int
    n_unknown: int  # answers about an item that the fit did not see, which earn chance
    share: float | None = None  # of the study's questions; None for a test set of its own


def held_out_accuracy(model: TripletClusterer, answers: Triplets, test: Any) -> HeldOut:
    """Judge a model that was fitted to ``answers``.

    ``test`` is other answers, or the share of the questions that a second fit must leave out and predict.
    """
    if not isinstance(test, Real):
        test = comparable(as_triplets(test, answers.kind), answers)
        return _scored(model, test, noise_ceiling(test) or noise_ceiling(answers))
    parts = split(answers, check_share(test), model.random_state)
    if parts is None:
        raise InputError("There is only one question, so none can be held out.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TriccWarning)  # the fit on all the answers has spoken
        try:
            second = clone(model).fit(parts[0])
        except InputError as error:
            raise InputError(f"The fit without the held-out answers failed: {error}") from None
    return replace(_scored(second, parts[1], noise_ceiling(answers)), share=float(test))


def check_share(share: Any) -> float:
    if not 0 < share < 1:
        raise InputError(f"The share of the questions to hold out must lie between 0 and 1; got {share!r}.")
    return float(share)


def comparable(test: Triplets, answers: Triplets) -> Triplets:
    """The test answers, checked to be about the items of ``answers``."""
    if test.kind != answers.kind:
        raise InputError(f"The test holds {test.kind} answers, and the study {answers.kind} answers.")
    if not len(test):
        raise InputError("The test has no answers.")
    if isinstance(answers.items[0], str) and not isinstance(test.items[0], str):
        test = with_names(test)
    if not (_places(test, answers.items) >= 0).any():
        raise InputError(
            f"The test and the study have no item in common: the test has {test.items.tolist()[0]!r}, "
            f"and the study {answers.items.tolist()[0]!r}."
        )
    return test


def split(answers: Triplets, share: float, random_state: Any) -> tuple[Triplets, Triplets] | None:
    """The answers to fit, and those to a ``share`` of the questions. None if there is only one question."""
    question = question_numbers(answers)
    count = int(question.max()) + 1
    if count == 1:
        return None
    order = np.random.default_rng(seed_of(random_state)).permutation(count)
    held = (order < min(max(round(share * count), 1), count - 1))[question]
    return answers[~held], answers[held]


def question_numbers(answers: Triplets) -> np.ndarray:
    """Number the rows by what was shown, so that all repeats of a question share a number. -> (m,)

    A question is a set of three items, or a whole ranking or grid with its anchor. It is known by the sum of
    its items' random 64-bit codes.
    """
    answers, n = answers.to("cpu"), answers.n_items
    rows, screens = answers.rows.numpy(), questions_of(answers)
    codes = np.random.default_rng(0).integers(2**64, size=2 * n, dtype=np.uint64)
    if screens is None:
        return np.unique(codes[rows].sum(1), return_inverse=True)[1]
    screen = np.unique(screens.numpy(), return_inverse=True)[1]
    if answers.kind == ANCHOR:
        rows[:, 0] += n
    owners, shown = np.divmod(np.unique(screen[:, None] * 2 * n + rows), 2 * n)
    sums = np.zeros(screen.max() + 1, dtype=np.uint64)
    np.add.at(sums, owners, codes[shown])
    return np.unique(sums, return_inverse=True)[1][screen]


def _scored(model: TripletClusterer, test: Triplets, ceiling: tuple[float, float] | None) -> HeldOut:
    test = test.to("cpu")
    rows, weights = _places(test, model.items_)[test.rows.numpy()], rows_of(test).ones().numpy()
    groupings = [question_numbers(test)]
    if test.workers is not None and len(test.workers.unique()) >= MANY_WORKERS:
        groupings.append(test.workers.numpy())

    def accuracy(by: str) -> Estimate:
        return share_of(model._predictor(by).hits(rows), weights, groupings)

    return HeldOut(
        by_clusters=accuracy("clusters"),
        by_map=None if model.embedding_ is None else accuracy("map"),
        chance=1 / len(PAIRS[test.kind]),
        ceiling=ceiling,
        n_answers=test.n_answers,
        n_questions=int(groupings[0].max()) + 1,
        n_unknown=int(weights[((rows < 0) | (model.labels_[rows] < 0)).any(1)].sum()),
    )


def _places(test: Triplets, items: np.ndarray) -> np.ndarray:
    """The test's items among ``items``, or −1. As text, since only one file may have read 7 as a name."""
    return ids.positions(test.items.astype(str), items.astype(str))
