"""What the plots share. Each draws on the axes given, or on a new figure that pyplot does not know of."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

BLUE, ORANGE, GREY, INK, UNSEEN = "#2563a8", "#c2410c", "#6b7280", "#1f2933", "#e4e0d8"
PALETTE = (
    *(BLUE, "#c96a00", "#15803d", "#d6336c", "#7048e8", "#0891a6", "#82452a", "#7d8c0c"),
    *("#475569", "#bb2fd0", "#d92020", "#12a37f", "#14246e", "#a88600", "#7a1155", "#3b8ff0"),
    *("#3d5214", "#e0604f", "#4a1d8a", "#0b5558", "#a8738f", "#49a012", "#8a1212", "#7d82c4"),
)

COLUMN = 3.4  # inches, or 86 mm: a journal's column
PHONE = 3.0  # inches; stretched over a phone's screen, such a plot has type of about 11 pixels
NARROW = 5.0  # inches; a plot that is narrower has smaller type and shorter names
#: A name such as ``$x$`` is not a formula.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


class NotebookFigure(Figure):
    """A notebook shows a plain ``Figure`` only once pyplot has been used. It always shows this one."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=110)
        return content.getvalue()


def colours_of(clusters: np.ndarray) -> list[str]:
    """Each cluster's colour, and grey for -1."""
    return [GREY if cluster < 0 else PALETTE[cluster % len(PALETTE)] for cluster in clusters.tolist()]


def type_size(width: float) -> float:
    """In points, for a plot of this width in inches."""
    return 7 if width < NARROW else 9


def canvas(ax: Axes | None, width: float, height: float, size: float | None = None) -> tuple[Figure, Axes]:
    """The figure and its axes, whose own texts have ``size`` points."""
    if ax is None:
        ax = NotebookFigure((width, height), layout="compressed").add_subplot()
    set_type(ax, size or type_size(width))
    return ax.figure.figure, ax  # the axes may lie in a subfigure


def set_type(ax: Axes, size: float) -> None:
    ax.tick_params(labelsize=size)
    for label in ax.xaxis.label, ax.yaxis.label:
        label.set_fontsize(size)


def name_ticks(axis: Axis, places: Any, names: Sequence[str], **style: Any) -> None:
    axis.set_tick_params(length=0)
    axis.set_ticks(places, names, **AS_TEXT, **style)
