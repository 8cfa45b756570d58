"""What the command says on standard error."""

import math
import re
import sys
from collections import Counter
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from tricc.support.words import STRUCTURES, counted

if TYPE_CHECKING:
    from tricc.triplets import Triplets
    from tricc.worker_views import View

_CONTROL = re.compile(r"[\0-\x1f\x7f-\x9f]")
_LISTED = 30  # cluster sizes, or workers, that are spelled out


def say(line: str) -> None:
    """Print one line. Names come from files, and must not steer the terminal."""
    if sys.stderr is not None:
        with suppress(OSError):  # the result matters more than a message that nobody reads
            print(_CONTROL.sub(lambda sign: repr(sign[0])[1:-1], line), file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Stands in for ``warnings.showwarning``."""
    say(f"tricc: warning: {' '.join(str(message).splitlines())}")


def say_input(
    answers: "Triplets", n_answers: int | None = None, skipped: dict[str, int] | None = None
) -> None:
    """Say how the input was read. A distributed run gives its totals over all ranks."""
    from tricc.io.checked import skip_reasons
    from tricc.triplets import questions_of

    skipped = answers.skipped if skipped is None else skipped
    facts = [
        counted(n_answers or answers.n_answers, f"{answers.kind} answer"),
        counted(answers.n_items, "item"),
    ]
    if n_answers is None and (questions := questions_of(answers)) is not None:
        facts[0] += f" from {counted(len(questions.unique()), 'question')}"
    if answers.worker_ids is not None:
        facts.append(counted(len(answers.worker_ids), "worker"))
    if skipped:
        facts.append(f"{counted(sum(skipped.values()), 'row')} skipped ({skip_reasons(skipped)})")
    say(f"Read:     {answers.source}")
    say(f"Answers:  {', '.join(facts)}")


def say_result(model: Any, method: str, n_rows: int, seconds: float) -> None:
    """Say what was found. ``n_rows`` is the number of rows that the paper's cost counts."""
    facts = [method]
    if getattr(model, "model_", "none") != "none":
        facts.append(f"{model.model_} model")
    if math.isfinite(getattr(model, "noise_", math.nan)):
        facts.append(f"noise {model.noise_:.0%}")
    for candidate in getattr(model, "candidates_", ()):
        if candidate.n_clusters == model.n_clusters_ and math.isfinite(candidate.separation):
            facts.append(f"separation {candidate.separation:.2f}")
    say(f"Method:   {', '.join(facts)}, {seconds:.2f} s on {model.device_}")
    if structure := getattr(model, "structure_", None):
        say(f"Pattern:  {' '.join(STRUCTURES[structure])}")
    say(f"Found:    {_clusters(model)}")
    bound = getattr(model, "lower_bound_", None)
    floor = "" if bound is None else f"; lower bound {bound:,}"
    say(f"Cost:     {model.cost_:,} of {n_rows:,} ({model.cost_ / n_rows:.1%}){floor}")
    if others := getattr(model, "alternatives_", None):
        say(f"Other k:  {', '.join(map(str, others))} (--alternatives writes their labels)")


def say_divided() -> None:
    say(
        "Views:    The workers divide into groups that see the items differently (--views clusters for each)."
    )


def say_views(views: "list[View]") -> None:
    if len(views) == 1:
        say("Views:    One: no group of workers was found to see the items differently.")
        return
    for number, (workers, model) in enumerate(views):
        who = f"{counted(len(workers), 'worker')} ({_listed(list(map(str, workers.tolist())))})"
        say(f"{f'View {number}:':<10}{_clusters(model)}, by {who}")


def _clusters(model: Any) -> str:
    sizes = [f"{size:,}" for label, size in sorted(Counter(model.labels_.tolist()).items()) if label >= 0]
    return f"{counted(model.n_clusters_, 'cluster')} of size{'s' * (len(sizes) > 1)} {_listed(sizes)}"


def _listed(texts: list[str]) -> str:
    return ", ".join(texts[:_LISTED]) + (f", ... {texts[-1]}" if len(texts) > _LISTED else "")
