"""Tables, plots and an HTML page with which to check a clustering, for the result of any method."""

from tricc.report.comparison_plot import plot_comparison
from tricc.report.diagnostics import Diagnostics
from tricc.report.item_map import plot_map
from tricc.report.item_matrix import plot_item_similarity, plot_tree
from tricc.report.page import write_report
from tricc.report.plots import plot_cluster_similarity, plot_evidence, plot_workers
from tricc.report.saving import write_figures

__all__ = [
    "Diagnostics",
    "plot_cluster_similarity",
    "plot_comparison",
    "plot_evidence",
    "plot_item_similarity",
    "plot_map",
    "plot_tree",
    "plot_workers",
    "write_figures",
    "write_report",
]
