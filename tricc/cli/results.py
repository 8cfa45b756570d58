"""The files that ``tricc cluster`` writes."""

import argparse
import math
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

from tricc.cli.messages import say
from tricc.errors import InputError
from tricc.io.newick import write_newick
from tricc.io.output import whole_file, write_csv

if TYPE_CHECKING:
    from tricc.triplets import Triplets
    from tricc.worker_views import View

Names = dict[str, str] | None
Views: TypeAlias = "list[View] | None"


def write_results(
    args: argparse.Namespace, answers: "Triplets", model: Any, names: Names, views: Views = None
) -> None:
    """Write every output, the labels first. One that fails costs none of the others."""
    jobs: list[tuple[str, str | None, Callable[[], None]]] = [
        ("Tree:", args.tree, lambda: _write_tree(args.tree, model, names)),
        ("Map:", args.embedding, lambda: _write_embedding(args.embedding, model)),
        ("Report:", args.report, lambda: _write_report(args, answers, model, names, views)),
    ]
    failures = [_attempt(lambda: _write_labels(args, model, names, views))]
    for title, path, write in jobs:
        if path is not None:
            failures.append(_attempt(write))
            if failures[-1] is None:
                say(f"{title:<10}{path}")
    if errors := [str(failure) for failure in failures if isinstance(failure, InputError)]:
        raise InputError(" ".join(errors))
    if any(failures):
        raise BrokenPipeError


def _attempt(write: Callable[[], None]) -> Exception | None:
    try:
        write()
    except (InputError, BrokenPipeError) as failure:
        return failure
    return None


def _write_labels(args: argparse.Namespace, model: Any, names: Names, views: Views) -> None:
    columns = {"item": model.items_.tolist(), "cluster": model.labels_.tolist()}
    if model.confidence_ is not None:
        columns["confidence"] = _cells(model.confidence_.tolist(), 3)
    if names is not None:
        columns["name"] = [names.get(str(item), "") for item in columns["item"]]
    if args.alternatives:
        columns |= {f"cluster_k{k}": labels.tolist() for k, labels in model.alternatives_.items()}
        if not model.alternatives_:
            say("Other k:  none")
    columns |= {
        f"cluster_view{number}": view.model.labels_.tolist() for number, view in enumerate(views or ())
    }
    with whole_file(args.output) as file:
        write_csv(file, list(columns), zip(*columns.values(), strict=True))


def _write_tree(path: str, model: Any, names: Names) -> None:
    """Programs that read trees want distinct leaves, so a display name that recurs gets its item too."""
    shown = {item: (names or {}).get(item, item) for item in map(str, model.items_.tolist())}
    uses = Counter(shown.values())
    leaves = [name if uses[name] == 1 else f"{name} ({item})" for item, name in shown.items()]
    with whole_file(path) as file:
        write_newick(file, model.linkage_, leaves)


def _write_embedding(path: str, model: Any) -> None:
    header = ["item", *(f"x{axis + 1}" for axis in range(model.embedding_.shape[1]))]
    points = zip(model.items_.tolist(), model.embedding_, strict=True)
    with whole_file(path) as file:
        write_csv(file, header, ([item, *_cells(point.tolist(), 6)] for item, point in points))


def _write_report(
    args: argparse.Namespace, answers: "Triplets", model: Any, names: Names, views: Views
) -> None:
    from tricc.report import write_report

    write_report(args.report, answers, model, names=names, images=args.images, views=views)


def _cells(values: list[float], places: int) -> list[str]:
    return ["" if math.isnan(value) else f"{value:z.{places}f}" for value in values]
