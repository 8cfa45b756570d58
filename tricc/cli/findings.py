"""What ``tricc cluster`` finds beyond the clusters: --test, --truth, --by and --views."""

import argparse
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from tricc.cli.input import read_input
from tricc.cli.messages import say_divided, say_groups, say_held_out, say_truth, say_views
from tricc.errors import InputError

if TYPE_CHECKING:
    from tricc.judging.groups import Groups
    from tricc.judging.held_out import HeldOut
    from tricc.judging.truth import Categories
    from tricc.methods.base import TripletClusterer
    from tricc.triplets import Triplets
    from tricc.worker_views import View


@dataclass(frozen=True, eq=False)
class Questions:
    """What the flags ask, read and checked before any fit."""

    test: "Triplets | float | None"
    truth: "list[Categories]"
    groups: "dict[str, Triplets] | None"
    n_without_group: int


@dataclass(eq=False)
class Findings:
    """Everything that is written. The parts after ``truth`` take further fits, and are added as they end."""

    answers: "Triplets"
    model: "TripletClusterer"
    names: dict[str, str] | None
    truth: "list[Categories]" = field(default_factory=list)
    test: "HeldOut | None" = None
    groups: "Groups | None" = None
    views: "list[View] | None" = None


def add_truth_options(parser: Any) -> None:
    parser.add_argument(
        "--truth", metavar="FILE", help="a table item,label of your own categories; adds the ARI"
    )
    parser.add_argument("--truth-column", metavar="COL", help="use only this column of labels")


def check_truth_options(args: argparse.Namespace) -> None:
    if args.truth_column is not None and args.truth is None:
        raise InputError("--truth-column names a column of a file; add --truth FILE.")


def share_or_file(text: str) -> float | str:
    """The value of --test: a share, as 0.2 or 20%, or else a file's name."""
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return text
    if not 0 < share < 1:
        raise argparse.ArgumentTypeError(
            f"must be a file, or a share between 0 and 1 such as 0.2 or 20%; got {text!r}"
        )
    return share


def read_questions(args: argparse.Namespace, answers: "Triplets") -> Questions:
    from tricc.judging.groups import groups_in
    from tricc.judging.truth import read_truth
    from tricc.worker_views import workers_to_divide

    if args.views:
        workers_to_divide(answers)
    return Questions(
        _read_test(args, answers) if isinstance(args.test, str) else args.test,
        [] if args.truth is None else read_truth(args.truth, answers.items, args.truth_column),
        *((None, 0) if args.by is None else groups_in(answers, args.by)),
    )


def _read_test(args: argparse.Namespace, answers: "Triplets") -> "Triplets":
    """By the flags of the study's own files, and as the same kind of question."""
    from tricc.judging.held_out import comparable

    try:
        further = argparse.Namespace(**vars(args) | {"files": [args.test], "kind": answers.kind})
        further.save_recipe = None
        return comparable(read_input(further), answers)
    except InputError as error:
        raise InputError(f"--test: {error}") from None


def investigate(args: argparse.Namespace, asked: Questions, found: Findings) -> None:
    """Answer each question, say the answer, and add it to ``found``."""
    from tricc.judging.groups import compare_groups
    from tricc.judging.held_out import held_out_accuracy
    from tricc.worker_views import clearly_divided, views_by

    answers, model = found.answers, found.model
    say_truth(found.truth, model, found.names)
    if asked.test is not None:
        found.test = held_out_accuracy(model, answers, asked.test)
        say_held_out(found.test)
    if asked.groups is not None:
        found.groups = replace(
            compare_groups(asked.groups, model), column=args.by, n_left_out=asked.n_without_group
        )
        say_groups(found.groups, found.names)
    if args.views:
        found.views = views_by(answers, model)
        say_views(found.views)
    elif clearly_divided(answers, model):
        say_divided()
