"""Files in and out.

Reading goes from bytes (``sources``) to tables (``text``, ``records``, ``arrays``), to a choice of columns
(``plan``), to answers (``answers``). The readers load on first use, so that writing needs no torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tricc.io.items import read_item_table
    from tricc.io.read import read_triplets

__all__ = ["read_item_table", "read_triplets"]

_HOMES = {"read_item_table": "items", "read_triplets": "read"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"tricc.io.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'tricc.io' has no attribute {name!r}")
