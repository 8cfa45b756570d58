"""Write a tree in the Newick format."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    import numpy as np

_BARE = re.compile(r"[A-Za-z0-9.-]+")  # not the underscore, which a reader would take for a blank


def write_newick(file: TextIO, linkage: "np.ndarray", names: Sequence[str]) -> None:
    """Write a SciPy linkage over the named leaves. A branch is as long as its ends differ in height."""
    n, merges = len(names), linkage[:, :2].astype(int).tolist()
    heights = [0.0] * n + linkage[:, 2].tolist()
    parts = []
    waiting: list[int | str] = [
        ";\n",
        len(heights) - 1,
    ]  # a stack, since the tree may be as deep as it is wide
    while waiting:
        node = waiting.pop()
        if isinstance(node, str):
            parts.append(node)
        elif node < n:
            parts.append(_label(names[node]))
        else:
            left, right = merges[node - n]
            first, second = (f":{heights[node] - heights[child]:.9g}" for child in (left, right))
            waiting += [f"{second})", right, f"{first},", left, "("]
    file.write("".join(parts))


def _label(name: str) -> str:
    """Newick doubles a quote inside quotes, and has no way to write a line break."""
    return name if _BARE.fullmatch(name) else "'" + " ".join(name.splitlines()).replace("'", "''") + "'"
