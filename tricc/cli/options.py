"""The options that the subcommands share."""

import argparse
from typing import TYPE_CHECKING, Any

from tricc.errors import InputError
from tricc.io.wildcards import expanded
from tricc.support.names import KINDS

if TYPE_CHECKING:
    from tricc.triplets import Triplets


_READING = (
    *("kind", "columns", "answer", "answer_format", "votes", "ranked", "farthest", "ties", "where"),
    *("worker", "weight", "header", "separator", "encoding", "sheet", "exact_names", "fractional", "strict"),
)


class _Files(argparse.Action):
    """Expand wildcards at once, so that no output can overwrite a file that one stands for."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        setattr(namespace, self.dest, expanded(values))


def add_input_options(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add the input files, as ``args.files``, and the options that say how to read them."""
    parser.add_argument(
        "files",
        nargs="+" if required else "*",
        metavar="FILE",
        action=_Files,
        help="answers: a text table, JSON, .xlsx, .parquet, .npy, .npz, .mat, .pt, .gz or .zip; "
        "- is standard input",
    )
    group = parser.add_argument_group(
        "reading", "Known layouts need none of these. A column is given by name, or by number from 1."
    )
    group.add_argument(
        "--kind",
        choices=KINDS,
        help="the question: rows are (a, b, odd), (anchor, near, far) or (central, b, c); "
        "default: what the header says, else odd-one-out",
    )
    group.add_argument(
        "--columns",
        metavar="A,B,C",
        help="the three item columns, in that order; with --answer, as they were shown "
        "(an anchor first, with any number of options)",
    )
    group.add_argument(
        "--answer",
        metavar="COL",
        help="the column with the chosen item or its position; or one column per pick",
    )
    group.add_argument(
        "--answer-format",
        metavar="F",
        help="what the answer column holds: item, from-0, from-1, or a key per option, as in f,j; "
        "default: detected",
    )
    group.add_argument("--votes", metavar="A,B", help="a column per option, with its votes or true and false")
    group.add_argument(
        "--ranked",
        action="store_true",
        help="several picks are in order, the nearest first; --votes are ranks",
    )
    group.add_argument(
        "--farthest",
        action="store_true",
        help="the option chosen, or ranked first, is the least like the anchor",
    )
    group.add_argument("--ties", metavar="X", help="answers that choose no option, as s or 0,9")
    group.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="COL=VALUE",
        help='read only the rows that pass; also !=, < and >, as in "rt>200"; may be repeated',
    )
    group.add_argument("--worker", metavar="COL", help="the column that says who answered")
    group.add_argument("--weight", metavar="COL", help="the column that says how often the row was given")
    group.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row names the columns; default: detected",
    )
    group.add_argument("--separator", metavar="SIGN", help="a sign, tab or space; default: detected")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1250 or shift_jis; default: detected")
    group.add_argument(
        "--sheet", metavar="NAME", help="the sheet of a workbook, or the array of a .npz, .mat or .pt file"
    )
    group.add_argument("--exact-names", action="store_true", help="never read Oak and oak as one item")
    group.add_argument("--fractional", action="store_true", help="take numbers such as 0.1 for item names")
    group.add_argument("--strict", action="store_true", help="make a skipped row an error")


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--seed`` and ``--device``."""
    add_seed(parser)
    parser.add_argument(
        "--device", default="auto", metavar="D", help="cpu, cuda, cuda:1, ...; default: CUDA for large jobs"
    )


def add_n_clusters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-k", "--n-clusters", type=at_least_1, metavar="N", help="exactly N clusters; default: found"
    )


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=at_least_0, default=0, metavar="S", help="the random seed; default: 0")


def at_least_0(text: str) -> int:
    return _whole(text, 0)


def at_least_1(text: str) -> int:
    return _whole(text, 1)


def _whole(text: str, least: int) -> int:
    if not (text.isascii() and text.isdigit()) or int(text) < least:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least {least}; got {text!r}")
    return int(text)


def check_standard_input(inputs: list[str | None]) -> None:
    if inputs.count("-") > 1:
        raise InputError("Standard input (-) can be read only once.")


def read_input(args: argparse.Namespace, part: tuple[int, int] | None = None) -> "Triplets":
    """Read the answers that the options of ``add_input_options`` describe."""
    from tricc.reading import read_triplets

    return read_triplets(args.files, part=part, **{name: getattr(args, name) for name in _READING})
