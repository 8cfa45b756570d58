"""Find the one column, and the one format, that explains the answers; or refuse."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from tricc.errors import TriccWarning
from tricc.io.columns import fates, names
from tricc.io.columns.answer_cells import DETECTED, AnswerCells
from tricc.io.columns.coded_cells import EMPTY, Batch, Vocabulary, used_codes
from tricc.io.columns.coherence import better_coding, in_order
from tricc.io.columns.direction import warn_of_direction, warn_of_inverse
from tricc.io.columns.expansion import take_picked, take_picks, take_ranks
from tricc.io.columns.joint_columns import VOTES
from tricc.io.columns.layouts import FROM_0, FROM_1, ITEM
from tricc.io.columns.tallies import apply_tallies, are_tallies
from tricc.io.flags import flag
from tricc.io.options import UnclearError
from tricc.io.tables.table import as_whole, quoted
from tricc.support.names import ANCHOR, ODD_ONE_OUT

_MEANINGS = {ITEM: "the item", FROM_0: "a position from 0", FROM_1: "a position from 1"}
_FORMATS = "--answer-format item, from-0 or from-1, or the answers in the order of the options, as in f,j"
_ENOUGH = 30  # with this many answers, an option that is never chosen is no accident


@dataclass(frozen=True)
class _Reading:
    column: int  # among the batch's answer columns
    format: str
    meaning: str
    entries: np.ndarray  # (longest list, m) codes
    picks: np.ndarray  # (longest list, m) the option of each entry, or -1
    fate: np.ndarray  # (m,)


def apply_answers(batch: Batch, vocabulary: Vocabulary, items: dict[int, int | str]) -> None:
    """Give the batch its choices, and drop the rows without a usable answer."""
    cells, plan = AnswerCells(batch, vocabulary, items), batch.plan
    if plan.joint or len(batch.answers) == 1:
        lists = [cells.entries(column) for column in batch.answers]
        if not plan.joint and not plan.answer_format and are_tallies(batch, vocabulary, lists[0]):
            batch.plan, batch.answers = replace(plan, joint=VOTES), lists[0]
            apply_tallies(batch, vocabulary)
            return
        reading = _read(cells, 0, np.concatenate(lists) if plan.joint else lists[0])
    else:
        reading = _only_answer(cells)
        batch.answers = batch.answers[reading.column : reading.column + 1]
    label = plan.labels(plan.answers) if plan.joint else plan.label(plan.answers[reading.column])
    batch.notes.append(f"answer in {label} as {reading.meaning}")
    for fate in fates.NO_ANSWER, fates.TIE, fates.BAD_ANSWER:
        batch.drop(reading.fate == fate, fate)
    if len(reading.picks) > 1:
        _take_several(batch, reading)
        return
    if batch.kind is None:
        _check_three_way(batch, reading.picks[0])
    if len(batch.items) == 3:
        _check_coding(batch, vocabulary, reading)
    take_picks(batch, reading.picks[0])


def _only_answer(cells: AnswerCells) -> _Reading:
    """All columns that say anything must say the same. One that cannot be read is no less a rival."""
    batch, plan = cells.batch, cells.batch.plan
    given = [batch.kept(column)[~cells.missing(batch.kept(column))] for column in batch.answers]
    columns = [c for c, codes in enumerate(given) if len(used_codes(codes)) > (len(codes) >= _ENOUGH)] or [0]
    personal = [c for c, column in enumerate(plan.answers) if names.says(names.PERSONAL, plan.label(column))]
    if not {*personal} & {*columns} and not any(len(given[column]) for column in personal):
        columns += personal[:1]  # nobody has answered yet
    readings, refusals = [], []
    for column in dict.fromkeys(columns):
        try:
            readings.append(_read(cells, column, cells.entries(batch.answers[column])))
        except UnclearError as refusal:
            refusals.append((column, refusal))
    if len(refusals) == 1 and not readings:
        raise refusals[0][1]
    if readings:
        best = batch.kept(readings[0].picks[0])
        chosen = batch.kept(batch.options)[best, np.arange(len(best))]
        unread = [
            batch.kept(batch.answers[column])[best >= 0] for column, _ in refusals if plan.usual != ITEM
        ]
        if all(np.array_equal(batch.kept(other.picks[0]), best) for other in readings) and all(
            _is_recoded(best[best >= 0], codes) or _is_recoded(chosen[best >= 0], codes) for codes in unread
        ):
            return readings[0]
    raise UnclearError(
        f"{batch.name}: the columns {plan.labels([plan.answers[c] for c in sorted({*columns})])} could each "
        "be the answer.",
        "Name one with --answer.",
    )


def _is_recoded(picks: np.ndarray, codes: np.ndarray) -> bool:
    """Whether ``codes`` are the same answers under other names, as keys are for the items clicked."""
    n_pairs = np.unique(np.stack([picks, codes]), axis=1).shape[1]
    return len(picks) >= max(_ENOUGH, 2 * n_pairs) and n_pairs == len(np.unique(picks)) == len(
        np.unique(codes)
    )


def _read(cells: AnswerCells, column: int, entries: np.ndarray) -> _Reading:
    """Take the one format that explains the column, or refuse."""
    batch, texts, plan = cells.batch, cells.vocabulary.texts, cells.batch.plan
    usual, numbers = plan.usual, any(as_whole(texts[code]) is not None for code in used_codes(entries))
    formats = [ITEM] if usual == ITEM and numbers and not plan.answer_format else [*cells.formats]
    picks = {name: cells.picks(name, entries) for name in formats}
    missing = cells.missing(entries)
    fits = {name: ((found >= 0) | missing).all(0) & (found >= 0).any(0) for name, found in picks.items()}
    ties = cells.ties(entries, np.maximum.reduce([found[:1] for found in picks.values()]))
    live = (batch.fate == fates.KEPT) & ~missing.all(0) & ~ties
    total = int(np.count_nonzero(live))
    explained = {name: int(np.count_nonzero(live & found)) for name, found in fits.items()}
    best = max(picks, key=lambda name: (explained[name], name == usual))
    label = quoted(plan.label(plan.answers[column]))
    if plan.answer_format is None:
        _check_anchor(cells, entries[0], live)
    least = 1e-9 if plan.answer_format else 0.5 if best in (ITEM, usual) else 0.8
    if explained[best] < least * total:
        row = int((live & ~fits[best]).argmax())
        shown = ", ".join(quoted(texts[code]) for code in batch.options[:, row] if code != EMPTY)
        raise UnclearError(
            f"{batch.place(row)}: the answer {quoted(texts[batch.answers[column, row]])} in the column "
            f"{label} is none of the options ({shown}) nor the position of one, and "
            f"{total - explained[best]:,} of {total:,} answers are like it.",
            f"Check --columns, --answer and --kind, or give {_FORMATS}.",
        )
    for rival in picks:
        close = explained[rival] >= (total if explained[best] == total else 0.9 * explained[best])
        if close and best != usual and (live & (picks[rival] != picks[best])).any():
            raise UnclearError(
                f"{batch.name}: the column {label} may hold {_MEANINGS[best]} or {_MEANINGS[rival]}.",
                f"Pass --answer-format {best} or --answer-format {rival}.",
            )
    meaning = _MEANINGS.get(best, best) if numbers or best not in (FROM_0, FROM_1) else "a place"
    fate = np.where(missing.all(0), np.uint8(fates.NO_ANSWER), np.uint8(fates.BAD_ANSWER))
    np.copyto(fate, fates.KEPT, where=fits[best])
    np.copyto(fate, fates.TIE, where=ties)
    return _Reading(column, best, meaning, entries, picks[best], fate)


def _take_several(batch: Batch, reading: _Reading) -> None:
    """A list of all the options ranks them. A shorter one is a selection, unless known to be ranked.

    Lists that mostly repeat an option hold the choices of several people.
    """
    picks = reading.picks
    n_options, rows = len(batch.options), np.arange(picks.shape[1])
    ranks = np.full((n_options, len(rows)), len(picks), dtype=np.int16)
    for rank in reversed(range(len(picks))):
        ranks[picks[rank][picks[rank] >= 0], rows[picks[rank] >= 0]] = rank
    picked = ranks < len(picks)
    repeats = batch.kept((picks >= 0).sum(0) > picked.sum(0))
    if 2 * repeats.sum() > len(repeats):
        batch.notes.append("each entry a vote")
        batch.votes = np.stack([(picks == option).sum(0) for option in range(n_options)])
        return
    complete = batch.kept((picked | (batch.options == EMPTY)).all(0))
    if batch.kind == ANCHOR and (batch.plan.ranked or 2 * complete.sum() > len(complete)):
        batch.notes.append("ranked, the nearest first")
        if reading.format != ITEM and len(picks) == n_options > 2:
            warn_of_inverse(batch, ranks, picks)
        take_ranks(batch, ranks)
    else:
        batch.notes += ["the order of the picks not used (see --ranked)"] * (batch.kind == ANCHOR)
        take_picked(batch, picked)


def _check_three_way(batch: Batch, picks: np.ndarray) -> None:
    """Nothing says what was asked, so the answers must at least look like a choice among three."""
    counts = np.bincount(batch.kept(picks), minlength=3)
    if counts.sum() >= _ENOUGH and np.count_nonzero(counts) == 2:
        raise UnclearError(
            f"{batch.name}: item {counts.argmin() + 1} of the three is never chosen, so these may be answers "
            "about an anchor.",
            "Pass --kind anchor, with the anchor first in --columns, or --kind odd-one-out.",
        )


def _check_anchor(cells: AnswerCells, answers: np.ndarray, live: np.ndarray) -> None:
    """Left, center and right may as well be three items side by side."""
    batch = cells.batch
    if batch.kind != ANCHOR:
        return
    chosen = cells.as_items(answers)
    among = (batch.options == chosen).any(0)
    anchors = int(np.count_nonzero(live & (chosen == batch.items[0]) & ~among))
    if anchors > max(2, 0.15 * live.sum()) and anchors + (live & among).sum() > 0.95 * live.sum():
        raise UnclearError(
            f"{batch.name}: in {anchors:,} rows the answer is the anchor itself, so this may be a choice "
            "among three.",
            "Pass --columns with --kind odd-one-out, or else --answer-format item to skip those rows.",
        )


def _check_coding(batch: Batch, vocabulary: Vocabulary, reading: _Reading) -> None:
    """Only the answers can confirm which key is which, and whether 1 is the first option."""
    if batch.kind != ANCHOR and reading.format in DETECTED:
        return
    picks, codes = batch.kept(reading.picks[0]), batch.kept(reading.entries[0])
    if batch.kind == ANCHOR and (reading.format == ITEM or batch.plan.farthest):
        if not batch.plan.joint:
            warn_of_direction(batch, in_order(batch.kept(batch.items), picks ^ batch.plan.farthest, ANCHOR))
        return
    order = better_coding(batch.kept(batch.items), picks, batch.kind or ODD_ONE_OUT)
    if order is not None and all((picks == pick).any() for pick in order):
        keys = [vocabulary.texts[codes[(picks == pick).argmax()]] for pick in order]
        warnings.warn(
            f"{batch.name}: the answers fit {'the opposite' if len(keys) == 2 else 'another'} coding clearly "
            f"better, in which {quoted(keys[0])} is the first option. If that is so, pass "
            f"{flag('answer_format', keys)}.",
            TriccWarning,
            stacklevel=2,
        )
