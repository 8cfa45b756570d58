"""The findings in words, for the command, the report and its paragraph on methods."""

from tricc.judging.groups import LEVEL, Difference
from tricc.judging.intervals import Estimate


def share_with_interval(share: Estimate) -> str:
    return f"{share.value:.1%} (95% interval {share.low:.1%} to {share.high:.1%})"


def ceiling_range(ceiling: tuple[float, float]) -> str:
    return f"{ceiling[0]:.1%} to {ceiling[1]:.1%}"


def p_text(p_value: float) -> str:
    """A p-value just above the level never rounds down to it."""
    digits = 4 if p_value < 0.001 or LEVEL < p_value < LEVEL + 0.001 else 3 if p_value < 0.1 else 2
    return f"p = {p_value:.{digits}f}"


def outcome(found: Difference) -> str:
    """What follows the names of the two groups."""
    verb = "differ" if found.p_value <= LEVEL else "show no significant difference"
    return f"{verb} ({p_text(found.p_value)})"
