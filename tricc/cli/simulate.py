"""``tricc simulate``: simulated answers with a known truth."""

import argparse
import math
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from tricc.cli.messages import say
from tricc.cli.options import add_seed, at_least_1
from tricc.errors import InputError
from tricc.io.columns.layouts import HEADERS
from tricc.io.output import check_outputs, whole_bytes, whole_file, write_csv
from tricc.support.names import KINDS, ODD_ONE_OUT
from tricc.support.words import counted

if TYPE_CHECKING:
    import numpy as np

    from tricc.triplets import Triplets

_ITEMS, _CLUSTERS, _ANSWERS_PER_ITEM, _DIMENSIONS, _SPREAD = 160, 4, 50, 5, 0.3


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="make simulated answers with a known truth",
        description="Make simulated answers. planted is the paper's generator of equal clusters; geometric "
        "answers by distance, among points of your own or in simulated clouds.",
    )
    parser.add_argument(
        "generator", nargs="?", choices=("planted", "geometric"), help="default: planted, unless given points"
    )
    parser.add_argument("-n", "--items", type=at_least_1, metavar="N", help=f"default: {_ITEMS}")
    parser.add_argument("-k", "--n-clusters", type=at_least_1, metavar="K", help=f"default: {_CLUSTERS}")
    amount = parser.add_mutually_exclusive_group()
    amount.add_argument(
        "-m", "--answers", type=at_least_1, metavar="M", help=f"default: {_ANSWERS_PER_ITEM} per item"
    )
    amount.add_argument(
        "-a", "--fraction", type=float, metavar="A", help="instead, this share of all triples"
    )
    parser.add_argument(
        "-b", "--noise", type=float, default=0.0, metavar="B", help="the share of wrong answers; default: 0"
    )
    parser.add_argument("--kind", choices=KINDS, default=ODD_ONE_OUT, help=f"default: {ODD_ONE_OUT}")
    add_seed(parser)
    parser.add_argument("-o", "--output", metavar="OUT", help="a CSV or .npy file; default: standard output")
    parser.add_argument("--truth", metavar="OUT", help="also write the true clusters, as item,cluster")
    group = parser.add_argument_group("geometric")
    own = group.add_mutually_exclusive_group()
    own.add_argument("--points", metavar="FILE", help="a table with one point a row; names may come first")
    own.add_argument("--distances", metavar="FILE", help="a square table of distances")
    group.add_argument(
        "--dimensions", type=at_least_1, metavar="D", help=f"of the clouds; default: {_DIMENSIONS}"
    )
    group.add_argument(
        "--spread",
        type=float,
        metavar="S",
        help=f"a cloud's standard deviation, where that of the centres is 1; default: {_SPREAD}",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    check_outputs(["-" if args.output is None else args.output, args.truth], [args.points, args.distances])
    _check_options(args)
    from tricc.support import memory

    with memory.explained():
        answers, labels, names = _simulate(args)
        with ExitStack() as files:  # the truth appears only once the answers are whole
            if labels is not None and args.truth is not None:
                write_csv(files.enter_context(whole_file(args.truth)), ("item", "cluster"), enumerate(labels))
            _write_answers(args.output, answers, names)
    truth = "" if labels is None else f" in {counted(int(labels.max()) + 1, 'cluster')}"
    items = counted(answers.n_items, "item")
    say(f"Simulated {counted(len(answers), f'{answers.kind} answer')} on {items}{truth}.")


def _check_options(args: argparse.Namespace) -> None:
    def refuse(options: tuple[str, ...], reason: str) -> None:
        for option in options:
            if getattr(args, option) is not None:
                raise InputError(f"--{option.replace('_', '-')} {reason}.")

    if args.generator == "planted":
        refuse(("points", "distances", "dimensions", "spread"), "is for the geometric generator")
    if args.points is not None or args.distances is not None:
        refuse(("items", "n_clusters", "dimensions", "spread"), "is for simulated points, not for your own")
        refuse(("truth",), "needs simulated points: the clusters of your own are unknown")
    if args.spread is not None and not 0 <= args.spread < math.inf:
        raise InputError(f"--spread must be 0 or more; got {args.spread}.")


def _simulate(args: argparse.Namespace) -> "tuple[Triplets, np.ndarray | None, list[str] | None]":
    """The answers, the true labels if there are any, and the items' names if they have any."""
    import numpy as np

    from tricc import simulate
    from tricc.io import limits
    from tricc.io.checked import MAX_ANSWERS
    from tricc.io.item_tables import read_matrix

    def asked(n: int) -> dict[str, Any]:
        count = (args.answers or _ANSWERS_PER_ITEM * n) if args.fraction is None else None
        if count is not None and count > MAX_ANSWERS:
            raise InputError(f"--answers must be at most {MAX_ANSWERS:,}; got {count:,}.")
        common = {"noise": args.noise, "kind": args.kind, "random_state": args.seed}
        return {"n_answers": count, "fraction": args.fraction, **common}

    if args.points is not None or args.distances is not None:
        table, names = read_matrix(args.distances if args.points is None else args.points)
        points, distances = (None, table) if args.points is None else (table, None)
        return simulate.geometric(points, distances=distances, **asked(len(table))), None, names
    n, k = args.items or _ITEMS, args.n_clusters or _CLUSTERS
    if not max(k, 3) <= n <= limits.ITEMS:
        raise InputError(f"--items must be at least 3 and -k ({k}), and at most {limits.ITEMS:,}; got {n:,}.")
    if args.generator != "geometric" and args.dimensions is None and args.spread is None:
        return *simulate.planted(n, k, **asked(n)), None
    rng = np.random.default_rng([args.seed, 1])  # a stream apart from that of the questions
    labels = rng.permutation(np.arange(n) % k)
    centres = rng.normal(size=(k, args.dimensions or _DIMENSIONS))
    points = rng.normal(centres[labels], _SPREAD if args.spread is None else args.spread)
    return simulate.geometric(points, **asked(n)), labels, None


def _write_answers(path: str | None, answers: "Triplets", names: list[str] | None) -> None:
    import numpy as np

    from tricc.support import ids
    from tricc.triplets import rows_of

    rows = rows_of(answers).columns.numpy().T
    if path is not None and path.lower().endswith(".npy"):
        with whole_bytes(path) as raw:
            np.save(raw, np.ascontiguousarray(rows) if names is None else np.array(names)[rows])
        if answers.kind != ODD_ONE_OUT:
            say(f"A .npy file has no header: read it with --kind {answers.kind}.")
        return
    with whole_file(path) as file:
        write_csv(file, HEADERS[answers.kind], () if names is None else np.array(names, dtype=object)[rows])
        for block in ids.blocks(len(rows)) if names is None else ():
            file.write("%d,%d,%d\n" * len(rows[block]) % tuple(rows[block].ravel().tolist()))
