"""From planned tables to checked answers, with an account of every row that is left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tricc.errors import InputError
from tricc.io.checked import MAX_ANSWERS, Checked, check_total, in_words, narrow_columns
from tricc.io.columns import fates
from tricc.io.columns.answer_cells import AnswerCells
from tricc.io.columns.answer_column import apply_answers
from tricc.io.columns.coded_cells import EMPTY, Batch, Vocabulary, load, look_up, names_of, repeats
from tricc.io.columns.direction import warn_of_direction
from tricc.io.columns.expansion import Expanded, expand, take_ranks
from tricc.io.columns.item_identity import identify
from tricc.io.columns.joint_columns import RANKS, VOTES
from tricc.io.columns.option_lists import expand_lists
from tricc.io.columns.plan import Plan
from tricc.io.columns.strays import warn_of_column_apart
from tricc.io.columns.tallies import apply_tallies
from tricc.io.options import Options
from tricc.io.tables.table import Table, as_whole, quoted
from tricc.support import ids
from tricc.support.names import ANCHOR, ODD_ONE_OUT
from tricc.support.words import counted


@dataclass(frozen=True)
class Outcome:
    """The answers, and the place and the fault of the first row that was skipped."""

    answers: Checked
    first_skipped: str | None
    n_kept: int  # the rows of the input that gave answers


def assemble(entries: Sequence[tuple[Table, Plan]], options: Options) -> Outcome:
    """Files of one layout are read as one table: a short file cannot show how its answers are coded."""
    groups: dict[Any, list[tuple[Table, Plan]]] = {}
    for table, plan in entries:
        groups.setdefault(_manner(plan), []).append((table, plan))
    vocabulary = Vocabulary()
    batches = [load(group, vocabulary) for group in groups.values()]
    for batch in batches:
        if len(batch.items) < 3 and not batch.fate.all():
            expand_lists(batch, vocabulary)
    items = identify(batches, vocabulary, options)
    weights = [_settle(batch, vocabulary, items) for batch in batches]
    parts = [_directed(batch, expand(batch)) for batch in batches if not batch.fate.all()]
    answers = Checked(*_columns(parts, items, len(vocabulary.texts)), _one_kind(batches))
    if filled := [batch for batch in batches if not batch.fate.all()]:
        given = [found for batch, found in zip(batches, weights, strict=True) if not batch.fate.all()]
        answers.weights, answers.questions = _all_weights(filled, parts, given), _questions(filled, parts)
        _add_workers(answers, filled, parts, vocabulary, several=len(entries) > 1)
        place = filled[0].place(int(filled[0].fate.argmin())).removeprefix(f"{filled[0].name}, ")
        words = in_words(answers.items[answers.columns[:, 0]].tolist(), answers.kind)
        answers.first_answer = f"{place}: {words}"
        if options.by is not None:
            cells = [
                part.spread(b.kept(b.groups))
                for b, part in zip(filled, parts, strict=True)
                if b.groups is not None
            ]
            codes, answers.groups = np.unique(_joined(cells), return_inverse=True)
            answers.group_names = np.array(vocabulary.texts, dtype=object)[codes]
    counts = np.bincount(_joined([b.fate[b.fate > 0] for b in batches]), minlength=max(fates.REASONS) + 1)
    answers.skipped = {reason: int(counts[fate]) for fate, reason in fates.REASONS.items() if counts[fate]}
    answers.source = "; ".join(describe(batch.tables, batch.plan, _notes(batch)) for batch in batches)
    faults = (_first_fault(batch, vocabulary.texts) for batch in batches)
    n_kept = sum(len(batch.fate) - int(np.count_nonzero(batch.fate)) for batch in batches)
    return Outcome(answers, next(filter(None, faults), None), n_kept)


def _settle(batch: Batch, vocabulary: Vocabulary, items: dict[int, Any]) -> np.ndarray | None:
    """Decide the fate and the choice of each row. Return the rows' weights."""
    if batch.fate.all():
        return None
    repeated = repeats(batch.items)
    batch.drop(repeated > 1, fates.REPEAT)
    warn_of_column_apart(batch.name, batch.kept(batch.items[:3]), batch.plan)
    if batch.plan.joint in (VOTES, RANKS):
        if len(batch.answers) == 1:  # a list, with an entry for each option
            batch.answers = AnswerCells(batch, vocabulary, {}).entries(batch.answers[0])
        apply_tallies(batch, vocabulary)
    elif len(batch.answers):
        apply_answers(batch, vocabulary, items)
    elif len(batch.items) > 3:
        take_ranks(batch, np.indices(batch.options.shape, dtype=np.int16)[0])
    batch.drop(repeated > 0, fates.REPEAT)
    return _weights(batch, vocabulary)


def _directed(batch: Batch, part: Expanded) -> Expanded:
    """Put the nearer option first."""
    if batch.plan.farthest:
        if batch.kind != ANCHOR:
            raise InputError(
                f"--farthest is for an anchor's options, but {batch.name} has no anchor. See --kind."
            )
        batch.notes.append("the choice is the farthest")
        part = replace(part, items=part.items[[0, 2, 1]])
    if batch.kind == ANCHOR and (part.origins is not None or batch.plan.joint):
        warn_of_direction(batch, part.items)
    return part


def describe(tables: Sequence[Table], plan: Plan, notes: Sequence[str] = ()) -> str:
    """How these tables were read, in one line."""
    layout = f"{plan.layout} layout" if plan.named and plan.layout != "given columns" else plan.layout
    facts = [layout, f"items in {'' if plan.frame.header else 'columns '}{plan.labels(plan.items)}", *notes]
    facts += [
        f"{role} in {plan.label(c)}"
        for role, c in (("worker", plan.worker), ("weight", plan.weight))
        if c is not None
    ]
    if plan.frame.titles:
        facts.append(f"{plan.frame.titles} title row{'s' * (plan.frame.titles > 1)}")
    facts += dict.fromkeys(note for table in tables for note in table.notes)
    return f"{names_of(tables)} ({'; '.join(facts)})"


def _manner(plan: Plan) -> tuple[object, ...]:
    names = tuple(plan.label(column).casefold() for column in (*plan.items, *plan.answers))
    extras = tuple(column is None for column in (plan.worker, plan.weight, plan.frame.header))
    filters = tuple(plan.label(each.column).casefold() for each in plan.filters)
    return plan.layout, plan.kind, plan.joint, plan.answer_format, names, extras, filters


def _notes(batch: Batch) -> list[str]:
    others = int(np.count_nonzero(batch.fate == fates.NOT_A_TRIAL))
    trials = f"{others:,} row{' that is no trial' if others == 1 else 's that are no trials'}"
    return batch.notes + [trials] * bool(others)


def _one_kind(batches: Sequence[Batch]) -> str:
    kinds = {
        batch.kind or ODD_ONE_OUT: batch.tables[0].name for batch in reversed(batches) if not batch.fate.all()
    }
    if len(kinds) > 1:
        listing = " and ".join(f"{name} has {kind} answers" for kind, name in reversed(kinds.items()))
        raise InputError(
            f"{listing}. One run takes one kind; for files that do not name theirs, pass --kind."
        )
    return next(iter(kinds), ODD_ONE_OUT)


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def _in_order(values: dict[int, Any], n_codes: int) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct values, and each code's position among them."""
    listed = ids.checked_ids(np.array(list(values.values()), dtype=object), "id")
    distinct, locate = ids.number(listed)
    places = np.zeros(n_codes, dtype=np.int32)
    places[list(values)] = locate(listed)
    return distinct, places


def _columns(parts: Sequence[Expanded], items: dict[int, Any], n_codes: int) -> tuple[np.ndarray, np.ndarray]:
    names, places = _in_order(items, n_codes)
    columns, mentioned = narrow_columns([look_up(places, part.items).T for part in parts])
    return columns, names[mentioned]


def _weights(batch: Batch, vocabulary: Vocabulary) -> np.ndarray | None:
    """The weight of each row, after dropping those of weight 0."""
    if batch.weights is None:
        return None
    table = np.full(len(vocabulary.texts), -1, dtype=np.int64)
    for code in np.unique(batch.weights).tolist():
        value = as_whole(vocabulary.texts[code])
        table[code] = value if value is not None and 0 <= value <= MAX_ANSWERS else -1
    weights = table[batch.weights]
    if (row := batch.first(weights < 0)) is not None:
        raise InputError(
            f"{batch.place(row)}: the weight {quoted(vocabulary.texts[batch.weights[row]])} is not a whole "
            f"number from 0 to {MAX_ANSWERS:,}. A weight says how often the row was given."
        )
    batch.drop(weights == 0, fates.NO_WEIGHT)
    return weights


def _all_weights(
    batches: Sequence[Batch], parts: Sequence[Expanded], weights: Sequence[np.ndarray | None]
) -> np.ndarray | None:
    if all(found is None for found in (*weights, *(part.votes for part in parts))):
        return None
    products = []
    for batch, part, given in zip(batches, parts, weights, strict=True):
        votes = np.ones(part.items.shape[1]) if part.votes is None else part.votes.astype(np.float64)
        products.append(votes if given is None else votes * part.spread(batch.kept(given)))
    return check_total(_joined(products)).astype(np.int64)


def _questions(batches: Sequence[Batch], parts: Sequence[Expanded]) -> np.ndarray | None:
    """Number the questions through all batches, if some gave several rows."""
    if all(part.questions is None for part in parts):
        return None
    numbers, start = [], 0
    for batch, part in zip(batches, parts, strict=True):
        own = np.arange(part.items.shape[1]) if part.questions is None else part.questions
        numbers.append(start + own.astype(np.int64))
        start += int(own[-1]) + 1
        if part.questions is not None:
            batch.notes.append(f"{counted(int(own[-1]) + 1, 'question')} as {counted(len(own), 'row')}")
    return _joined(numbers)


def _add_workers(
    answers: Checked,
    batches: Sequence[Batch],
    expanded: Sequence[Expanded],
    vocabulary: Vocabulary,
    several: bool,
) -> None:
    """Of ``several`` files, each stands for one worker wherever it names none."""
    if not several and batches[0].workers is None:
        return
    parts = []
    for batch, part in zip(batches, expanded, strict=True):
        workers = np.full(len(batch.fate), EMPTY) if batch.workers is None else batch.workers
        if (batch.kept(workers) == EMPTY).any():
            stand_ins = [vocabulary.code(table.name if several else "(unknown)") for table in batch.tables]
            workers = np.where(workers == EMPTY, np.repeat(stand_ins, batch.lengths), workers)
            batch.notes += ["worker from the file name"] * several
        parts.append(part.spread(batch.kept(workers)))
    codes = _joined(parts)
    texts = {code: vocabulary.texts[code] for code in ids.number(codes)[0].tolist()}
    numbers = {code: as_whole(text) for code, text in texts.items()}
    answers.worker_ids, places = _in_order(
        texts if None in numbers.values() else numbers, len(vocabulary.texts)
    )
    answers.workers = places[codes].astype(np.int64)


def _first_fault(batch: Batch, texts: list[str]) -> str | None:
    faulty = batch.fate >= fates.REJECTED
    if not faulty.any():
        return None
    row = int(faulty.argmax())
    fault = fates.REASONS[int(batch.fate[row])]
    shown = [quoted(texts[code]) for code in batch.items[:, row]]
    if batch.fate[row] == fates.BAD_ANSWER and not batch.plan.joint:
        options = ", ".join(shown[batch.kind == ANCHOR :])
        fault = f"the answer {quoted(texts[batch.answers[0, row]])} is none of the options ({options})"
    elif batch.fate[row] in (fates.REPEAT, fates.NO_ITEM):
        fault += f" ({', '.join(shown)})"
    return f"{batch.place(row)}: {fault}"
