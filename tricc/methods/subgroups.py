"""Fits to the answers of some of the workers."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from sklearn.base import clone

from tricc.core.shared.block import CLICKED
from tricc.core.shared.rows import Rows
from tricc.core.views.sample import units_of
from tricc.errors import InputError
from tricc.methods.base import TripletClusterer
from tricc.support.words import counted
from tricc.triplets import Triplets, questions_of, rows_of

UNITS_PER_HELD_OUT = 8
LEAST_HELD_OUT_Z = 2.33  # the 1% level


class Subgroups:
    """Fits a copy of ``estimator`` to each set of workers that is asked for, once. A set is a mask (w,).

    If the estimator is fitted, it stands for the set of all workers.
    """

    def __init__(self, answers: Triplets, estimator: TripletClusterer) -> None:
        self.answers, self.estimator = answers, estimator
        self._fits: dict[bytes, tuple[Any, list[warnings.WarningMessage]]] = {}
        self._verdicts: dict[bytes, bool] = {}

    def model(self, members: np.ndarray) -> Any:
        return self._fit(members)[0]

    def held_back(self, members: np.ndarray) -> list[warnings.WarningMessage]:
        """What the fit would have warned of."""
        return self._fit(members)[1]

    def has_structure(self, members: np.ndarray) -> bool:
        """Whether these workers' answers show structure, which also predicts some that it has not seen.

        A fit's own verdict is not enough. These workers were picked by their answers, and a file may not
        say which rows came from one grid, in which even random clicks agree with each other.
        """
        if (key := members.tobytes()) not in self._verdicts:
            model = self.model(members)
            self._verdicts[key] = model.structure_ != "none" and (
                held_out_z(self.estimator, answers_of(self.answers, members)) > LEAST_HELD_OUT_Z
            )
        return self._verdicts[key]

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


def held_out_z(estimator: TripletClusterer, answers: Triplets) -> float:
    """By how many standard errors a fit to most of the answers predicts the others better than chance."""
    units = units_of(rows_with_people(answers), answers.kind).cpu().numpy()
    held = np.random.default_rng(0).permutation(units.max() + 1)[units] % UNITS_PER_HELD_OUT == 1
    if not held.any():
        return 0.0
    test = answers[held].to("cpu")
    chances = quiet_fit(estimator, answers[~held])[0].predict_proba(test)[:, CLICKED[answers.kind]]
    chances -= 1 / chances.shape[1]
    weights, units = rows_of(test).ones().numpy(), units[held]
    gains = weights * chances[:, 0]
    # The rows of a unit may depend on one another, and then vary more than random clicks would.
    observed = np.square(np.bincount(units, gains - weights * gains.sum() / weights.sum())).sum()
    by_chance = weights @ np.square(chances).mean(1)
    return float(gains.sum() / np.sqrt(max(observed, by_chance, 1e-12)))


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
