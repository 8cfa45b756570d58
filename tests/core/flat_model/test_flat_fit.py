"""The flat model with hard labels."""

import math
from itertools import combinations

import plain
import pytest
import torch

from tricc.core.flat_model import flat_fit
from tricc.core.flat_model.resize import resize
from tricc.core.shared import spectral
from tricc.core.shared.flat import Flat
from tricc.simulate import planted
from tricc.support.names import KINDS

every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
def test_the_flat_likelihood_sums_to_one_over_the_answers_to_a_question(kind):
    ab, ac, bc = map(math.exp, flat_fit.log_ratios(kind, 0.15))
    assert (ab + ac == pytest.approx(2) and bc == 1) if kind == "anchor" else ab + ac + bc == pytest.approx(3)


@pytest.mark.parametrize("seed", range(4))
def test_a_merge_gain_equals_the_recomputed_change(seed):
    rows, weights, labels, rng = plain.random_case(seed)
    scores = rng.integers(-9, 9, 3).tolist()
    gains = flat_fit.merge_gains(plain.as_rows(rows, weights).cells(torch.tensor(labels), 4), Flat(*scores))
    before = plain.score(rows, labels, scores, weights)
    for c, d in combinations(range(4), 2):
        merged = [c if label == d else label for label in labels]
        assert gains[c, d] == gains[d, c] == plain.score(rows, merged, scores, weights) - before


def test_resize_reaches_every_number_of_clusters():
    answers, truth = planted(12, 3, n_answers=200)
    task = plain.as_task(answers)
    points, _ = spectral.coordinates(task.rows, task.kind, task.rows.degrees(), task.generator)
    for k in range(1, 13):
        assert resize(task, torch.tensor(truth), points, k).unique().tolist() == list(range(k))
