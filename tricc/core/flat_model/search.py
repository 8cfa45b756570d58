"""The search under the flat model: a quick first fit on a sample of the answers, and then the best on all."""

from dataclasses import replace

from torch import Tensor

from tricc.core.flat_model import flat_fit
from tricc.core.flat_model.analysis import FlatAnalysis, conclude
from tricc.core.flat_model.soft_fit import soft_fits
from tricc.core.shared.block import PAIRS
from tricc.core.shared.fit import DECISIVE_NATS, Fit, Task, one_cluster
from tricc.core.shared.rows import sum_by_key
from tricc.core.shared.sample import question_and_answer, thin
from tricc.core.shared.starts import k_means

ROWS_PER_ITEM, ROWS_PER_ITEM_AND_CLUSTER = 200, 8  # in the first sample, the more of these
GROWTH = 4  # of the sample, while its fit is unsure
MANY_ANSWERS = 50_000
CHANCE_ERRORS = 4.0  # standard errors, beyond which a pattern in the answers is no chance


class FlatSearch:
    """From spectral coordinates (n, d), of which ``rank`` directions stand out from noise."""

    def __init__(self, task: Task, coordinates: Tensor, rank: int) -> None:
        self._task, self._rank, self._degrees = task, rank, task.rows.degrees()
        self._points = coordinates[:, : max(rank + 2, 4)]  # k-means cannot switch noisy directions off
        self._per_item = (
            max(ROWS_PER_ITEM, ROWS_PER_ITEM_AND_CLUSTER * rank) if rank else GROWTH**2 * ROWS_PER_ITEM
        )
        self.sample = self._sampled(self._per_item)
        self.first = self._first_fit(self.sample)

    def is_plain(self) -> bool:
        """Whether a map would be wasted: the answers are too few for either model, or many and plainly flat.

        That is, every item is sure, the spectrum has no more than the k − 1 directions of k flat clusters,
        and questions about three different clusters are answered at random.
        """
        answers, first = self._task.rows.n_answers, self.first
        if answers <= DECISIVE_NATS:  # an answer brings at most ln 3 nats, and labels cost more than one
            return True
        return (
            answers >= MANY_ANSWERS
            and first.sure
            and self._rank < first.k
            and _random_apart(self.sample, first)
        )

    def most_evidence(self) -> float:
        """More than the finished search can be expected to find: the first fit's, were its labels free."""
        task = self._task
        free = flat_fit.log_likelihood(task.kind, *flat_fit.tally(task.rows, task.kind, self.first.labels))
        return free * task.rows.mean_worth + task.rows.n_items / 2 + 4 * DECISIVE_NATS

    def finish(self) -> FlatAnalysis:
        """Search on as many answers as it takes to be sure. If all are too few, keep the labels soft."""
        task, points, per_item, sample, first = (
            self._task,
            self._points,
            self._per_item,
            self.sample,
            self.first,
        )
        while (
            not (best := self._best_fit(sample, first)).sure and sample.rows.n_answers < task.rows.n_answers
        ):
            per_item *= GROWTH
            first = self._first_fit(sample := self._sampled(per_item))
        if sample.rows.n_answers < task.rows.n_answers:
            return conclude(task, sample, [flat_fit.polish(task, best.labels, points)], points)
        return conclude(
            sample, sample, [best] if best.sure else soft_fits(sample, best, points, self._rank), points
        )

    def _sampled(self, per_item: int) -> Task:
        return replace(self._task, rows=thin(self._task.rows, self._degrees, per_item, self._task.generator))

    def _first_fit(self, sample: Task) -> Fit:
        """The fit nearest to twice as many clusters as the spectrum suggests."""
        if sample.rows.n_answers <= DECISIVE_NATS:
            return one_cluster(sample.rows)
        labels = k_means(self._points, min(2 * self._rank + 2, len(self._points) // 2), sample.generator)
        if self._task.rows.n_answers < MANY_ANSWERS or not self._rank:
            return flat_fit.assess(sample, flat_fit.settle(sample, labels))
        # Merges cost one pass, and moves many. Flat clusters that the spectrum shows need few.
        return flat_fit.assess(sample, flat_fit.settle(sample, flat_fit.merge(sample, labels), rounds=1))

    def _best_fit(self, sample: Task, first: Fit) -> Fit:
        """Split the clusters. If items stay unsure, also grow small clusters, which the spectrum misses."""
        first = first if first.sure else flat_fit.assess(sample, flat_fit.settle(sample, first.labels))
        agreed = first.sure and first.k == self._rank + 1  # then a quick try at splitting will do
        best = flat_fit.split(sample, first, self._points, merge_first=agreed)
        if best.sure or (seeds := flat_fit.nucleate(sample)) is None:
            return best
        grown = flat_fit.search(sample, seeds, self._points)
        return grown if grown.evidence > max(best.evidence, 0) + DECISIVE_NATS else best


def _random_apart(task: Task, fit: Fit) -> bool:
    """Pearson's test on the questions about three different clusters, which no split of them would change."""
    cells = task.rows.cells(fit.labels, fit.k)
    at, options = cells.columns, len(PAIRS[task.kind])
    apart = cells.ones() * ((at[0] != at[1]) & (at[0] != at[2]) & (at[1] != at[2]))
    question, answer = question_and_answer(cells, task.kind)
    asked, given = (sum_by_key(keys, apart)[1][keys].double() for keys in (question, answer))
    shares = apart / asked.clamp(min=1)  # these sum to 1 for each question
    excess = (
        shares * (options * (given - 1) - (asked - 1))
    ).sum()  # the statistic less its degrees of freedom
    return bool(excess <= CHANCE_ERRORS * (2 * (options - 1) * shares.sum()).sqrt())
