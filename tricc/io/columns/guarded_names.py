"""Take off the apostrophes that kept the names in a file of questions safe from a spreadsheet."""

import warnings
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from tricc.errors import TriccWarning
from tricc.io.columns.coded_cells import Batch, Vocabulary, look_up, used_codes
from tricc.io.guards import is_guarded, needs_guard


def remove_guards(batches: Sequence[Batch], vocabulary: Vocabulary) -> set[int]:
    """Do so in each table that guards all such names. Return the codes of the names that had a guard.

    In any other table an apostrophe is part of the name, unless it looks like two files joined.
    """
    texts = vocabulary.texts
    marked = [code for code, text in enumerate(texts) if text[:1] == "'" and is_guarded(text)]
    inner = {code: vocabulary.code(texts[code][1:]) for code in marked}
    freed: set[int] = set()
    for batch in batches if inner else ():
        for start, stop in pairwise([0, *accumulate(batch.lengths)]):
            items, answers = batch.items[:, start:stop], batch.answers[:, start:stop]
            used = used_codes(items)
            guards = [code for code in used if code in inner]
            bare = [code for code in used if code not in inner and needs_guard(texts[code])]
            if guards and (not bare or _is_joined(batch, start, items, {c: inner[c] for c in guards}, bare)):
                table = np.arange(len(texts), dtype=np.int32)
                table[guards] = [inner[code] for code in guards]
                items[:], answers[:] = look_up(table, items), look_up(table, answers)
                freed.update(table[guards].tolist())
    return freed


def _is_joined(batch: Batch, start: int, items: np.ndarray, guards: dict[int, int], bare: list[int]) -> bool:
    """Whether rows with guards and rows without them name the same items. That draws a warning."""
    with_guard, without = (np.isin(items, codes).any(0) for codes in (list(guards), bare))
    if (with_guard & without).any() or not {*guards.values()} & {*bare}:
        return False
    warnings.warn(
        f"{batch.place(start + int(with_guard.argmax()))}: some names have an apostrophe in front here, and "
        "none in other rows. They are read without it.",
        TriccWarning,
        stacklevel=2,
    )
    return True
