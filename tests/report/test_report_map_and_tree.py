"""The layout of the tree and the map, and what their plots draw."""

import numpy as np
import pytest
from matplotlib.colors import to_hex
from report_studies import nested
from scipy.cluster.hierarchy import fcluster, leaves_list, to_tree, ward
from scipy.spatial.distance import pdist

from tricc import report
from tricc.report import item_matrix
from tricc.report.drawing import GREY, PALETTE
from tricc.report.item_map import project
from tricc.report.tree import lay_out


@pytest.mark.parametrize("seed", range(5))
def test_the_layout_is_scipys_tree_without_the_items_left_out(seed):
    rng = np.random.default_rng(seed)
    linkage, kept = ward(rng.normal(size=(30, 2))), rng.random(30) < 0.7
    tree = lay_out(linkage, kept)
    assert tree.order.tolist() == [leaf for leaf in leaves_list(linkage) if kept[leaf]]
    lowest = {}
    for node in to_tree(linkage, rd=True)[1]:
        lowest.setdefault(tuple(leaf for leaf in node.pre_order() if kept[leaf]), node.dist)
    del lowest[()]
    spans = zip(tree.starts, tree.sizes, tree.heights, strict=True)
    assert {tuple(tree.order[start : start + size]): height for start, size, height in spans} == lowest


@pytest.mark.parametrize("k", [2, 8, 24])
def test_the_tree_is_cut_where_it_gives_the_level_and_coloured_below(k):
    found = report.Diagnostics(*nested(levels=(4, k))).levels[k]
    again = fcluster(found.model.linkage_, found._tree.cut(found.labels), "distance")
    assert np.array_equal(again[:, None] == again, found.labels[:, None] == found.labels)
    ax = report.plot_tree(found).axes[0]
    (cut,), forks = ax.lines, ax.collections[1]
    above = [bool(fork[1, 0] < cut.get_xdata()[0]) for fork in forks.get_segments()]
    assert above == [to_hex(colour) == GREY for colour in forks.get_colors()] and sum(above) == k - 1
    assert [label.get_text() for label in ax.get_yticklabels()] == list(map(str, found.tree_order))


def test_wedges_stand_for_the_branches_that_are_not_drawn(monkeypatch):
    monkeypatch.setattr(item_matrix, "MERGES", 7)
    forks, wedges = report.plot_tree(report.Diagnostics(*nested())).axes[0].collections[1:]
    assert len(forks.get_segments()) == 7
    spans = sorted((path.vertices[:, 1].min(), path.vertices[:, 1].max()) for path in wedges.get_paths())
    assert spans == [(start, start + 3) for start in range(0, 24, 3)]


def test_the_map_is_turned_to_its_longest_axes_and_coloured_by_cluster():
    answers, model = nested()
    model.embedding_ = model.embedding_[:, ::-1] + 100
    found = report.Diagnostics(answers, model)
    points = project(found).points
    assert pdist(points) == pytest.approx(pdist(model.embedding_))
    assert points.std(0) == pytest.approx([6, 3, 1.5], abs=0.3)
    (dots,) = report.plot_map(found.levels[8]).axes[0].collections
    assert np.array_equal(dots.get_offsets(), points[:, :2])
    assert list(map(to_hex, dots.get_facecolors())) == [PALETTE[label] for label in model.alternatives_[8]]
