"""The plots of the item matrix: by cluster, or beside the tree."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from tricc.report.diagnostics import Diagnostics
from tricc.report.drawing import ORANGE, UNSEEN, canvas, colours_of, name_ticks
from tricc.report.text import printable
from tricc.report.tree import Layout
from tricc.support.words import counted

NAMED_ITEMS = 60  # up to so many, the matrix names every item
NAMED_LEAVES = 100  # the same for the tree, which has more room
MATRIX_SIZE = 400
OFFERS_PER_CELL = 6  # pooling stops the matrix of a sparse study from being speckle
MERGES = 250  # the highest ones are drawn; a branch below them is a wedge
TREE_WIDTH, STRIP_WIDTH = 0.45, 0.018  # where the matrix's is 1


def matrix_size(diagnostics: Diagnostics) -> int:
    """The number of rows that the item matrix is drawn with."""
    n = int((diagnostics.labels >= 0).sum())
    offers = diagnostics.answers.n_answers / diagnostics.chance
    filled = int(np.sqrt(2 * offers / OFFERS_PER_CELL))
    return n if n <= NAMED_ITEMS else min(n, MATRIX_SIZE, max(filled, NAMED_ITEMS))


def plot_item_similarity(
    diagnostics: Diagnostics, *, max_size: int | None = None, ax: Axes | None = None
) -> Figure:
    """The item similarity matrix ordered by cluster, with each cluster outlined.

    Beyond ``max_size`` rows, neighbouring items are pooled. By default it suits the number of answers.
    """
    shares = diagnostics.item_similarity(matrix_size(diagnostics) if max_size is None else max_size)
    n = len(diagnostics.order)
    figure, ax = canvas(ax, 6.6, 5.6)
    runs = _runs(diagnostics.labels[diagnostics.order])
    _draw_matrix(ax, shares, runs)
    if len(shares) == n <= NAMED_ITEMS:
        names = [printable(name, 24) for name in diagnostics.names[diagnostics.order]]
        name_ticks(ax.yaxis, np.arange(n) + 0.5, names, fontsize=min(9, 300 / n))
        name_ticks(ax.xaxis, np.arange(n) + 0.5, names, fontsize=min(9, 300 / n), rotation=90)
    else:
        middles, clusters = _spaced(runs, 16)
        for axis in (ax.xaxis, ax.yaxis):
            name_ticks(axis, middles, [str(cluster) for cluster in clusters], fontsize=9)
            axis.set_label_text(f"{counted(n, 'item')}, by cluster")
    return figure


def plot_tree(diagnostics: Diagnostics, *, max_size: int | None = None, ax: Axes | None = None) -> Figure:
    """The tree, coloured by cluster below a dashed cut, and the item similarity matrix in its order.

    ``max_size`` is that of ``plot_item_similarity``.
    """
    shares = diagnostics.item_similarity(
        matrix_size(diagnostics) if max_size is None else max_size, by_tree=True
    )
    tree = diagnostics._tree
    n, runs = len(tree.order), _runs(diagnostics.labels[tree.order])
    height = max(5.8, n / 11) if n <= NAMED_LEAVES else 5.8
    figure, ax = canvas(ax, 11, height)
    _draw_matrix(ax, shares, runs)
    _draw_tree(ax, tree, diagnostics.labels)
    if n <= NAMED_LEAVES:
        places, clusters = np.arange(n) + 0.5, diagnostics.labels[tree.order]
        names = [printable(name, 32) for name in diagnostics.names[tree.order]]
    else:
        places, clusters = _spaced(runs, 32)
        names = [f"{cluster}  ·  {diagnostics._examples(cluster, 28)}" for cluster in clusters]
    ax.yaxis.tick_right()
    name_ticks(ax.yaxis, places, names, fontsize=min(9, 66 * height / len(names)))
    for label, colour in zip(ax.get_yticklabels(), colours_of(clusters), strict=True):
        label.set_color(colour)
    ax.set_aspect("auto")  # the rows must be high enough for their names
    ax.set(xticks=[], xlim=(-n * (TREE_WIDTH + 2 * STRIP_WIDTH), n), ylim=(n, 0), frame_on=False)
    return figure


def _runs(placed: np.ndarray) -> np.ndarray:
    """The start, the length and the label of each run of one label. (n,) -> (runs, 3)"""
    starts = np.flatnonzero(np.diff(placed, prepend=-1))
    return np.column_stack([starts, np.diff(starts, append=len(placed)), placed[starts]])


def _spaced(runs: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The middles and the labels of the longest runs whose ticks do not touch."""
    gap, middles = runs[:, 1].sum() / most / 1.2, runs[:, 0] + runs[:, 1] / 2
    chosen: list[int] = []
    for run in np.argsort(-runs[:, 1], kind="stable"):
        if (np.abs(middles[chosen] - middles[run]) > gap).all():
            chosen.append(run)
    return middles[sorted(chosen)], runs[sorted(chosen), 2]


def _draw_matrix(ax: Axes, shares: np.ndarray, runs: np.ndarray) -> None:
    n, colours = int(runs[:, 1].sum()), colormaps["Blues"].with_extremes(bad=UNSEEN)
    image = ax.imshow(shares, colours, vmin=0, vmax=1, extent=(0, n, n, 0), interpolation="none")
    ax.figure.colorbar(
        image,
        ax=ax,
        shrink=0.5,
        fraction=0.02,
        pad=0.02,
        aspect=25,
        format=PercentFormatter(1),
        label="judged close, when offered",
    )
    boxes = [Rectangle((start, start), size, size) for start, size, _ in runs if size > n / 200]
    width = 1.4 if len(boxes) <= 40 else 0.5
    outlines = PatchCollection(boxes, facecolor="none", edgecolor=ORANGE, linewidth=width, clip_on=False)
    ax.add_collection(outlines, autolim=False)


def _draw_tree(ax: Axes, tree: Layout, labels: np.ndarray) -> None:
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
    width = 1.3 if n <= NAMED_LEAVES else 0.8
    ax.add_collection(LineCollection(forks, colors=colours_of(clusters[drawn]), linewidths=width))
    tips = children[children < drawn[0]]
    ends = list(zip(tips, tree.starts[tips], tree.starts[tips] + tree.sizes[tips], strict=True))
    wedges = [[(x[tip], y[tip]), (edge, top), (0, top), (0, end), (edge, end)] for tip, top, end in ends]
    ax.add_collection(PolyCollection(wedges, color=colours_of(clusters[tips]), linewidths=0.3))
    if (cut := tree.cut(labels)) is not None:
        ax.axvline(edge + cut * scale, color=ORANGE, linestyle="--", linewidth=1, label="cut")
