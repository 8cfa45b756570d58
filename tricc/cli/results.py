"""The files that ``tricc cluster`` writes."""

import argparse
import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from tricc.cli.findings import Findings
from tricc.cli.messages import say
from tricc.errors import InputError
from tricc.io.newick import write_newick
from tricc.io.output import whole_file, write_csv, write_matrix


def write_results(args: argparse.Namespace, found: Findings, *, only_quick: bool = False) -> None:
    """Write every output, the labels first. One that fails costs none of the others."""
    jobs: list[tuple[str, str | None, Callable[[argparse.Namespace, Findings], None]]] = [
        ("Tree:", args.tree, _write_tree),
        ("Map:", args.embedding, _write_embedding),
    ]
    if not only_quick:
        jobs += [
            ("Matrix:", args.matrix, _write_matrix),
            ("Figures:", args.figures, _write_figures),
            ("Report:", args.report, _write_report),
        ]
    failures = [_attempt(partial(_write_labels, args, found))]
    for title, path, write in jobs:
        if path is not None:
            failures.append(_attempt(partial(write, args, found)))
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


def _write_labels(args: argparse.Namespace, found: Findings) -> None:
    model = found.model
    columns = {"item": model.items_.tolist(), "cluster": model.labels_.tolist()}
    if model.confidence_ is not None:
        columns["confidence"] = _cells(model.confidence_.tolist(), 3)
    if found.names is not None:
        columns["name"] = [found.names.get(str(item), "") for item in columns["item"]]
    if args.alternatives:
        columns |= {f"cluster_k{k}": labels.tolist() for k, labels in (model.alternatives_ or {}).items()}
        if not model.alternatives_:
            say("Other k:  none")
    for number, view in enumerate(found.views or ()):
        columns[f"cluster_view{number}"] = view.model.labels_.tolist()
    for categories in found.truth:
        table, labels = categories.against(model.labels_), [*categories.names, ""]
        columns[f"truth_{categories.column}"] = [labels[label] for label in categories.labels]
        agrees = zip(table.shared, table.unmatched, strict=True)
        columns[f"agrees_{categories.column}"] = [int(not stray) if known else "" for known, stray in agrees]
    if groups := found.groups:
        columns |= {
            f"cluster_{groups.column}={name}": own.labels_.tolist() for name, own in groups.models.items()
        }
        moved = {item for each in groups.differences.values() for item in each.moved.tolist()}
        columns["moved"] = [int(item in moved) for item in columns["item"]]
    with whole_file(args.output) as file:
        write_csv(file, list(columns), zip(*columns.values(), strict=True))


def _write_tree(args: argparse.Namespace, found: Findings) -> None:
    assert found.model.linkage_ is not None
    with whole_file(args.tree) as file:
        write_newick(file, found.model.linkage_, _distinct_names(found))


def _write_embedding(args: argparse.Namespace, found: Findings) -> None:
    items, points = found.model.items_.tolist(), found.model.embedding_
    assert points is not None
    header = ["item", *(f"x{axis + 1}" for axis in range(points.shape[1]))]
    with whole_file(args.embedding) as file:
        write_csv(
            file,
            header,
            ([item, *_cells(point.tolist(), 6)] for item, point in zip(items, points, strict=True)),
        )


def _write_matrix(args: argparse.Namespace, found: Findings) -> None:
    matrix = found.model.item_similarity()
    with whole_file(args.matrix) as file:
        write_matrix(file, _distinct_names(found), (row.tolist() for row in matrix))


def _write_figures(args: argparse.Namespace, found: Findings) -> None:
    from tricc.report import write_figures

    written = {path.stem for path in write_figures(args.figures, found.model, names=found.names)}
    if lacking := [name for name in ("map", "tree") if name not in written]:
        say(f"Figures:  The method {args.method} has no {' and no '.join(lacking)} to draw.")


def _write_report(args: argparse.Namespace, found: Findings) -> None:
    from tricc.report import write_report

    judged: dict[str, Any] = {"test": found.test, "truth": found.truth, "groups": found.groups}
    options = {name: value for name, value in judged.items() if value}
    write_report(
        args.report,
        found.answers,
        found.model,
        names=found.names,
        images=args.images,
        views=found.views,
        **options,
    )


def _distinct_names(found: Findings) -> list[str]:
    """Programs that read trees and matrices want distinct names, so one that recurs gets its item too."""
    shown = {item: (found.names or {}).get(item, item) for item in map(str, found.model.items_.tolist())}
    uses = Counter(shown.values())
    return [name if uses[name] == 1 else f"{name} ({item})" for item, name in shown.items()]


def _cells(values: list[float], places: int) -> list[str]:
    return ["" if math.isnan(value) else f"{value:z.{places}f}" for value in values]
