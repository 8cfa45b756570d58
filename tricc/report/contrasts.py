"""What the page shows of clusterings side by side: views, groups and categories. See contrasts.html."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import polar

from tricc.judging.groups import LEVEL, Difference, Groups
from tricc.judging.partitions import CrossTable
from tricc.judging.truth import Categories
from tricc.judging.wording import outcome
from tricc.report.clustering import Clustering
from tricc.report.diagnostics import Diagnostics
from tricc.report.drawing import PALETTE, PHONE, canvas
from tricc.report.item_map import draw_items, project
from tricc.report.levels import cluster_cards
from tricc.report.saving import picture
from tricc.support import ids

# What the page lists at most. It says what it leaves out.
MAX_LABELS = 40  # on either side of a cross-table
MAX_ITEMS = 2000  # that moved, or that disagree
MAX_WORKERS = 2000

SIMILAR = 0.5  # an ARI


def describe_views(views: Sequence[Diagnostics]) -> dict[str, Any]:
    """Each view, and the cross-table of the first with each other."""
    sides = _sides(views, [f"View {number}" for number in range(len(views))], None)
    return {"sides": sides, "tables": [_between(sides[0], side) for side in sides[1:]]}


def describe_groups(groups: Groups, pooled: Diagnostics) -> dict[str, Any]:
    """Each group, and the test and the cross-table of every two."""
    names = {str(item): name for item, name in zip(pooled.model.items_.tolist(), pooled.names, strict=True)}
    parts = [Diagnostics(groups.answers[name], model, names=names) for name, model in groups.models.items()]
    items = parts[0].model.items_
    moved = ids.positions(np.concatenate([found.moved for found in groups.differences.values()]), items)
    sides = dict(zip(groups.models, _sides(parts, list(groups.models), np.unique(moved)), strict=True))
    tests = [
        _describe_test(found, sides[first], sides[second], parts[0])
        for (first, second), found in groups.differences.items()
    ]
    return {"sides": list(sides.values()), "tests": tests, "column": groups.column}


def describe_truth(categories: Categories, diagnostics: Diagnostics) -> dict[str, Any]:
    """The cross-table of the categories with the clusters, and the items that disagree, cell by cell."""
    table, labels = categories.against(diagnostics.labels), diagnostics.labels
    strays, tags = np.flatnonzero(table.unmatched), _tags(diagnostics, None)
    cells: dict[tuple[int, int], list[int]] = {}
    for item in strays[:MAX_ITEMS].tolist():
        cells.setdefault((categories.labels[item], int(labels[item])), []).append(item)
    return {
        "column": categories.column,
        "ari": table.ari,
        "other_levels": {
            k: categories.against(level.labels).ari
            for k, level in diagnostics.levels.items()
            if level is not diagnostics
        },
        "n_labelled": int(table.shared.sum()),
        "n_disagreeing": len(strays),
        "n_listed": min(len(strays), MAX_ITEMS),
        "table": _cross_table(table, [{"name": name} for name in categories.names], tags),
        "disagreeing": [
            {
                "category": categories.names[category],
                "tag": tags[cluster],
                "names": diagnostics.names[own].tolist(),
            }
            for (category, cluster), own in sorted(cells.items(), key=lambda cell: -len(cell[1]))
        ],
    }


def _sides(
    parts: Sequence[Diagnostics], titles: list[str], marked: np.ndarray | None
) -> list[dict[str, Any]]:
    sides = []
    for part, title, colours, points in zip(parts, titles, _colours(parts), _maps(parts), strict=True):
        assert part.answers.worker_ids is not None
        sides.append(
            {
                "title": title,
                "summary": part._summary,
                "labels": part.labels,
                "tags": _tags(part, colours),
                "map": None if points is None else picture(_small_map, part, points, colours, marked),
                "rated": not np.isnan(part.items["confidence"]).all(),
                "cards": cluster_cards(part, colours),
                "agreement": part.agreement,
                "n_answers": part.answers.n_answers,
                "n_workers": len(part.answers.worker_ids),
                "workers": part.answers.worker_ids[:MAX_WORKERS].tolist(),
            }
        )
    return sides


def _colours(parts: Sequence[Clustering]) -> list[np.ndarray]:
    """A cluster that shares most items with one of the first part gets its colour, and others new ones."""
    first, used = parts[0], parts[0]._summary.k
    found = [np.arange(used)]
    for part in parts[1:]:
        table = CrossTable(part.labels, first.labels)
        partners, counts = table.partners, table.counts
        shared = counts[np.arange(len(partners)), partners]
        same = (partners >= 0) & (2 * shared > np.maximum(counts.sum(1), counts.sum(0)[partners]))
        found.append(np.where(same, partners, used + np.cumsum(~same) - 1))
        used += int((~same).sum())
    return found


def _maps(parts: Sequence[Clustering]) -> list[np.ndarray | None]:
    """Each map in two dimensions, turned to lie like the first.

    One with similar clusters is seen from the same side too. Any other keeps its own two longest axes.
    """
    first = project(parts[0])
    maps: list[np.ndarray | None] = []
    for part in parts:
        if first is None or (own := project(part)) is None:
            maps.append(None)
            continue
        points = own.points if CrossTable(parts[0].labels, part.labels).ari > SIMILAR else own.points[:, :2]
        overlap = np.nan_to_num(points).T @ np.nan_to_num(first.points[:, :2])
        maps.append(points @ polar(overlap)[0])  # the nearest rotation, as in Procrustes' problem
    return maps


def _small_map(
    part: Clustering, points: np.ndarray, colours: np.ndarray, marked: np.ndarray | None
) -> Figure:
    figure, ax = canvas(None, PHONE, PHONE * 0.85)
    seen = None if marked is None else marked[part.labels[marked] >= 0]
    draw_items(ax, part, points, colours[part.labels], PHONE, seen)
    return figure


def _describe_test(
    found: Difference, first: dict[str, Any], second: dict[str, Any], part: Clustering
) -> dict[str, Any]:
    moved = ids.positions(found.moved[:MAX_ITEMS], part.model.items_)
    return _between(first, second) | {
        "outcome": outcome(found),
        "differ": found.p_value <= LEVEL,
        "n_paired": found.n_paired,
        "n_moved": len(found.moved),
        "moved": [
            {
                "name": part.names[item],
                "tags": [side["tags"][side["labels"][item]] for side in (first, second)],
            }
            for item in moved
        ],
    }


def _between(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    table = CrossTable(first["labels"], second["labels"])
    return {
        "titles": (first["title"], second["title"]),
        "ari": table.ari,
        "table": _cross_table(table, first["tags"], second["tags"]),
    }


def _tags(part: Clustering, colours: np.ndarray | None) -> list[dict[str, Any]]:
    """What stands for each cluster in a table."""
    return [
        {
            "cluster": cluster,
            "colour": int(cluster if colours is None else colours[cluster]) % len(PALETTE),
            "name": part._examples(cluster, 28),
        }
        for cluster in range(part._summary.k)
    ]


def _cross_table(
    table: CrossTable, rows: list[dict[str, Any]], columns: list[dict[str, Any]]
) -> dict[str, Any]:
    """The largest labels of either side, in an order that puts the matched ones on the diagonal."""
    counts, partners = table.counts, table.partners.tolist()
    down, across = (
        np.argsort(-sums, kind="stable")[: np.count_nonzero(sums)].tolist()
        for sums in (counts.sum(1), counts.sum(0))
    )
    whole = max(len(down), len(across)) <= MAX_LABELS
    down, across = sorted(down[:MAX_LABELS], key=lambda row: partners[row] < 0), across[:MAX_LABELS]
    across = list(dict.fromkeys([*(partners[row] for row in down if partners[row] in across), *across]))
    return {
        "whole": whole,
        "columns": [columns[column] for column in across],
        "rows": [
            rows[row]
            | {
                "cells": [
                    {
                        "count": int(counts[row, column]),
                        "share": counts[row, column] / counts[row].sum(),
                        "matched": partners[row] == column,
                    }
                    for column in across
                ]
            }
            for row in down
        ],
    }
