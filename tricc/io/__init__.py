"""Files in and out.

Reading goes: bytes → table → detect → recipe → decode → answers → doubts. Of the packages ``formats``,
``decode``, ``detect`` and ``doubts``, each imports only those before it, so that decoding cannot guess.
The readers load on first use, so that writing needs no torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tricc.io.item_tables import read_item_table

    read_triplets: Any  # released under this name too; its home is ``tricc.reading``

__all__ = ["read_item_table", "read_triplets"]

_HOMES = {"read_item_table": "io.item_tables", "read_triplets": "reading"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"tricc.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'tricc.io' has no attribute {name!r}")
