"""Groups of workers who see the items differently, with a clustering for each."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import torch

from tricc.api import build_estimator
from tricc.core.views import division, quick_test
from tricc.errors import InputError
from tricc.methods.auto import AutoClustering
from tricc.methods.base import TripletClusterer, seed_of
from tricc.methods.minority_views import CARELESS_CHANCE, with_minority_views
from tricc.methods.subgroups import Subgroups, judged_by, rows_with_people
from tricc.support.devices import Device
from tricc.support.memory import explained
from tricc.support.progress import progress_bar
from tricc.triplets import Triplets, as_triplets, rows_of

MEMORY_ADVICE = "Look for views in fewer answers, or on a machine with more memory."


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
    return views_by(answers, estimator)


def views_by(answers: Triplets, estimator: TripletClusterer, *, thorough: bool = True) -> list[View]:
    """The views, each fitted by a copy of the estimator. A fitted one stands for all workers together.

    Unless ``thorough``, views are sought only among those whom that fit takes for careless.
    """
    everyone, answers = workers_to_divide(answers), answers.to(estimator.device)
    fits = judges = Subgroups(answers, estimator)
    if not isinstance(estimator, AutoClustering) or estimator.n_clusters or estimator.equal_workers:
        shared = {name: getattr(estimator, name) for name in ("device", "random_state", "progress")}
        judges = Subgroups(answers, AutoClustering(**shared))
    groups = _searched(judges, len(everyone)) if thorough else np.zeros(len(everyone), dtype=int)
    members = _members(judges, groups)
    for number, own in enumerate(members):
        for warning in fits.held_back(own):
            where = f"View {number}: " if len(members) > 1 else ""
            warnings.warn(f"{where}{warning.message}", warning.category, stacklevel=3)
    return [View(everyone[own], fits.model(own)) for own in members]


def _searched(judges: Subgroups, n_workers: int) -> np.ndarray:
    """Each worker's group, by the search of ``core.views``. -> (w,)"""
    answers, generator = judges.answers, _generator(judges.estimator.random_state)
    with explained(MEMORY_ADVICE), progress_bar("comparing workers", show=judges.estimator.progress) as bar:
        found = division.divide(rows_with_people(answers), answers.kind, n_workers, generator, bar.update)
    return found.cpu().numpy()


def _members(judges: Subgroups, groups: np.ndarray) -> list[np.ndarray]:
    """Each view as a mask of the workers, the largest first. The default method alone decides them."""
    groups = with_minority_views(judges, groups)
    first, *others = (groups == group for group in np.argsort(-np.bincount(groups), kind="stable"))
    # Workers whose answers show no structure have no view to show.
    others = [own for own in others if own.any() and judges.has_structure(own)]
    return [~np.any([np.zeros_like(first), *others], 0), *others]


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


def clearly_divided(answers: Triplets, model: Any) -> bool:
    """A quick test for several views, after a fit with attention. It misses some that ``views`` finds."""
    if answers.worker_ids is None or (judged := judged_by(model, answers.worker_ids)) is None:
        return False
    points, careless = (
        torch.from_numpy(part).to(answers.device)
        for part in (np.nan_to_num(model.embedding_), judged[1] > CARELESS_CHANCE)
    )
    return model.structure_ != "none" and quick_test.clearly_divided(
        rows_with_people(answers),
        answers.kind,
        points.double(),
        model.model_ == "flat",
        careless,
        _generator(model.random_state),
    )


def _generator(random_state: int | np.random.RandomState | None) -> torch.Generator:
    return torch.Generator().manual_seed(seed_of(random_state))
