"""``model.assign``: place new items in the clusters of a fitted model, which stays as it is."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from tricc.core.auto.dependence import design_effect
from tricc.core.new_items.map_model import MapModel
from tricc.core.new_items.models import ClusterModel, ItemModel
from tricc.core.new_items.placement import place
from tricc.core.shared.components import components
from tricc.core.shared.rows import Rows
from tricc.errors import InputError
from tricc.support import ids
from tricc.support.memory import explained
from tricc.triplets import Triplets, as_triplets, questions_of, rows_of

if TYPE_CHECKING:
    from tricc.methods.base import TripletClusterer

MEMORY_ADVICE = "Place fewer new items at a time."


class Assignment(NamedTuple):
    """New items in the clusters of a fitted model.

    Attributes
    ----------
    items : (n,) array of their ids, sorted
    labels : (n,) array of each one's likeliest cluster, as in ``labels_``; -1 if no answer mentions it
    confidence : (n,) array, the chance that the item belongs there, and not in another cluster or in none;
        NaN if no answer mentions it, or the model has a single cluster
    """

    items: np.ndarray
    labels: np.ndarray
    confidence: np.ndarray


@dataclass(frozen=True, eq=False)
class Placed:
    """What the answers so far say of the new items, which are numbered after the known ones."""

    known: np.ndarray
    new: np.ndarray
    rows: Rows  # those that mention a new item
    chances: Tensor  # (new, k + 2) of each cluster, and of the two ways to fit none
    model: ItemModel


def assign(model: "TripletClusterer", X: Any) -> Assignment:
    """See ``TripletClusterer.assign``."""
    check_is_fitted(model, "labels_")
    answers = as_triplets(X, model.kind_)
    if not len(new := lacking(model, answers.items)):
        return Assignment(new, np.zeros(0, dtype=np.int64), np.zeros(0))
    found = placed(model, answers, new)
    confidence, labels = (part.numpy() for part in found.chances[:, :-2].double().max(1))
    mentioned = found.rows.degrees()[len(found.known) :].numpy() > 0
    telling = mentioned & (model.n_clusters_ > 1)
    return Assignment(new, np.where(mentioned, labels, -1), np.where(telling, confidence, np.nan))


def lacking(model: "TripletClusterer", items: np.ndarray) -> np.ndarray:
    """Those of the items that are in none of the model's clusters."""
    if len(items) and isinstance(items[0], str) != isinstance(model.items_[0], str):
        raise InputError(
            f"The model has the item {model.items_.tolist()[0]!r} and the input has {items.tolist()[0]!r}, "
            "which mixes names with numbers; use one or the other."
        )
    return items[ids.positions(items, model.items_[model.labels_ >= 0]) < 0]


def placed(model: "TripletClusterer", answers: Triplets | None, new: np.ndarray) -> Placed:
    """``new`` is sorted, and holds every item of the answers that the model lacks."""
    known = model.items_[model.labels_ >= 0]
    rows = Rows(torch.zeros(3, 0, dtype=torch.int64, device="cpu"), len(known) + len(new))
    with explained(MEMORY_ADVICE):
        if answers is not None and len(answers):
            rows = _about_new(answers.to("cpu"), known, new)
        worth = design_effect(rows, model.kind_) if len(rows) else 1.0
        return Placed(known, new, rows, *place(_item_model(model), rows, model.kind_, worth))


def _about_new(answers: Triplets, known: np.ndarray, new: np.ndarray) -> Rows:
    rows = replace(rows_of(answers), questions=questions_of(answers))
    if rows.shared:
        raise InputError("New items cannot be placed on several processes. Use one process.")
    among_known = ids.positions(answers.items, known)
    numbers = np.where(among_known < 0, len(known) + ids.positions(answers.items, new), among_known)
    rows = rows.touching(torch.from_numpy(among_known < 0))
    if len(rows) and (among_known[rows.columns.numpy()] < 0).all():
        raise InputError(
            f"No answer shows a new item beside one that the model knows, such as {known.tolist()[0]!r}. "
            "Check the names, or get such questions from next_questions(..., model=model)."
        )
    return replace(
        rows, columns=torch.from_numpy(numbers)[rows.columns.long()], n_items=len(known) + len(new)
    )


def _item_model(model: "TripletClusterer") -> ItemModel:
    """The map, if similarity is graded and one map holds all the items; else the clusters alone."""
    known = model.labels_ >= 0
    labels = torch.from_numpy(model.labels_[known]).long()

    def per_item(values: np.ndarray | None, default: float) -> Tensor:
        values = np.full(len(known), default) if values is None else values
        return torch.from_numpy(np.nan_to_num(values[known], nan=default)).double()

    connected = not components(Rows(torch.from_numpy(model._triples.copy()), model.n_clusters_)).any()
    if model.model_ != "block" or model.embedding_ is None or not connected:
        return ClusterModel.of(model._answer_model(), labels, per_item(model.confidence_, 1.0))
    points, variances = per_item(model.embedding_, 0.0), per_item(model._map_variances, 0.0)
    attention = model._map_attention or 1 - model._answer_model().lapse  # older pickles lack it
    return MapModel.of(points, variances, attention, labels, model.kind_)
