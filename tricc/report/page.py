"""Fill the template page.html. Every name passes through the template's escaping."""

import base64
import hashlib
import io
import os
import warnings
from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

import tricc
from tricc.core.components import components
from tricc.io.output import check_output, whole_file
from tricc.methods.base import TripletClusterer
from tricc.report import plots, text
from tricc.report.diagnostics import Diagnostics, Table
from tricc.report.images import data_url, thumbnails
from tricc.support.names import METHODS
from tricc.support.words import counted
from tricc.triplets import rows_of

# What a page lists at most. It says what it leaves out, and Diagnostics has everything.
MAX_MEMBERS = 5000
MAX_CARDS = 1000
MAX_WORKERS = 2000
LEAST_CERTAIN = 10
UNSURE = 0.8  # a confidence below this is marked

STYLE = {
    "svg.fonttype": "none",  # the browser draws the names, in any script
    "svg.hashsalt": "tricc",
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "axes.edgecolor": "#9ca3af",
    "axes.linewidth": 0.6,
}


def write_report(
    path: str | os.PathLike[str],
    answers: Any,
    model: TripletClusterer,
    *,
    names: Mapping[Any, Any] | None = None,
    images: str | os.PathLike[str] | None = None,
) -> None:
    """Write one self-contained HTML page about a fitted model, whole or not at all.

    ``answers``, ``model`` and ``names`` are those of ``Diagnostics``. ``images`` is a folder with a picture
    for each item, named after it.
    """
    check_output(path)
    page = _render(Diagnostics(answers, model, names=names), images)
    with whole_file(path) as file:
        file.write(page)


def _render(diagnostics: Diagnostics, images: str | os.PathLike[str] | None) -> str:
    labels, k = diagnostics.model.labels_, diagnostics.model.n_clusters_
    members = _listed_members(diagnostics)
    doubtful = _records(diagnostics.least_certain(LEAST_CERTAIN)) if k > 1 else []
    cards = _records(diagnostics.clusters, slice(MAX_CARDS))
    for card, positions in zip(cards, members, strict=True):
        card["members"] = _records(diagnostics.items, positions)
        card["examples"] = plots.examples(diagnostics, card["cluster"], 40)
    if images is not None:
        _add_pictures([member for card in cards for member in card["members"]] + doubtful, images)
    workers, candidates = diagnostics.workers, diagnostics.candidates
    matrix = _picture(plots.plot_item_similarity, diagnostics)
    script = _asset("page.js")

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        printable=text.printable, percent=text.percent, decimal=text.decimal, counted=counted
    )
    return environment.from_string(_asset("page.html")).render(
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=tricc.__version__,
        diagnostics=diagnostics,
        model=diagnostics.model,
        answers=diagnostics.answers,
        method=_method_name(diagnostics.model),
        n_groups=int((components(rows_of(diagnostics.answers)).bincount() > 1).sum()),
        unsure=UNSURE,
        n_unsure=int((diagnostics.items["confidence"] < UNSURE).sum()),
        cards=cards,
        unmentioned=diagnostics.names[labels < 0].tolist(),
        doubtful=doubtful,
        matrix=matrix,
        cells=_matrix_cells(diagnostics),
        relations=_picture(plots.plot_cluster_similarity, diagnostics) if k > 1 else None,
        n_related=min(k, plots.MAX_CLUSTERS),
        evidence=candidates and _picture(plots.plot_evidence, diagnostics),
        candidates=candidates and _candidate_records(diagnostics, candidates),
        workers=workers and _worker_summary(diagnostics, workers),
    )


def _asset(name: str) -> str:
    return files("tricc.report").joinpath(name).read_text(encoding="utf-8")


def _records(table: Table, rows: Any = slice(None)) -> list[dict[str, Any]]:
    columns = [column[rows].tolist() for column in table.values()]
    return [dict(zip(table, values, strict=True)) for values in zip(*columns, strict=True)]


def _method_name(model: TripletClusterer) -> str:
    for method, (estimator, fixed) in METHODS.items():
        if estimator == type(model).__name__ and all(
            getattr(model, key) == value for key, value in fixed.items()
        ):
            return method
    return type(model).__name__


def _listed_members(diagnostics: Diagnostics) -> list[np.ndarray]:
    """The positions of each card's members. Past the limit, the largest clusters give up their tails."""
    sizes = diagnostics.clusters["size"][:MAX_CARDS]
    totals = [np.minimum(sizes, cap).sum() for cap in range(MAX_MEMBERS + 1)]
    cap = np.searchsorted(totals, MAX_MEMBERS, side="right") - 1
    return [members[:cap] for members in np.split(diagnostics.order, np.cumsum(sizes))[:-1]]


def _add_pictures(records: list[dict[str, Any]], folder: str | os.PathLike[str]) -> None:
    names = {str(record["item"]): record["name"] for record in records}
    pictures = dict(zip(names, thumbnails(folder, list(names), list(names.values())), strict=True))
    if any(pictures.values()):
        for record in records:
            record["picture"] = pictures[str(record["item"])]


def _picture(plot: Callable[[Diagnostics], Figure], diagnostics: Diagnostics) -> dict[str, Any]:
    """A plot as an SVG data URL, with its axes' left, bottom, width and height as shares of the picture."""
    content = io.BytesIO()
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = plot(diagnostics)
        figure.savefig(content, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return {"url": data_url("image/svg+xml", content.getvalue()), "box": figure.axes[0].get_position().bounds}


def _matrix_cells(diagnostics: Diagnostics) -> dict[str, Any]:
    """What the pointer reads off the matrix: a byte a cell (percent, or 255), and each row's first item."""
    shares = diagnostics.item_similarity(plots.matrix_size(diagnostics))
    n, size = len(diagnostics.order), len(shares)
    starts = -(-np.arange(size + 1) * n // size)
    return {
        "shares": base64.b64encode(
            np.nan_to_num(shares * 100, nan=255).round().astype(np.uint8).tobytes()
        ).decode(),
        "rows": [
            text.printable(name, 60) + (f" and {count - 1:,} more" if count > 1 else "")
            for name, count in zip(
                diagnostics.names[diagnostics.order[starts[:-1]]], np.diff(starts), strict=True
            )
        ],
    }


def _candidate_records(diagnostics: Diagnostics, table: Table) -> list[dict[str, Any]]:
    records = _records(table)
    for record, candidate in zip(records, getattr(diagnostics.model, "candidates_", []), strict=True):
        record["sizes"] = sorted(np.bincount(candidate.labels[candidate.labels >= 0]).tolist(), reverse=True)
    return records


def _worker_summary(diagnostics: Diagnostics, table: Table) -> dict[str, Any]:
    present = table["answers"] > 0
    order = np.lexsort((table["consistency"], ~table["careless"]))
    return {
        "plot": _picture(plots.plot_workers, diagnostics),
        "rows": _records(table, order[present[order]][:MAX_WORKERS]),
        "count": int(present.sum()),
        "judged": not np.isnan(table["p_careless"]).all(),
        "careless": int(table["careless"].sum()),
        "careless_answers": int(table["answers"][table["careless"]].sum()),
    }
