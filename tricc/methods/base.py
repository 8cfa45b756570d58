"""What every estimator shares: checking the input, numbering the result, and predicting answers."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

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
from tricc.errors import InputError, TriccWarning, check_choice, check_whole
from tricc.methods.assignment import Assignment, assign
from tricc.methods.prediction import Predictor, check_matrix_size, likeliest, squared_distances
from tricc.support import ids
from tricc.support.devices import Device
from tricc.support.memory import explained
from tricc.support.progress import progress_bar
from tricc.triplets import Triplets, answered, as_triplets, over, rows_of

if TYPE_CHECKING:
    from tricc.methods.auto import Candidate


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

    # What only some methods give; see their classes. It is None for the others, and in older pickles.
    device_: str | None = None
    lower_bound_: int | None = None
    model_: str | None = None
    structure_: str | None = None
    structure_confidence_: float | None = None
    level_support_: dict[int, float] | None = None
    noise_: float | None = None
    confidence_: np.ndarray | None = None
    embedding_: np.ndarray | None = None
    linkage_: np.ndarray | None = None
    alternatives_: dict[int, np.ndarray] | None = None
    candidates_: "list[Candidate] | None" = None
    attention_: dict[Any, float] | None = None
    _structure_support: dict[str, float] | None = None  # the share of the resamples with each structure
    _map_variances: np.ndarray | None = None  # (n,) of each item's position, summed over the axes
    _map_attention: float | None = None  # 1 − the lapse rate under the map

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
        k = self.get_params().get("n_clusters")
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

    def predict_proba(self, X: Any, *, by: str = "clusters") -> np.ndarray:
        """The chance that a person picks each of a row's three items. -> (m, 3)

        The pick is the odd item, the nearer item (an anchor stays in column 0) or the central item.
        ``by`` is "clusters", which knows only the items' clusters, or "map", which knows their positions.
        """
        return self._chances(self._asked(X), by)

    def predict(self, X: Any, *, by: str = "clusters") -> np.ndarray:
        """The likeliest pick for each row, as an item; a tie goes to the first in ``items_``. -> (m,)"""
        rows = self._asked(X)
        return self.items_[np.where(likeliest(self._chances(rows, by)), rows, len(self.items_)).min(1)]

    def score(self, X: Any, y: Any = None, sample_weight: Any = None, *, by: str = "clusters") -> float:
        """The share of the answers that the clusters, or the map, predict; a tie among t picks earns 1 / t.

        A row with an item that the fit did not see earns chance. ``y`` is as in ``fit``, and
        ``sample_weight`` (m,) multiplies the rows' own weights.
        """
        predictor = self._predictor(by)
        answers = answered(X, y, self.kind_).to("cpu")
        rows = ids.positions(answers.items, self.items_)[answers.rows.numpy()]
        if not (rows >= 0).any():
            warnings.warn("No item to score is among those of the fit.", TriccWarning, stacklevel=2)
        weights = rows_of(answers).ones().numpy()
        if sample_weight is not None:
            if (given := ids.as_array(sample_weight)).shape != weights.shape:
                raise InputError(
                    f"sample_weight must have one entry per usable row, shape {weights.shape}; "
                    f"got shape {given.shape}."
                )
            weights = weights * given
        return float(np.average(predictor.hits(rows), weights=weights))

    def item_similarity(self) -> np.ndarray:
        """The chance that a pair of items is kept together against a random third item. -> (n, n)

        It comes from the map, or from the clusters if the method makes none. Rows and columns follow
        ``items_``. The diagonal is 1, and an item that no answer mentions has NaN.
        """
        predictor = self._finest_predictor()
        n, known = len(self.items_), np.flatnonzero(self.labels_ >= 0)
        check_matrix_size(n)
        matrix = np.full((n, n), np.nan)
        matrix[np.ix_(known, known)] = predictor.kept_together(known)
        return matrix

    def assign(self, X: Any) -> Assignment:
        """Place the items of ``X`` that the model lacks in its clusters. The model stays as it is.

        ``X`` holds answers that show them beside known items; see ``next_questions(..., model=model)``.
        Returns a record of the arrays ``items``, ``labels`` and ``confidence``. This runs on the CPU.
        """
        return assign(self, X)

    def _asked(self, X: Any) -> np.ndarray:
        """Questions as positions in ``items_``. -> (m, 3)"""
        check_is_fitted(self, "labels_")
        questions = over(as_triplets(X, self.kind_).to("cpu"), self.items_)
        if questions.skipped and not isinstance(X, Triplets):
            raise InputError("A row that repeats an item has no prediction; remove those rows first.")
        return questions.rows.numpy()

    def _chances(self, rows: np.ndarray, by: str) -> np.ndarray:
        chances = np.zeros((len(rows), 3))
        chances[:, list(CLICKED[self.kind_])] = self._predictor(by).chances(rows)
        return chances

    def _predictor(self, by: str) -> Predictor:
        check_is_fitted(self, "labels_")
        if check_choice("by", by, ("clusters", "map")) == "clusters":
            block, labels = self._answer_model(), self.labels_
            table = block.similarity.numpy()
            return Predictor(self.kind_, lambda u, v: table[labels[u], labels[v]], 1 - block.lapse, labels)
        if self.embedding_ is None:
            raise InputError(
                'This model has no map, so it predicts only by="clusters". '
                "Fit one with the method auto, tste or crowdclust."
            )
        return self._map_predictor(self.embedding_)

    def _finest_predictor(self) -> Predictor:
        return self._predictor("clusters" if self.embedding_ is None else "map")

    def _map_predictor(self, points: np.ndarray) -> Predictor:
        """A pair's similarity is minus the root of its expected squared distance."""
        variances, attention = self._map_variances, self._map_attention
        if variances is None or attention is None:  # as in the pickles of 0.2.0
            by_clusters = self._predictor("clusters")
            if self.model_ != "block":  # that map has no unit, and only pictures the clusters
                return by_clusters
            variances, attention = np.zeros(len(points)), by_clusters.attention

        def similarity(u: np.ndarray, v: np.ndarray) -> np.ndarray:
            return -np.sqrt(squared_distances(points, u, v) + variances[u] + variances[v])

        return Predictor(self.kind_, similarity, attention, self.labels_)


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
