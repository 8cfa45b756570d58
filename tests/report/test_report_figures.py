"""Plots of a fitted model alone, the files for a paper, and names that must stay apart."""

import io
import re
from functools import cache
from itertools import combinations, product
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image
from report_studies import planted

import tricc
from tricc import report
from tricc.report.text import breakable, shortened


@cache
def model():
    return tricc.cluster(planted(18, 3, 900, n_workers=6, clickers=1)[0])


@pytest.mark.parametrize("name", [name for name in report.__all__ if re.match("plot_(?!comparison)", name)])
def test_every_plot_takes_a_fitted_model_and_shows_in_a_notebook(name):
    picture = Image.open(io.BytesIO(getattr(report, name)(model())._repr_png_()))
    assert np.ptp(picture.convert("L")) > 200


def test_a_models_matrix_is_its_own_in_the_order_of_the_names():
    ax = report.plot_item_similarity(model(), names={item: f"n{item}" for item in range(18)}).axes[0]
    order = [int(label.get_text()[1:]) for label in ax.get_yticklabels()]
    assert np.asarray(ax.images[0].get_array()) == pytest.approx(model().item_similarity()[order][:, order])


def test_the_evidence_is_counted_from_the_best_beside_the_support_of_each_level(monkeypatch):
    monkeypatch.setattr(model(), "level_support_", {3: 0.75, 4: 0.25})
    ax, twin = report.plot_evidence(model()).axes
    evidence, chosen = ax.lines
    assert chosen.get_xydata().tolist() == [[3, 0]] and 1 not in evidence.get_xdata()
    assert [(bar.get_center()[0], bar.get_height()) for bar in twin.patches] == [(3, 0.75), (4, 0.25)]


def test_no_name_on_a_narrow_map_covers_another():
    figure = report.plot_map(model(), names={item: f"item {item}" for item in range(18)}, width=3.4)
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text).padded(-1) for text in figure.axes[0].texts if text.get_text()]
    assert len(boxes) == 18 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_the_figures_for_a_paper_are_a_column_wide_with_readable_type(tmp_path):
    paths = report.write_figures(tmp_path / "new" / "figures", model())
    assert [path.name for path in paths] == [
        f"{name}.{form}" for name, form in product(["map", "tree", "matrix"], ["pdf", "svg"])
    ]
    for pdf, svg in zip(paths[::2], paths[1::2], strict=True):
        assert b"/MediaBox [ 0 0 244.8 " in pdf.read_bytes() and b"/Type3" not in pdf.read_bytes()
        texts = ElementTree.parse(svg).findall(".//{*}text")
        assert {text.text for text in texts} >= set(map(str, range(18)))
        assert min(float(re.search(r"([\d.]+)px", text.get("style"))[1]) for text in texts) >= 7


@pytest.mark.parametrize(
    ("names", "short"),
    [
        (["oak", "ash"], ["oak", "ash"]),
        (["stimuli/set1/red_fox.jpg", "stimuli/set1/badger.jpg"], ["red_fox", "badger"]),
        (
            ["golden retriever puppy 01", "golden retriever puppy 02", "Lemon blueberry pound cake"],
            ["golden…01", "golden…02", "Lemon blueberry…"],
        ),
    ],
)
def test_long_names_keep_the_words_that_tell_them_apart(names, short):
    assert shortened(names, 17) == short


def test_names_that_differ_never_read_alike():
    rng = np.random.default_rng(0)
    words = ["a", "b", "_", " ", ".png", "/", "longerword", "X", "0" * 30]
    for _ in range(300):
        names = list({"".join(rng.choice(words, rng.integers(1, 7))).strip() for _ in range(6)} - {""})
        assert len(set(shortened(names, 12))) == len({" ".join(name.split()) for name in names})


def test_a_long_name_may_wrap_between_its_words_and_stays_text():
    assert breakable("red_foxCub<b>.jpg") == "red_<wbr>fox<wbr>Cub&lt;b&gt;<wbr>.jpg"
    assert breakable("red_fox") == "red_fox"
