"""Views among the workers whom the default method takes for careless.

Its likelihood finds clusters in fewer answers than the search of ``core.views`` needs. So the careless are
clustered on their own. If they were only less careful, their clusters would predict the careful workers at
least as well as themselves; if those clusters do much worse than that, they are a view.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from tricc.core.shared.block import fit_block
from tricc.core.shared.fit import DECISIVE_NATS
from tricc.core.views.contrast import LEAST_OWN_SHARE
from tricc.core.views.division import MOST_GROUPS
from tricc.core.views.similarities import answers_by_worker, score
from tricc.core.views.worker_mixture import assign
from tricc.methods.subgroups import Subgroups, answers_of, judged_by, rows_with_people
from tricc.triplets import rows_of

CARELESS_CHANCE = 0.5  # the chance of carelessness from which a worker may hold another view
REGROUPINGS = 3


def with_minority_views(fits: Subgroups, groups: np.ndarray) -> np.ndarray:
    """Each worker's view, from 0, with any new ones after those in ``groups``. (w,) -> (w,)"""
    origins, n_known = groups, int(groups.max()) + 1
    for new in range(n_known, MOST_GROUPS):
        careless = _careless(fits, groups)
        others = [(groups == group) & ~careless for group in np.unique(groups)]
        if not (careless.any() and fits.has_structure(careless)):
            break
        if not all(careful.any() and _differ(fits, careless, careful) for careful in others):
            break
        groups = np.where(careless, new, groups)
        for _ in range(REGROUPINGS):
            best = _likeliest(fits, groups)
            before, groups = groups, np.where(best >= n_known, best, origins)
            if (before == groups).all():
                break
        if not (groups == new).any():
            break
    return groups


def _careless(fits: Subgroups, groups: np.ndarray) -> np.ndarray:
    """Those who are more likely careless than not, under their own group's clusters. -> (w,) bool"""
    assert fits.answers.worker_ids is not None
    careless = np.zeros(len(groups), dtype=bool)
    for group in np.unique(groups):
        model = fits.model(members := groups == group)
        judged = judged_by(model, fits.answers.worker_ids[members])
        if model.structure_ != "none" and judged is not None:
            careless[members] = judged[1] > CARELESS_CHANCE
    return careless


def _differ(fits: Subgroups, careless: np.ndarray, careful: np.ndarray) -> bool:
    """Whether the careful do not follow the clusters of the careless."""
    model = fits.model(careless)
    best = max(model.candidates_, key=lambda candidate: candidate.evidence)
    labels = torch.from_numpy(best.labels).to(fits.answers.device)
    rows = rows_of(answers_of(fits.answers, careful)).within(labels >= 0)
    # The evidence has paid for the labels, so it understates how well they would predict new answers.
    expected = best.evidence * rows.n_answers / answers_of(fits.answers, careless).n_answers
    if LEAST_OWN_SHARE * expected < DECISIVE_NATS:
        return False
    theirs = fit_block(rows.cells(labels[labels >= 0], best.n_clusters), fits.answers.kind)
    return theirs.log_likelihood - theirs.complexity < (1 - LEAST_OWN_SHARE) * expected


def _likeliest(fits: Subgroups, groups: np.ndarray) -> np.ndarray:
    """The group whose map explains each worker best. (w,) -> (w,)"""
    rows, names = rows_with_people(fits.answers), np.unique(groups)
    maps = [_centred(fits.model(groups == name).embedding_) for name in names]
    width = max(points.shape[1] for points in maps)
    points = torch.stack([pad(points, (0, width - points.shape[1])) for points in maps]).to(rows.device)
    scores = score(points[:, None], rows, fits.answers.kind, rows.zeros(len(groups)))
    return names[assign(scores, answers_by_worker(rows, len(groups))).cpu().numpy()]


def _centred(embedding: np.ndarray) -> Tensor:
    return torch.from_numpy(np.nan_to_num(embedding - np.nanmean(embedding, 0))).float()
