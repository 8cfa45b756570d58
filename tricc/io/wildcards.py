"""Expand the wildcards that a shell left alone, as those of Windows do."""

import glob
import os
from collections.abc import Iterable
from typing import Any

from tricc.errors import InputError


def expanded(inputs: Iterable[Any]) -> list[Any]:
    """Replace each pattern by its files, in order. A file that has the very name is no pattern."""
    found = []
    for given in inputs:
        path = os.fsdecode(given) if isinstance(given, str | os.PathLike) else ""
        if not {*"*?["} & {*path} or "\0" in path or os.path.lexists(path):
            found.append(given)
        elif files := sorted(filter(os.path.isfile, glob.glob(path, recursive=True))):
            found += files
        else:
            raise InputError(f"Cannot read {path}: no file has that name or fits that pattern.")
    return found
