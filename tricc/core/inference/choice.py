"""Choose k under the block model: the finest clusters that are still well apart.

    merit = s × E^0.6 × (E / E*)^1.5 × k^(−(1 − s) / 4)

s is the items' mean separation, from 0 to 1, and E is the evidence. E* is the best evidence with at most k
clusters: a core with a shell of outliers is well separated, but explains less than it should. The last factor
prefers few clusters where none are clear. The constants come from a broad optimum over some 300 simulated
studies of all three kinds.
"""

from tricc.core.inference.fit import Fit
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

CLEAR = 0.85  # this share of what attentive answers could reach counts as fully separated
UNCLEAR = 0.6  # below this s, the clusters are cuts through a continuum
FEW_PER_PAIR = 20  # answers that measure the separation of a pair of clusters
STEEP = 0.3  # of the evidence that the average cluster brings
#: Anchor and most-central answers respect a mere cut more often than odd-one-out answers do.
STRICTNESS = {ODD_ONE_OUT: 1.0, ANCHOR: 1.5, MOST_CENTRAL: 2.4}


def ranked(fits: list[Fit], n_answers: int) -> list[tuple[float, Fit]]:
    """The best block fit of each k with its merit, best first. Past the peak of the evidence it is 0."""
    peak = max(fits, key=lambda fit: fit.evidence)
    best: dict[int, tuple[float, Fit]] = {}
    frontier = 0.0
    for fit in sorted(fits, key=lambda fit: (fit.k, -round(fit.evidence, 6))):
        frontier, merit = max(frontier, fit.evidence), 0.0
        if fit.evidence > 0 and fit.k <= peak.k:
            s = _clarity(fit, peak)
            merit = s * fit.evidence**0.6 * (fit.evidence / frontier) ** 1.5 * fit.k ** (-(1 - s) / 4)
        if fit.k not in best or merit > best[fit.k][0] * (1 + 1e-9):
            best[fit.k] = merit, fit
    order = sorted(best.values(), key=lambda pair: (-pair[0], -pair[1].evidence))
    merit, first = order[0]
    if 6 * n_answers / first.k**3 < FEW_PER_PAIR:
        # Separation is then mostly noise, so go on for as long as more clusters bring much evidence.
        price = STEEP * first.evidence / first.k
        finer = [first, *(fit for fit in fits if fit.k > first.k)]
        first = max(finer, key=lambda fit: round(fit.evidence - price * fit.k, 6))
    return [(merit, first), *(pair for pair in order if pair[1].k != first.k)]


def best_of_one_k(fits: list[Fit]) -> Fit:
    """Where the user gave k: by merit among clear clusters, and else the fit that predicts answers best."""
    peak = max(fits, key=lambda fit: fit.evidence)
    if peak.evidence <= 0:
        return peak
    return max(fits, key=lambda fit: max(_clarity(fit, peak), UNCLEAR) * max(fit.evidence, 0) ** 2.1)


def _clarity(fit: Fit, peak: Fit) -> float:
    """The formula's s. The fit with the most evidence knows best how many answers are random clicks."""
    assert fit.separations is not None and peak.block is not None
    clear = (fit.separations / (1 - peak.block.lapse)) ** STRICTNESS[peak.block.kind] / CLEAR
    return float(clear.clamp(1e-6, 1)[fit.labels].mean())
