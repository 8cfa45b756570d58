"""The ``tricc`` command. Nothing here imports torch until a subcommand runs."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from tricc import __version__
from tricc.cli import cluster, simulate
from tricc.cli.messages import say, show_warning
from tricc.errors import InputError, TriccWarning

BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 2, 130, 141  # the last two as a shell reports SIGINT and SIGPIPE


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}. See '{self.prog} --help'.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="tricc",
        description="Cluster items directly from triplet answers.",
        epilog="Start with: tricc cluster answers.csv -o clusters.csv --report report.html",
    )
    parser.add_argument("--version", action="version", version=f"tricc {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in cluster, simulate:
        command.add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", TriccWarning)
            warnings.showwarning = show_warning
            args = build_parser().parse_args(argv)
            args.run(args)
            sys.stdout.flush()
    except (InputError, MemoryError) as error:
        say(f"tricc: error: {str(error) or 'There is not enough memory. Use fewer rows, or a .npy file.'}")
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return CLOSED_PIPE
    finally:
        _drop_unwritable_output()
    return 0


def _drop_unwritable_output() -> None:
    """Python flushes its streams at exit, and would complain then of a closed pipe or a full disk."""
    for stream in sys.stdout, sys.stderr:
        try:
            stream.flush()
        except (OSError, AttributeError):
            with suppress(OSError, AttributeError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
