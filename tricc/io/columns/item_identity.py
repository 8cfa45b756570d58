"""Decide whether the items are numbers or names, and which cells spell the same item."""

import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tricc.errors import InputError, TriccWarning
from tricc.io import limits
from tricc.io.columns.coded_cells import EMPTY, Batch, Vocabulary, look_up, repeats
from tricc.io.columns.fates import BLANK, NO_ITEM, NOT_A_TRIAL
from tricc.io.columns.guarded_names import remove_guards
from tricc.io.columns.spellings import join_spellings
from tricc.io.columns.strays import rare_items, warn_of_rare
from tricc.io.options import Options, UnclearError
from tricc.io.tables.table import as_number, as_whole, is_missing, quoted
from tricc.support import ids
from tricc.support.names import ANCHOR


def identify(batches: Sequence[Batch], vocabulary: Vocabulary, options: Options) -> dict[int, int | str]:
    """Drop the rows that lack an item, and give each item one code. Return the item of each such code."""
    guarded = remove_guards(batches, vocabulary)
    if not options.exact_names:
        join_spellings(batches, vocabulary)
    texts, missing = vocabulary.texts, vocabulary.table(is_missing)
    counts = np.zeros(len(texts), dtype=np.int64)
    for batch in batches:
        _drop_non_trials(batch, missing)
        codes = batch.kept(batch.items).reshape(-1)
        for block in ids.blocks(len(codes)):
            counts += np.bincount(codes[block], minlength=len(counts))
    counts[EMPTY] = 0
    used = np.flatnonzero(counts).tolist()
    limits.check_items(batches[0].name, len(used))
    words = [code for code in used if not missing[code] and as_number(texts[code]) is None]
    numeric = not words and not missing[used].all()
    if not options.fractional:  # a guard says that 0.5 or 7.0 is a name
        numeric &= all(texts[code] == str(as_whole(texts[code])) for code in guarded)
    absent = missing if numeric else np.arange(len(texts)) == EMPTY
    items: dict[int, int | str]
    warned = False
    if numeric and options.fractional:
        items = _levels(texts, sorted(used, key=lambda code: -counts[code]))
    elif numeric:
        values = {code: as_whole(texts[code]) for code in used}
        warned = _check_numbers(batches, texts, values)
        items = {code: value for code, value in values.items() if value is not None}
    else:
        items = {code: texts[code] for code in used}
    for batch in batches:
        _drop_incomplete(batch, texts, absent)
    if not numeric:
        warned = _warn_of_stray_words(batches, texts, counts, words)
        if not options.exact_names:
            items |= _variants(batches, texts, counts, words)
    first: dict[int | str, int] = {}
    same = np.arange(len(texts), dtype=np.int32)
    for code, item in items.items():
        same[code] = first.setdefault(item, code)
    if len(first) < len(items):
        for batch in batches:
            batch.items = look_up(same, batch.items)
    rare = rare_items(np.bincount(same, counts * ~absent))
    if rare.any() and not (warned or options.exact_names) and (found := _find(batches, rare)):
        warn_of_rare(found[0], items[found[1]], int(rare.sum()))
    return {code: item for item, code in first.items()}


def _levels(texts: list[str], codes: list[int]) -> dict[int, int | str]:
    """Numbers as names. Equal ones, as 0.5 and .50, take the first spelling."""
    spellings: dict[object, str] = {}
    values = {code: value for code in codes if (value := as_number(texts[code])) is not None}
    return {
        c: spellings.setdefault(v, texts[c].replace(",", ".")) for c, v in values.items() if not v.is_nan()
    }


def _drop_non_trials(batch: Batch, missing: np.ndarray) -> None:
    """Exports have rows for instructions and fixation crosses, with no items or only a stimulus."""
    if batch.plan.frame.header is None:
        batch.drop(~batch.items.any(0), BLANK if batch.plan.frame.width == 3 else NO_ITEM)
        return
    shown = batch.items[1:] if batch.kind == ANCHOR and len(batch.answers) else batch.items
    alike = ((shown == shown.max(0)) | (shown == EMPTY)).all(0)  # NA, None and null together are names
    batch.drop(alike & look_up(missing, shown.max(0)), NOT_A_TRIAL)


def _find(batches: Sequence[Batch], marked: np.ndarray) -> tuple[str, int] | None:
    """The place and the code of the first item that is marked."""
    for batch in batches:
        hits = look_up(marked, batch.items)
        if (row := batch.first(hits.any(0))) is not None:
            return batch.place(row), int(batch.items[hits[:, row].argmax(), row])
    return None


def _check_numbers(batches: Sequence[Batch], texts: list[str], values: dict[int, int | None]) -> bool:
    """Refuse an id that is no whole number. Return whether a warning was given."""
    bad, rounded = np.zeros((2, len(texts)), dtype=bool)
    for code, value in values.items():
        bad[code] = value is None and as_number(texts[code]) is not None
        if value is not None and abs(value) >= 10**9 and not texts[code].lstrip("+-").isdigit():
            figures = sum(map(str.isdigit, texts[code].lower().partition("e")[0]))
            rounded[code] = abs(value) >= min(2**53, 10**figures)
    if bad.any() and (found := _find(batches, bad)):
        text = texts[found[1]]
        fault = "is missing (NaN)" if "nan" in text.lower() else f"{text} is fractional, not a whole number"
        fault = f"is infinite ({text})" if "inf" in text.lower() else fault
        levels = "If the items are levels such as this, pass --fractional." * ("fractional" in fault)
        raise UnclearError(f"{found[0]}: the id {fault}.", levels)
    if rounded.any() and (found := _find(batches, rounded)):
        warnings.warn(
            f"{found[0]}: the id {texts[found[1]]} looks rounded, as a spreadsheet saves long numbers, "
            "so different items may have become one. Save the ids as text.",
            TriccWarning,
            stacklevel=2,
        )
        return True
    return False


def _drop_incomplete(batch: Batch, texts: list[str], absent: np.ndarray) -> None:
    """Under a header, a gap is a trial without an answer. In bare rows it is a fault of the file."""
    gaps = look_up(absent, batch.items)
    if len(gaps) > 3:  # a question may have fewer options than others
        batch.items[gaps] = EMPTY
        batch.drop(gaps[0] | ((~gaps).sum(0) < 3), NO_ITEM)
        return
    if batch.plan.frame.header is None and (row := batch.first(gaps.any(0))) is not None:
        cells = [texts[code] for code in batch.items[:, row]]
        filled = sum(map(bool, cells))
        fault = f"{filled} column{'s' * (filled != 1)} of items; an answer needs 3"
        if filled == 3:
            fault = f"the id is missing ({cells[gaps[:, row].argmax()]})"
        raise InputError(f"{batch.place(row)}: {fault}.")
    batch.drop(gaps.any(0), NO_ITEM)


def _warn_of_stray_words(
    batches: Sequence[Batch], texts: list[str], counts: np.ndarray, words: list[int]
) -> bool:
    """A rare word among numbers is more likely a typing error or a second header than an item."""
    stray = [code for code in words if not texts[code].isdigit()]
    if (
        stray
        and counts[stray].sum() <= min(6, 0.02 * counts.sum())
        and len(stray) < np.count_nonzero(counts) / 2
    ):
        marked = np.zeros(len(texts), dtype=bool)
        marked[stray] = True
        if found := _find(batches, marked):
            message = (
                f"{found[0]}: {quoted(texts[found[1]])} stands among numbers, so all ids are read as names."
            )
            warnings.warn(message, TriccWarning, stacklevel=2)
            return True
    return False


def _variants(
    batches: Sequence[Batch], texts: list[str], counts: np.ndarray, words: list[int]
) -> dict[int, str]:
    """Map Oak, OAK and "oak." to the commonest spelling, unless a question shows two such side by side."""
    spellings = defaultdict(list)
    for code in sorted(words, key=lambda code: (-counts[code], texts[code].swapcase())):
        if len(folded := unicodedata.normalize("NFKC", texts[code]).casefold().removesuffix(".")) > 1:
            spellings[folded].append(code)
    main = np.arange(len(texts), dtype=np.int32)
    for codes in spellings.values():
        main[codes] = codes[0]
    variants = {code: texts[main[code]] for code in words if main[code] != code}
    if not variants or not all(
        _usual_case(texts[code]) or _usual_case(name) for code, name in variants.items()
    ):
        return {}
    for batch in batches:
        items = batch.kept(batch.items)
        merged = look_up(main, items)
        if (repeats(merged) > repeats(items)).any():
            return {}
    code, name = next(iter(variants.items()))
    warnings.warn(
        f"Names that differ only in letter case, width or a final period are read as one item, such as "
        f"{quoted(texts[code])} and {quoted(name)} ({len(variants):,} in all). "
        "If they are different items, pass --exact-names.",
        TriccWarning,
        stacklevel=2,
    )
    return variants


def _usual_case(name: str) -> bool:
    """False for a code such as xQ3k, in which case counts."""
    return name in (name.lower(), name.upper(), name.title(), name.capitalize())
