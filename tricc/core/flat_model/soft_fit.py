"""Choose k under the flat model where hard labels are in doubt, by runs of belief propagation."""

from torch import Tensor

from tricc.core.flat_model import flat_fit
from tricc.core.flat_model.belief import propagate
from tricc.core.flat_model.resize import resize
from tricc.core.shared.fit import DECISIVE_NATS, Fit, Task
from tricc.core.shared.starts import k_means

BELIEF_WORK = 20_000_000  # answers × clusters, summed over the runs; a run holds 24 bytes for each
GRID = (3, 4, 6, 8, 11, 16, 23, 32, 45)
FAINT = 0.2  # nats per item
TELLING = 20  # answers per worker, below which a faint structure cannot tell who clicks
FEW_MEETINGS = 30  # questions per item that hold another item of its cluster


def soft_fits(task: Task, hard: Fit, points: Tensor, rank: int) -> list[Fit]:
    """Fits for the values of k that could be right, as far as the budget goes. Best first."""
    runs = _Runs(task, points)
    runs.attempt(hard.k, hard)
    if not (runs.fits and hard.k > rank):
        runs.afresh(rank + 1)
    _scan(runs, hard)
    # Beliefs find clusters that the hard search missed, but do not split them. It does, in cheaper passes.
    if runs.fits and (soft := runs.best).evidence > max(hard.evidence, 0) + DECISIVE_NATS:
        hard = flat_fit.split(task, flat_fit.assess(task, soft.labels), points)
        if hard.evidence > soft.evidence and hard.k not in runs.fits:
            runs.attempt(hard.k, hard, wary=soft.unequal)
    _climb(runs, hard)
    fits = sorted(runs.fits.values(), key=_standing, reverse=True)
    return [hard, *fits] if runs.fall_short_of(hard) else fits


class _Runs:
    """The best run so far at each k, and the work that all have taken."""

    def __init__(self, task: Task, points: Tensor) -> None:
        self.task, self._points, self._work = task, points, 0
        self.fits: dict[int, Fit] = {}
        self.can_tell_clickers = 0 < task.n_workers <= task.rows.n_answers / TELLING

    @property
    def leader(self) -> int:
        return max(self.fits, key=lambda k: _standing(self.fits[k]))

    @property
    def best(self) -> Fit:
        return self.fits[self.leader]

    def are_faint(self, *others: Fit) -> bool:
        limit = DECISIVE_NATS + FAINT * self.task.rows.n_items
        return all(fit.evidence <= limit for fit in (*self.fits.values(), *others))

    def fall_short_of(self, hard: Fit) -> bool:
        """Beliefs can settle on a worse solution than the hard search found, or not be run for its k."""
        return not self.fits or hard.evidence > self.best.evidence + 2 * DECISIVE_NATS

    def attempt(self, k: int, base: Fit | None, wary: bool = False) -> bool:
        """Try k from another fit's labels or afresh, and say whether that gave the best fit yet."""
        task, work = self.task, k * self.task.rows.n_answers
        if not 2 <= k <= task.rows.n_items // 2 or self._work + work > BELIEF_WORK:
            return False
        self._work += work
        start = (
            resize(task, base.labels, self._points, k) if base else k_means(self._points, k, task.generator)
        )
        fit = propagate(task, start, wary=wary)
        record = all(_standing(fit) > _standing(other) + 0.5 for other in self.fits.values())
        if k not in self.fits or _standing(fit) > _standing(self.fits[k]) + 0.5:
            self.fits[k] = fit
        return record

    def afresh(self, k: int) -> None:
        """Random clickers can hide all structure from a run that trusts everyone."""
        unequal = bool(self.fits) and self.best.evidence > DECISIVE_NATS and self.best.unequal
        self.attempt(k, None, wary=unequal)
        if self.are_faint() and not unequal and self.can_tell_clickers:
            self.attempt(k, None, wary=True)


def _scan(runs: _Runs, hard: Fit) -> None:
    """Small clusters, whose items seldom meet, can escape both the spectrum and the hard search."""
    n, answers = runs.task.rows.n_items, runs.task.rows.n_answers
    meetings = {k: 6 * answers / (n * k) for k in GRID if k <= n // 4}
    for k in meetings:
        past_the_peak = not runs.are_faint() and k > 2 * runs.leader
        if k not in runs.fits and meetings[k] < FEW_MEETINGS and not past_the_peak:
            runs.afresh(k)
    # Clickers hide clusters whose items meet often, too: with half of them, it takes four times the answers.
    for k in 2 * [*reversed(meetings)]:  # so near the limit of detection, a second start can succeed
        if runs.can_tell_clickers and 1 <= meetings[k] / FEW_MEETINGS < 4 and runs.are_faint(hard):
            runs.attempt(k, None, wary=True)


def _climb(runs: _Runs, hard: Fit) -> None:
    """Step from the best k for as long as that helps. After a step that did, try one twice as long first."""
    ahead: tuple[int, ...] = ()
    while not runs.fall_short_of(hard) and (base := runs.best).evidence > 0:
        k, steps = runs.leader, (-1, 1) if base.confidence.mean() > 0.95 else (-1, 1, -2, 2)
        helped = next((step for step in (*ahead, *steps) if runs.attempt(k + step, base, base.unequal)), None)
        if helped is None:
            break
        ahead = (2 * helped,)


def _standing(fit: Fit) -> float:
    """Weak answers trade more clusters against less noise, and the evidence is noisy: prefer fewer."""
    return fit.evidence - fit.k
