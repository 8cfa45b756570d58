"""What the command says on standard error."""

import re
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from tricc.support.words import counted

if TYPE_CHECKING:
    import numpy as np

    from tricc.judging.groups import Groups
    from tricc.judging.held_out import HeldOut
    from tricc.judging.truth import Categories
    from tricc.methods.base import TripletClusterer
    from tricc.worker_views import View

_CONTROL = re.compile(r"[\0-\x1f\x7f-\x9f]")
_LISTED = 30  # cluster sizes, workers or items that are spelled out


def say(line: str) -> None:
    """Print one line. Names come from files, and must not steer the terminal."""
    if sys.stderr is not None:
        with suppress(OSError):  # the result matters more than a message that nobody reads
            print(_CONTROL.sub(lambda sign: repr(sign[0])[1:-1], line), file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Stands in for ``warnings.showwarning``."""
    say(f"tricc: warning: {' '.join(str(message).splitlines())}")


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


def say_held_out(test: "HeldOut") -> None:
    from tricc.judging.wording import ceiling_range, share_with_interval

    facts = f"{counted(test.n_answers, 'answer')} to {counted(test.n_questions, 'question')}"
    facts += " of the test file" if test.share is None else " that a second fit left out"
    if test.n_unknown:
        facts += f"; {test.n_unknown:,} show an item that the fit did not see, and earn chance"
    say(f"Held out: {facts}")
    say(f"Accuracy: by the clusters {share_with_interval(test.by_clusters)}")
    if test.by_map is not None:
        say(f"Accuracy: by the map {share_with_interval(test.by_map)}")
    ceiling = ceiling_range(test.ceiling) if test.ceiling else "unknown, since too few answers repeat"
    say(f"Bounds:   chance {test.chance:.1%}; noise ceiling {ceiling}")


def say_truth(truth: "list[Categories]", model: "TripletClusterer", names: dict[str, str] | None) -> None:
    for categories in truth:
        table = categories.against(model.labels_)
        strays = model.items_[table.unmatched]
        facts = (
            f"ARI {table.ari:z.3f} against {categories.column!r}, over {counted(table.shared.sum(), 'item')}"
        )
        verb = "disagrees" if len(strays) == 1 else "disagree"
        say(
            f"Truth:    {facts}; "
            + (f"{len(strays):,} {verb}: {_named(strays, names)}" if len(strays) else "all agree")
        )


def say_groups(groups: "Groups", names: dict[str, str] | None) -> None:
    from tricc.judging.groups import LEVEL
    from tricc.judging.wording import outcome

    for name, answers in groups.answers.items():
        assert answers.worker_ids is not None
        source = f"{counted(answers.n_answers, 'answer')} by {counted(len(answers.worker_ids), 'worker')}"
        say(f"Group:    {name}: {_clusters(groups.models[name])}, from {source}")
    if groups.n_left_out:
        say(f"No group: {counted(groups.n_left_out, 'answer')} with an empty {groups.column!r}, not compared")
    for (first, second), found in groups.differences.items():
        facts = [f"{first} and {second} {outcome(found)}", f"ARI {found.ari:z.3f}"]
        if found.n_paired:
            facts.append(f"{counted(found.n_paired, 'worker')} in both, compared with themselves")
        if len(groups.differences) > 1:
            facts.append("with Holm's correction")
        say(f"Compared: {'; '.join(facts)}")
        if len(found.moved):
            say(f"Moved:    {counted(len(found.moved), 'item')}: {_named(found.moved, names)}")
        elif found.p_value <= LEVEL:
            say("Moved:    No single item stands out.")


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


def _named(items: "np.ndarray", names: dict[str, str] | None) -> str:
    return _listed([(names or {}).get(item, item) for item in map(str, items.tolist())])


def _listed(texts: list[str]) -> str:
    return ", ".join(texts[:_LISTED]) + (f", ... {texts[-1]}" if len(texts) > _LISTED else "")
