"""The block model against a plain loop."""

import math
from itertools import product

import numpy as np
import plain
import pytest
import torch

from tricc.core.shared import block
from tricc.core.shared.block import UNIT, Block, fit_block
from tricc.support.names import KINDS

every_kind = pytest.mark.parametrize("kind", KINDS)


def block_chance(kind, s, lapse, x, y, z):
    if kind == "anchor":
        return (1 - lapse) / (1 + math.exp(s[x, z] - s[x, y])) + lapse / 2
    logits = [s[x, y], s[x, z], s[y, z]] if kind == "odd-one-out" else [-s[y, z], -s[x, z], -s[x, y]]
    return (1 - lapse) * math.exp(logits[0]) / sum(map(math.exp, logits)) + lapse / 3


def block_of(kind, s, lapse):
    return Block(kind, torch.tensor(-s if kind == "most-central" else s), lapse)


@every_kind
@pytest.mark.parametrize("table_size", [block.TABLE_SIZE, 100, 1], ids=["counts", "table", "no table"])
def test_block_value_and_gains_equal_a_plain_loop(kind, table_size, monkeypatch):
    monkeypatch.setattr(block, "TABLE_SIZE", table_size)
    rows, weights, labels, rng = plain.random_case(1)
    s = rng.normal(size=(4, 4))
    s += s.T
    model, options = block_of(kind, s, 0.2), 2 if kind == "anchor" else 3

    def value(labels):
        chances = [block_chance(kind, s, 0.2, *(labels[item] for item in row)) for row in rows]
        return sum(w * round(UNIT * math.log(options * p)) for w, p in zip(weights, chances, strict=True))

    tensors = plain.as_rows(rows, weights), torch.tensor(labels)
    assert model.value(*tensors) == value(labels)
    table = model.gains(*tensors, 4)
    for item, label in product(range(9), range(4)):
        change = value(plain.moved(labels, item, label)) - value(labels)
        assert table[item, label] - table[item, labels[item]] == change


@every_kind
def test_fit_block_recovers_the_model_behind_the_counts(kind):
    s = -1.5 * abs(np.subtract.outer([0, 1, 3, 4.5], [0, 1, 3, 4.5]))
    triples = list(product(range(4), repeat=3))
    counts = [round(20_000 * block_chance(kind, s, 0.1, *triple)) for triple in triples]
    fitted = fit_block(plain.as_rows(np.array(triples), np.array(counts)), kind)
    predicted = fitted.probabilities(torch.tensor(triples).T)[0]
    assert predicted.tolist() == pytest.approx([count / 20_000 for count in counts], abs=0.005)
    assert fitted.lapse == pytest.approx(0.1, abs=0.02)
