"""The plots of the clusters, of their number and of the workers."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from tricc.errors import InputError, check_whole
from tricc.report.diagnostics import Diagnostics
from tricc.report.drawing import BLUE, GREY, ORANGE, PALETTE, UNSEEN, canvas, name_ticks

MAX_CLUSTERS = 40
MAX_ANNOTATED = 10


def plot_cluster_similarity(
    diagnostics: Diagnostics, *, max_clusters: int = MAX_CLUSTERS, ax: Axes | None = None
) -> Figure:
    """How similar the largest ``max_clusters`` clusters are, with similar ones side by side."""
    k = min(check_whole("max_clusters", max_clusters, 1), len(diagnostics.cluster_similarity))
    order = _side_by_side(np.log(diagnostics.cluster_similarity[:k, :k]))
    ratios = diagnostics.cluster_similarity[np.ix_(order, order)]
    reach = np.exp(np.abs(np.log(ratios[~np.isnan(ratios)])).max(initial=1))
    figure, ax = canvas(ax, 6.6, min(2.4 + 0.4 * k, 5.6))
    norm = LogNorm(1 / reach, reach)
    image = ax.imshow(ratios, colormaps["RdBu"].with_extremes(bad=UNSEEN), norm, interpolation="none")
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.8, label="similarity (1× = average)")
    bar.set_ticks([1 / reach, 1, reach], labels=[_times(1 / reach), "1×", _times(reach)])
    bar.minorticks_off()
    size = min(9, 230 / k)
    name_ticks(ax.xaxis, range(k), [str(cluster) for cluster in order], fontsize=size)
    name_ticks(ax.yaxis, range(k), [f"{diagnostics._examples(c, 28)}  ·  {c}" for c in order], fontsize=size)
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
    """The fit, the evidence and any separation for each number of clusters that the default method tried."""
    table = diagnostics.candidates
    if table is None:
        raise InputError(
            "Only the method auto compares numbers of clusters, so there is no evidence to plot."
        )
    figure, ax = canvas(ax, 6.6, 3.2)
    k, evidence = table["n_clusters"], table["evidence"]
    ax.plot(k, table["log_likelihood"], ":", color=GREY, label="fit")
    ax.plot(k, evidence, ".-", color=BLUE, label="evidence")
    for column, label, fill in (("chosen", "chosen", ORANGE), ("alternative", "also good", "none")):
        if (marked := table[column]).any():
            ax.plot(k[marked], evidence[marked], "o", ms=10, mfc=fill, mec=ORANGE, label=label)
    if k.max() > 30:
        _log_axis(ax)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(15, integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(FuncFormatter(_plain))
    if np.isfinite(table["separation"]).any():
        style: dict[str, Any] = {"color": PALETTE[2], "marker": ".", "linewidth": 1}
        ax.plot([], [], label="separation", **style)  # for the legend
        twin = ax.twinx()
        twin.plot(k, table["separation"], **style)
        twin.set_ylim(0, 1)
        twin.set_ylabel("separation", color=PALETTE[2])
        twin.spines["top"].set_visible(False)
    _finish(ax, "number of clusters", "gain over random answers (nats)")
    return figure


def plot_workers(diagnostics: Diagnostics, *, ax: Axes | None = None) -> Figure:
    """Each worker's agreement with the clusters against their number of answers, the careless ones marked."""
    table = diagnostics.workers
    if table is None:
        raise InputError(
            "These answers do not say who gave them. Pass workers= (or --worker) to plot workers."
        )
    figure, ax = canvas(ax, 6.6, 3.2)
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
    ax.legend(frameon=False, fontsize=9, ncols=5, loc="lower left", bbox_to_anchor=(0, 1), columnspacing=1.2)
