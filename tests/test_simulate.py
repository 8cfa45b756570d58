import math

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist

import tricc
from tricc.simulate import geometric, planted
from tricc.support.names import KINDS

POINTS = np.random.default_rng(0).normal(size=(20, 3))


def test_a_fraction_asks_that_share_of_the_triples_once_each():
    for fraction in 0.25, 1:
        answers, truth = planted(12, 5, fraction=fraction)
        assert (
            len({frozenset(row) for row in answers.rows.tolist()})
            == len(answers)
            == fraction * math.comb(12, 3)
        )
    assert sorted(np.bincount(truth)) == [2, 2, 2, 3, 3]


def test_a_few_triples_are_drawn_from_very_many():
    assert len(planted(1_000_000, 2, fraction=1e-15)[0]) == round(1e-15 * math.comb(1_000_000, 3))


@pytest.mark.parametrize("noise", [0, 0.2])
def test_planted_answers_are_wrong_at_the_given_rate_and_uniform_where_unsettled(noise):
    answers, truth = planted(30, 3, n_answers=30_000, noise=noise)
    rows = answers.rows.numpy()
    a, b, c = truth[rows].T
    settled = (a == b) * 1 + (a == c) + (b == c) == 1
    assert (a != b)[settled].mean() == pytest.approx(noise, abs=0.01 * bool(noise))
    assert np.bincount(rows[~settled].argmax(1)) / (~settled).sum() == pytest.approx([1 / 3] * 3, abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_geometric_answers_follow_the_distances(kind, noise):
    d = cdist(POINTS, POINTS)
    answers = geometric(POINTS, n_answers=1000, kind=kind, noise=noise)
    assert torch.equal(answers.rows, geometric(distances=d, n_answers=1000, kind=kind, noise=noise).rows)
    right = {
        "odd-one-out": lambda a, b, c: d[a, b] < min(d[a, c], d[b, c]),
        "anchor": lambda a, b, c: d[a, b] < d[a, c],
        "most-central": lambda a, b, c: d[b, c] > max(d[a, b], d[a, c]),
    }[kind]
    assert sum(not right(*row) for row in answers.rows.tolist()) == 1000 * noise


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("views", "sizes"), [(2, [3, 2]), ((1, 4), [1, 4])])
def test_each_worker_clicks_or_follows_their_own_view(kind, views, sizes):
    crowd = {"n_answers": 14_000, "kind": kind, "n_workers": 7, "n_clickers": 2, "views": views}
    answers, labels = planted(20, 3, **crowd)
    clouds = np.stack([POINTS, POINTS[::-1]])
    distances = np.stack([cdist(cloud, cloud) for cloud in clouds])
    assert torch.equal(geometric(clouds, **crowd).rows, geometric(distances=distances, **crowd).rows)
    for study, tables in [
        (answers, labels[:, None] != labels[..., None]),
        (geometric(clouds, **crowd), distances),
    ]:
        assert study.workers.tolist() == list(range(7)) * 2000
        for worker, own in enumerate([-1, -1, *np.repeat([0, 1], sizes)]):
            a, b, c = study.rows[worker::7].numpy().T
            for view, d in enumerate(tables):
                near, far = (d[a, b], d[b, c]) if kind == "most-central" else (d[a, b], d[a, c])
                wrong = (near > far).sum() / (near != far).sum()
                assert wrong == (0 if view == own else pytest.approx(0.5, abs=0.06 if own < 0 else 0.2))


def test_workers_alone_change_no_answer():
    plain, truth = planted(n_answers=50, noise=0.2)
    shared, same = planted(n_answers=50, noise=0.2, n_workers=4)
    assert torch.equal(plain.rows, shared.rows) and np.array_equal(truth, same)
    assert plain.workers is None and shared.worker_ids.tolist() == [0, 1, 2, 3]


def test_the_seed_decides():
    first, again, other = (planted(n_answers=50, random_state=seed)[0].rows for seed in (1, 1, 2))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: planted(n_answers=9, n_clickers=1), "give n_workers"),
        (lambda: planted(n_answers=9, views=2), "give n_workers"),
        (lambda: planted(n_answers=9, n_workers=10), "more workers"),
        (lambda: planted(n_answers=9, n_workers=3, n_clickers=4), "more clickers"),
        (lambda: planted(n_answers=9, n_workers=3, n_clickers=2, views=2), "more views"),
        (lambda: planted(n_answers=9, n_workers=3, views=[1, 1]), "add up to the 3"),
        (lambda: geometric(POINTS, n_answers=9, n_workers=3, views=2), "each of the 2 views"),
        (planted, "either fraction or n_answers"),
        (lambda: planted(5, 6, n_answers=9), "at most n_items"),
        (lambda: planted(n_answers=9, noise=1.5), "between 0 and 1"),
        (lambda: planted(5, 2, fraction=0.001), "no answer at all"),
        (lambda: geometric(n_answers=9), "either points or distances"),
        (lambda: geometric([[0], [1], [np.nan]], n_answers=9), "Row 2"),
        (lambda: geometric(distances=POINTS, n_answers=9), "square, symmetric"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(tricc.InputError, match=message):
        call()
