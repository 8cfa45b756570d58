"""The ``tricc`` command. Nothing here imports torch until a subcommand runs."""

import argparse
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from tricc import __version__
from tricc.cli import ask, cluster, compare, serve, simulate
from tricc.cli.messages import say, show_warning
from tricc.errors import InputError, TriccWarning
from tricc.io.output import discard_drafts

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
    for command in cluster, serve, ask, compare, simulate:
        command.add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code. Without ``argv``, the process is the command's own."""
    if argv is None:
        _stop_on_signals()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", TriccWarning)
            warnings.showwarning = show_warning
            args = build_parser().parse_args(argv)
            args.run(args)
    except (InputError, MemoryError) as error:
        message = str(error) or "There is not enough memory. Use fewer rows, or a .npy file."
        for line in f"tricc: error: {message}".split("\n"):  # each suggestion has a line of its own
            say(line)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return CLOSED_PIPE
    finally:
        _drop_unwritable_output()
    return 0


def _stop_on_signals() -> None:
    """Leave at once: a KeyboardInterrupt raised while torch loads can turn into a traceback or an abort."""

    def stop(number: int, _: object) -> NoReturn:
        discard_drafts()
        if os.isatty(2):
            os.write(2, b"\n")  # below a progress bar
        os._exit(128 + number)

    # A rank may be waiting where no Python handler runs, and torchrun must still be able to end it.
    for number in [signal.SIGINT] if "RANK" in os.environ else [signal.SIGINT, signal.SIGTERM]:
        if signal.getsignal(number) != signal.SIG_IGN:
            with suppress(ValueError):  # outside the main thread
                signal.signal(number, stop)


def _drop_unwritable_output() -> None:
    """Python flushes its streams at exit, and would complain then of a closed pipe or a full disk."""
    for stream in sys.stdout, sys.stderr:
        try:
            stream.flush()
        except (OSError, AttributeError):
            with suppress(OSError, AttributeError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
