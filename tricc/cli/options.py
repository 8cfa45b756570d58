"""The options that the subcommands share."""

import argparse
from typing import Any

from tricc.errors import InputError
from tricc.io.recipe import FLAGS
from tricc.support.names import KINDS

_SPECIAL: dict[str, dict[str, Any]] = {
    "kind": {"choices": KINDS},
    "where": {"action": "append", "default": []},
    "header": {"action": argparse.BooleanOptionalAction},
}


class _Files(argparse.Action):
    """Expand wildcards at once, so that no output can overwrite a file that one stands for."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        from tricc.io.formats.unpacking import expanded

        setattr(namespace, self.dest, expanded(values))


def add_input_options(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add the input files, as ``args.files``, and the options that say how to read them."""
    parser.add_argument(
        "files",
        nargs="+" if required else "*",
        metavar="FILE",
        action=_Files,
        help="answers: a text table, JSON, .xlsx, .parquet, .npy, .npz, .mat, .pt, .gz or .zip, "
        "or a study file; - is standard input",
    )
    group = parser.add_argument_group(
        "reading", "What is not given is detected. A column is given by name, or by number from 1."
    )
    for name, each in FLAGS.items():
        how = {"action": "store_true"} if each.default is False else {"metavar": each.metadata["metavar"]}
        how = {key: value for key, value in (how | _SPECIAL.get(name, {})).items() if value is not None}
        group.add_argument(f"--{name.replace('_', '-')}", help=each.metadata["help"], **how)
    group.add_argument(
        "--recipe", metavar="R.json", help="read as this saved recipe says, and detect nothing"
    )
    group.add_argument("--save-recipe", metavar="R.json", help="write down how the files were read")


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
