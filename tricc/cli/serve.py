"""``tricc serve``: collect the answers of a study from people, in their browsers."""

import argparse
import ipaddress
import math
import socket
import warnings
from contextlib import closing
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from tricc.cli.messages import say, show_warning
from tricc.cli.options import at_least_0, at_least_1
from tricc.errors import InputError, TriccWarning
from tricc.support.names import KINDS
from tricc.support.study_size import size_advice
from tricc.support.words import counted

if TYPE_CHECKING:
    from tricc.server.study import Study

_EXTRA = ("starlette", "uvicorn", "httptools", "markdown_it")
_SETTINGS = ("per_person", "checks", "random", "prompt", "instructions", "done_url")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "serve",
        help="collect answers from people, in their browsers",
        description="Run a study: show questions in a browser, and keep the answers in STUDY, which every "
        "command reads. Run it again to resume; the study remembers all options but --host and --port.",
    )
    add = parser.add_argument
    add("study", metavar="STUDY", help="the study file, such as study.sqlite; it is made if it is absent")
    add("--items", metavar="FOLDER|FILE", help="a folder of pictures, sounds or videos, or lines of text")
    add("--kind", choices=KINDS, help="the question; default: odd-one-out")
    add("--per-person", type=at_least_1, metavar="N", help="questions for each, with checks; default: 100")
    add("--checks", type=_share, metavar="SHARE", help="the share of attention checks; default: 0.05")
    add(
        "--random",
        action=argparse.BooleanOptionalAction,
        help="keep to balanced random questions; by default, refits go on to choose them",
    )
    add("--prompt", metavar="TEXT", help="the words above each question; default: those of its kind")
    add("--instructions", metavar="FILE", help="instructions or a consent form, as text, Markdown or HTML")
    add("--done-url", metavar="URL", help="the completion link, in which {worker} becomes the worker's id")
    add(
        "--host", default="127.0.0.1", help="the address to listen on; default: 127.0.0.1, this machine alone"
    )
    add("--port", type=_port, default=8000, help="default: 8000; 0 takes any that is free")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if not all(map(find_spec, _EXTRA)):
        raise InputError('tricc serve needs its extra. In a clone of tricc, run: pip install ".[serve]"')
    from tricc.server.app import build_app, listen, server_for
    from tricc.server.study import open_study

    with listen(args.host, args.port) as listener:
        study = open_study(args.study, args.items, args.kind, **{n: getattr(args, n) for n in _SETTINGS})
        app = build_app(study, show_warning)
        _say_study(args.study, study)
        _say_addresses(study, *listener.getsockname()[:2])
        server_for(app).run([listener])


def _say_study(name: str, study: "Study") -> None:
    from tricc.io.study_file import StudyFile

    with closing(StudyFile.to_read(study.path)) as file, file.explained("read"):
        answers = counted(file.n_answers(), f"{study.kind} answer")
    say(f"Study:    {name}, with {counted(len(study.items), 'item')} and {answers} so far")
    order = "balanced and random" if study.random else "balanced at first, and then chosen"
    share = f"{100 * study.checks:g}%"
    say(f"Asking:   {counted(study.per_person, 'question')} a person, {share} of them checks; {order}")
    say(f"Size:     {size_advice(len(study.items), study.kind)}")


def _say_addresses(study: "Study", host: str, port: int) -> None:
    address = ipaddress.ip_address(host)
    name = socket.gethostname() if address.is_unspecified else f"[{host}]" if ":" in host else host
    if not address.is_loopback:
        warnings.warn(
            "Other machines can reach this server, and nothing is encrypted. For the internet, keep the "
            "default --host and put HTTPS in front; see docs/server.md.",
            TriccWarning,
            stacklevel=2,
        )
    say(f"Page:     http://{name}:{port}/")
    say(f"Owner:    http://{name}:{port}/owner?token={study.owner_token}")
    say("Stop:     Ctrl-C. The same command resumes the study.")


def _share(text: str) -> float:
    try:
        share = float(text)
    except ValueError:
        share = math.nan
    if not 0 <= share <= 1:
        raise argparse.ArgumentTypeError(f"must be a share from 0 to 1, such as 0.05; got {text!r}")
    return share


def _port(text: str) -> int:
    if (port := at_least_0(text)) > 65535:
        raise argparse.ArgumentTypeError(f"must be at most 65535; got {text!r}")
    return port
