"""What the page shows of one level of clusters. level.html lays it out."""

from typing import Any

import numpy as np

from tricc.report import plots
from tricc.report.diagnostics import Diagnostics, records
from tricc.report.item_matrix import plot_item_similarity, plot_tree
from tricc.report.svg import picture

# What a level lists at most. The page says what it leaves out, and Diagnostics has everything.
MAX_MEMBERS = 5000
MAX_CARDS = 1000
LEAST_CERTAIN = 10
UNSURE = 0.795  # a confidence that the page shows as less than 80% is marked


def describe_level(diagnostics: Diagnostics) -> dict[str, Any]:
    k, confidence = len(diagnostics.clusters["size"]), diagnostics.items["confidence"]
    return {
        "k": k,
        "agreement": diagnostics.agreement,
        "rated": not np.isnan(confidence).all(),
        "n_unsure": int((confidence < UNSURE).sum()),
        "cards": cluster_cards(diagnostics),
        "doubtful": records(diagnostics.least_certain(LEAST_CERTAIN)) if k > 1 else [],
        "matrix": picture(plot_item_similarity if diagnostics.tree_order is None else plot_tree, diagnostics),
        "relations": picture(plots.plot_cluster_similarity, diagnostics) if k > 1 else None,
        "n_related": min(k, plots.MAX_CLUSTERS),
    }


def cluster_cards(diagnostics: Diagnostics) -> list[dict[str, Any]]:
    """Each cluster, with its members."""
    cards = records(diagnostics.clusters, slice(MAX_CARDS))
    for card, positions in zip(cards, _listed_members(diagnostics), strict=True):
        card["members"] = records(diagnostics.items, positions)
        card["examples"] = diagnostics._examples(card["cluster"], 40)
    return cards


def _listed_members(diagnostics: Diagnostics) -> list[np.ndarray]:
    """The positions of each card's members. Past the limit, the largest clusters give up their tails."""
    sizes = diagnostics.clusters["size"][:MAX_CARDS]
    totals = [np.minimum(sizes, cap).sum() for cap in range(MAX_MEMBERS + 1)]
    cap = np.searchsorted(totals, MAX_MEMBERS, side="right") - 1
    return [members[:cap] for members in np.split(diagnostics.order, np.cumsum(sizes))[:-1]]
