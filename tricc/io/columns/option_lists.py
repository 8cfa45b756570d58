"""Options that stand as a list in one cell, as jsPsych keeps them."""

import numpy as np

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.columns.coded_cells import EMPTY, Batch, Vocabulary, look_up
from tricc.io.columns.fates import KEPT, NO_ITEM, NOT_A_TRIAL
from tricc.io.options import UnclearError
from tricc.io.questions.cell_text import bare, options_in, shown
from tricc.io.tables.table import is_missing
from tricc.support.names import ANCHOR


def expand_lists(batch: Batch, vocabulary: Vocabulary) -> None:
    """Make item columns: of an anchor and a list of its options, or of a list of three."""
    distinct, index = np.unique(batch.items[-1], return_inverse=True)
    lists = [options_in(vocabulary.texts[code], spaced=not batch.plan.usual) for code in distinct]
    lengths = np.array([len(entries) for entries in lists], dtype=np.int64)[index]
    usual = np.bincount(batch.kept(lengths), minlength=4)
    size = int(usual[2:].argmax()) + 2
    anchored = len(batch.items) == 2 and (size == 2 or _is_anchor(batch, vocabulary, lists, index, size))
    # The same list in every trial holds the keys or buttons to press.
    commonest = np.bincount(index[(lengths == size) & (batch.fate == KEPT)], minlength=1).max()
    together = size == 3 or (size > 3 and batch.kind == ANCHOR)  # an anchor may be the first of the list
    if not usual[size] or not (anchored or together) or commonest > max(10, 0.9 * usual[size]):
        column = batch.plan.label(batch.plan.items[-1])
        raise UnclearError(
            f"{batch.name}: the column {column!r} does not list the items of each trial: an anchor's "
            "options, or else three.",
            "Name the item columns with --columns and the choice with --answer.",
        )
    if anchored and batch.kind not in (None, ANCHOR):
        raise InputError(
            f"{batch.name} has a stimulus and {size} choices: {ANCHOR} answers, not {batch.kind}."
        )
    if not anchored:
        batch.notes += [f"column {batch.plan.label(batch.plan.items[0])} not used"] * (len(batch.items) == 2)
        batch.drop(lengths != size, NOT_A_TRIAL)
        batch.items = _coded(batch, vocabulary, lists, index, size)
        return
    stimuli = batch.items[0]
    known = np.isin(stimuli, stimuli[lengths == size])
    trials = (lengths == size) | ((lengths > 1) & (known | (batch.kind == ANCHOR)))
    # A trial's stimulus with a damaged list is a fault.
    damaged = ~trials & (batch.items[1] != EMPTY) & known
    batch.drop(damaged & look_up(~vocabulary.table(is_missing), batch.answers).any(0), NO_ITEM)
    batch.drop(~trials, NOT_A_TRIAL)
    options = _coded(batch, vocabulary, lists, index, int(batch.kept(lengths).max()))
    distinct, index = np.unique(stimuli, return_inverse=True)
    anchors = np.array([vocabulary.code(shown(vocabulary.texts[c])) for c in distinct], np.int32)[index]
    batch.items, batch.kind = np.vstack([anchors, options]), ANCHOR
    # A consent form has a text and two buttons too, but they never change places as items do.
    items = np.unique(vocabulary.table(bare, object), return_inverse=True)[1][batch.items]
    live = batch.kept(items)
    related = np.isin(items[0], live[1:]) | np.isin(items[1:], live[0]).any(0)
    if np.count_nonzero(batch.kept(related)) > 0.9 * live.shape[1]:
        batch.drop(~related, NOT_A_TRIAL)


def _coded(
    batch: Batch, vocabulary: Vocabulary, lists: list[list[str]], index: np.ndarray, width: int
) -> np.ndarray:
    limits.check_expansion(batch.name, len(index), width)
    codes = np.full((width, len(lists)), EMPTY, dtype=np.int32)
    for place, entries in enumerate(lists):
        if len(entries) <= width:
            codes[: len(entries), place] = [vocabulary.code(shown(entry)) for entry in entries]
    return codes.take(index, axis=1)


def _is_anchor(
    batch: Batch, vocabulary: Vocabulary, lists: list[list[str]], index: np.ndarray, size: int
) -> bool:
    """Beside three choices or more, a stimulus may be an anchor or only the question's text."""
    rows = [row for row in np.flatnonzero(batch.fate == KEPT)[:2000] if len(lists[index[row]]) == size]
    stimuli = [vocabulary.texts[batch.items[0, row]] for row in rows]
    options = [{*map(bare, lists[index[row]])} for row in rows]
    if 2 * sum(bare(cell) in own for cell, own in zip(stimuli, options, strict=True)) > len(rows):
        return False
    pool = set().union(*options)
    return (
        batch.kind == ANCHOR
        or 2 * sum(bare(cell) in pool for cell in stimuli) > len(rows)
        or len({cell for cell in stimuli if bare(cell) != shown(cell).casefold()}) > 3  # files of their own
    )
