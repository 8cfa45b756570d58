"""Belief propagation against exhaustive sums."""

import math
from itertools import product

import numpy as np
import plain
import pytest
import torch

from tricc.core.flat_model import belief, flat_fit
from tricc.simulate import planted
from tricc.support.names import KINDS

every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
def test_a_message_is_the_likelihood_summed_over_the_partners_labels(kind):
    beliefs = torch.rand(4, 3, 1, generator=plain.generator(), dtype=torch.float64).softmax(0)
    ratios = [math.exp(ratio) for ratio in flat_fit.log_ratios(kind, 0.2)]
    expected, alone = np.zeros((4, 3)), np.zeros(3)
    for x, y, z in product(range(4), repeat=3):
        pattern = [x == y != z, x == z != y, y == z != x]
        chances = [float(beliefs[label, role]) for role, label in enumerate((x, y, z))]
        alone += math.prod(chances) * np.array(pattern)
        for role, label in enumerate((x, y, z)):
            ratio = ratios[pattern.index(True)] if any(pattern) else 1
            expected[label, role] += ratio * math.prod(chances) / chances[role]
    messages, patterns = belief._messages(beliefs, ratios)
    assert messages.squeeze(2).numpy() == pytest.approx(expected)
    assert patterns.squeeze(1).numpy() == pytest.approx(alone)


@every_kind
def test_soft_and_hard_evidence_agree_where_every_item_is_sure(kind):
    answers, truth = planted(40, 3, n_answers=3000, noise=0.1, kind=kind)
    task = plain.as_task(answers)
    soft, hard = (fit(task, torch.tensor(truth)) for fit in (belief.propagate, flat_fit.assess))
    assert torch.equal(soft.labels, hard.labels)
    assert soft.evidence == pytest.approx(hard.evidence, abs=0.1)
