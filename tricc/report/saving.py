"""Plots as files, and as pictures for the page. They look the same whatever Matplotlib's settings."""

import io
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from tricc.errors import TriccWarning
from tricc.io.output import FIGURE_FORMATS, PathLike, figure_paths, make_folder, whole_bytes
from tricc.methods.base import TripletClusterer
from tricc.report.clustering import Clustering, Names
from tricc.report.drawing import COLUMN, PHONE
from tricc.report.images import data_url
from tricc.report.item_map import plot_map
from tricc.report.item_matrix import plot_item_similarity, plot_tree

STYLE = {
    "svg.fonttype": "none",  # the browser or the editor draws the names, in any script
    "svg.hashsalt": "tricc",
    "pdf.fonttype": 42,  # TrueType; publishers refuse Matplotlib's default, Type 3
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "axes.edgecolor": "#9ca3af",
    "axes.linewidth": 0.6,
}
#: Those of them that are installed supply the letters that the first font lacks.
SPARE_FONTS = ("DejaVu Sans", "Arial Unicode MS", "Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic")
UNDATED = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}
_NO_GLYPH = "Glyph .* missing|Matplotlib currently does not support"


def write_figures(folder: PathLike, model: TripletClusterer, *, names: Names = None) -> list[Path]:
    """Write the map, the tree and the item matrix as PDF and SVG, 86 mm wide, and return their paths.

    The folder is made if it is absent. A figure that the method does not give is left out.
    """
    clustering = Clustering(model, names=names)
    plots = {
        "map": plot_map if model.embedding_ is not None else None,
        "tree": partial(plot_tree, matrix=False) if model.linkage_ is not None else None,
        "matrix": plot_item_similarity,
    }
    make_folder(folder)
    written = []
    for name, paths in figure_paths(folder).items():
        if (plot := plots[name]) is not None:
            save(partial(plot, clustering, width=COLUMN), *paths)
            written += paths
    return written


def save(plot: Callable[[], Figure], *paths: PathLike) -> None:
    """Draw once, and write each file whole, in the one of ``FIGURE_FORMATS`` that its name ends in."""
    with _house_style() as lacking:
        figure = plot()
        for path in paths:
            form = Path(path).suffix.lower()[1:]
            assert form in FIGURE_FORMATS
            with whole_bytes(path) as file:
                figure.savefig(file, format=form, dpi=600 if form != "png" else 200, metadata=UNDATED[form])
    if lacking:
        warnings.warn(
            f"No installed font has all the letters of the names, so {os.fspath(paths[0])} shows boxes for "
            "some. An SVG file keeps them as text.",
            TriccWarning,
            stacklevel=3,
        )


def picture(plot: Callable[..., Figure], *arguments: Any, **options: Any) -> dict[str, Any]:
    """An SVG data URL, its size, and the left, bottom, width and height of any matrix, as shares of it."""
    content = io.BytesIO()
    with _house_style():
        figure = plot(*arguments, **options)
        dpi = 80 if figure.get_figwidth() <= PHONE else 150  # a second matrix must not double the page's size
        figure.savefig(content, format="svg", dpi=dpi, metadata=UNDATED["svg"])
    found: dict[str, Any] = {
        "url": data_url("image/svg+xml", content.getvalue()),
        "ratio": f"{figure.get_figwidth() / figure.get_figheight():.5f}",
    }
    for image in figure.axes[0].images:
        box = image.get_window_extent().transformed(figure.transFigure.inverted())
        found["box"] = [float(share) for share in box.bounds]
    return found


@contextmanager
def _house_style() -> Iterator[list[warnings.WarningMessage]]:
    """Yields the warnings of letters that no font has. Matplotlib's others are of no use to a reader."""
    installed = set(fontManager.get_font_names())
    fonts = {"font.family": ["sans-serif", *(font for font in SPARE_FONTS if font in installed)]}
    with matplotlib.style.context(["default", STYLE, fonts]), warnings.catch_warnings(record=True) as lacking:
        warnings.simplefilter("ignore")
        warnings.filterwarnings("always", _NO_GLYPH)
        yield lacking
