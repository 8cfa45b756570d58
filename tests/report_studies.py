"""Studies and models for the tests of the report."""

import numpy as np
import torch
from scipy.cluster.hierarchy import cut_tree, ward

import tricc
from tricc.methods.base import TripletClusterer

AWKWARD_NAMES = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    "</title></style><!--",
    "$x$",
    r"$\nonsense{$",
    "=1+1",
    "{{ 7 * 7 }}",
    "&amp;",
    "_hidden",
    "açaí",
    "寿司",
    "שלום",
]


class Given(TripletClusterer):
    """A method that returns the labels it is given, so that a test does not depend on any search."""

    kind, device, random_state, progress = None, "cpu", 0, False

    def __init__(self, labels):
        self.labels = labels

    def _fit(self, problem):
        return torch.as_tensor(np.asarray(self.labels)[problem.mentioned])


class Mapped(Given):
    """A method whose map is the points it is given, with Ward's tree and its cuts at ``levels``."""

    def __init__(self, points, levels, structure="clusters"):
        self.points, self.levels, self.structure = points, levels, structure

    def _fit(self, problem):
        self.embedding_ = np.where(problem.mentioned[:, None], self.points, np.nan)
        self.linkage_, self.structure_ = ward(np.nan_to_num(self.embedding_, nan=1e6)), self.structure
        extra = not problem.mentioned.all()  # the unmentioned items are one more branch
        cuts = [cut_tree(self.linkage_, k + extra)[problem.mentioned, 0] for k in self.levels]
        first, *others = (problem.numbered(torch.as_tensor(cut)) for cut in cuts)
        self.alternatives_ = {
            k: problem.spread(cut, -1) for k, cut in zip(self.levels[1:], others, strict=True)
        }
        return first


def nested(n=24, m=3000, levels=(4, 2, 8), structure="clusters"):
    """Eight clouds in pairs of pairs, in three dimensions, and a model with their map and tree."""
    corners = (np.arange(n)[:, None] >> np.arange(3)) & 1
    points = np.random.default_rng(0).normal(corners * [12, 6, 3], 0.5)
    answers = tricc.simulate.geometric(points, n_answers=m, noise=0.1)
    return answers, Mapped(points, levels, structure).fit(answers)


def planted(n=30, k=3, m=3000, *, n_workers=30, clickers=5, seed=0, noise=0.1, kind="odd-one-out"):
    """Answers with workers, and a model that holds the true clusters."""
    crowd = {"n_workers": n_workers, "n_clickers": clickers}
    answers, truth = tricc.simulate.planted(
        n, k, n_answers=m, noise=noise, kind=kind, random_state=seed, **crowd
    )
    return answers, Given(truth).fit(answers)


def divided(views=(9, 3), clickers=2):
    """The first workers click at random, and the others follow two views. Also the views' true labels."""
    size = sum(views) + clickers
    crowd = {"n_workers": size, "n_clickers": clickers, "views": views}
    return tricc.simulate.planted(24, 3, n_answers=300 * size, noise=0.1, **crowd)


def awkward():
    """A study in which the items and the workers all have awkward names."""
    answers, truth = tricc.simulate.planted(len(AWKWARD_NAMES), 3, n_answers=1200, noise=0.1)
    names = np.array(sorted(AWKWARD_NAMES), dtype=object)
    answers = tricc.Triplets(names[answers.rows.numpy()], workers=np.resize(names, len(answers)))
    points = np.random.default_rng(0).normal(np.eye(3)[truth], 0.15)
    return answers, Mapped(points, (3, 2)).fit(answers)
