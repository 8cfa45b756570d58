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
from tricc.methods.base import TripletClusterer
from tricc.report.clustering import Clustering, Names, clustering_of
from tricc.report.diagnostics import Diagnostics
from tricc.report.drawing import BLUE, GREY, ORANGE, UNSEEN, canvas, name_ticks, set_type
from tricc.report.text import times

MAX_CLUSTERS = 40
MAX_ANNOTATED = 10
WIDTH, HEIGHT, TYPE = 3.9, 2.6, 9  # inches and points, which read well in half a page and on a phone
SUPPORT = "#f6c9a8"
NEIGHBOURS = 3  # the values of k that are shown, at least, on either side of those that have support


class Relations:
    """The similarity of the largest clusters, with similar ones side by side, and its scale of colours."""

    def __init__(self, clustering: Clustering, max_clusters: int = MAX_CLUSTERS) -> None:
        k = min(check_whole("max_clusters", max_clusters, 1), len(clustering.cluster_similarity))
        self.order = _side_by_side(np.log(clustering.cluster_similarity[:k, :k]))
        self.ratios = clustering.cluster_similarity[np.ix_(self.order, self.order)]
        self.reach = np.exp(np.abs(np.log(self.ratios[~np.isnan(self.ratios)])).max(initial=1))
        self.norm, self.colours = (
            LogNorm(1 / self.reach, self.reach),
            colormaps["RdBu"].with_extremes(bad=UNSEEN),
        )
        self.dark = np.abs(np.log(self.ratios)) > 0.6 * np.log(self.reach)


def plot_cluster_similarity(
    diagnostics: Clustering | TripletClusterer,
    *,
    max_clusters: int = MAX_CLUSTERS,
    names: Names = None,
    ax: Axes | None = None,
) -> Figure:
    """How similar the largest ``max_clusters`` clusters are, with similar ones side by side."""
    clustering = clustering_of(diagnostics, names)
    found = Relations(clustering, max_clusters)
    k, ends = len(found.order), [1 / found.reach, 1, found.reach]
    figure, ax = canvas(ax, 6.6, min(2.4 + 0.4 * k, 5.6))
    image = ax.imshow(found.ratios, found.colours, found.norm, interpolation="none")
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.8, label="similarity (1× = average)")
    bar.set_ticks(ends, labels=list(map(times, ends)))
    bar.minorticks_off()
    size = min(9, 230 / k)
    name_ticks(ax.xaxis, range(k), [str(cluster) for cluster in found.order], fontsize=size)
    name_ticks(
        ax.yaxis, range(k), [f"{clustering._examples(c, 28)} · {c}" for c in found.order], fontsize=size
    )
    ax.set_xlabel("cluster")
    for row, column in np.argwhere(~np.isnan(found.ratios)) if k <= MAX_ANNOTATED else ():
        colour = "white" if found.dark[row, column] else "black"
        ax.text(column, row, times(found.ratios[row, column]), ha="center", va="center", size=8, color=colour)
    return figure


def plot_evidence(diagnostics: Clustering | TripletClusterer, *, ax: Axes | None = None) -> Figure:
    """Around the chosen number of clusters: the evidence for each, and its support in resamples."""
    clustering = clustering_of(diagnostics, None)
    table, chosen, support = (
        clustering.candidates,
        clustering._summary.k,
        clustering._summary.level_support or {},
    )
    if table is None:
        raise InputError(
            "Only the method auto compares numbers of clusters, so there is no evidence to plot."
        )
    levels, behind = table["n_clusters"], table["evidence"] - table["evidence"].max()
    wanted = [chosen, levels[behind.argmax()], *support]
    # One cluster is so far behind that it would flatten the rest.
    reach = max(NEIGHBOURS, chosen // 3)
    low, high = max(min(wanted) - reach, min(*wanted, 2)), max(wanted) + reach
    near = (low <= levels) & (levels <= high)
    figure, ax = canvas(ax, WIDTH, HEIGHT, TYPE)
    ax.plot(levels[near], behind[near], ".-", color=BLUE, label="evidence")
    ax.plot(levels[table["chosen"]], behind[table["chosen"]], "o", ms=8, color=ORANGE, label="chosen")
    ax.margins(y=0.08)
    ax.set_xlim(min([*levels[near], *wanted]) - 0.6, max([*levels[near], *wanted]) + 0.6)
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(FuncFormatter(_plain))
    if support:
        ax.fill([], [], color=SUPPORT, label="support")  # for the legend
        twin = ax.twinx()
        twin.bar(list(support), list(support.values()), color=SUPPORT, label="support")
        twin.set(ylim=(0, 1.04), ylabel="support (share of resamples)", zorder=-1)
        twin.yaxis.set_major_formatter(PercentFormatter(1))
        twin.spines["top"].set_visible(False)
        set_type(twin, TYPE)
        ax.patch.set_visible(False)
    _finish(ax, "number of clusters", "evidence less the best (nats)")
    return figure


def plot_workers(diagnostics: Clustering | TripletClusterer, *, ax: Axes | None = None) -> Figure:
    """Each worker's agreement with the clusters against their number of answers, the careless ones marked.

    A fitted model alone knows only the workers' attention, and shows that.
    """
    clustering = clustering_of(diagnostics, None)
    if not isinstance(clustering, Diagnostics):
        return _plot_attention(clustering.model, ax)
    table = clustering.workers
    if table is None:
        raise InputError(
            "These answers do not say who gave them. Pass workers= (or --worker) to plot workers."
        )
    figure, ax = canvas(ax, WIDTH, HEIGHT, TYPE)
    answers, agreement, careless = table["answers"], table["agreement"], table["careless"]
    if answers.max() > 2 * answers[answers > 0].min():
        places, label = answers, "answers given"
        _log_axis(ax, answers[answers > 0])
    else:  # the workers would all stand in one line
        places, label = np.argsort(np.argsort(agreement, kind="stable")) + 1, "workers, in order of agreement"
        ax.set_xticks([])
    for marked, name, marker, colour in (~careless, "worker", "o", BLUE), (careless, "careless", "X", ORANGE):
        if marked.any():
            ax.scatter(
                places[marked], agreement[marked], c=colour, marker=marker, label=name, **_dots(len(answers))
            )
    ax.axhline(clustering.chance, color=GREY, linestyle="--", linewidth=1, label="random clicks")
    ax.margins(y=0.12)
    ax.set_ylim(*np.clip(ax.get_ylim(), -0.02, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    _finish(ax, label, "agreement with the clusters")
    return figure


def _plot_attention(model: TripletClusterer, ax: Axes | None) -> Figure:
    if not model.attention_:
        raise InputError(
            "This model has not judged any workers. Pass Diagnostics(answers, model) in its place."
        )
    attention = sorted(model.attention_.values())
    figure, ax = canvas(ax, WIDTH, HEIGHT, TYPE)
    ax.scatter(range(len(attention)), attention, c=BLUE, label="worker", **_dots(len(attention)))
    ax.set(xticks=[], ylim=(-0.02, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    _finish(ax, "workers, in order of attention", "attention")
    return figure


def _dots(count: int) -> dict[str, Any]:
    return {"s": 6 if count > 1000 else 30, "alpha": 0.8, "linewidths": 0, "rasterized": count > 1000}


def _side_by_side(similarity: np.ndarray) -> np.ndarray:
    if len(similarity) < 3:
        return np.arange(len(similarity))
    known = np.nan_to_num(similarity)
    return leaves_list(
        linkage(squareform(known.max() - known, checks=False), "average", optimal_ordering=True)
    )


def _plain(value: float, _: object) -> str:
    return f"{value:,.10g}".replace("-", "−")


def _log_axis(ax: Axes, span: np.ndarray) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if np.ptp(np.log10(span)) > 1.5 else (1, 2, 5)))
    ax.xaxis.set_major_formatter(FuncFormatter(_plain))
    ax.xaxis.set_minor_locator(NullLocator())


def _finish(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.25)
    above: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "ncols": 3,
        "borderaxespad": 0,
    }
    ax.legend(frameon=False, fontsize=TYPE, columnspacing=1, handlelength=1.4, handletextpad=0.4, **above)
