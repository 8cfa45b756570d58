"""The default method's kernels against plain loops and exhaustive sums."""

import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import plain
import pytest
import torch

from tricc.core import block, sample, spectral
from tricc.core.block import UNIT, Block, fit_block
from tricc.core.components import components
from tricc.core.fit import Task
from tricc.core.flat import Flat
from tricc.core.flat_model import belief, flat_fit
from tricc.core.flat_model.resize import resize
from tricc.core.prior import log_prior
from tricc.simulate import planted
from tricc.support.names import KINDS
from tricc.triplets import rows_of

every_kind = pytest.mark.parametrize("kind", KINDS)


def generator():
    return torch.Generator().manual_seed(0)


def random_case(seed, n=9, m=60, k=4):
    rng = np.random.default_rng(seed)
    rows = np.array([rng.choice(n, 3, replace=False) for _ in range(m)])
    weights = rng.integers(1, 4, m)
    return rows, weights, rng.permutation(np.arange(n) % k).tolist(), rng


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
    rows, weights, labels, rng = random_case(1)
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


@every_kind
def test_the_flat_likelihood_sums_to_one_over_the_answers_to_a_question(kind):
    ab, ac, bc = map(math.exp, flat_fit.log_ratios(kind, 0.15))
    assert (ab + ac == pytest.approx(2) and bc == 1) if kind == "anchor" else ab + ac + bc == pytest.approx(3)


@pytest.mark.parametrize("seed", range(4))
def test_a_merge_gain_equals_the_recomputed_change(seed):
    rows, weights, labels, rng = random_case(seed)
    scores = rng.integers(-9, 9, 3).tolist()
    gains = flat_fit.merge_gains(plain.as_rows(rows, weights).cells(torch.tensor(labels), 4), Flat(*scores))
    before = plain.score(rows, labels, scores, weights)
    for c, d in combinations(range(4), 2):
        merged = [c if label == d else label for label in labels]
        assert gains[c, d] == gains[d, c] == plain.score(rows, merged, scores, weights) - before


def test_the_prior_is_a_distribution_over_partitions():
    """Each k has 1 / (k (k + 1)), less the chance that one of its clusters is empty."""
    by_k = np.zeros(8)
    for labels in plain.partitions(7):
        by_k[max(labels) + 1] += math.exp(log_prior(torch.bincount(torch.tensor(labels))))
    assert by_k[1] == pytest.approx(1 / 2)
    assert all(0 < by_k[k] < 1 / (k * (k + 1)) for k in range(2, 8))
    assert by_k[2] > 0.75 / 6


@every_kind
def test_a_message_is_the_likelihood_summed_over_the_partners_labels(kind):
    beliefs = torch.rand(4, 3, 1, generator=generator(), dtype=torch.float64).softmax(0)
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
    task = Task(rows_of(answers), kind, generator(), lambda: None)
    soft, hard = (fit(task, torch.tensor(truth)) for fit in (belief.propagate, flat_fit.assess))
    assert torch.equal(soft.labels, hard.labels)
    assert soft.evidence == pytest.approx(hard.evidence, abs=0.1)


@every_kind
def test_both_products_with_the_pair_matrix_equal_a_plain_loop(kind):
    rows, weights, _, rng = random_case(2)
    matrix, vectors = np.zeros((9, 9)), rng.normal(size=(9, 2))
    for row, weight in zip(rows, weights, strict=True):
        for (i, j), vote in zip(combinations(row, 2), spectral.VOTES[kind], strict=True):
            matrix[[i, j], [j, i]] += vote * weight
    for build in spectral._dense_product, spectral._sparse_product:
        found = build(plain.as_rows(rows, weights), spectral.VOTES[kind])(torch.tensor(vectors))
        assert found.numpy() == pytest.approx(matrix @ vectors, abs=1e-3)


@pytest.mark.parametrize(("n", "k"), [(100, 5), (400, 1), (400, 20)])
def test_the_spectrum_has_a_direction_for_each_cluster_but_one(n, k):
    rows = rows_of(planted(n, k, n_answers=300 * n, noise=0.1)[0])
    assert spectral.coordinates(rows, "odd-one-out", rows.degrees(), generator())[1] == k - 1


def test_resize_reaches_every_number_of_clusters():
    answers, truth = planted(12, 3, n_answers=200)
    task = Task(rows_of(answers), answers.kind, generator(), lambda: None)
    points, _ = spectral.coordinates(task.rows, task.kind, task.rows.degrees(), task.generator)
    for k in range(1, 13):
        assert resize(task, torch.tensor(truth), points, k).unique().tolist() == list(range(k))


def thinned(rows):
    return sample.thin(rows, rows.degrees(), 200, generator())


def test_a_sample_depends_on_the_questions_alone_and_keeps_a_rare_items_answers():
    common = planted(300, 1, n_answers=300_000)[0].rows
    rows = plain.as_rows(np.concatenate([common, [[300, item, item + 1] for item in range(40)]]))
    kept = thinned(rows)
    assert kept.n_answers == pytest.approx(60_000, rel=0.05)
    assert kept.degrees()[300] == 40
    shuffled = replace(rows, columns=rows.columns.roll(1, 0).flip(1))
    assert torch.equal(thinned(shuffled).degrees(), kept.degrees())


def test_heavy_weights_do_not_empty_a_sample():
    rows, *_ = random_case(3)
    assert thinned(plain.as_rows(rows, np.full(60, 10**7))).n_answers == 60 * 10**7


@pytest.mark.parametrize("seed", range(10))
def test_components_equal_a_flood_fill(seed):
    rows, *_ = random_case(seed, n=40, m=12)
    tensors = plain.as_rows(rows)
    roots = list(range(tensors.n_items))
    for row in rows.tolist() * len(rows):
        for item in row:
            roots[item] = min(roots[other] for other in row)
    assert components(tensors).tolist() == roots
