"""``tricc cluster``: from answers to clusters. ``results`` writes them."""

import argparse
import os
import signal
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from tricc.cli.findings import (
    Findings,
    add_truth_options,
    check_truth_options,
    investigate,
    read_questions,
    share_or_file,
)
from tricc.cli.input import input_paths, output_paths, read_input, say_input
from tricc.cli.messages import say, say_result, say_truth
from tricc.cli.options import add_input_options, add_n_clusters, add_run_options, check_standard_input
from tricc.cli.results import write_results
from tricc.errors import InputError, TriccWarning
from tricc.io.output import check_folder, check_format, check_outputs, figure_paths
from tricc.support.names import METHODS, MOST_CENTRAL

if TYPE_CHECKING:
    from tricc.triplets import Triplets

Names = dict[str, str] | None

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
    group = parser.add_argument_group("judging the result")
    group.add_argument(
        "--test",
        type=share_or_file,
        metavar="FILE|SHARE",
        help="give the accuracy on these answers, or on a share of the questions (as 0.2) that is held out",
    )
    add_truth_options(group)
    group.add_argument(
        "--by", metavar="COLUMN", help="test whether the groups or conditions in this column differ"
    )
    group = parser.add_argument_group("writing")
    group.add_argument("-o", "--output", metavar="OUT", help="the CSV file; default: standard output")
    group.add_argument(
        "--alternatives", action="store_true", help="add a column of labels for each other level of the tree"
    )
    group.add_argument("--tree", metavar="OUT.nwk", help="also write the tree of the items, in Newick format")
    group.add_argument("--embedding", metavar="OUT.csv", help="also write each item's position on the map")
    group.add_argument("--matrix", metavar="OUT.csv", help="also write the similarity of every two items")
    group.add_argument(
        "--figures", metavar="DIR", help="also draw the map, the tree and the matrix, as PDF and SVG"
    )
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
        answers = read_input(args, by=args.by)
    say_input(answers)
    _check_items(args, answers, names)
    asked = read_questions(args, answers)
    _fit(model, answers, answers.n_answers)
    found = Findings(answers, model, names, asked.truth)
    with _keeping(args, found):
        investigate(args, asked, found)
    write_results(args, found)


@contextmanager
def _keeping(args: argparse.Namespace, found: Findings) -> Iterator[None]:
    """If Ctrl-C or an error ends the further fits, write what is finished before leaving."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        try:
            _on_interrupt(
                signal.default_int_handler if callable(handler) else None
            )  # the command's own exits at once
            yield
        finally:
            _on_interrupt(handler)
    except (KeyboardInterrupt, InputError, MemoryError):
        say("Stopped:  The main fit is finished, so its labels are written all the same.")
        write_results(args, found, only_quick=True)
        raise


def _on_interrupt(handler: Any) -> None:
    if handler is not None:
        with suppress(ValueError):  # outside the main thread
            signal.signal(signal.SIGINT, handler)


def _check_method(args: argparse.Namespace) -> None:
    for option, (methods, lack) in _NEEDS.items():
        if getattr(args, option) and args.method not in methods:
            flag = "--" + option.replace("_", "-")
            raise InputError(f"{flag} needs the method {' or '.join(methods)}; {args.method} {lack}.")


def _check_paths(args: argparse.Namespace) -> None:
    """Fail before any long work."""
    check_truth_options(args)
    inputs = _inputs(args)
    check_standard_input(inputs)
    if args.images is not None:
        if args.report is None:
            raise InputError("--images is for the report; add --report OUT.html.")
        if not os.path.isdir(args.images):
            raise InputError(f"--images must be a folder; {args.images} is none.")
        inputs += [
            entry.path for entry in os.scandir(args.images) if not entry.name.endswith((".csv", ".html"))
        ]
    outputs = [
        "-" if args.output is None else args.output,
        args.tree,
        args.embedding,
        args.matrix,
        args.report,
    ]
    if args.figures is not None:
        check_folder(args.figures)
        if os.path.realpath(args.figures) in [os.path.realpath(path) for path in outputs if path is not None]:
            raise InputError(f"Two outputs would both go to {args.figures}. Give each a name of its own.")
        if os.path.isdir(args.figures):
            outputs += [path for paths in figure_paths(args.figures).values() for path in paths]
    check_outputs([*outputs, *output_paths(args)], inputs)
    formats = {"output": "CSV", "tree": "Newick", "embedding": "CSV", "matrix": "CSV", "report": "HTML"}
    for option, written in formats.items():
        check_format(vars(args)[option], written)


def _inputs(args: argparse.Namespace) -> list[str | None]:
    return [*input_paths(args), args.names, args.truth, args.test if isinstance(args.test, str) else None]


def _run_as_rank(args: argparse.Namespace, model: Any, names: Names) -> None:
    """Under torchrun, each rank reads its share, and rank 0 alone speaks and writes."""
    from tricc.support import distributed, ranks
    from tricc.triplets import unite

    model._check_shared()
    for what, wanted in {
        "--report": args.report is not None,
        "--views": args.views,
        "--test": args.test is not None,
        "--by": args.by is not None,
        "standard input": "-" in _inputs(args),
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
            _check_items(args, answers, names)
            truth = read_questions(args, answers).truth
            _fit(model, answers, sum(counts))
    if not rank:  # every rank has finished by now
        say_truth(truth, model, names)
        if answers.worker_ids is not None:
            say("Views:    Not looked for, since that needs all the answers in one process.")
        write_results(args, Findings(answers, model, names, truth))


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


def _check_items(args: argparse.Namespace, answers: "Triplets", names: Names) -> None:
    from tricc.methods.prediction import check_matrix_size

    if args.matrix is not None:
        check_matrix_size(answers.n_items)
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


def _fit(model: Any, answers: "Triplets", n_answers: int) -> None:
    start = time.perf_counter()
    model.fit(answers)
    n_rows = n_answers * (2 if answers.kind == MOST_CENTRAL else 1)
    say_result(model, n_rows, time.perf_counter() - start)
