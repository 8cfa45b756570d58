"""The map of the items, seen along its longest axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from tricc.errors import InputError
from tricc.methods.base import TripletClusterer
from tricc.report.clustering import Clustering, Names, clustering_of
from tricc.report.drawing import AS_TEXT, GREY, INK, NARROW, canvas, colours_of, type_size
from tricc.report.label_places import place_labels

NAMED_ITEMS, NAMED_ITEMS_IF_NARROW = 60, 40  # up to so many, the plot names the items
NUMBERED_CLUSTERS = 40
BACKING = {"boxstyle": "square,pad=0", "facecolor": "white", "edgecolor": "none", "alpha": 0.7}  # of a name
MARGIN = 0.12  # around the points, as a share of their range
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Projection:
    """The map on its principal axes, of which there are at least two."""

    points: np.ndarray  # (n, axes) aligned with the items; NaN for those that no answer mentions
    titles: list[str]


def project(clustering: Clustering) -> Projection | None:
    """None if the model has no map. A map of one dimension gets a second that only parts the points."""
    embedding = clustering.model.embedding_
    if embedding is None:
        return None
    known = clustering.labels >= 0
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


def plot_map(
    diagnostics: Clustering | TripletClusterer,
    *,
    names: Names = None,
    width: float = 7.5,
    ax: Axes | None = None,
) -> Figure:
    """The items on the map's two longest axes, coloured by cluster, and named if they are few.

    ``diagnostics`` is a fitted model or its ``Diagnostics``. ``names`` maps a model's items to the names to
    show, and ``width`` is the figure's, in inches.
    """
    clustering = clustering_of(diagnostics, names)
    projection = project(clustering)
    if projection is None:
        raise InputError("This model has no map. Fit one with the method auto, tste or crowdclust.")
    narrow, clusters = width < NARROW, np.arange(min(clustering.labels.max() + 1, NUMBERED_CLUSTERS))
    columns, size = 2 if narrow else 4, type_size(width)
    height = width * (0.95 if narrow else 0.7) + -(-len(clusters) // columns) * size / 52
    figure, ax = canvas(ax, width, height)
    ax.set(xlabel=projection.titles[0], ylabel=projection.titles[1])
    ax.legend(
        [Line2D([], [], color=colour, marker="o", ms=size / 2, ls="") for colour in colours_of(clusters)],
        [f"{cluster} · {clustering._examples(cluster, 22)}" for cluster in clusters],
        loc="upper center",
        bbox_to_anchor=(0.5, -0.06),
        ncols=columns,
        fontsize=size,
        frameon=False,
        handlelength=0.6,
        handletextpad=0.4,
        columnspacing=1,
        labelspacing=0.3,
        borderpad=0,
    )
    for text in ax.legend_.get_texts() if ax.legend_ else ():
        text.set(**AS_TEXT)
    draw_items(ax, clustering, projection.points[:, :2], clustering.labels, width)
    return figure


def draw_items(
    ax: Axes,
    clustering: Clustering,
    points: np.ndarray,
    colours: np.ndarray,
    width: float,
    marked: np.ndarray | None = None,
) -> None:
    """Draw the points (n, 2) in the palette's ``colours`` (n,), and ring and name the ``marked`` ones."""
    shown, size = np.flatnonzero(clustering.labels >= 0), type_size(width)
    area = np.clip(1000 * width / len(shown), 2, 4.5 * size - 14)
    style: dict[str, Any] = {"linewidths": 0, "alpha": 0.85, "rasterized": len(shown) > 5000}
    ax.scatter(points[shown, 0], points[shown, 1], s=area, c=colours_of(colours[shown]), **style)
    if marked is not None and len(marked):
        x, y = points[marked].T
        ax.scatter(x, y, s=2 * area + 16, facecolors="none", edgecolors=INK, linewidths=0.8)
    ax.set(xticks=[], yticks=[])
    ax.margins(MARGIN)
    ax.set_aspect("equal", "datalim")
    most = NAMED_ITEMS_IF_NARROW if width < NARROW else NAMED_ITEMS
    named = np.array([] if marked is None else marked[:most], dtype=np.int64)
    if len(shown) <= most:
        named = np.append(named, shown[~np.isin(shown, named)])
    else:
        _number_clusters(ax, points, clustering.labels, colours, size)
    if len(named):
        names = clustering._short_names(16 if width < NARROW else 24)[named]
        _name_points(ax, points[named], names, points[shown] if len(shown) <= most else points[named], size)


def _number_clusters(
    ax: Axes, points: np.ndarray, labels: np.ndarray, colours: np.ndarray, size: float
) -> None:
    """Each number stands at its cluster's median, or beside it where another stands already."""
    members = [labels == cluster for cluster in range(min(labels.max() + 1, NUMBERED_CLUSTERS))]
    centres = np.array([np.median(points[own], axis=0) for own in members])
    anchors, taken = _on_paper(ax, centres)[0], np.empty((0, 2))
    for cluster, (own, centre, anchor) in enumerate(zip(members, centres, anchors, strict=True)):
        steps = np.array([(x, y) for x in (0, 1, -1) for y in (0, 1, -1)]) * (1.7 * size, 1.4 * size)
        clear = (np.abs(anchor + steps[:, None] - taken) >= (1.69 * size, 1.39 * size)).any(2).all(1)
        step, taken = steps[clear.argmax()], np.vstack([taken, anchor + steps[clear.argmax()]])
        box = {"boxstyle": "round,pad=0.2", "fc": colours_of(colours[own][:1])[0], "ec": "white", "lw": 0.5}
        style: dict[str, Any] = {"color": "white", "weight": "bold", "bbox": box, "fontsize": size}
        _annotate(ax, str(cluster), centre, step, **style)


def _name_points(ax: Axes, points: np.ndarray, names: np.ndarray, dots: np.ndarray, size: float) -> None:
    """A name that stands apart from its point gets a line to it. One that finds no room is left out."""
    font = FontProperties(size=size)
    widths = [text_to_path.get_text_width_height_descent(name, font, ismath=False)[0] for name in names]
    sizes = np.column_stack([np.array(widths) + 2, np.full(len(names), 1.1 * size)])
    places, frame = _on_paper(ax, np.vstack([points, dots]))
    anchors = places[: len(points)]
    offsets = place_labels(anchors, sizes, places[len(points) :], frame) - anchors
    for name, point, offset, half in zip(names, points, offsets, sizes / 2, strict=True):
        if not np.isnan(offset).any():
            _annotate(ax, name, point, offset, fontsize=size, color=INK, bbox=BACKING)
            if np.hypot(*(edge := offset - offset.clip(-half, half))) > 0.8 * size:
                line = {"arrowstyle": "-", "lw": 0.4, "color": GREY, "shrinkA": 0, "shrinkB": 2}
                _annotate(ax, "", point, edge, arrowprops=line, zorder=0)


def _on_paper(ax: Axes, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the points lie from the axes' corner, and the axes' size, in typographic points."""
    figure = ax.figure.figure
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    ax.apply_aspect()
    corner, size = np.reshape(ax.bbox.bounds, (2, 2))
    return (ax.transData.transform(points) - corner) * 72 / figure.dpi, size * 72 / figure.dpi


def _annotate(ax: Axes, text: str, point: np.ndarray, offset: np.ndarray, **style: Any) -> None:
    at, away = (point[0], point[1]), (offset[0], offset[1])
    label = ax.annotate(
        text, at, away, textcoords="offset points", ha="center", va="center", **AS_TEXT, **style
    )
    label.set_in_layout(False)
