"""Look at the columns that a layout leaves out. One that could change the meaning is never dropped unsaid."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from tricc.errors import InputError
from tricc.io.cells import as_whole, key, quoted, split
from tricc.io.coherence import SURE, coding_fits, is_clearly_better
from tricc.io.decode.choices import as_tally
from tricc.io.decode.part import Part
from tricc.io.detect import names
from tricc.io.detect.sample import ENOUGH, Sample
from tricc.io.recipe import UnclearError, flag
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

_LOOSE_ANCHORS = ("stimulus", "stim", "queryid", "sample", "sampleid", "cue")  # as often a prompt or a number
_SPLITS = 12  # the most columns by which the rows are parted


def is_anchor(sample: Sample, items: Sequence[int]) -> bool:
    """Whether the first of the item columns, beside three options, is an anchor and not a key or a label."""
    (anchor, first, *others), frame = items, sample.frame
    label, header = frame.label(anchor), frame.header or []
    if not sample.counts(anchor):  # its rows then lack an item, and are counted as such
        return names.says("anchor|ref|reference", label)
    if sample.equal(anchor, items[1:]) > 0.5 or sample.holds_lists(anchor):
        return False
    # A table may give each question twice, by ids and by names.
    twice = (
        names.fitting(names.NEAR, header)
        and names.fitting(names.FAR, header)
        and not sample.overlap(anchor, others)
    )
    if twice or (sample.size >= ENOUGH and any(sample.is_recoded(anchor, column) for column in items[1:])):
        return False
    if sample.is_counter(anchor) and key(label) in _LOOSE_ANCHORS:
        return False
    if (
        sample.overlap(anchor, others) >= sample.overlap(first, others) / 2
        and not (sample.size >= 10 and len(sample.counts(anchor)) == 1 and not sample.overlap(anchor, others))
        and not (sample.size >= ENOUGH and _holds_positions(sample, anchor))
    ):
        return True
    if len(sample.counts(anchor)) <= 3 or key(label) in _LOOSE_ANCHORS:
        return False
    raise InputError(
        f"{sample.part.table.name}: the column {quoted(label)} is named like an anchor, but shares no item with the options. "
        f"If it is one, pass {flag('columns', frame.names(items))}; if not, {flag('columns', frame.names(items[1:]))}."
    )


def _holds_positions(sample: Sample, column: int) -> bool:
    return len(sample.counts(column)) in (2, 3) and {*map(as_whole, sample.counts(column))} <= {0, 1, 2, 3}


def check_items(sample: Sample, others: list[int]) -> None:
    """Refuse a further column that holds items, and item columns that hold only the positions of such."""
    part = sample.part
    for column in further_items(sample, part.items, others):
        raise UnclearError(
            f"{part.table.name}: the column {quoted(part.frame.label(column))} holds items too, beside {part.frame.labels(part.items)}, "
            "so it may be an anchor or a further option.",
            f"Name all the item columns with --columns, the anchor first. {_to_confirm(part)}",
        )
    if sample.size >= ENOUGH and all(_holds_positions(sample, column) for column in part.items):
        rich = [column for column in others[:40] if len(sample.counts(column)) > 4]
        if len(shown := [c for c in rich if sample.overlap(c, {*rich} - {c}) > 0.2]) >= 3:
            raise UnclearError(
                f"{part.table.name}: the columns {part.frame.labels(part.items)} may hold positions among {part.frame.labels(shown)}, and no items.",
                _to_confirm(part),
            )


def further_items(sample: Sample, shown: Sequence[int], others: list[int]) -> Iterator[int]:
    """The columns that hold items too, and never one that their row shows anyway."""
    yield from sample.lost_anchors(shown, others)
    if len(shown) < 3 or sample.size < ENOUGH:
        return
    n_items, usual = len(sample.counts(shown[-1])), sample.overlap(shown[-1], shown[:-1])
    for column in others if usual > 0.2 else ():
        cells = sample.counts(column)
        if (
            not sample.may_hold_items(column, shown)
            or not 3 < len(cells) > n_items / 2
            or 2 * cells.total() < sample.size
        ):
            continue
        if sample.is_numeric(column) and (
            len(shown) * sample.size < 8 * n_items or sample.is_counter(column)
        ):
            continue  # a number may miss the items of its row by chance
        apart = sample.equal(column, shown) <= min(0.05, len(shown) / n_items / 5)
        if apart and sample.overlap(column, shown[:-1]) >= 0.8 * usual:
            yield column


def followers(sample: Sample, design: int, options: Sequence[int], others: list[int]) -> list[int]:
    """The columns that agree with the column ``design`` mostly, but not always, and are no keys by name."""

    def follows(column: int) -> bool:
        """Whether each option has a value of its own that goes with it."""
        cells = zip(sample.places(column, options), sample.places(design, options), strict=True)
        pairs = Counter(pair for pair in cells if "" not in pair)
        top, total = pairs.most_common(len(options)), pairs.total()
        distinct = len({a for (a, _), _ in top}) == len({b for (_, b), _ in top}) == len(options)
        return (
            distinct and total / len(options) + SURE * math.sqrt(total) / 2 < sum(n for _, n in top) < total
        )

    def is_choice(column: int) -> bool:
        return 1 < len(sample.counts(column)) <= len(options) + 1 or (
            sample.may_hold_items(column, options) and sample.equal(column, options) >= 0.8
        )

    if sample.size < ENOUGH or not is_choice(design):
        return []
    return [c for c in others if not names.is_key(sample.frame.label(c)) and is_choice(c) and follows(c)]


def check_labels(sample: Sample, others: list[int]) -> None:
    """Rows that seem to be answers may be questions, answered in another column. Refuse, or leave a doubt."""
    part, frame, items, kind = sample.part, sample.frame, sample.part.items, sample.part.recipe.kind
    outcome = any(names.says("winner|chosen|selected", frame.label(column)) for column in items)
    chosen = items[{ANCHOR: 1, MOST_CENTRAL: 0}.get(kind or "", 2)]
    places = {"left", "right", *(key(frame.label(column)) for column in items)} - {*"0123"}
    votes = [column for column in others if _holds_votes(sample, column)]
    if len(items) == 3 and len(votes) == len(items[kind == ANCHOR :]):
        raise UnclearError(
            f"{part.table.name}: the columns {frame.labels(votes)} may hold votes on {frame.labels(items)}.",
            f"If so, give --columns and --votes. {_to_confirm(part)}",
        )
    for column in others if len(items) == 3 and not outcome else ():
        label, cells = frame.label(column), sample.counts(column)
        if not cells or sample.equal(column, [chosen]) == 1:
            continue  # it repeats the answer
        place = names.is_neutral(label) or names.says(f"left|right|{names.MIDDLE}", label)
        among = not place and sample.may_hold_items(column, items) and sample.equal(column, items) > 0.9
        named = (
            names.says(f"{names.ANSWER}|{names.LABEL}", label)
            or names.is_output(label)
            or key(label) == "target"
            or (1 < len(cells) <= 3 and {*map(key, cells)} <= places)
            or (among and len(cells) > 4 and sample.equal(column, items[:1]) < 1)
        )
        accuracy = kind != ANCHOR and len(cells) == 2
        flips = (
            kind == ANCHOR
            and len(cells) == 2
            and swaps(sample, sample.shown(items), np.zeros(sample.size, int), ANCHOR, [column])
        )
        if flips or (named and not accuracy and len(cells) > 1 and (among or len(cells) <= 4)):
            raise UnclearError(
                f"{part.table.name}: the column {quoted(label)} varies, and may say which of {frame.labels(items)} was chosen.",
                f"If it is the answer, give --columns, --answer and --answer-format. {_to_confirm(part)}",
            )
        if named and (len(cells) > 1 or names.says(names.ANSWER, label)):
            doubt_unused(part, column)


def doubt_unused(part: Part, column: int) -> None:
    part.table.doubts.append(
        f"{part.table.name}: the answers are read from the columns {part.frame.labels(part.items)} alone. "
        f"If the choice is in {quoted(part.frame.label(column))}, give --columns and --answer."
    )


def _to_confirm(part: Part) -> str:
    return f"To use only {part.frame.labels(part.items)}, pass {flag('columns', part.recipe.columns)}."


def _holds_votes(sample: Sample, column: int) -> bool:
    if not names.has_word(f"{names.TALLY}|agree[sd]?|disagree[sd]?|wins|n|num", sample.frame.label(column)):
        return False
    cells = sample.counts(column)
    return "0" in cells and len(cells) > 1 and min(map(as_tally, cells)) >= 0


def check_single_items(sample: Sample) -> None:
    """Three columns that are read in order must each hold one item, and no whole question."""
    part = sample.part
    for column in part.items:
        cells, others = sample.cells[column][:ENOUGH], [other for other in part.items if other != column]
        words = [
            {*re.findall(r"[\w.]*\w", cell.casefold()), *map(str.casefold, split(cell))} for cell in cells
        ]
        holding = sum(
            len(own) > 2 and any(sample.cells[c][row].casefold() in own for c in others)
            for row, own in enumerate(words)
        )
        if (
            len(cells) > 4
            and (2 * holding > len(cells) or sample.holds_lists(column))
            and not sample.overlap(column, others)
        ):
            raise UnclearError(
                f"{part.table.name}: the column {quoted(part.frame.label(column))} holds lists or whole questions, such as "
                f"{quoted(cells[0])}, and not one item a row.",
                "Name the column of each question's items with --columns, and the choice with --answer.",
            )


def check_positions(sample: Sample, others: list[int], refuse: bool) -> None:
    """An answer that is a position or a key may mean another option from row to row."""
    part, frame, kind = sample.part, sample.frame, sample.part.recipe.kind or ODD_ONE_OUT
    answer, n_options = part.answers[0], 3 - (kind == ANCHOR)
    keys = {cell: place for place, (cell, _) in enumerate(sample.counts(answer).most_common(n_options))}
    found = [
        c
        for c in others
        if names.has_word(names.ANCHOR, frame.label(c)) and is_second_position(sample, c, answer)
    ]
    named = [
        c for c in others if names.has_word(names.SWAP, frame.label(c)) and not names.is_key(frame.label(c))
    ]
    if named and not found and len(sample.counts(answer)) <= n_options + 2:
        shown, picks = (
            sample.shown(part.items),
            np.array([keys.get(cell, -1) for cell in sample.cells[answer]]),
        )
        fits = coding_fits(shown[:, picks >= 0], picks[picks >= 0], kind)
        picks = np.append(np.argsort(max(fits, key=fits.__getitem__)), -1)[picks]
        found = swaps(sample, shown, picks, kind, named)
    for column in found[:1]:
        cause = (
            f"{part.table.name}: what the answer in {quoted(frame.label(answer))} means seems to depend on the "
            f"column {quoted(frame.label(column))}, which no flag can state."
        )
        if refuse:
            raise UnclearError(cause, f"If it does not, pass {flag('answer', frame.name(answer))}.")
        part.table.doubts.append(cause)


def is_second_position(sample: Sample, column: int, answer: int) -> bool:
    """Whether a column names another of the items than the answer does, as an anchor's position would."""
    alike = (
        len(sample.counts(column).keys() & sample.counts(answer).keys()) > 1
        and len(sample.counts(column)) <= 4
    )
    return alike and sample.size >= ENOUGH and sample.equal(column, [answer]) < 0.02


def swaps(
    sample: Sample, shown: np.ndarray, picks: np.ndarray, kind: str, columns: list[int], least: float = 0
) -> list[int]:
    """The columns at one of whose values the picks fit clearly better in another order, and than ``least``."""
    live, found = (picks >= 0) & shown.all(0), []
    shown, picks = shown[:, live], picks[live]
    for column in [c for c in columns if 1 < len({*sample.cells[c]}) <= 6 and len(picks) >= ENOUGH][:_SPLITS]:
        cells = np.array(sample.cells[column], dtype=object)[live]
        fits = [coding_fits(shown, picks, kind, cells == value) for value in {*cells}]
        if is_clearly_better(max(max(each.values()) for each in fits), max(least, fits[0][min(fits[0])])):
            found.append(column)
    return found
