"""``tricc simulate``: simulated answers with a known truth."""

import argparse
import math
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from tricc.cli.messages import say
from tricc.cli.options import add_seed, at_least_0, at_least_1
from tricc.errors import InputError
from tricc.io.output import check_outputs, whole_bytes, whole_file, write_csv
from tricc.io.question_files import ROW_HEADERS as HEADERS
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
    group = parser.add_argument_group("workers")
    group.add_argument("--workers", type=at_least_1, metavar="W", help="share the answers among W workers")
    group.add_argument(
        "--clickers", type=at_least_0, default=0, metavar="C", help="the first C workers click at random"
    )
    group.add_argument(
        "--views",
        type=_views,
        metavar="V",
        help="the others fall into V runs that each see other clusters; or the runs' lengths, as in 20,10",
    )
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


def _views(text: str) -> int | list[int]:
    return [at_least_1(size) for size in text.split(",")] if "," in text else at_least_1(text)


def run(args: argparse.Namespace) -> None:
    check_outputs(["-" if args.output is None else args.output, args.truth], [args.points, args.distances])
    _check_options(args)
    from tricc.support import memory

    with memory.explained("Simulate fewer answers or items."):
        answers, labels, names = _simulate(args)
        with ExitStack() as files:  # the truth appears only once the answers are whole
            if labels is not None and args.truth is not None:
                header = ["item", "cluster", *(f"cluster_view{view}" for view in range(1, len(labels)))]
                rows = zip(range(answers.n_items), *labels, strict=True)
                write_csv(files.enter_context(whole_file(args.truth)), header, rows)
            _write_answers(args.output, answers, names)
    truth = "" if labels is None else f" in {counted(int(labels.max()) + 1, 'cluster')}"
    items = counted(answers.n_items, "item")
    say(f"Simulated {counted(len(answers), f'{answers.kind} answer')} on {items}{truth}.")
    if args.clickers or args.views is not None:
        _say_workers(args)


def _say_workers(args: argparse.Namespace) -> None:
    from tricc.simulate import crowd_of

    crowd = crowd_of(args.workers, args.clickers, args.views)
    assert crowd is not None
    for view in range(crowd[0], crowd[-1] + 1):
        first, last = (crowd == view).nonzero()[0][[0, -1]]
        who = f"worker {first}" if first == last else f"workers {first} to {last}"
        say(f"{'Clickers' if view < 0 else f'View {view}'}: {who}.")


def _check_options(args: argparse.Namespace) -> None:
    def refuse(options: tuple[str, ...], reason: str) -> None:
        for option in options:
            if getattr(args, option) is not None:
                raise InputError(f"--{option.replace('_', '-')} {reason}.")

    if args.generator == "planted":
        refuse(("points", "distances", "dimensions", "spread"), "is for the geometric generator")
    if args.points is not None or args.distances is not None:
        refuse(
            ("items", "n_clusters", "dimensions", "spread", "views"),
            "is for simulated points, not for your own",
        )
        refuse(("truth",), "needs simulated points: the clusters of your own are unknown")
    if _is_npy(args.output):
        refuse(("workers",), "needs a CSV file: a .npy file has no column for them")
    if args.spread is not None and not 0 <= args.spread < math.inf:
        raise InputError(f"--spread must be 0 or more; got {args.spread}.")


def _is_npy(path: str | None) -> bool:
    return path is not None and path.lower().endswith(".npy")


def _simulate(args: argparse.Namespace) -> "tuple[Triplets, np.ndarray | None, list[str] | None]":
    """The answers, the true labels (views, n) if there are any, and the items' names if they have any."""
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
        crowd = {"n_workers": args.workers, "n_clickers": args.clickers, "views": args.views}
        return {"n_answers": count, "fraction": args.fraction, **common, **crowd}

    if args.points is not None or args.distances is not None:
        table, names = read_matrix(args.distances if args.points is None else args.points)
        points, distances = (None, table) if args.points is None else (table, None)
        return simulate.geometric(points, distances=distances, **asked(len(table))), None, names
    n, k = args.items or _ITEMS, args.n_clusters or _CLUSTERS
    if not max(k, 3) <= n <= limits.ITEMS:
        raise InputError(f"--items must be at least 3 and -k ({k}), and at most {limits.ITEMS:,}; got {n:,}.")
    if args.generator != "geometric" and args.dimensions is None and args.spread is None:
        answers, truth = simulate.planted(n, k, **asked(n))
        return answers, np.atleast_2d(truth), None
    n_views = simulate.count_views(simulate.crowd_of(args.workers, args.clickers, args.views))
    rng = np.random.default_rng([args.seed, 1])  # a stream apart from that of the questions
    labels = np.stack([rng.permutation(np.arange(n) % k) for _ in range(n_views)])
    centres = rng.normal(size=(k, args.dimensions or _DIMENSIONS))
    clouds = rng.normal(centres[labels], _SPREAD if args.spread is None else args.spread)
    return simulate.geometric(clouds[0] if args.views is None else clouds, **asked(n)), labels, None


def _write_answers(path: str | None, answers: "Triplets", names: list[str] | None) -> None:
    import numpy as np

    from tricc.support import ids
    from tricc.triplets import rows_of

    rows = rows_of(answers).columns.numpy().T
    if _is_npy(path):
        with whole_bytes(path) as raw:
            np.save(raw, np.ascontiguousarray(rows) if names is None else np.array(names)[rows])
        if answers.kind != ODD_ONE_OUT:
            say(f"A .npy file has no header: read it with --kind {answers.kind}.")
        return
    header = list(HEADERS[answers.kind])
    table = rows if names is None else np.array(names, dtype=object)[rows]
    if answers.workers is not None:
        header, table = [*header, "worker"], np.column_stack([table, answers.workers.numpy()])
    line = ",".join(["%d"] * len(header)) + "\n"
    with whole_file(path) as file:
        write_csv(file, header, () if names is None else table)
        for block in ids.blocks(len(table)) if names is None else ():
            file.write(line * len(table[block]) % tuple(table[block].ravel().tolist()))
