import io
import re

import numpy as np
import pytest
from report_studies import AWKWARD_NAMES
from scipy.cluster.hierarchy import cophenet, ward
from scipy.spatial.distance import squareform

from tricc.io.newick import write_newick


def newick(linkage, names):
    file = io.StringIO()
    write_newick(file, np.array(linkage, dtype=float), names)
    return file.getvalue()


def test_a_tree_worked_by_hand():
    text = newick([[0, 2, 1, 2], [1, 3, 2.5, 3]], ["oak", "it's_a\nb", "7"])
    assert text == "('it''s_a b':2.5,(oak:1,7:1):1.5);\n"


def test_awkward_names_and_all_heights_are_read_back():
    names = [*AWKWARD_NAMES, "a,b", "(c):1;", "[d]", "'", "e f"]
    linkage = ward(np.random.default_rng(0).normal(size=(len(names), 2)))
    heights, branches = np.zeros((len(names),) * 2), []  # each branch has its leaves' distances from its top
    for token in re.findall(r"'(?:[^']|'')*'|:?[^(),:;'\s]+|\)", newick(linkage, names)):
        if token == ")":
            right, left = branches.pop(), branches.pop()
            for u, v in ((u, v) for u in left for v in right):
                heights[u, v], heights[v, u] = left[u], right[v]
            branches.append(left | right)
        elif token[0] == ":":
            branches[-1] = {leaf: depth + float(token[1:]) for leaf, depth in branches[-1].items()}
        else:
            name = token[1:-1].replace("''", "'") if token[0] == "'" else token.replace("_", " ")
            branches.append({names.index(name): 0})
    assert heights == pytest.approx(squareform(cophenet(linkage)))


def test_a_tree_may_be_as_deep_as_it_is_wide():
    n = 20_000
    chain = [[n + step - 1 if step else 0, step + 1, step + 1, step + 2] for step in range(n - 1)]
    assert newick(chain, [str(leaf) for leaf in range(n)]).startswith("(" * (n - 1) + "0:1,1:1):1,2:2)")


def test_names_that_differ_only_by_a_line_break_stay_apart():
    names = ["a\nb", "a b", "a\r\nb", "a b (2)", "c\n", "c"]
    text = newick(ward(np.arange(6.0)[:, None] ** 2), names)
    leaves = re.findall(r"[(,]('[^']*'|\w+):", text)
    assert sorted(leaves) == ["'a b (2)'", "'a b (3)'", "'a b (4)'", "'a b'", "'c (2)'", "c"]
