"""``tricc compare``: several methods on the same answers, in one table."""

import argparse
from functools import partial
from typing import Any

from tricc.cli.findings import add_truth_options, check_truth_options
from tricc.cli.input import input_paths, output_paths, read_input, say_input
from tricc.cli.messages import say
from tricc.cli.options import (
    add_input_options,
    add_n_clusters,
    add_run_options,
    at_least_1,
    check_standard_input,
)
from tricc.errors import InputError, check_choice
from tricc.io.output import check_figure_format, check_format, check_outputs, whole_file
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
    add_truth_options(parser)
    add_n_clusters(parser)
    parser.add_argument(
        "--held-out",
        type=float,
        default=0.2,
        metavar="SHARE",
        help="the share of the questions that a second fit must predict; 0 skips it; default: 0.2",
    )
    parser.add_argument(
        "--repeats",
        type=at_least_1,
        default=1,
        metavar="N",
        help="run with N seeds and splits, and give means with 95%% intervals; default: 1",
    )
    add_run_options(parser)
    parser.add_argument(
        "-o", "--output", metavar="OUT.csv", help="also write the table as CSV; - prints CSV in its place"
    )
    parser.add_argument("--plot", metavar="OUT", help="also draw the table, as .pdf, .svg or .png")
    add_input_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    names = None if args.methods is None else ",".join(args.methods).replace(",", " ").split()
    for name in names or ():
        check_choice("--methods", name, METHODS)
    check_truth_options(args)
    inputs = [*input_paths(args), args.truth]
    check_standard_input(inputs)
    check_format(args.output, "CSV")
    if args.plot is not None:
        check_figure_format(args.plot)
    check_outputs([args.output, args.plot, *output_paths(args)], inputs)

    from tricc.comparison import compare
    from tricc.judging.truth import read_truth
    from tricc.support import distributed, memory
    from tricc.support.devices import resolve_device

    if distributed.launched():
        raise InputError("tricc compare runs in one process; start it without torchrun.")
    resolve_device(args.device)
    with memory.explained("Use fewer answers."):
        answers = read_input(args)
        say_input(answers)
        comparison = compare(
            answers,
            methods=names,
            truth=None if args.truth is None else read_truth(args.truth, answers.items, args.truth_column),
            held_out=args.held_out,
            repeats=args.repeats,
            n_clusters=args.n_clusters,
            device=args.device,
            random_state=args.seed,
        )
    if args.repeats > 1:
        say(f"Repeats:  {args.repeats}, from seed {args.seed}; the figures are means, with 95% intervals")
    if args.output is not None:
        comparison.to_csv(args.output)
    if args.output != "-":
        with whole_file(None) as out:
            print(comparison, file=out)
    if args.plot is not None:
        from tricc.report import plot_comparison
        from tricc.report.saving import save

        save(partial(plot_comparison, comparison), args.plot)
        say(f"Plot:     {args.plot}")
