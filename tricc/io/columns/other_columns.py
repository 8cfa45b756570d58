"""Look at the columns that a layout leaves out. One that could change the meaning is never dropped unsaid."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tricc.errors import InputError
from tricc.io.columns import names
from tricc.io.columns.coherence import SURE, agreement, in_order
from tricc.io.columns.plan import Plan
from tricc.io.columns.sample import Sample
from tricc.io.columns.tallies import as_tally
from tricc.io.flags import flag
from tricc.io.options import UnclearError
from tricc.io.questions.cell_text import options_in
from tricc.io.tables.table import quoted
from tricc.support.names import ANCHOR, MOST_CENTRAL

_ENOUGH = 30  # rows, for their values to say anything
_LOOSE_ANCHORS = ("stimulus", "stim", "queryid", "sample", "sampleid", "cue")  # as often a prompt or a number


def is_anchor(name: str, sample: Sample, plan: Plan) -> bool:
    """Whether the first of the item columns, beside three options, is an anchor and not a key or a label."""
    anchor, first, *others = plan.items
    label = plan.label(anchor)
    if not sample.counts(anchor):  # its rows then lack an item, and are counted as such
        return names.says("anchor|ref|reference", label)
    if sample.equal(anchor, plan.items[1:]) > 0.5:
        return False
    if sample.is_counter(anchor) and names.key(label) in _LOOSE_ANCHORS:
        return False
    if sample.overlap(anchor, others) >= sample.overlap(first, others) / 2 and not (
        sample.size >= 10 and len(sample.counts(anchor)) == 1 and not sample.overlap(anchor, others)
    ):
        return True
    if len(sample.counts(anchor)) <= 3 or names.key(label) in _LOOSE_ANCHORS:
        return False
    raise InputError(
        f"{name}: the column {quoted(label)} is named like an anchor, but shares no item with the options. "
        f"If it is one, pass {_flag(plan)}; if not, {_flag(replace(plan, items=plan.items[1:]))}."
    )


def check_items(name: str, sample: Sample, plan: Plan, others: list[int]) -> None:
    """Refuse a further column that holds items, and never one that its row shows anyway."""
    for column in sample.lost_anchors(plan.items, others):
        raise _further_items(name, plan, column)
    if len(plan.items) < 3 or sample.size < _ENOUGH:
        return
    shown, n_items = plan.items, len(sample.counts(plan.items[-1]))
    usual = sample.overlap(shown[-1], shown[:-1])
    for column in others if usual > 0.2 else ():
        if not sample.may_hold_items(column, shown):
            continue
        if (
            not 3 < len(sample.counts(column)) > n_items / 2
            or 2 * sample.counts(column).total() < sample.size
        ):
            continue
        if sample.is_numeric(column) and (
            len(shown) * sample.size < 8 * n_items or sample.is_counter(column)
        ):
            continue  # a number may miss the items of its row by chance
        if sample.overlap(column, shown[:-1]) >= 0.8 * usual and (
            sample.equal(column, shown) <= min(0.05, len(shown) / n_items / 5)
        ):
            raise _further_items(name, plan, column)


def _further_items(name: str, plan: Plan, column: int) -> UnclearError:
    return UnclearError(
        f"{name}: the column {quoted(plan.label(column))} holds items too, beside {plan.labels(plan.items)}, "
        f"so it may be an anchor or a further option. To read without it, pass {_flag(plan)}.",
        "Else name all the item columns with --columns, the anchor first.",
    )


def with_rival_answers(sample: Sample, plan: Plan, others: list[int]) -> Plan:
    """A column such as "odd" may be the design's key. Add any column that follows it as a person would."""
    if len(plan.items) < 3 or sample.size < _ENOUGH or plan.joint or plan.usual:
        return plan
    if any(names.says(names.PERSONAL, plan.label(column)) for column in plan.answers):
        return plan
    rivals = followers(sample, plan.answers[0], plan.items[plan.kind == ANCHOR :], others)
    return replace(plan, answers=(*plan.answers, *rivals))


def followers(sample: Sample, key: int, options: tuple[int, ...], others: list[int]) -> list[int]:
    """The columns that agree with the column ``key`` mostly, but not always, and are no keys by name."""
    places = _places(sample, key, options)
    return [
        column
        for column in others
        if not re.fullmatch(names.KEY, names.key(sample.frame.label(column)))
        and _follows(_places(sample, column, options), places, len(options))
    ]


def check_labels(name: str, sample: Sample, plan: Plan, others: list[int]) -> Iterator[str]:
    """Rows that seem to be answers may be questions, answered in another column. Refuse, or yield doubts."""
    outcome = any(names.says("winner|chosen|selected", plan.label(column)) for column in plan.items)
    chosen = plan.items[{ANCHOR: 1, MOST_CENTRAL: 0}.get(plan.kind or "", 2)]
    places = {"left", "right", *(names.key(plan.label(column)) for column in plan.items)} - {*"0123"}
    votes = [column for column in others if _holds_votes(sample, plan, column)]
    if len(plan.items) == 3 and len(votes) == len(plan.items[plan.kind == ANCHOR :]):
        raise UnclearError(
            f"{name}: the columns {plan.labels(votes)} may hold votes on {plan.labels(plan.items)}. To read "
            f"those in order and without them, pass {_flag(plan)}.",
            "Else give --columns and --votes.",
        )
    for column in others if len(plan.items) == 3 and not outcome else ():
        label, cells = plan.label(column), sample.counts(column)
        named = names.says(f"{names.ANSWER}|{names.LABEL}", label) or names.is_output(label)
        named = (
            named
            or names.key(label) == "target"
            or (1 < len(cells) <= 3 and {*map(names.key, cells)} <= places)
        )
        place = names.is_neutral(label) or names.says(f"left|right|{names.MIDDLE}", label)
        among = (
            not place and sample.may_hold_items(column, plan.items) and sample.equal(column, plan.items) > 0.9
        )
        named = named or (among and len(cells) > 4 and sample.equal(column, plan.items[:1]) < 1)
        if not cells or sample.equal(column, [chosen]) == 1:
            continue  # it repeats the answer
        accuracy = plan.kind != ANCHOR and len(cells) == 2
        if (named and not accuracy and len(cells) > 1 and (among or len(cells) <= 4)) or _flips(
            sample, plan, column
        ):
            raise UnclearError(
                f"{name}: the column {quoted(label)} varies, and may say which of {plan.labels(plan.items)} "
                f"was chosen. To read those in order and without it, pass {_flag(plan)}.",
                "If it is the answer, give --columns, --answer and --answer-format.",
            )
        if named and (len(cells) > 1 or names.says(names.ANSWER, label)):
            yield unused(plan, column)


def unused(plan: Plan, column: int) -> str:
    return (
        f"the answers are read from the columns {plan.labels(plan.items)} alone. "
        f"If the choice is in {quoted(plan.label(column))}, give --columns and --answer."
    )


def _flag(plan: Plan) -> str:
    return flag("columns", [*map(plan.label, plan.items)])


def _holds_votes(sample: Sample, plan: Plan, column: int) -> bool:
    if not re.search(r"(?i)vote|agree|wins|^(n|num|count)[\W_]|[\W_](n|count)$", plan.label(column)):
        return False
    cells = sample.counts(column)
    return "0" in cells and len(cells) > 1 and min(map(as_tally, cells)) >= 0


def check_single_items(name: str, sample: Sample, plan: Plan) -> None:
    """Three columns that are read in order must each hold one item, and no whole question."""
    for column in plan.items:
        cells, others = sample.cells[column][:_ENOUGH], [other for other in plan.items if other != column]
        if not re.search(r"[ ,;|]", "".join(cells)):
            continue
        lists = [options_in(cell) for cell in cells]
        nested = sum(
            len(entries) > 1 and cell.startswith("[") for cell, entries in zip(cells, lists, strict=True)
        )
        holding = sum(
            len(entries) > 2 and any(sample.cells[other][row] in entries for other in others)
            for row, entries in enumerate(lists)
        )
        if 2 * max(nested, holding) > len(cells) > 4 and not sample.overlap(column, others):
            raise UnclearError(
                f"{name}: the column {quoted(plan.label(column))} holds lists, such as "
                f"{quoted(cells[0])}, and not one item a row.",
                "Name the column of each question's items with --columns, and the choice with --answer.",
            )


def _places(sample: Sample, column: int, options: tuple[int, ...]) -> list[object] | None:
    """For each row, the option that a column names, or else its cell if it has few."""
    cells = sample.counts(column)
    if len(cells) <= len(options) + 1:
        return list(sample.items(column)) if len(cells) > 1 else None
    if not sample.may_hold_items(column, options) or sample.equal(column, options) < 0.8:
        return None
    rows = zip(sample.items(column), *map(sample.items, options), strict=True)
    return [shown.index(item) if item in shown else "" for item, *shown in rows]


def _follows(places: list[object] | None, key: list[object] | None, n_options: int) -> bool:
    """Whether each option has a value of its own that goes with it mostly, but not always."""
    if places is None or key is None:
        return False
    pairs = Counter(pair for pair in zip(places, key, strict=True) if "" not in pair)
    top = pairs.most_common(n_options)
    if len({a for (a, _), _ in top}) < n_options or len({b for (_, b), _ in top}) < n_options:
        return False
    hits, total = sum(count for _, count in top), pairs.total()
    return total / n_options + SURE * np.sqrt(total) / 2 < hits < total


def _flips(sample: Sample, plan: Plan, column: int) -> bool:
    """Whether a column of two values parts the rows into those that say near and those that say far."""
    if plan.kind != ANCHOR or len(cells := sample.counts(column)) != 2 or sample.size < _ENOUGH:
        return False
    shown = np.unique([sample.items(item) for item in plan.items], return_inverse=True)[1].reshape(3, -1)
    flipped = in_order(shown, np.array(sample.cells[column]) == next(iter(cells)), ANCHOR)
    return agreement(flipped, ANCHOR) > 2 * max(agreement(shown, ANCHOR), 0) + SURE
