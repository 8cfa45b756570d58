"""Thinning the answers."""

from dataclasses import replace

import numpy as np
import plain
import pytest
import torch

from tricc.core.shared import sample
from tricc.simulate import planted


def thinned(rows):
    return sample.thin(rows, rows.degrees(), 200, plain.generator())


def test_a_sample_depends_on_the_questions_alone_and_keeps_a_rare_items_answers():
    common = planted(300, 1, n_answers=300_000)[0].rows
    rows = plain.as_rows(np.concatenate([common, [[300, item, item + 1] for item in range(40)]]))
    kept = thinned(rows)
    assert kept.n_answers == pytest.approx(60_000, rel=0.05)
    assert kept.degrees()[300] == 40
    shuffled = replace(rows, columns=rows.columns.roll(1, 0).flip(1))
    assert torch.equal(thinned(shuffled).degrees(), kept.degrees())


def test_heavy_weights_do_not_empty_a_sample():
    rows, *_ = plain.random_case(3)
    assert thinned(plain.as_rows(rows, np.full(60, 10**7))).n_answers == 60 * 10**7
