"""Groups of workers who see the items differently, with a clustering for each."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from sklearn.base import clone

from tricc.api import build_estimator
from tricc.core.rows import Rows
from tricc.core.views import division
from tricc.errors import InputError
from tricc.methods.base import TripletClusterer, seed_of
from tricc.support import ids
from tricc.support.devices import Device
from tricc.support.memory import explained
from tricc.support.progress import progress_bar
from tricc.support.words import counted
from tricc.triplets import Triplets, as_triplets, questions_of, rows_of


class View(NamedTuple):
    """Workers who judge alike.

    Attributes
    ----------
    workers : array of their ids, sorted
    model : the estimator, fitted to their answers alone. Its ``items_`` are those of the whole study.
    """

    workers: np.ndarray
    model: Any


def views(
    X: Any,
    *,
    method: str = "auto",
    kind: str | None = None,
    device: Device = "auto",
    random_state: int | None = 0,
    weights: Any = None,
    workers: Any = None,
    items: Any = None,
    **options: Any,
) -> list[View]:
    """Find the groups of workers who judge by different things, and cluster the items for each.

    Returns the views, the one with the most workers first; a single one if the workers agree. Every worker is
    in one view, and those who click at random are in the first.

    The arguments are those of ``cluster``, which fits each view. The answers must say who gave them.
    """
    estimator = build_estimator(method, kind=kind, device=device, random_state=random_state, **options)
    answers = as_triplets(X, kind, weights=weights, workers=workers, items=items)
    everyone = workers_to_divide(answers)
    return differing_views(answers, estimator) or [View(everyone.copy(), estimator.fit(answers))]


def differing_views(answers: Triplets, estimator: TripletClusterer) -> list[View]:
    """Two or more views, each fitted by a copy of the estimator; none if the workers agree."""
    everyone, answers = workers_to_divide(answers), answers.to(estimator.device)
    generator = _generator(estimator.random_state)
    with explained(), progress_bar("comparing workers", show=estimator.progress) as bar:
        groups = division.divide(_rows(answers), answers.kind, len(everyone), generator, bar.update)
    own, rest, fits = groups.cpu().numpy(), np.ones(len(everyone), dtype=bool), []
    for group in np.argsort(-np.bincount(own), kind="stable")[1 : len(np.unique(own))]:
        view, caught = _fit(answers, everyone[own == group], estimator)
        if getattr(view.model, "structure_", None) != "none":  # or there would be nothing to show
            fits.append((view, caught))
            rest &= own != group
    if fits:
        fits.insert(0, _fit(answers, everyone[rest], estimator))
    for number, (_, caught) in enumerate(fits):
        for warning in caught:
            warnings.warn(f"View {number}: {warning.message}", warning.category, stacklevel=3)
    return [view for view, _ in fits]


def _fit(
    answers: Triplets, workers: np.ndarray, estimator: TripletClusterer
) -> tuple[View, list[warnings.WarningMessage]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return View(workers, clone(estimator).fit(answers_of(answers, workers))), caught
        except InputError as error:
            raise InputError(f"In the view of {counted(len(workers), 'worker')}: {error}") from None


def workers_to_divide(answers: Triplets) -> np.ndarray:
    """The ids of the workers, or an error that says why these answers can have no views."""
    if answers.worker_ids is None:
        raise InputError(
            "Views are groups of workers, and these answers do not say who gave them. "
            "Name the column of workers (--worker), or pass workers=."
        )
    if rows_of(answers).shared:
        raise InputError("Views cannot be found on several processes. Use one process.")
    if not len(answers):
        raise InputError("There are no answers: the input has no rows.")
    return answers.worker_ids


def clearly_divided(answers: Triplets, model: TripletClusterer) -> bool:
    """A quick test for more than one view. It misses some that ``views`` finds."""
    if answers.worker_ids is None or rows_of(answers).shared:
        return False
    return division.clearly_divided(
        _rows(answers), answers.kind, len(answers.worker_ids), _generator(model.random_state)
    )


def answers_of(answers: Triplets, workers: np.ndarray) -> Triplets:
    """The answers of some workers, given by their ids, as if nobody else had taken part."""
    assert answers.workers is not None and answers.worker_ids is not None
    known = ids.positions(answers.worker_ids, np.sort(workers)) >= 0
    wanted = torch.from_numpy(known).to(answers.device)
    part = answers[wanted[answers.workers]]
    part.workers, part.worker_ids = (wanted.cumsum(0) - 1)[part.workers], answers.worker_ids[known]
    return part


def _rows(answers: Triplets) -> Rows:
    return replace(rows_of(answers), workers=answers.workers, questions=questions_of(answers))


def _generator(random_state: int | np.random.RandomState | None) -> torch.Generator:
    return torch.Generator().manual_seed(seed_of(random_state))
