"""The plots of the item matrix: by cluster, or beside the tree."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from tricc.methods.base import TripletClusterer
from tricc.report.clustering import Clustering, Names, clustering_of
from tricc.report.drawing import NARROW, ORANGE, UNSEEN, canvas, colours_of, name_ticks, set_type, type_size
from tricc.report.tree import Layout
from tricc.support.words import counted

# Up to so many, every item is named. At a column's width, the tree then just fits a page.
NAMED_ROWS, NAMED_ROWS_IF_NARROW = 60, 40
NAMED_LEAVES, NAMED_LEAVES_IF_NARROW = 100, 72
LINE = 1.12 / 72  # the inches of a row, for each point of its type
MERGES = 250  # the highest ones are drawn; a branch below them is a wedge
TREE_WIDTH, STRIP_WIDTH = 0.45, 0.018  # where the matrix's is 1


def plot_item_similarity(
    diagnostics: Clustering | TripletClusterer,
    *,
    max_size: int | None = None,
    names: Names = None,
    width: float = 6.6,
    ax: Axes | None = None,
) -> Figure:
    """The item matrix ordered by cluster, with each cluster outlined.

    A fitted model shows its ``item_similarity()``, and ``Diagnostics`` the raw answers. The matrix has at
    most ``max_size`` rows, which by default suits the study. ``names`` and ``width`` are as in ``plot_map``.
    """
    clustering, narrow, size = clustering_of(diagnostics, names), width < NARROW, type_size(width)
    # The tree puts similar clusters side by side, and a model's smooth matrix shows that order well.
    by_tree = type(clustering) is Clustering and clustering.tree_order is not None
    order = clustering._tree.order if by_tree else clustering.order
    shares = clustering.item_similarity(
        clustering._matrix_size if max_size is None else max_size, by_tree=by_tree
    )
    n, runs = len(order), _runs(clustering.labels[order])
    named = len(shares) == n <= (NAMED_ROWS_IF_NARROW if narrow else NAMED_ROWS)
    side = max(width * 0.7, n * size * LINE if named and narrow else 0)
    figure, ax = canvas(ax, width, side + (0.85 if narrow else 1))
    _draw_matrix(ax, shares, runs, clustering._similarity_title, width)
    size = min(size, side / n / LINE) if named else size
    _name_rows(ax, clustering, order, None if named else int(side / size / LINE), 16 if narrow else 24, size)
    if named and not narrow:
        name_ticks(
            ax.xaxis, np.arange(n) + 0.5, clustering._short_names(24)[order], fontsize=size, rotation=90
        )
    else:
        middles, clusters = _spaced(runs, 18)
        name_ticks(ax.xaxis, middles, [str(cluster) for cluster in clusters])
        ax.set_xlabel(f"the same {counted(n, 'item')}, by cluster")
        ax.set_aspect("auto" if side > width * 0.7 else "equal")
    return figure


def plot_tree(
    diagnostics: Clustering | TripletClusterer,
    *,
    max_size: int | None = None,
    matrix: bool = True,
    names: Names = None,
    width: float = 11,
    ax: Axes | None = None,
) -> Figure:
    """The tree, coloured by cluster below a dashed cut, and unless ``matrix`` is False, the item matrix.

    The other arguments are those of ``plot_item_similarity``.
    """
    clustering, narrow, size = clustering_of(diagnostics, names), width < NARROW, type_size(width)
    tree = clustering._tree
    n, named = len(tree.order), len(tree.order) <= (NAMED_LEAVES_IF_NARROW if narrow else NAMED_LEAVES)
    side = max(n * size * LINE, 2 if narrow else 5.6) if named else 4.2 if narrow else 5.6
    figure, ax = canvas(ax, width, side + (0.6 if narrow and matrix else 0.2))
    if matrix:
        shares = clustering.item_similarity(
            clustering._matrix_size if max_size is None else max_size, by_tree=True
        )
        _draw_matrix(ax, shares, _runs(clustering.labels[tree.order]), clustering._similarity_title, width)
    _draw_tree(ax, tree, clustering.labels, 0.8 if narrow or not named else 1.3)
    ax.yaxis.tick_right()
    letters = 32 if not narrow else 18 if matrix else 26
    _name_rows(ax, clustering, tree.order, None if named else int(side / size / LINE), letters, size)
    ax.set_aspect("auto")  # the rows must be high enough for their names
    ax.set(xticks=[], xlim=(-n * (TREE_WIDTH + 2 * STRIP_WIDTH), n * matrix), ylim=(n, 0), frame_on=False)
    return figure


def _name_rows(
    ax: Axes, clustering: Clustering, order: np.ndarray, most: int | None, letters: int, size: float
) -> None:
    """Name every item, or else the ``most`` clusters that there is room for, in their cluster's colour."""
    if most is None:
        places, clusters = np.arange(len(order)) + 0.5, clustering.labels[order]
        texts = clustering._short_names(letters)[order].tolist()
    else:
        places, clusters = _spaced(_runs(clustering.labels[order]), most)
        texts = [f"{cluster} · {clustering._examples(cluster, letters)}" for cluster in clusters]
    name_ticks(ax.yaxis, places, texts, fontsize=size)
    for label, colour in zip(ax.get_yticklabels(), colours_of(clusters), strict=True):
        label.set_color(colour)


def _runs(placed: np.ndarray) -> np.ndarray:
    """The start, the length and the label of each run of one label. (n,) -> (runs, 3)"""
    starts = np.flatnonzero(np.diff(placed, prepend=-1))
    return np.column_stack([starts, np.diff(starts, append=len(placed)), placed[starts]])


def _spaced(runs: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The middles and the labels of the longest runs whose ticks do not touch."""
    gap, middles = runs[:, 1].sum() / most, runs[:, 0] + runs[:, 1] / 2
    chosen: list[int] = []
    for run in np.argsort(-runs[:, 1], kind="stable"):
        if (np.abs(middles[chosen] - middles[run]) > gap).all():
            chosen.append(run)
    return middles[sorted(chosen)], runs[sorted(chosen), 2]


def _draw_matrix(ax: Axes, shares: np.ndarray, runs: np.ndarray, title: str, width: float) -> None:
    n, colours = int(runs[:, 1].sum()), colormaps["Blues"].with_extremes(bad=UNSEEN)
    # A narrow plot of many cells is resampled to the file's resolution, which a viewer would do badly.
    blend = "antialiased" if width < NARROW and len(shares) > NAMED_ROWS_IF_NARROW else "none"
    image = ax.imshow(shares, colours, vmin=0, vmax=1, extent=(0, n, n, 0), interpolation=blend)
    upright = {"shrink": 0.5, "fraction": 0.02, "pad": 0.02, "aspect": 25}
    flat = {"location": "bottom", "shrink": 0.8, "fraction": 0.05, "pad": 0.02, "aspect": 30}
    shape: dict[str, Any] = flat if width < NARROW else upright
    bar = ax.figure.colorbar(
        image, ax=ax, format=PercentFormatter(1), label=title, ticks=[0, 0.5, 1], **shape
    )
    set_type(bar.ax, type_size(width))
    boxes = [Rectangle((start, start), size, size) for start, size, _ in runs if size > n / 200]
    line = 1.4 if len(boxes) <= 40 and width >= NARROW else 0.6
    outlines = PatchCollection(boxes, facecolor="none", edgecolor=ORANGE, linewidth=line, clip_on=False)
    ax.add_collection(outlines, autolim=False)


def _draw_tree(ax: Axes, tree: Layout, labels: np.ndarray, line: float) -> None:
    """Left of the matrix, with the root farthest from it, and a strip of the clusters' colours between."""
    n, clusters = len(tree.order), tree.clusters(labels)
    edge, scale = -n * STRIP_WIDTH, -n * TREE_WIDTH / (tree.heights[-1] or 1)
    x, y = edge + tree.heights * scale, tree.starts + tree.sizes / 2
    drawn = np.arange(n, 2 * n - 1)[-MERGES:]
    children = tree.children[drawn - n]
    forks = []
    for node, (left, right) in zip(drawn, children, strict=True):
        y[node] = (y[left] + y[right]) / 2
        forks.append([(x[left], y[left]), (x[node], y[left]), (x[node], y[right]), (x[right], y[right])])
    ax.add_collection(LineCollection(forks, colors=colours_of(clusters[drawn]), linewidths=line))
    tips = children[children < drawn[0]]
    ends = list(zip(tips, tree.starts[tips], tree.starts[tips] + tree.sizes[tips], strict=True))
    wedges = [[(x[tip], y[tip]), (edge, top), (0, top), (0, end), (edge, end)] for tip, top, end in ends]
    ax.add_collection(PolyCollection(wedges, color=colours_of(clusters[tips]), linewidths=0.3))
    if (cut := tree.cut(labels)) is not None:
        ax.axvline(edge + cut * scale, color=ORANGE, linestyle="--", linewidth=1, label="cut")
