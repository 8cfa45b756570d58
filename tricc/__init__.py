"""Cluster items directly from triplet answers.

The names below load on first use, so that ``import tricc`` and ``tricc --help`` do not wait for torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tricc.errors import InputError, TriccWarning

if TYPE_CHECKING:
    from tricc import report, simulate
    from tricc.api import cluster, cost
    from tricc.asking import next_questions
    from tricc.baselines.crowdclust import CrowdClustering
    from tricc.baselines.tste import TSTEClustering
    from tricc.comparison import compare
    from tricc.constraints import ConstraintGraph
    from tricc.judging.ceiling import noise_ceiling
    from tricc.judging.groups import Difference, difference
    from tricc.methods.approx import ApproxClustering
    from tricc.methods.auto import AutoClustering
    from tricc.methods.local_search import LocalSearchClustering
    from tricc.methods.min_cost import MinCostClustering
    from tricc.reading import read_triplets
    from tricc.studies import run_study
    from tricc.triplets import Triplets
    from tricc.worker_views import View, views

__version__ = "0.3.0"

__all__ = [
    "ApproxClustering",
    "AutoClustering",
    "ConstraintGraph",
    "CrowdClustering",
    "Difference",
    "InputError",
    "LocalSearchClustering",
    "MinCostClustering",
    "TSTEClustering",
    "TriccWarning",
    "Triplets",
    "View",
    "cluster",
    "compare",
    "cost",
    "difference",
    "next_questions",
    "noise_ceiling",
    "read_triplets",
    "report",
    "run_study",
    "simulate",
    "views",
]

_HOMES = {
    "ApproxClustering": "methods.approx",
    "AutoClustering": "methods.auto",
    "ConstraintGraph": "constraints",
    "CrowdClustering": "baselines.crowdclust",
    "Difference": "judging.groups",
    "LocalSearchClustering": "methods.local_search",
    "MinCostClustering": "methods.min_cost",
    "TSTEClustering": "baselines.tste",
    "Triplets": "triplets",
    "View": "worker_views",
    "cluster": "api",
    "compare": "comparison",
    "cost": "api",
    "difference": "judging.groups",
    "next_questions": "asking",
    "noise_ceiling": "judging.ceiling",
    "read_triplets": "reading",
    "run_study": "studies",
    "views": "worker_views",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"tricc.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"tricc.{name}")
    raise AttributeError(f"module 'tricc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
