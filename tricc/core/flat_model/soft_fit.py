"""Choose k under the flat model where hard labels are in doubt, by runs of belief propagation."""

from torch import Tensor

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
    n, answers = task.rows.n_items, task.rows.n_answers
    tried: dict[int, Fit] = {}
    spent, telling = 0, 0 < task.n_workers <= answers / TELLING

    def attempt(k: int, base: Fit | None, wary: bool = False) -> bool:
        """Try k from another fit's labels or afresh, and say whether that gave the best fit yet."""
        nonlocal spent
        if not 2 <= k <= n // 2 or spent + k * answers > BELIEF_WORK:
            return False
        spent += k * answers
        start = resize(task, base.labels, points, k) if base else k_means(points, k, task.generator)
        fit = propagate(task, start, wary=wary)
        record = all(_standing(fit) > _standing(other) + 0.5 for other in tried.values())
        if k not in tried or _standing(fit) > _standing(tried[k]) + 0.5:
            tried[k] = fit
        return record

    def leader() -> int:
        return max(tried, key=lambda k: _standing(tried[k]))

    def faint(*fits: Fit) -> bool:
        return all(fit.evidence <= DECISIVE_NATS + FAINT * n for fit in fits)

    def afresh(k: int) -> None:
        """Random clickers can hide all structure from a run that trusts everyone."""
        unequal = bool(tried) and tried[leader()].evidence > DECISIVE_NATS and tried[leader()].unequal
        attempt(k, None, wary=unequal)
        if faint(*tried.values()) and not unequal and telling:
            attempt(k, None, wary=True)

    attempt(hard.k, hard)
    if not (tried and hard.k > rank):
        afresh(rank + 1)
    meetings = {k: 6 * answers / (n * k) for k in GRID if k <= n // 4}
    # Small clusters, whose items seldom meet, can escape both the spectrum and the hard search.
    for k in meetings:
        past_the_peak = tried and tried[leader()].evidence > DECISIVE_NATS and k > 2 * leader()
        if k not in tried and meetings[k] < FEW_MEETINGS and not past_the_peak:
            afresh(k)
    # Clickers hide clusters whose items meet often, too: with half of them, it takes four times the answers.
    for k in 2 * [*reversed(meetings)]:  # so near the limit of detection, a second start can succeed
        if telling and 1 <= meetings[k] / FEW_MEETINGS < 4 and faint(hard, *tried.values()):
            attempt(k, None, wary=True)
    while tried and tried[k := leader()].evidence > 0:
        steps = (-1, 1) if tried[k].confidence.mean() > 0.95 else (-1, 1, -2, 2)
        if not any(attempt(k + step, tried[k], wary=tried[k].unequal) for step in steps):
            break
    fits = sorted(tried.values(), key=_standing, reverse=True)
    # Beliefs can settle on a worse solution than the hard search found, or not be run for its k.
    return [hard, *fits] if not fits or hard.evidence > fits[0].evidence + 2 * DECISIVE_NATS else fits


def _standing(fit: Fit) -> float:
    """Weak answers trade more clusters against less noise, and the evidence is noisy: prefer fewer."""
    return fit.evidence - fit.k
