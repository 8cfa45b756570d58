"""What the text of one cell means."""

from tricc.io.guards import guarded, needs_guard
from tricc.io.tables.table import as_number, as_whole, clean, quoted

__all__ = ["as_number", "as_whole", "clean", "guarded", "needs_guard", "quoted"]
