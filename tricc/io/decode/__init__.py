"""From tables and full recipes to answers, with an account of every row that is left out.

Nothing in this package guesses: what does not fit the recipe is refused. ``reshape`` gives a row for each
question, ``batch`` holds its cells as numbers, and ``items`` and ``choices`` say what they stand for.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, islice
from typing import Any

import numpy as np

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.cells import as_whole, quoted
from tricc.io.checked import (
    MAX_ANSWERS,
    REPEATED,
    Checked,
    check_total,
    in_words,
    narrow_columns,
    usable_rows,
)
from tricc.io.decode.batch import (
    EMPTY,
    REASONS,
    Batch,
    Codebook,
    Status,
    joined,
    load,
    look_up,
    names_of,
    used_codes,
)
from tricc.io.decode.choices import Choices, Expanded, choose, expand
from tricc.io.decode.items import LEVELS, Items, open_lists
from tricc.io.decode.part import Part
from tricc.io.formats.arrays import ArrayTable
from tricc.io.recipe import PATHS, Column
from tricc.support import ids
from tricc.support.names import ANCHOR, ODD_ONE_OUT
from tricc.support.words import counted


@dataclass(frozen=True)
class Decoded:
    """A batch that gave answers."""

    batch: Batch
    choices: Choices
    rows: Expanded

    def per_row(self, values: np.ndarray) -> np.ndarray:
        """From a value for each row of the batch to one for each answer."""
        return self.batch.kept(values)[... if self.rows.origins is None else self.rows.origins]


@dataclass(frozen=True)
class Outcome:
    """The answers, the place and the fault of the first row that was skipped, and how they came about."""

    answers: Checked
    first_skipped: str | None
    n_kept: int  # the rows of the input that gave answers
    decoded: Sequence[Decoded] = ()
    items: Items | None = None  # None for plain arrays


def decode(
    parts: Sequence[Part], codebook: Codebook, by: Column | None = None, share: tuple[int, int] = (0, 1)
) -> Outcome:
    """``by`` is a further column to carry along. Plain arrays give only their ``share``, (rank, size)."""
    for part in parts:
        part.check()
    if by is None and (arrays := plain_arrays(parts)):
        return _from_arrays(parts, arrays, *share)
    recipe, batches = parts[0].recipe, load(parts, codebook, by)
    for batch in batches:
        open_lists(batch, codebook)
    items = Items(batches, codebook)
    for rule in () if recipe.exact_names else recipe.spellings:
        items.join(rule, items.changes(rule))
    items.identify(bool(recipe.numbered), recipe.fractional)
    for pair in islice(items.joins.get(PATHS, {}).items(), 1):
        long, short = (quoted(items.texts[code]) for code in pair)
        batches[0].notes.append(f"{long} read as {short}, and so on")
    decoded = [found for batch in batches if (found := _decoded(batch, items))]
    names, places = _in_order(items.values, len(items.texts))
    columns, mentioned = narrow_columns([look_up(places, each.rows.items).T for each in decoded])
    answers = Checked(columns, names[mentioned], _one_kind(decoded))
    if decoded:
        answers.weights, answers.questions = _weights(decoded, codebook), _questions(decoded)
        _add_workers(answers, decoded, codebook, several=len(parts) > 1)
        answers.first_answer = first_in_words(decoded[0].batch, answers.items[columns[:, 0]], len(parts) > 1)
        if by is not None:
            codes = joined([each.per_row(each.batch.extras["group"]) for each in decoded])
            distinct, answers.groups = np.unique(codes, return_inverse=True)
            answers.group_names = np.array([items.texts[code] for code in distinct], dtype=object)
    counts = np.bincount(joined([b.status[b.status > 0] for b in batches]), minlength=max(REASONS) + 1)
    answers.skipped = {reason: int(counts[status]) for status, reason in REASONS.items() if counts[status]}
    answers.source = "; ".join(_describe(batch.parts, _notes(batch)) for batch in batches)
    faults = (_first_fault(batch, items.texts) for batch in batches)
    n_kept = sum(len(batch.status) for batch in batches) - int(counts.sum())
    return Outcome(answers, next(filter(None, faults), None), n_kept, decoded, items)


def first_in_words(batch: Batch, row: Iterable[object], with_file: bool = False) -> str:
    """The first answer of a batch, which is ``row``, after its place."""
    place = batch.place(int(batch.status.argmin()))
    place = place if with_file else place.removeprefix(f"{batch.name}, ")
    return f"{place}: {in_words(row, batch.recipe.kind)}"


def _decoded(batch: Batch, items: Items) -> Decoded | None:
    recipe, cells = batch.recipe, batch.extras.get("weight")
    if batch.status.all():
        return None
    if recipe.kind != ANCHOR and (recipe.farthest or recipe.form == "signed" or len(batch.items) != 3):
        what = "--farthest" if recipe.farthest else "The recipe's form"
        raise InputError(f"{what} is for an anchor's options, but {batch.name} has no anchor. See --kind.")
    choices = choose(batch, items)
    if cells is not None:
        weights = items.codebook.map(_as_weight, cells, np.int64)
        if (row := batch.first(weights < 0)) is not None:
            raise InputError(
                f"{batch.place(row)}: the weight {quoted(items.texts[cells[row]])} is not a whole "
                f"number from 0 to {MAX_ANSWERS:,}. A weight says how often the row was given."
            )
        batch.drop(weights == 0, Status.NO_WEIGHT)
    batch.notes += ["the choice is the farthest"] * recipe.farthest
    return None if batch.status.all() else Decoded(batch, choices, expand(batch, choices))


def _as_weight(cell: str) -> int:
    value = as_whole(cell)
    return value if value is not None and 0 <= value <= MAX_ANSWERS else -1


def _describe(parts: Sequence[Part], notes: Sequence[str] = ()) -> str:
    """How these tables were read, in one line."""
    first, frame, recipe = parts[0], parts[0].frame, parts[0].recipe
    facts = [recipe.layout, f"items in {'columns ' * (not frame.header)}{frame.labels(first.items)}", *notes]
    for role, column in ("worker", recipe.worker), ("weight", recipe.weight):
        facts += [f"{role} in {frame.label(place)}" for place in first.all([column])]
    facts += [counted(recipe.title_rows, "title row")] * bool(recipe.title_rows)
    facts += dict.fromkeys(note for part in parts for note in part.table.notes)
    return f"{names_of([part.table for part in parts])} ({'; '.join(filter(None, facts))})"


def _notes(batch: Batch) -> list[str]:
    others, headers = (
        int(np.count_nonzero(batch.status == status)) for status in (Status.NOT_A_TRIAL, Status.HEADER)
    )
    trials = f"{others:,} row{' that is no trial' if others == 1 else 's that are no trials'}"
    return batch.notes + [trials] * bool(others) + [counted(headers, "repeated header")] * bool(headers)


def _one_kind(decoded: Sequence[Decoded]) -> str:
    kinds: dict[str, str] = {}
    for each in decoded:
        kinds.setdefault(each.batch.recipe.kind or ODD_ONE_OUT, each.batch.parts[0].table.name)
    if len(kinds) > 1:
        found = " and ".join(f"{name} has {kind} answers" for kind, name in kinds.items())
        raise InputError(f"{found}. One run takes one kind; for files that do not name theirs, pass --kind.")
    return next(iter(kinds), ODD_ONE_OUT)


def _in_order(values: dict[int, Any], n_codes: int) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct values, and each code's position among them."""
    listed = ids.checked_ids(np.array(list(values.values()), dtype=object), "id")
    distinct, locate = ids.number(listed)
    places = np.zeros(n_codes, dtype=np.int32)
    places[list(values)] = locate(listed)
    return distinct, places


def _weights(decoded: Sequence[Decoded], codebook: Codebook) -> np.ndarray | None:
    if all(each.rows.votes is None and "weight" not in each.batch.extras for each in decoded):
        return None
    products = []
    for each in decoded:
        rows, cells = each.rows, each.batch.extras.get("weight")
        given = 1 if cells is None else codebook.map(_as_weight, each.per_row(cells), np.int64)
        products.append(np.ones(rows.items.shape[1]) * (1 if rows.votes is None else rows.votes) * given)
    return check_total(joined(products)).astype(np.int64)


def _questions(decoded: Sequence[Decoded]) -> np.ndarray | None:
    """Number the questions through all batches, if some gave several rows."""
    if all(each.rows.questions is None for each in decoded):
        return None
    numbers, start = [], 0
    for each in decoded:
        own = np.arange(each.rows.items.shape[1]) if each.rows.questions is None else each.rows.questions
        numbers.append(start + own.astype(np.int64))
        start += int(own[-1]) + 1
        if each.rows.questions is not None:
            each.batch.notes.append(f"{counted(int(own[-1]) + 1, 'question')} as {counted(len(own), 'row')}")
    return joined(numbers)


def _add_workers(answers: Checked, decoded: Sequence[Decoded], codebook: Codebook, several: bool) -> None:
    """Of ``several`` files, each stands for one worker wherever it names none."""
    if not several and "worker" not in decoded[0].batch.extras:
        return
    found = []
    for each in decoded:
        batch = each.batch
        workers = batch.extras.get("worker", np.full(len(batch.status), EMPTY))
        if (batch.kept(workers) == EMPTY).any():
            stand_ins = [codebook.code(part.table.name if several else "(unknown)") for part in batch.parts]
            workers = np.where(workers == EMPTY, np.repeat(stand_ins, batch.lengths), workers)
            batch.notes += ["worker from the file name"] * several
        found.append(each.per_row(workers))
    codes = joined(found)
    texts = {code: codebook.texts[code] for code in used_codes(codes)}
    numbers = {code: as_whole(text) for code, text in texts.items()}
    numbered = None not in numbers.values() and all(each.batch.recipe.numbered_workers for each in decoded)
    answers.worker_ids, places = _in_order(numbers if numbered else texts, len(codebook.texts))
    answers.workers = places[codes].astype(np.int64)


def _first_fault(batch: Batch, texts: list[str]) -> str | None:
    faulty = batch.status >= Status.REJECTED
    if not faulty.any():
        return None
    row = int(faulty.argmax())
    fault = REASONS[int(batch.status[row])]
    shown = [quoted(texts[code]) for code in batch.items[:, row]]
    if batch.status[row] == Status.BAD_ANSWER and len(batch.answers) == len(batch.recipe.answer) == 1:
        options = ", ".join(shown[batch.recipe.kind == ANCHOR :])
        fault = f"the answer {quoted(texts[batch.answers[0, row]])} is none of the options ({options})"
    elif batch.status[row] in (Status.REPEAT, Status.NO_ITEM):
        fault += f" ({', '.join(shown)})"
    return f"{batch.place(row)}: {fault}"


def plain_arrays(parts: Sequence[Part]) -> list[np.ndarray]:
    """The tables' values, if all are numbers of one dtype and only items are read. They never become text."""
    arrays = [p.table.values for p in parts if isinstance(p.table, ArrayTable) and p.table.header is False]
    manners = {(values.dtype, p.items, p.recipe.kind) for values, p in zip(arrays, parts, strict=False)}
    if len(arrays) < len(parts) or len(manners) != 1 or len(parts[0].items) != 3:
        return []
    more = (
        p.answers or p.filters or p.recipe.worker or p.recipe.weight or p.recipe.fractional for p in parts
    )
    return [] if any(more) or parts[0].recipe.numbered is False else arrays


def _from_arrays(parts: Sequence[Part], arrays: Sequence[np.ndarray], rank: int, size: int) -> Outcome:
    columns, starts = parts[0].items, [len(values) * rank // size for values in arrays]
    shares = [each[len(each) * rank // size : len(each) * (rank + 1) // size] for each in arrays]
    for part, start, values in zip(parts, starts, shares, strict=True):
        for used in [values] if values.shape[1] == 3 else [values[:, column] for column in columns]:
            try:
                fits = ids.checked_ids(used, "id", start).dtype == used.dtype
            except InputError as error:
                advice = f" {LEVELS}" * ("fractional" in str(error))
                raise InputError(f"{part.table.name}, r{str(error)[1:]}{advice}") from None
            if not fits:
                raise InputError(f"{part.table.name} has ids too large for {values.dtype}. Save integers.")
    answers, skipped, kept = usable_rows(*narrow_columns(shares, columns), str(parts[0].recipe.kind))
    limits.check_items(parts[0].table.name, len(answers.items))

    def place(row: int) -> str:
        offsets = [0, *accumulate(map(len, shares))]
        index = bisect_right(offsets, row) - 1
        return parts[index].table.place(starts[index] + row - offsets[index])

    answers.source = _describe(parts)
    if len(answers):
        where = place(kept).removeprefix(f"{names_of([part.table for part in parts])}, ")
        answers.first_answer = f"{where}: {in_words(answers.items[answers.columns[:, 0]], answers.kind)}"
    return Outcome(answers, f"{place(skipped)}: {REPEATED}" if answers.skipped else None, len(answers))
