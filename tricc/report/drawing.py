"""What the plots share. Each draws on the axes given, or on a new figure that pyplot does not know of."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

BLUE, ORANGE, GREY, UNSEEN = "#2563a8", "#c2410c", "#6b7280", "#e4e0d8"
PALETTE = (
    BLUE,
    "#c96a00",
    "#15803d",
    "#d6336c",
    "#7048e8",
    "#0891a6",
    "#82452a",
    "#7d8c0c",
    "#475569",
    "#bb2fd0",
)


def colours_of(clusters: np.ndarray) -> list[str]:
    """Each cluster's colour, and grey for -1."""
    return [GREY if cluster < 0 else PALETTE[cluster % len(PALETTE)] for cluster in clusters.tolist()]


def canvas(ax: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    if ax is None:
        ax = Figure((width, height), layout="compressed").add_subplot()
    return ax.figure.figure, ax  # the axes may lie in a subfigure


def name_ticks(axis: Axis, places: Any, names: Sequence[str], **style: Any) -> None:
    """A name such as ``$x$`` is not a formula."""
    axis.set_ticks(places, names, parse_math=False, usetex=False, **style)
    axis.set_tick_params(length=0)
