"""``run_study``: a whole study whose answers come from a function."""

import os
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from tricc.asking import next_questions
from tricc.core.asking.balanced import n_questions
from tricc.errors import InputError, TriccWarning, check_choice, check_whole
from tricc.io.from_memory import declared
from tricc.io.study_file import BALANCED, CHOSEN, Item, StudyFile, StudyTable
from tricc.methods.base import seed_of
from tricc.support.names import ANCHOR, KINDS, MOST_CENTRAL, ODD_ONE_OUT
from tricc.support.progress import progress_bar
from tricc.support.words import counted
from tricc.triplets import Triplets

ROUND_QUESTIONS_PER_ITEM = 2  # between two fits
ROUND_SHARE = 0.1  # of the answers so far, if that is more: fits then take a bounded share of a long study
BATCH_QUESTIONS = 100  # at most, in one call of the user's function; an exception costs no more than these


def run_study(
    items: Any,
    answer: Callable[[np.ndarray], Iterable[Any]],
    n_answers: int,
    *,
    kind: str | None = None,
    log: str | os.PathLike[str] | None = None,
    random_state: int | None = 0,
) -> Triplets:
    """Put questions to a function, balanced ones at first and then those that ``next_questions`` chooses.

    Parameters
    ----------
    items : ids or names
    answer : function from an (m, 3) array of items to the m chosen items
        It gets at most 100 questions at a time, and gives None where it has no answer. An anchor stands in
        column 0, and the answer is the item that is more like it. It may yield its answers one by one.
    n_answers : int
        The budget, which counts the answers already in ``log``. A question that gets None uses up budget too,
        and is made up for only by a later call.
    kind : {"odd-one-out", "anchor", "most-central"}, optional
        By default that of ``log``, or else odd-one-out.
    log : path, optional
        A study file that keeps each batch as it comes. If it exists, the study goes on from its answers.
    random_state : int or None
        One seed gives the same questions for the same answers.

    Returns
    -------
    Triplets with all the answers, those of earlier calls included.
    """
    names, seed = declared(items).tolist(), seed_of(random_state)
    budget = check_whole("n_answers", n_answers, 1)
    if len(names) < 3:
        raise InputError(f"A question needs 3 different items; got {len(names)}.")
    if not callable(answer):
        raise InputError(f"answer must be a function of an (m, 3) array; got {type(answer).__name__}.")
    if any(isinstance(name, int) and not -(2**63) <= name < 2**63 for name in names):
        raise InputError("The items of a study must fit in 64 bits. Pass larger numbers as text.")
    kind = None if kind is None else check_choice("kind", kind, KINDS)

    with closing(StudyFile.to_write(log)) as study:
        kind = study.begin(kind, names)
        numbers = {name: number for number, name in study.items().items()}
        spent, unanswered = study.n_answers(), 0
        with progress_bar("asking", total=max(budget - spent, 0), unit="question") as bar:
            while spent < budget:
                questions, purpose = _next_round(study, names, budget - spent, seed)
                store = partial(_store, study, numbers, kind, purpose)
                for start in range(0, len(questions), BATCH_QUESTIONS):
                    unanswered += _ask(answer, questions[start : start + BATCH_QUESTIONS], store, bar.update)
                spent += len(questions)
        answers = triplets_of(study.table(), names)
    if answers is None:
        raise InputError(f"There are no answers: answer gave None for {counted(unanswered, 'question')}.")
    if unanswered:
        warnings.warn(
            f"{counted(unanswered, 'question')} got no answer, so the study has {len(answers):,} of its "
            f"{budget:,} answers.{' Call run_study again to ask for the rest.' * (log is not None)}",
            TriccWarning,
            stacklevel=2,
        )
    return answers


def triplets_of(table: StudyTable, items: list[Item] | None = None) -> Triplets | None:
    """A study's answers, or None if it has none yet."""
    if not table.rows:
        return None
    rows = [_in_order(row[:3], row[3], table.kind) for row in table.rows]
    workers = [row[4] for row in table.rows] if "worker" in table.header else None
    return Triplets(rows, kind=table.kind, workers=workers, items=items)


def _in_order(shown: tuple[Item, ...], chosen: Item, kind: str) -> list[Item]:
    """(a, b, odd), (anchor, near, far) or (central, b, c)"""
    row = [item for item in shown if item != chosen]
    row.insert({ODD_ONE_OUT: 2, ANCHOR: 1, MOST_CENTRAL: 0}[kind], chosen)
    return row


def _next_round(study: StudyFile, names: list[Item], most: int, seed: int) -> tuple[np.ndarray, str]:
    table = study.table()
    size = max(ROUND_QUESTIONS_PER_ITEM * len(names), int(ROUND_SHARE * len(table.rows)))
    # A round that got no answers at all must not come again.
    n_asked = study.one("SELECT count(*) FROM questions")
    questions = next_questions(
        triplets_of(table),
        min(size, most, n_questions(len(names), table.kind)),
        items=names,
        kind=table.kind,
        random_state=seed + n_asked,
    )
    return questions, CHOSEN if table.rows else BALANCED


def _ask(
    answer: Callable[[np.ndarray], Iterable[Any]],
    batch: np.ndarray,
    store: Callable[[list[list[Item]], list[Any]], int],
    tick: Callable[[], object],
) -> int:
    """Put one batch to the function, and store it. Return the number of questions without an answer."""
    given: Any = answer(batch.copy())
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str | bytes | dict | set) or not isinstance(given, Iterable):
        raise InputError(f"answer must give a list with an item for each question; got {given!r:.200}.")
    replies = []
    try:
        for reply in islice(given, len(batch) + 1):
            replies.append(reply.tolist() if hasattr(reply, "tolist") else reply)
            tick()
    except BaseException:
        with suppress(InputError):  # what a generator has given so far has been paid for
            store(batch[: len(replies)].tolist(), replies)
        raise
    if len(replies) != len(batch):
        values = counted(len(replies), "value") if len(replies) < len(batch) else "too many values"
        raise InputError(
            f"answer gave {values} for {counted(len(batch), 'question')}. "
            "It must give one for each, with None where there is no answer."
        )
    return store(batch.tolist(), replies)


def _store(
    study: StudyFile,
    numbers: dict[Item, int],
    kind: str,
    purpose: str,
    questions: list[list[Item]],
    replies: list[Any],
) -> int:
    """Keep the sound replies, and then refuse any other. Return the number of questions without an answer."""
    first, now = int(kind == ANCHOR), time.time()
    choices = [_position(reply, shown, first) for reply, shown in zip(replies, questions, strict=True)]
    faulty = [row for row, reply in enumerate(replies) if choices[row] is None and not _is_missing(reply)]
    if faulty and all(_is_missing(reply) or _position(reply, [0, 1, 2], 0) is not None for reply in replies):
        # Among numbered items, some positions would pass for items. So none of them is kept.
        raise InputError("answer seems to give positions (0, 1, 2). It must give the chosen items.")
    with study.transaction(write=True):
        study.sql.executemany(
            "INSERT INTO questions (purpose, item1, item2, item3, choice, answered_at) "
            "VALUES (?, ?, ?, ?, ?, ?)",
            [
                (purpose, *map(numbers.get, shown), choice, None if choice is None else now)
                for shown, choice in zip(questions, choices, strict=True)
            ],
        )
    if faulty:
        raise InputError(
            f"answer gave {replies[faulty[0]]!r:.200} for the question {questions[faulty[0]]}. It must give "
            f"{'one of the two items after the anchor' if first else 'one of the three items'}, or None."
        )
    return choices.count(None)


def _is_missing(reply: object) -> bool:
    """NumPy and pandas turn None into NaN or NA."""
    return reply is None or type(reply).__name__ == "NAType" or (isinstance(reply, float) and np.isnan(reply))


def _position(reply: object, shown: list[Any], first: int) -> int | None:
    if isinstance(reply, bool) or not isinstance(reply, str | int | float) or reply not in shown[first:]:
        return None
    return shown.index(reply)
