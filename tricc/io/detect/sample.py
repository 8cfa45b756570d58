"""A table's first rows by column, and what their values say of a column where its name does not."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from itertools import compress, count, islice, pairwise, repeat
from operator import eq
from typing import Any

import numpy as np

from tricc.io.cells import as_whole, is_missing, key, split, stem
from tricc.io.decode.part import Part
from tricc.io.recipe import Condition

ENOUGH = 30  # rows, for their values to say anything
LONGEST_CELL = 2000  # characters that are looked at
_LISTS = 200  # rows whose lists are opened
_PRACTICE = re.compile(
    r"(.*[\W_])?(prac(ti[cs]e)?|training|warm.?up|tutorial)([\W_0-9].*|trials?|block)?", re.I
)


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
            columns[-1:] = zip(
                *(entries if len(entries) == size else [""] * size for entries in lists), strict=True
            )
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

    def holds_lists(self, column: int) -> bool:
        cells = list(islice(self.counts(column), ENOUGH))
        return 2 * sum(len(split(cell, ())) > 1 for cell in cells) > len(cells)

    def is_recoded(self, column: int, other: int) -> bool:
        """Whether two columns say the same under other names, as ids beside names do."""
        pairs = set(zip(self.items(column), self.items(other), strict=True))
        return self.size > len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})

    def without_practice(self, columns: Iterable[int]) -> Condition | None:
        """The condition that leaves out practice rows, if one of ``columns`` marks some of the rows as such."""
        for column in columns:
            cells, name = self.counts(column), self.frame.label(column)
            flag = _PRACTICE.fullmatch(name) or key(name) == "ispractice"
            for cell in cells if 1 < len(cells) + (cells.total() < self.size) <= 12 else ():
                if (
                    cell.lower() in ("true", "1", "yes")
                    if flag
                    else len(cell) < 30 and _PRACTICE.fullmatch(cell)
                ):
                    return Condition(self.frame.name(column), "!=", cell)
        return None


def clipped(cells: Sequence[str]) -> Sequence[str]:
    """Shorten the long cells, which stay different. A long list keeps its first entries."""
    if max(map(len, cells), default=0) <= LONGEST_CELL:
        return cells
    return [cell if len(cell) <= LONGEST_CELL else f"{cell[:100]}{hash(cell)}{cell[-1]}" for cell in cells]


@lru_cache(maxsize=1 << 14)
def _spelled(cell: str) -> str:
    entries = split(cell, ())
    return stem(entries[0] if len(entries) == 1 else cell)
