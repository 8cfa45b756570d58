"""``tricc ask``: write the next questions of a study, and say how settled it is."""

import argparse
import io
import os
import warnings
from typing import TYPE_CHECKING, Any

from tricc.cli.input import input_paths, output_paths, read_input, say_input
from tricc.cli.messages import say
from tricc.cli.options import add_input_options, add_run_options, at_least_1, check_standard_input
from tricc.errors import InputError, TriccWarning
from tricc.io.output import check_outputs, whole_file
from tricc.support.words import counted

if TYPE_CHECKING:
    from tricc.asking import Plan
    from tricc.triplets import Triplets


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "ask",
        help="choose the next questions of a study",
        description="Choose the questions that would most reduce the doubt about the clusters. The result is "
        "CSV with an empty column for the answers; how settled the study is goes to standard error.",
    )
    parser.add_argument(
        "-n", "--questions", type=at_least_1, required=True, metavar="N", help="how many; try two an item"
    )
    parser.add_argument(
        "--items",
        metavar="FOLDER|FILE",
        help="a folder of pictures, sounds or videos, or a file with one item a line: "
        "for the first batch, or to add new items",
    )
    parser.add_argument("-o", "--output", metavar="OUT", help="the CSV file; default: standard output")
    add_run_options(parser)
    add_input_options(parser, required=False)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if not args.files and args.items is None:
        raise InputError(
            "There are no answers and no items. Give files of answers, or --items FOLDER or FILE."
        )
    check_standard_input(inputs := [*input_paths(args), args.items])
    check_outputs([args.output, *output_paths(args)], inputs)
    from tricc.asking import MEMORY_ADVICE, plan_questions
    from tricc.io.question_files import write_questions
    from tricc.support import distributed, memory
    from tricc.support.devices import resolve_device

    if distributed.launched():
        raise InputError("tricc ask does not run under torchrun. Use one process.")
    resolve_device(args.device)
    with memory.explained(MEMORY_ADVICE):
        answers, items = read_input(args) if args.files else None, None
        if answers is not None:
            say_input(answers)
        if args.items is not None:
            listed, source = _read_items(args.items, args.encoding)
            say(f"Items:    {len(listed):,} in {source}")
            answers, items = _alike(answers, listed)
        plan = plan_questions(answers, args.questions, items, args.kind, args.device, args.seed)
    write_questions(text := io.StringIO(), plan.questions, plan.kind)
    if isinstance(plan.questions[0, 0], str):  # a whole number has only one spelling
        _check_return(text.getvalue(), plan, args.exact_names)
    with whole_file(args.output) as file:
        file.write(text.getvalue())
    _say_plan(plan)


def _read_items(path: str, encoding: str | None) -> tuple[list[str], str]:
    from tricc.io.item_folders import read_item_folder
    from tricc.io.item_tables import read_item_list

    return read_item_folder(path) if os.path.isdir(path) else read_item_list(path, encoding)


def _alike(answers: "Triplets | None", listed: list[str]) -> tuple["Triplets | None", list[Any]]:
    """Make the items of both numbers, if all are whole numbers, and else names, as one file would."""
    from tricc.io.cells import as_whole
    from tricc.triplets import with_names

    numbers = [as_whole(item) for item in listed]
    if None not in numbers and (answers is None or not isinstance(answers.items[0], str)):
        return answers, numbers
    return None if answers is None else with_names(answers), listed


def _check_return(text: str, plan: "Plan", exact_names: bool) -> None:
    """Read the questions as if answered, to warn of names that would come back changed."""
    from tricc.reading import read_triplets

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        header, _, rows = text.partition("\n")
        filled = f"{header}\n" + rows.replace(",\n", ",left\n").replace(',""\n', ',"left"\n')
        back = read_triplets(io.BytesIO(filled.encode()), exact_names=exact_names).items.tolist()
    if lost := {*map(str, plan.questions.ravel().tolist())} - {*map(str, back)}:
        warnings.warn(
            f"{counted(len(lost), 'item')} will be read back under another spelling, such as {min(lost)!r}. "
            "To keep each name as it is, pass --exact-names whenever you read the answers.",
            TriccWarning,
            stacklevel=2,
        )


def _say_plan(plan: "Plan") -> None:
    asked = counted(len(plan.questions), f"{plan.kind} question")
    shown = len(set(plan.questions.ravel().tolist()))
    say(f"Status:   {plan.status}")
    say(f"Asked:    {asked} about {shown:,} of {plan.n_items:,} items")
