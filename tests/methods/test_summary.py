"""The words for a result that resamples do not all share."""

from dataclasses import replace

import pytest

import tricc
from tricc.methods.summary import summarise


@pytest.fixture(scope="module")
def summary():
    return summarise(tricc.cluster(tricc.simulate.planted(12, 3, n_answers=500)[0]))


def test_a_firm_result_has_no_range_and_no_doubt(summary):
    assert (summary.method, summary.clusters, summary.verdict[0]) == (
        "auto",
        "3 clusters",
        "Distinct clusters.",
    )


@pytest.mark.parametrize(
    ("support", "given", "words"),
    [
        ({3: 0.95, 9: 0.05}, False, "3 clusters"),
        ({1: 0.05, 2: 0.25, 3: 0.5, 5: 0.2}, False, "3 clusters (2 to 5 in resamples)"),
        ({4: 1.0}, False, "3 clusters (3 to 4 in resamples)"),
        ({4: 1.0}, True, "3 clusters (as asked; resamples choose 4)"),
    ],
)
def test_the_range_of_k_leaves_out_rare_resamples(summary, support, given, words):
    assert replace(summary, level_support=support, k_was_given=given).clusters == words


def test_a_borderline_result_names_its_runner_up(summary):
    doubtful = replace(summary, structure="continuum", structure_confidence=0.75, runner_up="clusters")
    assert "borderline between clusters and a continuum" in doubtful.verdict[0]
    assert "between a continuum and no structure" in replace(doubtful, runner_up="none").verdict[0]
    assert replace(doubtful, structure_confidence=0.8).verdict[0] == "A continuum."
