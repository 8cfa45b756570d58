"""What every command does around reading: it reads the answers, and says how it read them."""

import argparse
from typing import TYPE_CHECKING

from tricc.cli.messages import say
from tricc.io.recipe import FLAGS
from tricc.support.words import counted

if TYPE_CHECKING:
    from tricc.triplets import Triplets


def input_paths(args: argparse.Namespace) -> list[str | None]:
    """The files that ``read_input`` reads, which no output may overwrite."""
    return [*args.files, args.recipe]


def output_paths(args: argparse.Namespace) -> list[str | None]:
    """The files that ``read_input`` writes."""
    return [args.save_recipe]


def read_input(
    args: argparse.Namespace,
    part: tuple[int, int] | None = None,
    by: str | None = None,
) -> "Triplets":
    """Read the answers that the options describe, and save their recipe if that is asked for.

    ``groups_of`` then gives each row's cell in the column ``by``.
    """
    from tricc.reading import read_grouped
    from tricc.support.memory import TooLargeError

    flags = {name: getattr(args, name) for name in FLAGS}
    try:
        answers = read_grouped(args.files, by, args.recipe, part=part, **flags)
    except MemoryError as error:
        raise TooLargeError(
            "The files do not fit in memory. Read fewer at a time, or save the rows as .npy, which is mapped."
        ) from error
    if args.save_recipe is not None and answers.recipe and not (part and part[0]):
        answers.recipe.save(args.save_recipe)
    return answers


def say_input(
    answers: "Triplets", n_answers: int | None = None, skipped: dict[str, int] | None = None
) -> None:
    """Say how the input was read. A distributed run gives its totals over all ranks."""
    from tricc.io.checked import skip_reasons
    from tricc.triplets import first_answer, questions_of

    skipped = answers.skipped if skipped is None else skipped
    facts = [
        counted(n_answers or answers.n_answers, f"{answers.kind} answer"),
        counted(answers.n_items, "item"),
    ]
    if n_answers is None and (questions := questions_of(answers)) is not None:
        facts[0] += f" from {counted(len(questions.unique()), 'question')}"
    if answers.worker_ids is not None:
        facts.append(counted(len(answers.worker_ids), "worker"))
    if skipped:
        facts.append(f"{counted(sum(skipped.values()), 'row')} skipped ({skip_reasons(skipped)})")
    say(f"Read:     {answers.source}")
    say(f"Answers:  {', '.join(facts)}")
    if first := first_answer(answers):
        say(f"First:    {first}")
