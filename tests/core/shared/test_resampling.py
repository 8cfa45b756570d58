"""The halves of a study, against plain loops."""

from dataclasses import replace

import numpy as np
import plain
import pytest
import torch

from tricc.core.shared.resampling import Splits, in_units


def study(m=2000, **columns):
    rows = plain.as_rows(plain.random_rows(0, 40, m))
    return replace(rows, **{name: torch.as_tensor(values) for name, values in columns.items()})


def test_a_resample_strays_by_what_one_half_holds_more_than_the_other():
    rows, nats = study(), torch.randn(1, 2000, generator=plain.generator()) + 3
    splits = Splits(rows, 5, plain.generator())
    total, strays = splits.resampled(rows, in_units(rows, nats))
    sides = splits.signs[splits.group_of(rows), 1:]
    expected = [float(side @ (nats[0] - nats.mean())) for side in sides.T]
    assert float(total) == pytest.approx(float(nats.sum()), abs=0.01)
    assert strays[:, 0].tolist() == pytest.approx([*expected, *(-each for each in expected)], abs=0.01)


@pytest.mark.parametrize(
    ("column", "units", "whole"), [("workers", 20, True), ("workers", 3, False), ("questions", 250, True)]
)
def test_many_workers_or_else_questions_stay_whole(column, units, whole):
    numbers = np.arange(2000) % units * 32
    rows = study(**{column: numbers})
    groups = Splits(rows, 31, plain.generator()).group_of(rows).tolist()
    assert (len(set(zip(numbers, groups, strict=True))) == units) == whole
    assert len(set(groups)) >= 20


def test_resamples_vary_as_much_as_repeats_do():
    workers = np.arange(2000) % 50
    rows, rng, ratios = study(workers=workers), np.random.default_rng(0), []
    for seed in range(10):
        nats = torch.tensor(rng.normal(size=50)[workers] + rng.normal(size=2000))[None]
        strays = Splits(rows, 31, plain.generator(seed)).resampled(rows, in_units(rows, nats))[1]
        ratios.append(float(strays.var()) / (50 * 40**2 + 2000))
    assert np.mean(ratios) == pytest.approx(1, abs=0.25)
