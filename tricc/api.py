"""The two functions that most users need."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

import tricc
from tricc.core.shared.flat import paper_cost
from tricc.errors import InputError, check_choice
from tricc.methods.base import TripletClusterer
from tricc.support import ids
from tricc.support.devices import Device
from tricc.support.names import METHODS
from tricc.triplets import as_triplets, rows_of


def build_estimator(method: str, **options: Any) -> TripletClusterer:
    """The unfitted estimator behind a method's name. An option that it cannot honour is an error."""
    name, fixed = METHODS[check_choice("method", method, METHODS)]
    estimator = getattr(tricc, name)(**fixed)
    allowed = sorted(estimator.get_params().keys() - fixed.keys())
    if options.get("n_clusters") is None:
        options.pop("n_clusters", None)
    elif "n_clusters" not in allowed:
        raise InputError(
            f"The method {method} finds the number of clusters itself and cannot honour n_clusters (-k). "
            "Use auto, tste or crowdclust."
        )
    for option in options.keys() - allowed:
        raise InputError(f"The method {method} has no option {option!r}; it takes {', '.join(allowed)}.")
    return estimator.set_params(**options)


def cluster(
    X: Any,
    *,
    method: str = "auto",
    kind: str | None = None,
    n_clusters: int | None = None,
    device: Device = "auto",
    random_state: int | None = 0,
    weights: Any = None,
    workers: Any = None,
    items: Any = None,
    **options: Any,
) -> Any:
    """Cluster the items that the answers mention, and return the fitted estimator of the method.

    Parameters
    ----------
    X : Triplets, or (m, 3) array, tensor, list or DataFrame of ids or names
    method : auto, ls-ad-vc, ls-eq-vc, ls-ad, ls-eq, min-cost, approx, tste or crowdclust
    kind, weights, workers, items
        What bare rows mean; see ``Triplets``.
    n_clusters : int, optional
        Exactly this many clusters (auto, tste and crowdclust). By default the method finds the number.
    device : str or torch.device
        "auto" takes CUDA if there is one and the answers are many; see docs/devices.md.
    random_state : int or None
        One seed gives one result. None draws a fresh seed.
    **options
        Further arguments of the method's estimator, such as ``progress=False``.
    """
    estimator = build_estimator(
        method, kind=kind, n_clusters=n_clusters, device=device, random_state=random_state, **options
    )
    return estimator.fit(as_triplets(X, kind, weights=weights, workers=workers, items=items))


def cost(X: Any, labels: Any, *, kind: str | None = None, weights: Any = None, items: Any = None) -> int:
    """The paper's cost s(f, T): the number of rows (a, b, c) without f(a) = f(b) ≠ f(c).

    ``labels`` is a mapping from item to label, or one label per item in sorted order, as ``labels_`` is.
    A most-central row (a, b, c) counts as the two rows (b, a, c) and (c, a, b).
    """
    answers = as_triplets(X, kind, weights=weights, items=items)
    if isinstance(labels, Mapping):
        for item in answers.items.tolist():
            if item not in labels:
                raise InputError(f"labels has no entry for the item {item!r}.")
        labels = [labels[item] for item in answers.items.tolist()]
    given = ids.as_array(labels)
    if given.shape != (answers.n_items,):
        raise InputError(
            f"labels must have one entry per item, shape ({answers.n_items},); got shape {given.shape}. "
            "If the answers mention only some of the items, pass items= or a mapping from item to label."
        )
    given = ids.checked_ids(given.astype(np.int8) if given.dtype == bool else given, "label")
    numbers = torch.from_numpy(ids.number(given)[1](given).astype(np.int64))
    return paper_cost(rows_of(answers), numbers.to(answers.device), answers.kind)
