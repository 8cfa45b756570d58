"""What the command says on standard error."""

import re
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from tricc.support.words import counted

if TYPE_CHECKING:
    from tricc.methods.base import TripletClusterer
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


def say_result(model: "TripletClusterer", n_rows: int, seconds: float) -> None:
    """Say what was found. ``n_rows`` is the number of rows that the paper's cost counts."""
    from tricc.methods.summary import summarise

    found = summarise(model)
    facts = [found.method]
    if found.model is not None:
        facts.append(f"{found.model} model")
    if found.noise is not None:
        facts.append(f"noise {found.noise:.0%}")
    if found.separation is not None:
        facts.append(f"separation {found.separation:.2f}")
    say(f"Method:   {', '.join(facts)}, {seconds:.2f} s on {found.device}")
    if found.verdict is not None:
        say(f"Pattern:  {' '.join(found.verdict)}")
    say(f"Found:    {_clusters(model)}")
    floor = "" if found.lower_bound is None else f"; lower bound {found.lower_bound:,}"
    say(f"Cost:     {found.cost:,} of {n_rows:,} ({found.cost / n_rows:.1%}){floor}")
    if found.other_levels:
        say(f"Other k:  {', '.join(map(str, found.other_levels))} (--alternatives writes their labels)")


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


def _clusters(model: "TripletClusterer") -> str:
    from tricc.methods.summary import summarise

    found = summarise(model)
    return f"{found.clusters} of size{'s' * (found.k > 1)} {_listed([f'{size:,}' for size in found.sizes])}"


def _listed(texts: list[str]) -> str:
    return ", ".join(texts[:_LISTED]) + (f", ... {texts[-1]}" if len(texts) > _LISTED else "")
