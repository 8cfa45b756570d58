"""The map of the items, seen along its longest axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tricc.errors import InputError
from tricc.report.diagnostics import Diagnostics
from tricc.report.drawing import canvas, colours_of
from tricc.report.text import printable

NAMED_ITEMS = 60  # up to so many, the plot names every item
NUMBERED_CLUSTERS = 40
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Projection:
    """The map on its principal axes, of which there are at least two."""

    points: np.ndarray  # (n, axes) aligned with the items; NaN for those that no answer mentions
    titles: list[str]


def project(diagnostics: Diagnostics) -> Projection | None:
    """None if the model has no map. A map of one dimension gets a second that only parts the points."""
    embedding = getattr(diagnostics.model, "embedding_", None)
    if embedding is None:
        return None
    known = diagnostics.labels >= 0
    centred = embedding - embedding[known].mean(0)
    _, lengths, directions = np.linalg.svd(centred[known], full_matrices=False)
    # Axes that are principal already keep their sense.
    directions *= np.sign(np.take_along_axis(directions, np.abs(directions).argmax(1)[:, None], 1))
    shares = lengths**2 / (np.square(lengths).sum() or 1)
    count = max(int((shares > 1e-9).sum()), 1)
    points = centred @ directions[:count].T
    titles = [f"axis {axis + 1} ({shares[axis]:.0%} of the variance)" for axis in range(count)]
    if count == 1:
        stagger = (np.argsort(np.argsort(points[:, 0])) * GOLDEN % 1 - 0.5) * np.ptp(points[known]) / 4
        points = np.column_stack([points, np.where(known, stagger, np.nan)])
        titles.append("no meaning (the map is a line)")
    return Projection(points, titles)


def plot_map(diagnostics: Diagnostics, *, ax: Axes | None = None) -> Figure:
    """The items on the map's two longest axes, coloured by cluster."""
    projection = project(diagnostics)
    if projection is None:
        raise InputError("This model has no map. Fit one with the method auto, tste or crowdclust.")
    shown = np.flatnonzero(diagnostics.labels >= 0)
    points, labels, n = projection.points[shown, :2], diagnostics.labels[shown], len(shown)
    figure, ax = canvas(ax, 7.5, 5.2)
    size = np.clip(8000 / n, 2, 36)
    ax.scatter(
        points[:, 0],
        points[:, 1],
        s=size,
        c=colours_of(labels),
        linewidths=0,
        alpha=0.85,
        rasterized=n > 1000,
    )
    plain: dict[str, Any] = {"parse_math": False, "usetex": False, "fontsize": 8, "va": "center"}
    if n <= NAMED_ITEMS:
        for name, point in zip(diagnostics.names[shown], points, strict=True):
            ax.annotate(printable(name, 24), point, (5, 0), textcoords="offset points", **plain)
    else:
        clusters = np.arange(min(labels.max() + 1, NUMBERED_CLUSTERS))
        for cluster, colour in zip(clusters, colours_of(clusters), strict=True):
            box = {"boxstyle": "round", "facecolor": colour, "edgecolor": "white"}
            centre = tuple(np.median(points[labels == cluster], axis=0))
            ax.annotate(str(cluster), centre, color="white", weight="bold", ha="center", bbox=box, **plain)
    ax.set(xlabel=projection.titles[0], ylabel=projection.titles[1], xticks=[], yticks=[])
    ax.set_aspect("equal", "datalim")
    return figure
