"""What the page shows of one level of clusters. level.html lays it out."""

from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from tricc.report.clustering import records
from tricc.report.diagnostics import Diagnostics
from tricc.report.drawing import PALETTE, PHONE
from tricc.report.item_matrix import plot_item_similarity, plot_tree
from tricc.report.plots import MAX_ANNOTATED, Relations
from tricc.report.saving import picture
from tricc.report.text import times

# What a level lists at most. The page says what it leaves out, and Diagnostics has everything.
MAX_MEMBERS = 5000
MAX_CARDS = 1000
LEAST_CERTAIN = 10
UNFOLDED, ABOVE_FOLD = 36, 20  # a card with more sure members shows so many of them, and folds the rest away
UNSURE = 0.795  # a confidence that the page shows as less than 80% is marked
CERTAIN = 0.995  # and from here it shows 100%
INCONSISTENT = 0.5  # the answers about such an item are nearer to random clicks than to its cluster


def describe_level(diagnostics: Diagnostics) -> dict[str, Any]:
    k, items = len(diagnostics.clusters["size"]), diagnostics.items
    doubtful = records(diagnostics.least_certain(LEAST_CERTAIN)) if k > 1 else []
    misfits = np.flatnonzero(
        (items["confidence"] >= CERTAIN) & (items["consistency"] < INCONSISTENT) & (k > 1)
    )
    plot = plot_item_similarity if diagnostics.tree_order is None else plot_tree
    return {
        "k": k,
        "agreement": diagnostics.agreement,
        "rated": not np.isnan(items["confidence"]).all(),
        "n_unsure": int((items["confidence"] < UNSURE).sum()),
        "cards": cluster_cards(diagnostics),
        "doubtful": [item for item in doubtful if not item["confidence"] >= CERTAIN],
        "misfits": records(items, misfits[np.argsort(items["consistency"][misfits])[:LEAST_CERTAIN]]),
        "matrix": picture(plot, diagnostics),
        "narrow_matrix": picture(plot, diagnostics, width=PHONE),
        "relations": _relations(diagnostics) if k > 1 else None,
    }


def cluster_cards(diagnostics: Diagnostics, colours: np.ndarray | None = None) -> list[dict[str, Any]]:
    """Each cluster, with its first sure members, those behind the fold, and all its doubtful ones."""
    cards = records(diagnostics.clusters, slice(MAX_CARDS))
    for card, positions in zip(cards, _listed_members(diagnostics), strict=True):
        members = records(diagnostics.items, positions)
        sure = [member for member in members if not member["confidence"] < UNSURE]
        first = len(sure) if len(sure) <= UNFOLDED else ABOVE_FOLD
        card["members"], card["first"], card["folded"] = members, sure[:first], sure[first:]
        card["unsure"] = [member for member in members if member["confidence"] < UNSURE]
        card["examples"] = diagnostics._examples(card["cluster"], 40)
        card["colour"] = int(card["cluster"] if colours is None else colours[card["cluster"]]) % len(PALETTE)
    return cards


def _listed_members(diagnostics: Diagnostics) -> list[np.ndarray]:
    """The positions of each card's members. Past the limit, the largest clusters give up their middles."""
    sizes = diagnostics.clusters["size"][:MAX_CARDS]
    totals = [np.minimum(sizes, cap).sum() for cap in range(MAX_MEMBERS + 1)]
    cap = int(np.searchsorted(totals, MAX_MEMBERS, side="right")) - 1
    listed = []
    for members in np.split(diagnostics.order, np.cumsum(sizes))[:-1]:
        tail = min(int((diagnostics.items["confidence"][members] < UNSURE).sum()), cap // 2)
        ends = np.append(members[: cap - tail], members[len(members) - tail :])
        listed.append(members if len(members) <= cap else ends)
    return listed


def _relations(diagnostics: Diagnostics) -> dict[str, Any]:
    """The similarity of the clusters, as the cells of a table."""
    found = Relations(diagnostics)
    fills = found.colours(found.norm(np.ma.masked_invalid(found.ratios)))
    rows = [
        [
            {"text": "" if np.isnan(ratio) else times(ratio), "fill": to_hex(fill), "dark": dark}
            for ratio, fill, dark in zip(*row, strict=True)
        ]
        for row in zip(found.ratios, fills, found.dark, strict=True)
    ]
    return {
        "order": found.order.tolist(),
        "rows": rows,
        "annotated": len(rows) <= MAX_ANNOTATED,
        "ends": (times(1 / found.reach), times(found.reach)),
    }
