"""What every estimator shares: checking the input, numbering the result, and predicting answers."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import torch
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from tricc.core.shared.block import CLICKED, Block, fit_block
from tricc.core.shared.components import components
from tricc.core.shared.flat import paper_cost
from tricc.core.shared.labels import arange, by_size, compact
from tricc.core.shared.rows import Rows
from tricc.errors import InputError, TriccWarning, check_whole
from tricc.support import ids
from tricc.support.devices import Device
from tricc.support.memory import explained
from tricc.support.progress import progress_bar
from tricc.triplets import Triplets, answered, as_triplets, over, rows_of


@dataclass(frozen=True, eq=False)
class Problem:
    """One fit's input, on the chosen device, over only the n items that some answer mentions."""

    answers: Triplets
    rows: Rows
    groups: Tensor  # (n,) each item's connected group, from 0
    n_groups: int
    n_clusters: int | None  # checked to lie between n_groups and n
    mentioned: np.ndarray  # marks these n items among all that were declared
    generator: torch.Generator  # on the CPU
    tick: Callable[[], object]  # advances the progress bar

    def spread(self, values: Tensor, fill: float) -> np.ndarray:
        """Align per-item values with ``items_``, with ``fill`` for the items that no answer mentions."""
        found = values.detach().cpu().numpy()
        full = np.full((len(self.mentioned), *found.shape[1:]), fill, dtype=found.dtype)
        full[self.mentioned] = found
        return full

    def parts(self, rows: Rows) -> list[Rows]:
        """The rows of each connected group, with its items numbered from 0."""
        return [rows] if self.n_groups == 1 else [rows.within(self.groups == g) for g in range(self.n_groups)]

    def joined(self, parts: list[Tensor]) -> Tensor:
        """Put the groups' per-item values back in the order of all the items."""
        return parts[0] if len(parts) == 1 else torch.cat(parts)[self.groups.argsort(stable=True).argsort()]

    def numbered(self, labels: Tensor) -> Tensor:
        """Part the clusters that span unconnected groups, and number all from the largest."""
        return by_size(labels * self.n_groups + self.groups)


class TripletClusterer(ClusterMixin, BaseEstimator):
    """A method implements ``_fit`` and stores ``kind``, ``device``, ``random_state`` and ``progress``.

    Attributes
    ----------
    items_ : (n,) array of the distinct ids, sorted
    labels_ : (n,) array of each item's cluster, numbered from the largest; -1 if no answer mentions it
    n_clusters_ : int
    cost_ : int, the paper's s(f, T) on all the answers given
    kind_ : str, the kind of question
    device_ : str, the device that the fit ran on
    similarity_ : (k, k) array; a pair of clusters that is higher by 1 is e times as often judged the closer
    """

    kind: str | None
    device: Device
    random_state: int | np.random.RandomState | None
    progress: bool
    device_: str | None = None  # as in the pickles of 0.1.0

    #: Whether ``_fit`` gives the labels of one process when the rows are shared among ranks.
    _distributes: ClassVar[bool] = False

    def _fit(self, problem: Problem) -> Tensor:
        """Return any labels from 0 up for the problem's items, on its device. -> (n,) int64"""
        raise NotImplementedError

    def _check_shared(self) -> None:
        """Refuse a distributed run, unless the method supports it."""
        if not self._distributes:
            raise InputError(
                "This method cannot run on several processes. Use one process, or auto, ls-ad or ls-eq."
            )

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the items of ``X``: a ``Triplets``, or (m, 3) ids or names.

        ``y`` may hold a response per row, as in cblearn: for an anchor, booleans or signed counts that are
        true or positive where column 1 is the nearer; otherwise the chosen item's column, from 0.
        """
        answers = answered(X, y, self.kind)
        if rows_of(answers).shared:
            self._check_shared()
        answers = answers.to(self.device)
        with explained(), progress_bar("clustering", show=self.progress) as bar:
            problem = self._pose(answers, bar.update)
            labels = problem.numbered(self._fit(problem))
        self.items_, self.kind_, self.device_ = answers.items.copy(), answers.kind, str(answers.device)
        self.labels_ = problem.spread(labels, -1)
        self.n_clusters_ = int(self.labels_.max()) + 1
        cells = problem.rows.cells(labels, self.n_clusters_)
        self.cost_ = paper_cost(cells, arange(self.n_clusters_, labels), answers.kind)
        assert cells.weights is not None
        # Plain arrays, so that a pickled model depends neither on a device nor on the core's classes.
        self._triples, self._counts = cells.columns.cpu().numpy(), cells.weights.cpu().numpy()
        self._block: list[Block] = []
        return self

    def fit_predict(self, X: Any, y: Any = None) -> np.ndarray:
        """Fit, and return ``labels_``."""
        return self.fit(X, y).labels_

    def _pose(self, answers: Triplets, tick: Callable[[], object]) -> Problem:
        generator = torch.Generator().manual_seed(seed_of(self.random_state))
        rows = rows_of(answers)
        if not rows.n_answers:
            raise InputError("There are no answers: the input has no rows.")
        roots = components(rows)
        mentioned = torch.bincount(roots)[roots] > 1
        groups, n_groups = compact(roots[mentioned])
        known = mentioned.cpu().numpy()
        answers = over(answers, answers.items[known])
        k = getattr(self, "n_clusters", None)
        if k is not None and check_whole("n_clusters", k, 1) > answers.n_items:
            raise InputError(f"{k} clusters were asked for, but the answers mention {answers.n_items} items.")
        if n_groups > 1:
            fact = f"The items fall into {n_groups} groups that no chain of answers connects"
            if k is not None and k < n_groups:
                raise InputError(f"{fact}, so there are at least {n_groups} clusters; {k} were asked for.")
            warnings.warn(f"{fact}; different groups never share a cluster.", TriccWarning, stacklevel=3)
        return Problem(answers, rows_of(answers), groups, n_groups, k and int(k), known, generator, tick)

    def _answer_model(self) -> Block:
        """How answers depend on the fitted clusters. It is fitted on first use, and not pickled."""
        check_is_fitted(self, "labels_")
        if not self._block:
            triples, counts = (torch.from_numpy(part.copy()) for part in (self._triples, self._counts))
            self._block.append(fit_block(Rows(triples, self.n_clusters_, counts), self.kind_))
        return self._block[0]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_block"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**state, "_block": []})

    @property
    def similarity_(self) -> np.ndarray:
        return self._answer_model().similarity.numpy().copy()

    def predict_proba(self, X: Any) -> np.ndarray:
        """The chance that a person picks each of a row's three items, from their clusters alone. -> (m, 3)

        The pick is the odd item, the nearer item (an anchor stays in column 0) or the central item.
        """
        return self._chances(self._questions(X))

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest pick for each row, as an item; a tie goes to the first in ``items_``. -> (m,)"""
        questions = self._questions(X)
        best = _likeliest(self._chances(questions))
        return self.items_[np.where(best, questions.rows.numpy(), len(self.items_)).min(1)]

    def score(self, X: Any, y: Any = None) -> float:
        """The share of the answers that the clusters predict; a tie among t picks earns 1 / t.

        A row with an item that the fit did not see earns chance. ``y`` is as in ``fit``.
        """
        check_is_fitted(self, "labels_")
        answers = answered(X, y, self.kind_).to("cpu")
        known = ids.positions(answers.items, self.items_)[answers.rows.numpy()] >= 0
        if not known.any():
            warnings.warn("No item to score is among those of the fit.", TriccWarning, stacklevel=2)
        seen = known.all(1)
        best = _likeliest(self._chances(over(answers[seen], self.items_)))
        earned = np.full(len(answers), 1 / len(CLICKED[self.kind_]))
        earned[seen] = best[:, CLICKED[self.kind_][0]] / best.sum(1)
        return float(np.average(earned, weights=None if answers.weights is None else answers.weights.numpy()))

    def _questions(self, X: Any) -> Triplets:
        check_is_fitted(self, "labels_")
        questions = over(as_triplets(X, self.kind_).to("cpu"), self.items_)
        if questions.skipped and not isinstance(X, Triplets):
            raise InputError("A row that repeats an item has no prediction; remove those rows first.")
        return questions

    def _chances(self, questions: Triplets) -> np.ndarray:
        triple = torch.from_numpy(self.labels_)[questions.rows.T]
        offered = self._answer_model().probabilities(triple.clamp(min=0))
        offered[:, (triple < 0).any(0)] = 1 / len(offered)  # nothing is known of an unmentioned item
        chances = np.zeros((len(questions), 3))
        chances[:, list(CLICKED[self.kind_])] = offered.T.numpy()
        return chances


def _likeliest(chances: np.ndarray) -> np.ndarray:
    return chances >= chances.max(1, keepdims=True) - 1e-12


def seed_of(random_state: int | np.random.RandomState | None) -> int:
    if random_state is None:
        return int(np.random.default_rng().integers(2**32))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**32, dtype=np.int64))
    return check_whole("random_state", random_state, 0) % 2**64


def share_clusters(k: int, claims: list[float], limits: list[int]) -> list[int]:
    """Divide k clusters among groups in proportion to ``claims``: at least 1 each, at most its limit."""
    shares = np.ones(len(claims), dtype=np.int64)
    for _ in range(k - len(claims)):
        shares[np.where(shares < limits, np.array(claims) / (shares + 0.5), -1).argmax()] += 1
    return shares.tolist()
