"""The names of the kinds of question and of the methods. Free of torch, for the command's help."""

from typing import Any

ODD_ONE_OUT, ANCHOR, MOST_CENTRAL = KINDS = ("odd-one-out", "anchor", "most-central")

#: Each method's estimator in the ``tricc`` namespace, and the arguments that the method's name fixes.
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "auto": ("AutoClustering", {}),
    "ls-ad-vc": ("LocalSearchClustering", {"init": "all-different", "vertex_cover": True}),
    "ls-eq-vc": ("LocalSearchClustering", {"init": "all-equal", "vertex_cover": True}),
    "ls-ad": ("LocalSearchClustering", {"init": "all-different", "vertex_cover": False}),
    "ls-eq": ("LocalSearchClustering", {"init": "all-equal", "vertex_cover": False}),
    "min-cost": ("MinCostClustering", {}),
    "approx": ("ApproxClustering", {}),
    "tste": ("TSTEClustering", {}),
    "crowdclust": ("CrowdClustering", {}),
}
