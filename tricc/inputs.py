"""Turn whatever a user passes as ``X`` into ``Triplets``, once, at the edge."""

from typing import Any

from tricc.errors import InputError, check_choice
from tricc.names import KINDS
from tricc.triplets import Triplets


def as_triplets(X: Any, kind: str | None = None, **extras: Any) -> Triplets:
    """``extras`` are the weights, workers and items of bare rows."""
    if not isinstance(X, Triplets):
        return Triplets(X, kind=kind, **extras)
    if kind is not None and check_choice("kind", kind, KINDS) != X.kind:
        raise InputError(f"kind={kind!r} was asked for, but these Triplets hold {X.kind} answers.")
    for name, value in extras.items():
        if value is not None:
            raise InputError(f"{name} cannot be added to a Triplets; pass {name} when you build it.")
    return X
