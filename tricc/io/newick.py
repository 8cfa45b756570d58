"""Write a tree in the Newick format."""

import re
from collections.abc import Sequence
from itertools import count
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    import numpy as np

_BARE = re.compile(r"[A-Za-z0-9.-]+")  # not the underscore, which a reader would take for a blank


def write_newick(file: TextIO, linkage: "np.ndarray", names: Sequence[str]) -> None:
    """Write a SciPy linkage over the named leaves. A branch is as long as its ends differ in height."""
    n, merges = len(names), linkage[:, :2].astype(int).tolist()
    heights = [0.0] * n + linkage[:, 2].tolist()
    parts, names = [], _distinct_lines(names)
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


def _distinct_lines(names: Sequence[str]) -> list[str]:
    """Newick cannot hold a line break, so it becomes a blank. Names that then read alike get a number."""
    lines = [" ".join(name.splitlines()) for name in names]
    reserved, used = set(lines), set()
    for place in sorted(range(len(names)), key=lambda place: lines[place] != names[place]):
        if lines[place] in used:
            numbered = (f"{lines[place]} ({number})" for number in count(2))
            lines[place] = next(line for line in numbered if line not in reserved and line not in used)
        used.add(lines[place])
    return lines


def _label(name: str) -> str:
    """Newick doubles a quote inside quotes."""
    return name if _BARE.fullmatch(name) else "'" + name.replace("'", "''") + "'"
