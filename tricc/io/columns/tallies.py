"""Read a column for each option: counts of votes, true and false, or ranks."""

import numpy as np

from tricc.errors import InputError
from tricc.io.checked import MAX_ANSWERS
from tricc.io.columns import fates
from tricc.io.columns.coded_cells import EMPTY, Batch, Vocabulary, used_codes
from tricc.io.columns.expansion import take_picked, take_ranks
from tricc.io.columns.joint_columns import RANKS
from tricc.io.tables.table import as_whole, is_missing, quoted
from tricc.support.names import ANCHOR

_WORDS = {
    **dict.fromkeys(("true", "yes", "on", "x", "checked"), 1),
    **dict.fromkeys(("false", "no", "off"), 0),
}


def as_tally(cell: str) -> int:
    """The number in a cell, or -1. An empty cell counts 0, but a spreadsheet's #REF! does not."""
    value = 0 if is_missing(cell) and not cell.startswith("#") else _WORDS.get(cell.lower(), as_whole(cell))
    return value if value is not None and 0 <= value <= MAX_ANSWERS else -1


def are_tallies(batch: Batch, vocabulary: Vocabulary, entries: np.ndarray) -> bool:
    """Whether an answer's lists, (longest, m), mark each option as [0, 1, 0] does, and name none."""
    if len(entries) != len(batch.options) or batch.plan.ranked:
        return False
    entries = batch.kept(entries)
    texts = [vocabulary.texts[code] for code in used_codes(entries)]
    if not all(0 <= as_tally(text) <= 1 for text in texts):
        return False
    # Two people who chose among two options may both have said 0, or both 1.
    marks = vocabulary.marked(entries, lambda cell: as_tally(cell) == 1).sum(0)
    return len(entries) > 2 or 10 * int(np.count_nonzero(marks == 2)) < len(marks)


def apply_tallies(batch: Batch, vocabulary: Vocabulary) -> None:
    plan, options = batch.plan, batch.options
    if len(batch.answers) != len(options):
        raise InputError(
            f"{batch.name}: there are {len(options)} options, but --votes gives {len(batch.answers)} in a "
            "row. It takes a column for each option, or one column of lists."
        )
    values = np.zeros(len(vocabulary.texts), dtype=np.int64)
    used = used_codes(batch.answers)
    values[used] = [as_tally(vocabulary.texts[code]) for code in used]
    tallies = values[batch.answers]
    if (row := batch.first((tallies < 0).any(0))) is not None:
        place = int(tallies[:, row].argmin())
        label = plan.label(plan.answers[place % len(plan.answers)])
        raise InputError(
            f"{batch.place(row)}: {quoted(vocabulary.texts[batch.answers[place, row]])} in the column "
            f"{quoted(label)} is neither a whole number from 0, nor true or false."
        )
    batch.notes.append(f"{plan.joint} in {plan.labels(plan.answers)}")
    if plan.joint == RANKS:
        _apply_ranks(batch, tallies, ~vocabulary.marked(batch.answers, is_missing))
        return
    batch.drop(~tallies.any(0), fates.NO_ANSWER)
    batch.drop(((tallies > 0) & (options == EMPTY)).any(0), fates.BAD_ANSWER)
    kept = batch.kept(tallies)
    # Of two or three options, a 1 beside a 1 may be the votes of two people.
    counted = any(word in plan.label(plan.answers[0]).lower() for word in ("vote", "count"))
    if kept.max(initial=0) > 1 or (counted and len(batch.items) == 3):
        batch.votes = tallies
    else:
        take_picked(batch, tallies > 0)


def _apply_ranks(batch: Batch, ranks: np.ndarray, given: np.ndarray) -> None:
    """An option without a rank comes last. So does one of rank 0, if several in a row have that."""
    if batch.kind != ANCHOR:
        raise InputError(f"{batch.name}: ranks are read as nearness to an anchor; pass --kind anchor.")
    if (batch.kept(given & (ranks == 0)).sum(0) > 1).any() or batch.kept(ranks).max(initial=0) >= len(ranks):
        given = given & (ranks > 0)
    batch.drop(~given.any(0), fates.NO_ANSWER)
    take_ranks(batch, np.where(given, ranks, ranks.max(initial=0) + 1))
