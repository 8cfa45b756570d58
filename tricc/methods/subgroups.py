"""Fits to the answers of some of the workers."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from sklearn.base import clone

from tricc.core.shared.rows import Rows
from tricc.errors import InputError
from tricc.methods.base import TripletClusterer
from tricc.support.words import counted
from tricc.triplets import Triplets, questions_of, rows_of


class Subgroups:
    """Fits a copy of ``estimator`` to each set of workers that is asked for, once. A set is a mask (w,).

    If the estimator is fitted, it stands for the set of all workers.
    """

    def __init__(self, answers: Triplets, estimator: TripletClusterer) -> None:
        self.answers, self.estimator = answers, estimator
        self._fits: dict[bytes, tuple[Any, list[warnings.WarningMessage]]] = {}

    def model(self, members: np.ndarray) -> Any:
        return self._fit(members)[0]

    def held_back(self, members: np.ndarray) -> list[warnings.WarningMessage]:
        """What the fit would have warned of."""
        return self._fit(members)[1]

    def _fit(self, members: np.ndarray) -> tuple[Any, list[warnings.WarningMessage]]:
        if members.all() and hasattr(self.estimator, "labels_"):
            return self.estimator, []
        if (key := members.tobytes()) not in self._fits:
            try:
                self._fits[key] = quiet_fit(self.estimator, answers_of(self.answers, members))
            except InputError as error:
                if members.all():
                    raise
                raise InputError(f"In the view of {counted(members.sum(), 'worker')}: {error}") from None
        return self._fits[key]


def quiet_fit(estimator: TripletClusterer, answers: Triplets) -> tuple[Any, list[warnings.WarningMessage]]:
    """A fitted copy of the estimator, and the warnings that were held back."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return clone(estimator).fit(answers), caught


def answers_of(answers: Triplets, members: np.ndarray) -> Triplets:
    """The answers of the workers in a mask (w,), as if nobody else had taken part."""
    assert answers.workers is not None and answers.worker_ids is not None
    if members.all():
        return answers
    wanted = torch.from_numpy(members).to(answers.device)
    part = answers[wanted[answers.workers]]
    part.workers, part.worker_ids = (wanted.cumsum(0) - 1)[part.workers], answers.worker_ids[members]
    return part


def rows_with_people(answers: Triplets) -> Rows:
    """The core's view of the answers, with who gave each and to which question."""
    return replace(rows_of(answers), workers=answers.workers, questions=questions_of(answers))


def judged_by(model: TripletClusterer, workers: np.ndarray) -> np.ndarray | None:
    """The attention of the workers with these ids and their chance of being careless, if the fit has them.

    -> (2, w)
    """
    known = model.attention_ or {}
    if not known.keys() >= set(workers.tolist()):
        return None
    places = {worker: place for place, worker in enumerate(known)}
    table = np.stack([list(known.values()), vars(model)["_careless"]])
    return table[:, [places[worker] for worker in workers.tolist()]]
