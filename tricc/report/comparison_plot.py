"""The plot of a comparison of methods."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from tricc.comparison import Comparison
from tricc.errors import InputError
from tricc.report.drawing import BLUE, ORANGE, NotebookFigure, name_ticks, set_type

TYPE = 8  # points
TITLES = {
    "held_out_accuracy": "held-out accuracy",
    "ari": "ARI against the truth",
    "clusters": "clusters",
    "seconds": "seconds",
}


def plot_comparison(comparison: Comparison) -> Figure:
    """A panel each for the accuracy, the ARI, the clusters and the time, with a row for each method.

    With repeats, a dot is the mean, and its bar the 95% interval.
    """
    if not isinstance(comparison, Comparison):
        raise InputError(f"comparison must be the result of tricc.compare; got {type(comparison).__name__}.")
    shown = [name for name in TITLES if any(row._asdict()[name] is not None for row in comparison)]
    if not shown:
        raise InputError("No method ran, so there is nothing to plot.")
    figure = NotebookFigure((7, 0.9 + 0.28 * len(comparison)), layout="constrained")
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for ax, name in zip(panels, shown, strict=True):
        with_map = name == "held_out_accuracy" and "map_accuracy" in comparison.figures
        _draw(ax, comparison, name, -0.14 * with_map, color=BLUE, marker="o", label="by the clusters")
        if with_map:
            _draw(ax, comparison, "map_accuracy", 0.14, color=ORANGE, marker="s", label="by the map")
            figure.legend(
                *ax.get_legend_handles_labels(),
                loc="outside upper left",
                ncols=2,
                fontsize=TYPE,
                frameon=False,
            )
        ax.set_xlabel(TITLES[name])
        _scale(ax, name)
        ax.grid(axis="y", alpha=0.25)
        ax.tick_params(axis="y", length=0)
        ax.spines[["top", "right", "left"]].set_visible(False)
        set_type(ax, TYPE)
    names = [row.method if row.clusters is not None else f"{row.method} (did not run)" for row in comparison]
    name_ticks(panels[0].yaxis, range(len(names)), names)
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    return figure


def _draw(
    ax: Axes, comparison: Comparison, name: str, shift: float, *, color: str, marker: str, label: str
) -> None:
    values = np.array([row._asdict()[name] for row in comparison], dtype=float)
    ends = np.array([comparison.interval(row.method, name) or (np.nan, np.nan) for row in comparison])
    places = np.arange(len(values)) + shift
    ax.hlines(places, *ends.T, color=color, linewidth=1.2)
    ax.plot(values, places, marker, color=color, ms=4, label=label)


def _scale(ax: Axes, name: str) -> None:
    ax.margins(x=0.12)
    if name == "seconds":
        values = np.asarray(ax.lines[0].get_xdata())
        ax.set(xscale="log", xlim=(np.nanmin(values) / 3.5, np.nanmax(values) * 3.5))
        ax.xaxis.set_major_locator(LogLocator(numticks=6))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif name == "clusters":
        ax.set_xlim(0, ax.get_xlim()[1] + 0.5)
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    elif name == "ari":
        ax.set_xlim(min(ax.get_xlim()[0], 0), 1.05)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
