"""Fill the template page.html. Every name passes through the template's escaping."""

import base64
import hashlib
import os
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

import tricc
from tricc.core.shared.components import components
from tricc.io.output import check_output, whole_file
from tricc.methods.base import TripletClusterer
from tricc.report import plots, text
from tricc.report.diagnostics import Diagnostics, Table, records
from tricc.report.drawing import PALETTE
from tricc.report.images import thumbnails
from tricc.report.item_map import plot_map, project
from tricc.report.item_matrix import matrix_size
from tricc.report.levels import UNSURE, cluster_cards, describe_level
from tricc.report.svg import picture
from tricc.support.names import METHODS
from tricc.support.words import STRUCTURES, counted
from tricc.triplets import rows_of
from tricc.worker_views import View

# What a page lists at most. It says what it leaves out, and Diagnostics has everything.
MAX_WORKERS = 2000
MAX_POINTS = 10_000
MAX_AXES = 6


def write_report(
    path: str | os.PathLike[str],
    answers: Any,
    model: TripletClusterer,
    *,
    names: Mapping[Any, Any] | None = None,
    images: str | os.PathLike[str] | None = None,
    views: Sequence[View] | None = None,
) -> None:
    """Write one self-contained HTML page about a fitted model, whole or not at all.

    ``answers``, ``model``, ``names`` and ``views`` are those of ``Diagnostics``. ``images`` is a folder with
    a picture for each item, named after it.
    """
    check_output(path)
    page = _render(Diagnostics(answers, model, names=names, views=views), images)
    with whole_file(path) as file:
        file.write(page)


def _render(diagnostics: Diagnostics, images: str | os.PathLike[str] | None) -> str:
    model, workers, candidates = diagnostics.model, diagnostics.workers, diagnostics.candidates
    levels = [describe_level(level) for level in diagnostics.levels.values()]
    structure = getattr(model, "structure_", None)
    if getattr(model, "model_", None) == "none":  # models of release 0.1.0 have no structure_
        structure = "none"
    points = _map_points(diagnostics)
    script = '"use strict";\n' + _asset("map.js") + _asset("page.js")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        printable=text.printable, percent=text.percent, decimal=text.decimal, counted=counted
    )
    return environment.get_template("page.html").render(
        palette=PALETTE,
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=tricc.__version__,
        diagnostics=diagnostics,
        model=model,
        n=len(diagnostics.order),
        structure=structure,
        verdict=STRUCTURES.get(structure or ""),
        structures=STRUCTURES,
        weighted=getattr(model, "attention_", None) is not None,
        has_tree=diagnostics.tree_order is not None,
        answers=diagnostics.answers,
        method=_method_name(diagnostics.model),
        n_groups=int((components(rows_of(diagnostics.answers)).bincount() > 1).sum()),
        unsure=UNSURE,
        levels=levels,
        pictures={} if images is None else _pictures(levels[0], images),
        unmentioned=diagnostics.names[model.labels_ < 0].tolist(),
        cells=_matrix_cells(diagnostics),
        points=points,
        still_map=points and picture(plot_map, diagnostics),
        evidence=candidates and picture(plots.plot_evidence, diagnostics),
        candidates=candidates and _candidate_records(diagnostics, candidates),
        views=[_describe_view(view) for view in diagnostics.views],
        workers=workers and _worker_summary(diagnostics, workers),
    )


def _asset(name: str) -> str:
    return files("tricc.report").joinpath(name).read_text(encoding="utf-8")


def _method_name(model: TripletClusterer) -> str:
    for method, (estimator, fixed) in METHODS.items():
        if estimator == type(model).__name__ and all(
            getattr(model, key) == value for key, value in fixed.items()
        ):
            return method
    return type(model).__name__


def _pictures(level: dict[str, Any], folder: str | os.PathLike[str]) -> dict[str, str]:
    """The thumbnails of the items that this level lists. The map and the other levels borrow them."""
    listed = [member for card in level["cards"] for member in card["members"]] + level["doubtful"]
    names = {str(record["item"]): record["name"] for record in listed}
    found = zip(names, thumbnails(folder, list(names), list(names.values())), strict=True)
    return {item: url for item, url in found if url}


def _map_points(diagnostics: Diagnostics) -> dict[str, Any] | None:
    """What map.js draws. Past the limit, every cluster is thinned alike."""
    projection = project(diagnostics)
    if projection is None:
        return None
    n = len(diagnostics.order)
    size = min(n, MAX_POINTS)
    # Mixed, so that no cluster lies wholly on top of another, or takes all the room for names.
    shown = np.random.default_rng(0).permutation(diagnostics.order[np.arange(size) * n // size])
    points = projection.points[shown, :MAX_AXES]
    return {
        "names": [text.printable(name) for name in diagnostics.names[shown]],
        "items": [text.printable(item) for item in diagnostics.model.items_[shown].tolist()],
        "axes": (points.T * (9999 / (np.abs(points).max() or 1))).round().astype(int).tolist(),
        "titles": projection.titles[:MAX_AXES],
        "labels": {str(k): level.labels[shown].tolist() for k, level in diagnostics.levels.items()},
        "palette": PALETTE,
    }


def _matrix_cells(diagnostics: Diagnostics) -> dict[str, Any]:
    """What the pointer reads off the matrix: a byte a cell (percent, or 255), and each row's first item."""
    leaves = diagnostics.tree_order
    order = diagnostics.order if leaves is None else leaves
    shares = diagnostics.item_similarity(matrix_size(diagnostics), by_tree=leaves is not None)
    n, size = len(order), len(shares)
    starts = -(-np.arange(size + 1) * n // size)
    return {
        "shares": base64.b64encode(
            np.nan_to_num(shares * 100, nan=255).round().astype(np.uint8).tobytes()
        ).decode(),
        "rows": [
            text.printable(name, 60) + (f" and {count - 1:,} more" if count > 1 else "")
            for name, count in zip(diagnostics.names[order[starts[:-1]]], np.diff(starts), strict=True)
        ],
    }


def _candidate_records(diagnostics: Diagnostics, table: Table) -> list[dict[str, Any]]:
    rows = records(table)
    for record, candidate in zip(rows, getattr(diagnostics.model, "candidates_", []), strict=True):
        record["sizes"] = sorted(np.bincount(candidate.labels[candidate.labels >= 0]).tolist(), reverse=True)
    return rows


def _describe_view(view: Diagnostics) -> dict[str, Any]:
    """As much of a level as its cards need, and the view's workers."""
    assert view.answers.worker_ids is not None
    return {
        "k": view.model.n_clusters_,
        "rated": not np.isnan(view.items["confidence"]).all(),
        "cards": cluster_cards(view),
        "agreement": view.agreement,
        "structure": getattr(view.model, "structure_", None),
        "n_answers": view.answers.n_answers,
        "n_workers": len(view.answers.worker_ids),
        "workers": view.answers.worker_ids[:MAX_WORKERS].tolist(),
    }


def _worker_summary(diagnostics: Diagnostics, table: Table) -> dict[str, Any]:
    present = table["answers"] > 0
    order = np.lexsort((table["consistency"], ~table["careless"]))
    return {
        "plot": picture(plots.plot_workers, diagnostics),
        "rows": records(table, order[present[order]][:MAX_WORKERS]),
        "count": int(present.sum()),
        "judged": not np.isnan(table["p_careless"]).all(),
        "careless": int(table["careless"].sum()),
        "careless_answers": int(table["answers"][table["careless"]].sum()),
    }
