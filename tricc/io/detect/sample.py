"""What the values in a table's first rows say of its columns, where their names do not.

A column that a layout leaves out, and that could change the meaning, is never dropped unsaid.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from itertools import compress, count, islice, pairwise, repeat
from operator import eq
from typing import Any

import numpy as np

from tricc.errors import InputError
from tricc.io.cells import as_whole, is_missing, key, quoted, split, stem
from tricc.io.coherence import SURE, coding_fits, is_clearly_better
from tricc.io.decode.choices import as_tally
from tricc.io.decode.part import Part
from tricc.io.detect import names
from tricc.io.recipe import Condition, UnclearError, flag
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

ENOUGH = 30  # rows, for their values to say anything
LONGEST_CELL = 2000  # characters that are looked at
_LISTS = 200  # rows whose lists are opened
_PRACTICE = r"(?i)(.*[\W_])?(prac(ti[cs]e)?|training|warm.?up|tutorial)([\W_0-9].*|trials?|block)?"


class Sample:
    """The rows that pass the recipe's filters and have a cell in each of the columns ``filled``."""

    def __init__(self, part: Part, filled: Sequence[int] = ()) -> None:
        self.part, self.frame, self._filled = part, part.frame, filled
        self.counts, self.items, self._pool = cache(self._counts), cache(self._items), cache(self._pooled)
        self.numbers: dict[str, int] = defaultdict(count(1).__next__, {"": 0})  # of the items

    @cached_property
    def cells(self) -> list[Sequence[str]]:
        columns = [*map(clipped, self.part.table.sample(self.frame.start, self.frame.width))]
        tests = [(self.part.locate(each.column), each.holds) for each in self.part.filters]
        passed = [map(cache(test), columns[c]) for c, test in (*tests, *zip(self._filled, repeat(bool)))]
        kept = list(map(all, zip(*passed, strict=True)))
        return columns if all(kept) else [list(compress(cells, kept)) for cells in columns]

    @property
    def size(self) -> int:
        return len(self.cells[0])

    def _counts(self, column: int) -> Counter[str]:
        """How often each cell occurs that is not missing."""
        return Counter({cell: n for cell, n in Counter(self.cells[column]).items() if not is_missing(cell)})

    def _items(self, column: int) -> list[str]:
        """The cells, spelled so that equal items are equal."""
        spelled = {cell: _spelled(cell) for cell in set(self.cells[column])}
        return list(map(spelled.__getitem__, self.cells[column]))

    def _pooled(self, column: int) -> Counter[str]:
        return Counter(filter(None, self.items(column)))

    def shown(self, items: Sequence[int]) -> np.ndarray:
        """The items as numbers; 0 is none. Of fewer than three columns, the last has lists. -> (n, size)"""
        columns: list[Sequence[str]] = [*map(self.items, items)]
        if len(items) < 3:
            lists = [[*map(_spelled, split(cell))] for cell in self.cells[items[-1]]]
            size = Counter(map(len, lists)).most_common(1)[0][0]
            columns[-1:] = zip(*(each if len(each) == size else [""] * size for each in lists), strict=True)
        return np.array([[*map(self.numbers.__getitem__, cells)] for cells in columns], dtype=np.int64)

    def places(self, column: int, options: Sequence[int]) -> list[Any]:
        """For each row, the option that a column names, or else its cell if it has few. "" is neither."""
        if len(self.counts(column)) <= len(options) + 1:
            return ["" if is_missing(cell) else cell for cell in self.items(column)]
        rows = zip(self.items(column), *map(self.items, options), strict=True)
        return [shown.index(item) if item in shown else "" for item, *shown in rows]

    def overlap(self, column: int, others: Iterable[int]) -> float:
        """The share of a column's cells that occur somewhere in ``others``."""
        own, pools = self._pool(column), [*map(self._pool, others)]
        shared = set[str]().union(*(own.keys() & pool.keys() for pool in pools))
        return sum(map(own.__getitem__, shared)) / max(own.total(), 1)

    def may_hold_items(self, column: int, shown: Iterable[int]) -> bool:
        """A quick test on a few cells, which spares most columns the others."""
        pools = [*map(self._pool, shown)]
        return any(_spelled(cell) in pool for cell in islice(self.counts(column), 20) for pool in pools)

    def equal(self, column: int, others: Iterable[int]) -> float:
        """The share of a column's cells that stand in the same row in one of ``others``."""
        own = self.items(column)
        hits = zip(*(map(eq, own, self.items(other)) for other in others), strict=True)
        return sum(compress(map(any, hits), own)) / max(sum(map(bool, own)), 1)

    def anchors_of(self, column: int, others: Iterable[int]) -> Iterator[int]:
        """The columns whose items stand in the lists of ``column``, though hardly ever in their own row's."""
        lists = [{*map(_spelled, split(cell))} for cell in self.cells[column][:_LISTS]]
        pool = set[str]().union(*lists)
        for other in others:
            items = [*map(_spelled, self.cells[other][:_LISTS])]
            if len(pool.intersection(items)) > max(3, len({*items}) / 2) and not self.is_counter(other):
                by_chance = sum(map(len, lists)) / len(pool)
                seldom = sum(map(set.__contains__, lists, items)) <= by_chance / 5
                if seldom and (by_chance > 5 or not self.is_numeric(other)):
                    yield other

    def lost_anchors(self, items: Sequence[int], others: Iterable[int]) -> Iterator[int]:
        """Anchors among ``others``, if ``items`` are a list of options, alone or after a fixed text."""
        if len(items) == 1 or (len(items) == 2 and len(self.counts(items[0])) <= 3):
            yield from self.anchors_of(items[-1], others)

    def is_numeric(self, column: int) -> bool:
        return all(as_whole(cell) is not None for cell in self.counts(column))

    def is_counter(self, column: int) -> bool:
        """Whether a column numbers the trials."""
        cells = [int(cell) for cell in self.cells[column][:200] if cell.isdecimal() and len(cell) < 10]
        return len(cells) > 5 and sum(b - a == 1 for a, b in pairwise(cells)) > 0.7 * len(cells)

    def named(self, word: str, columns: Iterable[int]) -> list[int]:
        """Those of the columns that have this word in their names."""
        return [column for column in columns if names.has_word(word, self.frame.label(column))]

    def holds_choices(self, column: int, options: Sequence[int]) -> bool:
        """Whether a column has as few values as a choice has, or mostly one of the options of its row."""
        few = 1 < len(self.counts(column)) <= len(options) + 1
        return few or (self.may_hold_items(column, options) and self.equal(column, options) >= 0.8)

    def holds_lists(self, column: int) -> bool:
        cells = list(islice(self.counts(column), ENOUGH))
        return 2 * sum(bool(re.match(r"\[.*,", cell) or split(cell, ())[1:]) for cell in cells) > len(cells)

    def is_recoded(self, column: int, other: int) -> bool:
        """Whether two columns say the same under other names, as ids beside names do."""
        pairs = set(zip(self.items(column), self.items(other), strict=True))
        return self.size > len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})

    def without_practice(self, columns: Iterable[int]) -> Condition | None:
        """The condition that leaves out practice rows, if one of ``columns`` marks some rows as such."""
        for column in columns:
            cells, name = self.counts(column), self.frame.label(column)
            marks = (
                "(?i)true|1|yes" if re.fullmatch(_PRACTICE, name) or key(name) == "ispractice" else _PRACTICE
            )
            for cell in cells if 1 < len(cells) + (cells.total() < self.size) <= 12 else ():
                if len(cell) < 30 and re.fullmatch(marks, cell):
                    return Condition(self.frame.name(column), "!=", cell)
        return None


def clipped(cells: Sequence[str]) -> Sequence[str]:
    """Shorten the long cells, which stay different."""
    if max(map(len, cells), default=0) <= LONGEST_CELL:
        return cells
    return [cell if len(cell) <= LONGEST_CELL else f"{cell[:100]}{hash(cell)}{cell[-1]}" for cell in cells]


@lru_cache(maxsize=1 << 14)
def _spelled(cell: str) -> str:
    entries = split(cell, ())
    return stem(entries[0] if len(entries) == 1 else cell)


_LOOSE_ANCHORS = ("stimulus", "stim", "queryid", "sample", "sampleid", "cue")  # as often a prompt or a number
_SPLITS = 12  # the most columns by which the rows are parted


def is_anchor(sample: Sample, items: Sequence[int]) -> bool:
    """Whether the first of the item columns, beside three options, is an anchor and not a key or a label."""
    (anchor, first, *others), frame = items, sample.frame
    label, cells, shared = frame.label(anchor), sample.counts(anchor), sample.overlap(anchor, others)
    if not cells:  # its rows then lack an item, and are counted as such
        return names.says("anchor|ref|reference", label)
    repeated = {*sample.items(first)[:1]} < {*map(stem, split(sample.cells[anchor][0]))}  # as a list
    if sample.equal(anchor, items[1:]) > 0.5 or sample.holds_lists(anchor) or (repeated and not shared):
        return False
    # A table may give each question twice, by ids and by names.
    if not shared and all(names.fitting(role, frame.header or ()) for role in (names.NEAR, names.FAR)):
        return False
    if sample.size >= ENOUGH and any(sample.is_recoded(anchor, column) for column in items[1:]):
        return False
    if _holds_positions(sample, anchor) or (sample.is_counter(anchor) and key(label) in _LOOSE_ANCHORS):
        return False
    if shared >= sample.overlap(first, others) / 2 and (shared or len(cells) > 1 or sample.size < 10):
        return True
    if len(cells) <= 3 or key(label) in _LOOSE_ANCHORS:
        return False
    using, ignoring = (flag("columns", frame.names(columns)) for columns in (items, items[1:]))
    raise InputError(
        f"{sample.part.table.name}: the column {quoted(label)} is named like an anchor, but shares no item "
        f"with the options. If it is one, pass {using}; if not, {ignoring}."
    )


def _holds_positions(sample: Sample, column: int) -> bool:
    cells = sample.counts(column)
    return sample.size >= ENOUGH and len(cells) in (2, 3) and {*map(as_whole, cells)} <= {0, 1, 2, 3}


def check_items(sample: Sample, others: list[int]) -> None:
    """Refuse a further column that holds items, and item columns that hold only the positions of such."""
    part, frame, shown = sample.part, sample.frame, sample.frame.labels(sample.part.items)
    for column in further_items(sample, part.items, others):
        cause = f"the column {quoted(frame.label(column))} holds items too, beside {shown}."
        raise _unclear(part, cause, "Name all the item columns with --columns, an anchor first. ")
    if all(_holds_positions(sample, column) for column in part.items):
        rich = [column for column in others[:40] if len(sample.counts(column)) > 4]
        if len(items := [c for c in rich if sample.overlap(c, {*rich} - {c}) > 0.2]) >= 3:
            raise _unclear(part, f"the columns {shown} may hold positions among {frame.labels(items)}.", "")


def further_items(sample: Sample, shown: Sequence[int], others: list[int]) -> Iterator[int]:
    """The columns that hold items too, and never one that their row shows anyway."""
    yield from sample.lost_anchors(shown, others)
    if len(shown) < 3 or sample.size < ENOUGH:
        return
    n_items, usual = len(sample.counts(shown[-1])), sample.overlap(shown[-1], shown[:-1])
    sparse = len(shown) * sample.size < 8 * n_items
    for column in others if usual > 0.2 else ():
        cells = sample.counts(column)
        rich = 3 < len(cells) > n_items / 2 and 2 * cells.total() >= sample.size
        if not (rich and sample.may_hold_items(column, shown)):
            continue
        if sample.is_numeric(column) and (sparse or sample.is_counter(column)):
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
        return distinct and total / len(options) + SURE * total**0.5 / 2 < sum(n for _, n in top) < total

    if sample.size < ENOUGH or not sample.holds_choices(design, options):
        return []
    choices = (column for column in others if sample.holds_choices(column, options))
    return [column for column in choices if not names.is_key(sample.frame.label(column)) and follows(column)]


def check_labels(sample: Sample, others: list[int]) -> None:
    """Rows that seem to be answers may be questions, answered in another column. Refuse, or leave a doubt."""
    part, frame, items, kind = sample.part, sample.frame, sample.part.items, sample.part.recipe.kind
    outcome = any(names.says("winner|chosen|selected", frame.label(column)) for column in items)
    chosen = items[{ANCHOR: 1, MOST_CENTRAL: 0}.get(kind or "", 2)]
    places = {"left", "right", *(key(frame.label(column)) for column in items)} - {*"0123"}
    votes = [column for column in others if _holds_votes(sample, column)]
    if len(items) == 3 and len(votes) == len(items[kind == ANCHOR :]):
        cause = f"the columns {frame.labels(votes)} may hold votes on {frame.labels(items)}."
        raise _unclear(part, cause, "If so, give --columns and --votes. ")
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
        flips = kind == ANCHOR and len(cells) == 2 and swaps(sample, sample.shown(items), 0, ANCHOR, [column])
        if flips or (named and not accuracy and len(cells) > 1 and (among or len(cells) <= 4)):
            cause = f"the column {quoted(label)} may say which of {frame.labels(items)} was chosen."
            raise _unclear(part, cause, "If so, give --columns, --answer and --answer-format. ")
        if named and (len(cells) > 1 or names.says(names.ANSWER, label)):
            doubt_unused(part, column)


def doubt_unused(part: Part, column: int) -> None:
    used, unused = part.frame.labels(part.items), quoted(part.frame.label(column))
    part.doubt(f"only {used} are read. If the choice is in {unused}, give --columns and --answer.")


def _unclear(part: Part, cause: str, how: str) -> UnclearError:
    ignoring = flag("columns", part.recipe.columns)
    return UnclearError(f"{part.table.name}: {cause}", f"{how}To read them all the same, pass {ignoring}.")


def _holds_votes(sample: Sample, column: int) -> bool:
    if not names.has_word(f"{names.TALLY}|agree[sd]?|disagree[sd]?|wins|n|num", sample.frame.label(column)):
        return False
    cells = sample.counts(column)
    return "0" in cells and len(cells) > 1 and min(map(as_tally, cells)) >= 0


def check_single_items(sample: Sample) -> None:
    """Three columns that are read in order must each hold one item, and no whole question.

    Each may have a pool of its own, as queries, matches and foils do. But two or three values are tags.
    """
    part, items = sample.part, sample.part.items
    tagged = not part.recipe.kind and any(1 < len(sample.counts(column)) <= 3 for column in items)
    if tagged and sample.size >= ENOUGH and not any(sample.overlap(c, {*items} - {c}) for c in items):
        raise _unclear(part, f"the columns {part.frame.labels(items)} share no item.", "")
    for column in part.items:
        cells, others = sample.cells[column][:ENOUGH], [other for other in part.items if other != column]
        rows = zip(map(str.casefold, cells), *(sample.cells[other] for other in others), strict=False)
        words = (({*re.findall(r"[\w.]*\w", cell), *split(cell)} - {cell}, rest) for cell, *rest in rows)
        holding = sum(len(own) > 2 and any(each.casefold() in own for each in rest) for own, rest in words)
        few = len(cells) <= 4 and not "".join(cells[:1]).startswith(("[[", '["'))
        whole = not few and (2 * holding > len(cells) or sample.holds_lists(column))
        if whole and not sample.overlap(column, others):
            raise UnclearError(
                f"{part.table.name}: the column {quoted(part.frame.label(column))} holds lists or whole "
                f"questions, such as {quoted(cells[0])}, and not one item a row.",
                "Name the column of each question's items with --columns, and the choice with --answer.",
            )


def check_positions(sample: Sample, others: list[int], refuse: bool) -> None:
    """An answer that is a position or a key may mean another option from row to row.

    A column of right and wrong looks alike, so one without a telling name only draws a warning.
    """
    part, frame, kind = sample.part, sample.frame, sample.part.recipe.kind or ODD_ONE_OUT
    answer, n_options = part.answers[0], 3 - (kind == ANCHOR)
    others = [column for column in others if not names.is_key(frame.label(column))]
    found = [c for c in sample.named(names.ANCHOR, others) if is_second_position(sample, c, answer)]
    named, halves = sample.named(names.SWAP, others), [c for c in others if len(sample.counts(c)) == 2]
    halves = [c for c in halves if c not in named and 50 < min(sample.counts(c).values()) > 0.4 * sample.size]
    if (named or halves) and not found and len(sample.counts(answer)) <= n_options + 2:
        keys = {cell: place for place, (cell, _) in enumerate(sample.counts(answer).most_common(n_options))}
        shown, picks = sample.shown(part.items), np.array([keys.get(c, -1) for c in sample.cells[answer]])
        fits = coding_fits(shown[:, picks >= 0], picks[picks >= 0], kind)
        picks = np.append(np.argsort(max(fits, key=fits.__getitem__)), -1)[picks]
        found = swaps(sample, shown, picks, kind, named + halves)
    for column in found[:1]:
        cause = f"the meaning of {quoted(frame.label(answer))} may depend on {quoted(frame.label(column))}."
        if refuse and column not in halves:
            how = f"No flag can state that. If it does not, pass {flag('answer', frame.name(answer))}."
            raise UnclearError(f"{part.table.name}: {cause}", how)
        part.doubt(f'{cause} If so, see "Any other table" in docs/input.md.')


def is_second_position(sample: Sample, column: int, answer: int) -> bool:
    """Whether a column names another of the items than the answer does, as an anchor's position would."""
    cells = sample.counts(column)
    alike = len(cells.keys() & sample.counts(answer).keys()) > 1 and len(cells) <= 4
    return alike and sample.size >= ENOUGH and sample.equal(column, [answer]) < 0.02


def swaps(
    sample: Sample, shown: np.ndarray, picks: Any, kind: str, columns: list[int], least: float = 0
) -> list[int]:
    """The columns at one of whose values another coding fits clearly better, also than ``least``."""
    picks = np.broadcast_to(picks, shown.shape[1])
    live, found = (picks >= 0) & shown.all(0), []
    shown, picks = shown[:, live], picks[live]
    for column in [c for c in columns if 1 < len({*sample.cells[c]}) <= 6 and len(picks) >= ENOUGH][:_SPLITS]:
        cells = np.array(sample.cells[column], dtype=object)[live]
        fits = [coding_fits(shown, picks, kind, cells == value) for value in {*cells}]
        if is_clearly_better(max(max(each.values()) for each in fits), max(least, fits[0][min(fits[0])])):
            found.append(column)
    return found
