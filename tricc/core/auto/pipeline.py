"""The default method on one connected group of items: fit both models, and compare their evidence."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from tricc.core.auto import dependence
from tricc.core.flat_model.analysis import FlatAnalysis
from tricc.core.flat_model.search import FlatSearch
from tricc.core.graded_model.analysis import GradedAnalysis
from tricc.core.shared import spectral
from tricc.core.shared.fit import DECISIVE_NATS, Task
from tricc.core.shared.resampling import MOST_SPLITS, Splits, Verdict

Analysis = FlatAnalysis | GradedAnalysis

UNSHARED_ROWS = 64_000  # so few are not worth sharing among ranks, and each takes all
REPEATS_SHARE = 0.005  # of the flat evidence, which a map can add by repeated rows alone
SLACK = 0.4  # nats for each coordinate learnt, by which the map's lower bound understates its evidence


@dataclass(frozen=True, eq=False)
class Comparison:
    """Both models' accounts. One that could not have won is None."""

    flat: FlatAnalysis | None
    graded: GradedAnalysis | None

    @property
    def best(self) -> Analysis:
        flat, graded = self.flat, self.graded
        best = graded if flat is None or (graded is not None and lead(graded, flat.evidence) > 0) else flat
        assert best is not None
        return best

    @cached_property
    def resampled(self) -> list[Verdict]:
        """Each resample's verdict, under the model that has more evidence in it."""
        flat, graded = self.flat, self.graded
        if flat is None or graded is None:
            return self.best.resampled
        rows, terms = graded.first_slice_terms()
        differences = (terms - flat.terms(rows, flat.fits[0]))[None]
        strays = Splits(graded.task.rows, MOST_SPLITS, graded.task.generator).resampled(rows, differences)[1]
        leads = lead(graded, flat.evidence) + strays[:, 0] * math.sqrt(graded.slices.count)
        winners = [graded if ahead else flat for ahead in (leads > 0).tolist()]
        return [winner.resampled[place % len(winner.resampled)] for place, winner in enumerate(winners)]


def compare(task: Task, *, independent: bool = False) -> Comparison:
    """Fit the models to the answers, which may be known to be ``independent``."""
    rows = task.rows if task.rows.n_rows > UNSHARED_ROWS else task.rows.gathered()
    task = replace(task, rows=replace(rows, worth=dependence.worth(rows, task.kind)))
    start, rank = spectral.coordinates(task.rows, task.kind, task.rows.degrees(), task.generator)
    flat = FlatSearch(task, start, rank)
    if not independent and (fewer := dependence.trusted_part(task, flat.sample, flat.first.labels)):
        return compare(fewer.task, independent=fewer.independent)
    if flat.is_plain():
        return Comparison(flat.finish(), None)
    graded = GradedAnalysis.fitted(task, start)
    # The flat search is slow on graded answers, so it is finished only if it could still win.
    return Comparison(flat.finish() if graded.evidence <= flat.most_evidence() else None, graded)


def lead(graded: GradedAnalysis, flat_evidence: float) -> float:
    """By how many nats the map is clearly better than both the flat clusters and random answers."""
    over_flat = graded.evidence + SLACK * graded.found.n_learnt - flat_evidence * (1 + REPEATS_SHARE)
    return min(graded.evidence, over_flat) - DECISIVE_NATS
