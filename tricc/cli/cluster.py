"""``tricc cluster``: from answers to clusters. ``results`` writes them."""

import argparse
import os
import time
import warnings
from collections import Counter
from typing import TYPE_CHECKING, Any

from tricc.cli.messages import say_divided, say_input, say_result, say_views
from tricc.cli.options import (
    add_input_options,
    add_n_clusters,
    add_run_options,
    check_standard_input,
    read_input,
)
from tricc.cli.results import Names, write_results
from tricc.errors import InputError, TriccWarning
from tricc.io.output import check_outputs
from tricc.support.names import METHODS, MOST_CENTRAL

if TYPE_CHECKING:
    from tricc.triplets import Triplets
    from tricc.worker_views import View

#: The options that only some methods can serve: those methods, and what the others lack.
_NEEDS = {
    "alternatives": (("auto",), "weighs no other values of k"),
    "tree": (("auto",), "builds no tree"),
    "embedding": (("auto", "tste", "crowdclust"), "makes no map"),
    "equal_workers": (("auto",), "always counts workers equally"),
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "cluster",
        help="find the clusters in files of answers",
        description="Find the clusters in files of answers. The result is CSV with the columns item,cluster; "
        "the summary goes to standard error.",
    )
    parser.add_argument(
        "--method", choices=METHODS, default="auto", metavar="M", help=f"{', '.join(METHODS)}; default: auto"
    )
    add_n_clusters(parser)
    parser.add_argument(
        "--equal-workers",
        action="store_true",
        help="count every answer alike; default: by its worker's attention",
    )
    parser.add_argument(
        "--views",
        action="store_true",
        help="find groups of workers who judge differently, and add labels for each",
    )
    add_run_options(parser)
    group = parser.add_argument_group("writing")
    group.add_argument("-o", "--output", metavar="OUT", help="the CSV file; default: standard output")
    group.add_argument(
        "--alternatives", action="store_true", help="add a column of labels for each other level of the tree"
    )
    group.add_argument("--tree", metavar="OUT.nwk", help="also write the tree of the items, in Newick format")
    group.add_argument("--embedding", metavar="OUT.csv", help="also write each item's position on the map")
    group.add_argument("--report", metavar="OUT.html", help="also write a page that shows the result")
    group.add_argument("--images", metavar="DIR", help="pictures named after the items, for the report")
    group.add_argument("--names", metavar="FILE", help="a table item,name of display names")
    add_input_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    _check_paths(args)
    _check_method(args)
    from tricc.api import build_estimator
    from tricc.io.item_tables import NAMES, read_item_table
    from tricc.support import distributed, memory
    from tricc.support.devices import resolve_device
    from tricc.worker_views import workers_to_divide

    model = build_estimator(
        args.method, n_clusters=args.n_clusters, device=args.device, random_state=args.seed
    )
    if args.equal_workers:
        model.set_params(equal_workers=True)
    names = None if args.names is None else read_item_table(args.names, NAMES)
    if distributed.launched():
        with memory.explained():
            _run_as_rank(args, model, names)
        return
    resolve_device(args.device)  # before the reading; a rank does this as it takes its own GPU
    with memory.explained():
        answers = read_input(args)
    if args.views:
        workers_to_divide(answers)
    say_input(answers)
    _check_names(args, answers, names)
    _fit(args, model, answers, answers.n_answers)
    write_results(args, answers, model, names, _views(args, model, answers))


def _check_method(args: argparse.Namespace) -> None:
    for option, (methods, lack) in _NEEDS.items():
        if getattr(args, option) and args.method not in methods:
            flag = "--" + option.replace("_", "-")
            raise InputError(f"{flag} needs the method {' or '.join(methods)}; {args.method} {lack}.")


def _check_paths(args: argparse.Namespace) -> None:
    """Fail before any long work."""
    inputs = [*args.files, args.names]
    check_standard_input(inputs)
    if args.images is not None:
        if args.report is None:
            raise InputError("--images is for the report; add --report OUT.html.")
        if not os.path.isdir(args.images):
            raise InputError(f"--images must be a folder; {args.images} is none.")
        inputs += [
            entry.path for entry in os.scandir(args.images) if not entry.name.endswith((".csv", ".html"))
        ]
    check_outputs(
        ["-" if args.output is None else args.output, args.tree, args.embedding, args.report], inputs
    )


def _run_as_rank(args: argparse.Namespace, model: Any, names: Names) -> None:
    """Under torchrun, each rank reads its share, and rank 0 alone speaks and writes."""
    from tricc.support import distributed, ranks
    from tricc.triplets import unite

    model._check_shared()
    for what, wanted in {
        "--report": args.report is not None,
        "--views": args.views,
        "standard input": "-" in (*args.files, args.names),
    }.items():
        if wanted:
            raise InputError(f"Under torchrun, {what} is not available. Use one process.")
    with distributed.process_group(args.device) as (rank, size, device), warnings.catch_warnings():
        answers = unite(_read_share(args, rank, size))
        shares = ranks.gather((answers.n_answers, Counter(answers.skipped)))
        counts, skipped = zip(*shares, strict=True)
        model.set_params(device=device, progress=not rank)
        if rank:
            warnings.simplefilter("ignore")  # those of the fit are the same on every rank
            model.fit(answers)
        else:
            say_input(answers, sum(counts), sum(skipped, Counter()))
            _check_names(args, answers, names)
            _fit(args, model, answers, sum(counts))
    if not rank:  # every rank has finished by now
        write_results(args, answers, model, names)


def _read_share(args: argparse.Namespace, rank: int, size: int) -> "Triplets":
    """Read this rank's rows. Rank 0 gives the warnings of all ranks, and once those that all of them have."""
    from tricc.support import ranks

    with warnings.catch_warnings(record=True) as caught:
        share = read_input(args, (rank, size))
    heard = ranks.gather([str(warning.message) for warning in caught])
    for source, messages in enumerate([] if rank else heard):
        for message in messages:
            if any(message not in others for others in heard):
                warnings.warn(f"Rank {source}: {message}", TriccWarning, stacklevel=2)
            elif not source:
                warnings.warn(message, TriccWarning, stacklevel=2)
    return share


def _check_names(args: argparse.Namespace, answers: "Triplets", names: Names) -> None:
    if names is None:
        return
    unnamed = [item for item in answers.items.tolist() if str(item) not in names]
    if len(unnamed) == answers.n_items:
        raise InputError(
            f"{args.names} names none of the items: it has {next(iter(names))!r}, "
            f"and the answers {unnamed[0]!r}."
        )
    if unnamed:
        warnings.warn(
            f"{args.names} has no name for {len(unnamed):,} of {answers.n_items:,} items, "
            f"such as {unnamed[0]!r}.",
            TriccWarning,
            stacklevel=2,
        )


def _fit(args: argparse.Namespace, model: Any, answers: "Triplets", n_answers: int) -> None:
    start = time.perf_counter()
    model.fit(answers)
    n_rows = n_answers * (2 if answers.kind == MOST_CENTRAL else 1)
    say_result(model, n_rows, time.perf_counter() - start)


def _views(args: argparse.Namespace, model: Any, answers: "Triplets") -> "list[View] | None":
    """The views, if they were asked for. Otherwise only say so, where the workers clearly divide."""
    from tricc.worker_views import clearly_divided, views_by

    if not args.views:
        if clearly_divided(answers, model):
            say_divided()
        return None
    views = views_by(answers, model)
    say_views(views)
    return views
