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
from tricc.errors import InputError
from tricc.io.output import check_format, check_output, whole_file
from tricc.judging.groups import Groups, checked_groups, compare_groups
from tricc.judging.held_out import HeldOut, held_out_accuracy
from tricc.judging.truth import Categories, read_truth
from tricc.methods.base import TripletClusterer
from tricc.report import contrasts, plots, text
from tricc.report.clustering import Table, records
from tricc.report.diagnostics import Diagnostics
from tricc.report.drawing import PALETTE
from tricc.report.images import thumbnails
from tricc.report.item_map import plot_map, project
from tricc.report.levels import UNSURE, describe_level
from tricc.report.methods_paragraph import methods_paragraph
from tricc.report.saving import picture
from tricc.support.words import counted
from tricc.triplets import first_answer, rows_of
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
    test: Any = None,
    truth: Any = None,
    groups: Any = None,
) -> None:
    """Write one self-contained HTML page about a fitted model, whole or not at all.

    Parameters
    ----------
    answers, model, names, views
        As in ``Diagnostics``.
    images : a folder with a picture for each item, named after it, optional
    test : other answers to predict, or the share of the questions that a second fit holds out, optional
    truth : your own categories, as ``tricc.compare`` takes them, optional. Every column of labels is shown.
    groups : mapping from the name of each group or condition to its ``Triplets``, optional
        Every two are compared as by ``tricc.difference``.
    """
    check_format(path, "HTML")
    check_output(path)
    diagnostics = Diagnostics(answers, model, names=names, views=views)
    categories = [] if truth is None else read_truth(truth, model.items_)
    if not isinstance(groups, Groups | None):
        if not isinstance(groups, Mapping):
            raise InputError(f"groups must be a mapping from a name to answers; got {type(groups).__name__}.")
        groups = compare_groups(checked_groups(groups), model)
    if not isinstance(test, HeldOut | None):
        test = held_out_accuracy(model, diagnostics.answers, test)
    page = render_report(diagnostics, images, test, categories, groups)
    with whole_file(path) as file:
        file.write(page)


def render_report(
    diagnostics: Diagnostics,
    images: str | os.PathLike[str] | None = None,
    test: HeldOut | None = None,
    truth: Sequence[Categories] = (),
    groups: Groups | None = None,
) -> str:
    """The page as text."""
    answers, workers, candidates = diagnostics.answers, diagnostics.workers, diagnostics.candidates
    levels = [describe_level(level) for level in diagnostics.levels.values()]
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
        printable=text.printable,
        breakable=text.breakable,
        percent=text.percent,
        decimal=text.decimal,
        counted=counted,
    )
    return environment.get_template("page.html").render(
        palette=PALETTE,
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=tricc.__version__,
        summary=diagnostics._summary,
        answers=answers,
        first_answer=first_answer(answers),
        chance=diagnostics.chance,
        n=len(diagnostics.order),
        n_groups=int((components(rows_of(answers)).bincount() > 1).sum()),
        has_tree=diagnostics.tree_order is not None,
        unsure=UNSURE,
        levels=levels,
        pictures={} if images is None else _pictures(levels[0], images),
        name_length=int(np.percentile([len(name) for name in diagnostics.names], 75)),
        unmentioned=diagnostics.names[diagnostics.labels < 0].tolist(),
        cells=_matrix_cells(diagnostics),
        points=points,
        still_map=points and picture(plot_map, diagnostics),
        evidence=candidates and picture(plots.plot_evidence, diagnostics),
        candidates=candidates and _candidate_records(diagnostics, candidates),
        workers=workers and _worker_summary(diagnostics, workers),
        views=diagnostics.views and contrasts.describe_views(diagnostics.views),
        groups=groups and contrasts.describe_groups(groups, diagnostics),
        truth=[contrasts.describe_truth(categories, diagnostics) for categories in truth],
        test=test,
        methods=methods_paragraph(diagnostics, test, truth, groups),
    )


def _asset(name: str) -> str:
    return files("tricc.report").joinpath(name).read_text(encoding="utf-8")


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
        "captions": diagnostics._short_names(24)[shown].tolist(),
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
    shares = diagnostics.item_similarity(diagnostics._matrix_size, by_tree=leaves is not None)
    n, size = len(order), len(shares)
    starts = -(-np.arange(size + 1) * n // size)
    return {
        "shares": base64.b64encode(
            np.nan_to_num(shares * 100, nan=255).round().astype(np.uint8).tobytes()
        ).decode(),
        "rows": [
            name + (f" and {count - 1:,} more" if count > 1 else "")
            for name, count in zip(
                diagnostics._short_names(60)[order[starts[:-1]]], np.diff(starts), strict=True
            )
        ],
    }


def _candidate_records(diagnostics: Diagnostics, table: Table) -> list[dict[str, Any]]:
    rows = records(table)
    for record, candidate in zip(rows, diagnostics.model.candidates_ or (), strict=True):
        record["sizes"] = sorted(np.bincount(candidate.labels[candidate.labels >= 0]).tolist(), reverse=True)
        record["behind"] = record["evidence"] - table["evidence"].max()
    return rows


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
