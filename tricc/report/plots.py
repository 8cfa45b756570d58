"""The report's plots. Each draws on the axes given, or on a new figure that pyplot does not know of."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PatchCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from tricc.errors import InputError, check_whole
from tricc.report.diagnostics import Diagnostics
from tricc.report.text import printable
from tricc.support.words import counted

BLUE, ORANGE, GREY, UNSEEN = "#2563a8", "#c2410c", "#6b7280", "#e4e0d8"
NAMED_ITEMS = 60  # up to so many, the matrix names every item
MATRIX_SIZE = 400
OFFERS_PER_CELL = 6  # pooling stops the matrix of a sparse study from being speckle
MAX_CLUSTERS = 40
MAX_ANNOTATED = 10


def matrix_size(diagnostics: Diagnostics) -> int:
    """The number of rows that the item matrix is drawn with."""
    n = len(diagnostics.order)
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
    n, sizes = len(diagnostics.order), diagnostics.clusters["size"]
    figure, ax = _canvas(ax, 6.6, 5.6)
    colours = colormaps["Blues"].with_extremes(bad=UNSEEN)
    image = ax.imshow(shares, colours, vmin=0, vmax=1, extent=(0, n, n, 0), interpolation="none")
    ax.figure.colorbar(
        image, ax=ax, shrink=0.6, format=PercentFormatter(1), label="judged close, when offered"
    )
    starts = np.cumsum(sizes) - sizes
    boxes = [
        Rectangle((start, start), size, size)
        for start, size in zip(starts, sizes, strict=True)
        if size > n / 200
    ]
    width = 1.4 if len(boxes) <= MAX_CLUSTERS else 0.5
    ax.add_collection(
        PatchCollection(boxes, facecolor="none", edgecolor=ORANGE, linewidth=width), autolim=False
    )
    if len(shares) == n <= NAMED_ITEMS:
        names = [printable(name, 24) for name in diagnostics.names[diagnostics.order]]
        _name_ticks(ax.yaxis, np.arange(n) + 0.5, names, fontsize=min(9, 300 / n))
        _name_ticks(ax.xaxis, np.arange(n) + 0.5, names, fontsize=min(9, 300 / n), rotation=90)
    else:
        middles = starts + sizes / 2
        spaced = (
            np.unique(middles // (n / 16), return_index=True)[1] if len(sizes) > 16 else np.arange(len(sizes))
        )
        spaced = spaced[np.diff(middles[spaced], prepend=-n) > n / 30]
        for axis in (ax.xaxis, ax.yaxis):
            _name_ticks(axis, middles[spaced], [str(cluster) for cluster in spaced], fontsize=9)
            axis.set_label_text(f"{counted(n, 'item')}, by cluster")
    return figure


def plot_cluster_similarity(
    diagnostics: Diagnostics, *, max_clusters: int = MAX_CLUSTERS, ax: Axes | None = None
) -> Figure:
    """How similar the largest ``max_clusters`` clusters are, with similar ones side by side."""
    k = min(check_whole("max_clusters", max_clusters, 1), len(diagnostics.cluster_similarity))
    order = _side_by_side(np.log(diagnostics.cluster_similarity[:k, :k]))
    ratios = diagnostics.cluster_similarity[np.ix_(order, order)]
    reach = np.exp(np.abs(np.log(ratios[~np.isnan(ratios)])).max(initial=1))
    figure, ax = _canvas(ax, 6.6, min(2.4 + 0.4 * k, 5.6))
    norm = LogNorm(1 / reach, reach)
    image = ax.imshow(ratios, colormaps["RdBu"].with_extremes(bad=UNSEEN), norm, interpolation="none")
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.8, label="similarity (1× = average)")
    bar.set_ticks([1 / reach, 1, reach], labels=[_times(1 / reach), "1×", _times(reach)])
    bar.minorticks_off()
    size = min(9, 230 / k)
    _name_ticks(ax.xaxis, range(k), [str(cluster) for cluster in order], fontsize=size)
    _name_ticks(ax.yaxis, range(k), [f"{examples(diagnostics, c, 28)}  ·  {c}" for c in order], fontsize=size)
    ax.set_xlabel("cluster")
    if k <= MAX_ANNOTATED:
        for row, column in np.argwhere(~np.isnan(ratios)):
            dark = abs(norm(ratios[row, column]) - 0.5) > 0.3
            text = _times(ratios[row, column])
            ax.text(
                column, row, text, ha="center", va="center", fontsize=8, color="white" if dark else "black"
            )
    return figure


def plot_evidence(diagnostics: Diagnostics, *, ax: Axes | None = None) -> Figure:
    """The fit and the evidence for each number of clusters that the default method tried."""
    table = diagnostics.candidates
    if table is None:
        raise InputError(
            "Only the method auto compares numbers of clusters, so there is no evidence to plot."
        )
    figure, ax = _canvas(ax, 6.6, 3.2)
    k, evidence = table["n_clusters"], table["evidence"]
    ax.plot(k, table["log_likelihood"], ":", color=GREY, label="fit (log-likelihood)")
    ax.plot(k, evidence, ".-", color=BLUE, label="evidence")
    for column, label, fill in (("chosen", "chosen", ORANGE), ("alternative", "also good", "none")):
        if (marked := table[column]).any():
            ax.plot(k[marked], evidence[marked], "o", ms=10, mfc=fill, mec=ORANGE, label=label)
    if k.max() > 30:
        _log_axis(ax)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(15, integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(FuncFormatter(_plain))
    _finish(ax, "number of clusters", "gain over random answers (nats)")
    return figure


def plot_workers(diagnostics: Diagnostics, *, ax: Axes | None = None) -> Figure:
    """Each worker's agreement with the clusters against their number of answers, the careless ones marked."""
    table = diagnostics.workers
    if table is None:
        raise InputError(
            "These answers do not say who gave them. Pass workers= (or --worker) to plot workers."
        )
    figure, ax = _canvas(ax, 6.6, 3.2)
    answers, agreement, careless = table["answers"], table["agreement"], table["careless"]
    least, most = answers[answers > 0].min(), answers.max()
    if most > 2 * least:
        places, label = answers, "answers given"
        _log_axis(ax)
    else:  # the workers would all stand in one line
        places, label = np.argsort(np.argsort(agreement, kind="stable")) + 1, "workers, in order of agreement"
        ax.set_xticks([])
    for marked, name, marker, colour in (
        (~careless, "worker", "o", BLUE),
        (careless, "careless", "X", ORANGE),
    ):
        if marked.any():
            many = len(answers) > 1000
            style: dict[str, Any] = {
                "s": 8 if many else 45,
                "alpha": 0.8,
                "linewidths": 0,
                "rasterized": many,
            }
            ax.scatter(places[marked], agreement[marked], color=colour, marker=marker, label=name, **style)
    ax.axhline(diagnostics.chance, color=GREY, linestyle="--", linewidth=1, label="random clicks")
    ax.margins(y=0.12)
    ax.set_ylim(*np.clip(ax.get_ylim(), -0.02, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    _finish(ax, label, "agreement with the clusters")
    return figure


def examples(diagnostics: Diagnostics, cluster: int, width: int) -> str:
    """A cluster's most certain members, on one line."""
    sizes = diagnostics.clusters["size"]
    start = sizes[:cluster].sum()
    members = diagnostics.order[start : start + min(sizes[cluster], 3)]
    return printable(", ".join(diagnostics.names[members]), width)


def _canvas(ax: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    if ax is None:
        ax = Figure((width, height), layout="compressed").add_subplot()
    return ax.figure.figure, ax  # the axes may lie in a subfigure


def _name_ticks(axis: Axis, places: Any, names: Sequence[str], **style: Any) -> None:
    """A name such as ``$x$`` is not a formula."""
    axis.set_ticks(places, names, parse_math=False, usetex=False, **style)
    axis.set_tick_params(length=0)


def _side_by_side(similarity: np.ndarray) -> np.ndarray:
    if len(similarity) < 3:
        return np.arange(len(similarity))
    known = np.nan_to_num(similarity)
    return leaves_list(
        linkage(squareform(known.max() - known, checks=False), "average", optimal_ordering=True)
    )


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 9.95 else f"{ratio:.1f}×" if ratio >= 0.095 else f"{ratio:.1g}×"


def _plain(value: float, _: object) -> str:
    return f"{value:,.10g}".replace("-", "−")


def _log_axis(ax: Axes) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(FuncFormatter(_plain))
    ax.xaxis.set_minor_locator(NullLocator())


def _finish(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.25)
    ax.legend(frameon=False, fontsize=9, ncols=4, loc="lower left", bbox_to_anchor=(0, 1), columnspacing=1.2)
