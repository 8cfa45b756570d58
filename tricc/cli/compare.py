"""``tricc compare``: several methods on the same answers, in one table."""

import argparse
from typing import Any

from tricc.cli.messages import say_input
from tricc.cli.options import (
    add_input_options,
    add_n_clusters,
    add_run_options,
    check_standard_input,
    read_input,
)
from tricc.errors import InputError, check_choice
from tricc.io.output import check_output, whole_file
from tricc.support.names import METHODS


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="run several methods on the same answers",
        description="Run several methods on the same answers, and print one table: clusters, cost, "
        "accuracy on held-out answers, and time. A method that cannot run says why in its row.",
    )
    parser.add_argument(
        "--methods", nargs="+", metavar="M", help=f"any of {', '.join(METHODS)}; default: all of them"
    )
    parser.add_argument("--truth", metavar="LABELS.csv", help="a table item,label; adds the ARI against it")
    add_n_clusters(parser)
    parser.add_argument(
        "--held-out",
        type=float,
        default=0.2,
        metavar="SHARE",
        help="the share of the questions that a second fit must predict; 0 skips it; default: 0.2",
    )
    add_run_options(parser)
    parser.add_argument(
        "-o", "--output", metavar="OUT.csv", help="also write the table as CSV; - prints CSV in its place"
    )
    add_input_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    names = None if args.methods is None else ",".join(args.methods).replace(",", " ").split()
    for name in names or ():
        check_choice("--methods", name, METHODS)
    inputs = [*args.files, args.truth]
    check_standard_input(inputs)
    check_output(args.output, inputs)

    from tricc.comparison import compare
    from tricc.io import read_item_table
    from tricc.support import distributed, memory
    from tricc.support.devices import resolve_device

    if distributed.launched():
        raise InputError("tricc compare runs in one process; start it without torchrun.")
    resolve_device(args.device)
    truth = None if args.truth is None else read_item_table(args.truth)
    with memory.explained():
        answers = read_input(args)
        say_input(answers)
        comparison = compare(
            answers,
            methods=names,
            truth=truth,
            held_out=args.held_out,
            n_clusters=args.n_clusters,
            device=args.device,
            random_state=args.seed,
        )
    if args.output is not None:
        comparison.to_csv(args.output)
    if args.output != "-":
        with whole_file(None) as out:
            print(comparison, file=out)
