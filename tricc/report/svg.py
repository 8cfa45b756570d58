"""A plot as a picture that the page can hold."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from tricc.report.diagnostics import Diagnostics
from tricc.report.images import data_url

STYLE = {
    "svg.fonttype": "none",  # the browser draws the names, in any script
    "svg.hashsalt": "tricc",
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "axes.edgecolor": "#9ca3af",
    "axes.linewidth": 0.6,
}


def picture(plot: Callable[[Diagnostics], Figure], diagnostics: Diagnostics) -> dict[str, Any]:
    """An SVG data URL, its shape, and the left, bottom, width and height of any matrix, as shares of it."""
    content = io.BytesIO()
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = plot(diagnostics)
        figure.savefig(content, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    found: dict[str, Any] = {
        "url": data_url("image/svg+xml", content.getvalue()),
        "ratio": f"{figure.get_figwidth() / figure.get_figheight():.5f}",
    }
    for image in figure.axes[0].images:
        box = image.get_window_extent().transformed(figure.transFigure.inverted())
        found["box"] = [float(share) for share in box.bounds]
    return found
