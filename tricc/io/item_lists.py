"""The former home of ``read_item_list``."""

from tricc.io.item_tables import read_item_list

__all__ = ["read_item_list"]
