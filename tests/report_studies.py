"""Studies and models for the tests of the report."""

import numpy as np
import torch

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


def planted(n=30, k=3, m=3000, *, n_workers=30, clickers=5, seed=0, noise=0.1, kind="odd-one-out"):
    """Answers with workers, and a model that holds the true clusters."""
    crowd = {"n_workers": n_workers, "n_clickers": clickers}
    answers, truth = tricc.simulate.planted(
        n, k, n_answers=m, noise=noise, kind=kind, random_state=seed, **crowd
    )
    return answers, Given(truth).fit(answers)


def awkward():
    """A study in which the items and the workers all have awkward names."""
    answers, truth = tricc.simulate.planted(len(AWKWARD_NAMES), 3, n_answers=1200, noise=0.1)
    names = np.array(sorted(AWKWARD_NAMES), dtype=object)
    answers = tricc.Triplets(names[answers.rows.numpy()], workers=np.resize(names, len(answers)))
    return answers, Given(truth).fit(answers)
