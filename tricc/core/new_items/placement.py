"""The chance that each new item belongs to each cluster, or to none.

An item of no cluster either lies elsewhere, which is the last class of the model, or draws random answers.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from tricc.core.new_items.answers import by_item
from tricc.core.new_items.models import ItemModel
from tricc.core.shared.labels import arange, sizes
from tricc.core.shared.rows import Rows

LEAST_SHARES = 0.04, 0.01  # of the new items that are taken to lie elsewhere, and to draw random answers
PRIOR_ITEMS = 10  # the weight of those shares against what the new items themselves show
EM_STEPS = 30


def place(model: ItemModel, rows: Rows, kind: str, design_effect: float) -> tuple[Tensor, ItemModel]:
    """The posterior (new, k + 2) of the items that follow the model's own, and the model with them in it.

    Each is first placed by its answers beside known items alone. Then the rows with several new items count
    too, with each partner where that first pass has put it.
    """
    n, k = len(model.labels), model.shape[0] - 1
    shares = (sizes(model.labels, k) + 1).float() / (n + k)

    every = arange(rows.n_items - n, shares)
    width = (k + 1) * model.shape[1] * max(k // 16, 1)

    def posterior(known: ItemModel, among: Rows) -> tuple[Tensor, Tensor]:
        found = [
            (items, *known.evidence(answers._replace(weights=answers.weights / design_effect)))
            for items, answers in by_item(among, kind, n, width, every)
        ]
        items, evidence, places = (torch.cat(parts) for parts in zip(*found, strict=True))
        return _with_prior(pad(evidence[items.argsort()], (0, 1)), shares), places[items.argsort()]

    n_new = (rows.columns >= n).sum(0)
    chances, places = posterior(model, rows.take((n_new == 1).nonzero().squeeze(1)))
    confidence, labels = chances[:, :k].max(1)
    model = model.with_partners(labels, confidence, places)
    return posterior(model, rows)[0] if (n_new > 1).any() else chances, model


def _with_prior(evidence: Tensor, shares: Tensor) -> Tensor:
    """Where many of the new items fit no cluster, the next is the less likely to. (b, k + 2), (k,)"""
    outside = least = shares.new_tensor(LEAST_SHARES)
    for _ in range(EM_STEPS):
        chances = (evidence + torch.cat([shares * (1 - outside.sum()), outside]).log()).softmax(1)
        outside = ((chances[:, -2:].sum(0) + PRIOR_ITEMS * least) / (len(chances) + PRIOR_ITEMS)).clamp(
            min=least
        )
        outside *= ((1 - least[1]) / outside.sum()).clamp(max=1)
    return chances
