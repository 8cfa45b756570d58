"""Find from the values of whole batches how the items are spelled, and how the answers are coded."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tricc.errors import InputError
from tricc.io.cells import as_whole, is_missing, is_number, needs_guard, path_of, quoted, stem, untagged
from tricc.io.decode.batch import EMPTY, Batch, Codebook, Status, repeats, used_codes
from tricc.io.decode.choices import (
    MEANINGS,
    AnswerCells,
    Reading,
    as_tally,
    first_unreadable,
    option_ranks,
    tally_cells,
    unreadable,
)
from tricc.io.decode.items import Items, guards_in, open_lists, option_lists, shares_items
from tricc.io.detect import names
from tricc.io.detect.sample import ENOUGH
from tricc.io.formats.table import Table
from tricc.io.recipe import CASE, FROM_0, FROM_1, ITEM, PLACE, SPELLINGS, TAGS, OptionList, UnclearError
from tricc.support.names import ANCHOR, ODD_ONE_OUT

_DETECTED = (ITEM, FROM_0, FROM_1)
_FORMATS = "--answer-format item, from-0 or from-1, or the answers in the order of the options, as in f,j"
_ROWS = 1 << 16  # by which the format of an answer is found
_MARGIN = 0.2  # by so much may the share of unreadable answers be larger in a later export


def find_coding(batches: Sequence[Batch], codebook: Codebook, usual: Mapping[Table, str | None]) -> None:
    """Complete the recipes of the batches. ``usual`` is the format that a table's layout has as a rule."""
    for batch in batches:
        if len(batch.items) < 3 and not batch.status.all():
            _find_list(batch, codebook, spaced=not usual[batch.parts[0].table])
    _find_guards(batches, codebook)
    items, recipes = Items(batches, codebook), [part.recipe for batch in batches for part in batch.parts]
    fractional = recipes[0].fractional
    rules = () if any(recipe.exact_names for recipe in recipes) else SPELLINGS
    spellings = tuple(rule for rule in rules if _joined(items, rule))
    numbered = all(each.numbered is not False for each in recipes) and _are_numbers(items, fractional)
    for batch in batches:
        batch.state(spellings=spellings, numbered=numbered)
    answered = [batch for batch in batches if len(batch.answers) and batch.recipe.form != "signed"]
    if answered:
        items.identify(numbered, fractional)
    for batch in answered:
        batch.drop(repeats(batch.items) > 1, Status.REPEAT)
        if batch.status.all():
            batch.state(answer=batch.recipe.answer[: None if batch.recipe.form else 1])
        elif batch.recipe.votes:
            batch.state(**_find_votes(batch, items))
        else:
            batch.state(**_find_answer(_thinned(batch), items, usual[batch.parts[0].table]))


def _find_list(batch: Batch, codebook: Codebook, spaced: bool) -> None:
    """A list in a cell holds an anchor's options, or else all the items of its question."""
    (lists, index), kind, part = option_lists(batch, codebook, spaced), batch.recipe.kind, batch.parts[0]
    lengths = np.array([*map(len, lists)])[index]
    usual = np.bincount(batch.kept(lengths), minlength=4)
    size = int(usual[2:].argmax()) + 2
    rows = np.flatnonzero((lengths == size) & (batch.status == Status.KEPT))
    trials = [(codebook.texts[batch.items[0, row]], lists[index[row]]) for row in rows[:2000]]
    anchored = len(batch.items) == 2 and (size == 2 or _is_anchor(trials, kind))
    together = size == 3 or (size > 3 and kind == ANCHOR)  # an anchor may be the first of the list
    if kind == ANCHOR and len(batch.items) == 2:  # but never in place of the column that says so
        together &= 2 * sum(stem(cell) == stem(entries[0]) for cell, entries in trials) > len(trials)
    commonest = np.bincount(index[rows], minlength=1).max()
    # The same list in every trial holds the keys or buttons to press.
    if not (len(rows) and (anchored or together)) or commonest > max(10, 0.9 * len(rows)):
        raise UnclearError(
            f"{batch.name}: the column {part.frame.label(part.items[-1])!r} does not list the items of each "
            "trial: an anchor's options, or else three.",
            "Name the item columns with --columns and the choice with --answer.",
        )
    if anchored and kind not in (None, ANCHOR):
        raise InputError(f"{batch.name} has a stimulus and {size} choices: {ANCHOR} answers, not {kind}.")
    if len(batch.items) == 2 and not anchored:
        part.table.notes.append(f"column {part.frame.label(part.items[0])} not used")
    how = OptionList(size, anchored, spaced, ragged=anchored and kind == ANCHOR)
    batch.state(option_list=how, kind=ANCHOR if anchored else kind)
    open_lists(batch, codebook)
    # A consent form has a text and two buttons too, but they never change places as items do.
    if anchored and batch.kept(shared := shares_items(batch, codebook)).mean() > 0.9:
        batch.state(option_list=replace(how, shared=True))
        batch.drop(~shared, Status.NOT_A_TRIAL)


def _is_anchor(trials: list[tuple[str, list[str]]], kind: str | None) -> bool:
    """Beside three choices or more, a stimulus may be an anchor or only the question's text."""
    options = [{*map(stem, entries)} for _, entries in trials]
    if 2 * sum(stem(cell) in own for (cell, _), own in zip(trials, options, strict=True)) > len(trials):
        return False
    pool = set[str]().union(*options)
    files = {cell for cell, _ in trials if path_of(cell) != (untagged(cell),)}
    return kind == ANCHOR or 2 * sum(stem(cell) in pool for cell, _ in trials) > len(trials) or len(files) > 3


def _find_guards(batches: Sequence[Batch], codebook: Codebook) -> None:
    """Where only some such names have an apostrophe, it is part of the name, unless files were joined."""
    texts = codebook.texts
    for batch, index, rows, guards in guards_in(batches, codebook):
        items = batch.items[:, rows]
        bare = [code for code in used_codes(items) if code not in guards and needs_guard(texts[code])]
        if not bare or not batch.parts[index].recipe.guards:
            continue
        with_guard, without = (np.isin(items, codes).any(0) for codes in (guards, bare))
        if (with_guard & without).any() or not {texts[c][1:] for c in guards} & {texts[c] for c in bare}:
            batch.parts[index] = batch.parts[index].stating(guards=False)
        else:
            batch.parts[index].table.doubts.append(
                f"{batch.place(rows.start + int(with_guard.argmax()))}: some names have an apostrophe in "
                "front here, and none in other rows. They are read without it."
            )


def _joined(items: Items, rule: str) -> bool:
    """Join the spellings of one rule, unless questions show two of them side by side."""
    changes, meetings, respelled = items.changes(rule), 0, 0
    for batch in items.batches if changes and rule != TAGS else ():
        before, after = batch.kept(batch.items), batch.kept(items.respelled(batch, changes))
        meetings += int(np.count_nonzero(repeats(after) > repeats(before)))
        respelled += int(np.count_nonzero((before != after).any(0)))
    usual = all(any(_usual_case(items.texts[code]) for code in pair) for pair in changes.items())
    # A few checks of attention may show one file under two paths.
    if joins := (usual and not meetings) if rule == CASE else meetings <= 0.1 * respelled:
        items.join(rule, changes)
    return joins


def _usual_case(name: str) -> bool:
    """False for a code such as xQ3k, in which case counts."""
    return name in (name.lower(), name.upper(), name.title(), name.capitalize())


def _are_numbers(items: Items, fractional: bool) -> bool:
    """A guard says that '0.5 or '7.0 is a name."""
    cells = [text for text in map(items.texts.__getitem__, items.used) if not is_missing(text)]
    named = not fractional and any(items.texts[c] != str(as_whole(items.texts[c])) for c in items.guarded)
    return bool(cells) and not named and all(map(is_number, cells))


def _thinned(batch: Batch) -> Batch:
    if len(rows := np.flatnonzero(batch.status == Status.KEPT)) > _ROWS:
        rows = rows[np.sort(np.random.default_rng(0).choice(len(rows), _ROWS, replace=False, shuffle=False))]
    items, answers = batch.items[:, rows], batch.answers[:, rows]
    return replace(batch, items=items, answers=answers, status=batch.status[rows], rows=rows)


def _find_votes(batch: Batch, items: Items) -> dict[str, Any]:
    """Votes are counts, or marks on the options that one person chose; or they are ranks."""
    cells = batch.kept(tally_cells(batch, items))
    tallies, gaps = items.codebook.map(as_tally, cells, np.int64), items.codebook.map(is_missing, cells)
    zeros, most = (tallies == 0) & ~gaps, tallies.max(initial=0)
    if batch.recipe.ranked:  # 0 is no rank if several in a row have it, or if the ranks count from 1
        return {"form": "ranking", "unranked": 0 if (zeros.sum(0) > 1).any() or most >= len(cells) else None}
    # Of two or three options, a 1 beside a 1 may be the votes of two people.
    counts = most > 1 or (names.has_word(names.TALLY, batch.label(0)) and len(batch.items) == 3)
    # A gap is a 0 only where no 0 is written, and gaps are as common as zeros would be.
    gaps &= tallies.any(0) & (batch.kept(batch.options) != EMPTY)
    times = Counter(items.texts[code] for code in cells[gaps])
    common = {text for text in times if times[text] >= max(5, cells.shape[1] / 5)}
    as_zero = () if zeros.any() or (counts and batch.recipe.strict) else common if counts else common | {""}
    if counts and as_zero:
        n_gaps = sum(times[text] for text in as_zero)
        batch.parts[0].doubt(f"{n_gaps:,} missing votes are counted as 0, since no 0 is written anywhere.")
    form = {"form": "counts"} if counts else _pair_or_picks(batch, tallies > 0)
    return {"zeros": tuple(sorted(as_zero)), **form}


def _pair_or_picks(batch: Batch, picked: np.ndarray) -> dict[str, Any]:
    """Two of three items are the closest pair."""
    pairs = batch.recipe.kind in (None, ODD_ONE_OUT) and 2 * np.sum(picked.sum(0) == 2) > picked.shape[1]
    return {"form": "pair", "kind": ODD_ONE_OUT} if pairs else {"form": "picks"}


def _find_answer(batch: Batch, items: Items, usual: str | None) -> dict[str, Any]:
    """The one column and the one format that explain the answers, and their form; or refuse."""
    recipe, columns = batch.recipe, range(len(batch.answers))
    cells = AnswerCells(batch, items, [recipe.answer_format] if recipe.answer_format else _DETECTED)
    named_ranked = any(names.is_ranked(batch.label(column)) for column in columns)
    if recipe.form or len(columns) == 1:
        entries = cells.entries(batch.answers)
        is_open = not (recipe.form or recipe.answer_format or recipe.ranked or named_ranked)
        if is_open and _are_marks(cells, entries):
            return {"answer": (), "votes": recipe.answer} | _find_votes(batch, items)
        answer, (name, reading) = recipe.answer, _find_format(cells, 0, entries, usual)
    else:
        column, name, reading = _only_answer(cells, usual)
        answer, named_ranked = (recipe.answer[column],), names.is_ranked(batch.label(column))
    bad, total = unreadable(batch, reading)
    share = min(round(bad / max(total, 1) + _MARGIN, 2), 1.0)
    found: dict[str, Any] = {"answer": answer, "answer_format": name, "unreadable": share}
    found["ranked"] = recipe.ranked or (named_ranked and recipe.kind == ANCHOR)
    picks, read = reading.picks, reading.status == Status.KEPT
    if len(picks) == 1:
        _check_never_chosen(batch, np.bincount(picks[0, read], minlength=3))
        return found | {"form": "picks"}
    picked = (option_ranks(batch, picks) < len(picks))[:, read]
    if not recipe.ranked and 2 * np.count_nonzero((picks[:, read] >= 0).sum(0) > picked.sum(0)) > read.sum():
        return found | {"form": "counts"}  # lists that mostly repeat an option are several people's choices
    complete = (picked | (batch.options[:, read] == EMPTY)).all(0)
    ranking = recipe.kind == ANCHOR and (found["ranked"] or 2 * complete.sum() > read.sum())
    return found | ({"form": "ranking"} if ranking else _pair_or_picks(batch, picked))


def _check_never_chosen(batch: Batch, chosen: np.ndarray) -> None:
    """Few answers may pass over a place by chance, so they draw only a doubt, and only for the centre."""
    if batch.recipe.kind is not None or np.count_nonzero(chosen) != 2:
        return
    place, columns = chosen.argmin(), batch.recipe.columns
    cause = "is never chosen; it may be an anchor."
    advice = "Pass --kind anchor, with the anchor first in --columns, or --kind odd-one-out."
    if chosen.sum() >= ENOUGH:
        raise UnclearError(f"{batch.name}: item {place + 1} of three {cause}", advice)
    if place < len(columns) and names.has_word("center|centre", str(columns[place])):
        batch.parts[0].doubt(f"the item in {quoted(columns[place])} {cause} {advice}")


def _are_marks(cells: AnswerCells, entries: np.ndarray) -> bool:
    """Whether an answer's lists, (longest, m), mark each option as [0, 1, 0] does, and name none."""
    if len(entries) != len(cells.batch.options):
        return False
    marks = cells.codebook.map(as_tally, entries, np.int64)
    # Two people who chose among two options may both have said 0, or both 1.
    return bool(np.isin(marks, (0, 1)).all() and (len(marks) > 2 or marks.all(0).mean() < 0.1))


def _only_answer(cells: AnswerCells, usual: str | None) -> tuple[int, str, Reading]:
    """All columns that say anything must say the same. One that cannot be read is no less a rival."""
    batch = cells.batch
    given = [column[~cells.codebook.map(is_missing, column)] for column in batch.answers]
    columns = [c for c, codes in enumerate(given) if len(used_codes(codes)) > (len(codes) >= ENOUGH)] or [0]
    personal = [c for c in range(len(given)) if names.says(names.PERSONAL, batch.label(c))]
    if not {*personal} & {*columns} and not any(len(given[column]) for column in personal):
        columns += personal[:1]  # nobody has answered yet
    readings, refusals = [], []
    for column in columns:
        try:
            entries = cells.entries(batch.answers[[column]])
            readings.append((column, *_find_format(cells, column, entries, usual)))
        except UnclearError as refusal:
            refusals.append((column, refusal))
    if len(refusals) == 1 and not readings:
        raise refusals[0][1]
    for first in readings[:1]:
        best = first[2].picks[0]
        chosen, read = batch.options[best, np.arange(len(best))], best >= 0
        unread = [batch.answers[column, read] for column, _ in refusals if usual != ITEM]
        recoded = all(_is_recoded(best[read], codes) or _is_recoded(chosen[read], codes) for codes in unread)
        if recoded and all(np.array_equal(other.picks[0], best) for _, _, other in readings):
            return first
    labels = ", ".join(map(batch.label, sorted(columns)))
    raise UnclearError(f"{batch.name}: the columns {labels} could each be the answer.", "See --answer.")


def _is_recoded(picks: np.ndarray, codes: np.ndarray) -> bool:
    """Whether ``codes`` are the same answers under other names, as keys are for the items clicked."""
    n_pairs = np.unique(np.stack([picks, codes]), axis=1).shape[1]
    return len(picks) >= max(ENOUGH, 2 * n_pairs) and n_pairs == len({*picks}) == len({*codes})


def _find_format(
    cells: AnswerCells, column: int, entries: np.ndarray, usual: str | None
) -> tuple[str, Reading]:
    """Take the one format that explains the column, or refuse."""
    batch, texts, given = cells.batch, cells.codebook.texts, cells.batch.recipe.answer_format
    numbers = any(as_whole(texts[code]) is not None for code in used_codes(entries))
    formats = [ITEM] if usual == ITEM and numbers and not given else [*cells.formats]
    readings = {name: cells.read(name, entries) for name in formats}
    tied = np.logical_and.reduce([reading.status == Status.TIE for reading in readings.values()])
    live = ~cells.codebook.map(is_missing, entries).all(0) & ~tied
    explained = {name: int(np.sum(live & (each.status == Status.KEPT))) for name, each in readings.items()}
    best, total = max(readings, key=lambda name: (explained[name], name == usual)), int(live.sum())
    if not given and batch.recipe.kind == ANCHOR:
        _check_anchor(batch, cells.codebook.map(cells.item, entries[0], np.int32), live)
    if explained[best] < (1e-9 if given else 0.5 if best in (ITEM, usual) else 0.8) * total:
        how = f"Check --columns, --answer and --kind, or give {_FORMATS}."
        raise UnclearError(first_unreadable(batch, readings[best], column, texts), how)
    label = quoted(batch.label(column))
    for rival in readings:
        close = explained[rival] >= (total if explained[best] == total else 0.9 * explained[best])
        if close and best != usual and (live & (readings[rival].picks != readings[best].picks)).any():
            raise UnclearError(
                f"{batch.name}: the column {label} may hold {MEANINGS[best]} or {MEANINGS[rival]}.",
                f"Pass --answer-format {best} or --answer-format {rival}.",
            )
    return PLACE if best != ITEM and total and not (given or numbers) else best, readings[best]


def _check_anchor(batch: Batch, chosen: np.ndarray, live: np.ndarray) -> None:
    """Left, center and right may as well be three items side by side."""
    among = (batch.options == chosen).any(0)
    anchors = int(np.count_nonzero(live & (chosen == batch.items[0]) & ~among))
    if anchors > max(2, 0.15 * live.sum()) and anchors + (live & among).sum() > 0.95 * live.sum():
        raise UnclearError(
            f"{batch.name}: in {anchors:,} rows the answer is the anchor itself, so this may be a choice "
            "among three.",
            "Pass --columns with --kind odd-one-out, or else --answer-format item to skip those rows.",
        )
