"""A table's first rows by column, and what their values say of a column where its name does not."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from itertools import compress, islice, pairwise
from operator import eq

from tricc.io.columns.plan import Filter
from tricc.io.questions.cell_text import bare, listed, options_in
from tricc.io.tables.header import Frame
from tricc.io.tables.table import Table, as_whole, is_missing

_LISTS = 200  # rows whose lists are opened


class Sample:
    """The rows that pass ``filters`` and have a cell in each of the columns ``filled``."""

    def __init__(
        self, table: Table, frame: Frame, filters: Sequence[Filter], filled: Sequence[int] = ()
    ) -> None:
        self.frame, self._table = frame, table
        self._tests = [(each.column, each.keeps) for each in filters] + [(column, bool) for column in filled]
        self._counts: dict[int, Counter[str]] = {}
        self._pools: dict[int, Counter[str]] = {}
        self._items: dict[int, list[str]] = {}

    @cached_property
    def cells(self) -> list[Sequence[str]]:
        columns = self._table.sample(self.frame.start, self.frame.width)
        kept = list(map(all, zip(*(map(cache(test), columns[c]) for c, test in self._tests), strict=True)))
        return columns if all(kept) else [list(compress(cells, kept)) for cells in columns]

    @property
    def size(self) -> int:
        return len(self.cells[0])

    def counts(self, column: int) -> Counter[str]:
        """How often each cell occurs that is not missing."""
        if column not in self._counts:
            counts = Counter(self.cells[column])
            self._counts[column] = Counter({cell: n for cell, n in counts.items() if not is_missing(cell)})
        return self._counts[column]

    def items(self, column: int) -> list[str]:
        """The cells, spelled so that equal items are equal."""
        if column not in self._items:
            spelled = {cell: _spelled(cell) for cell in set(self.cells[column])}
            self._items[column] = list(map(spelled.__getitem__, self.cells[column]))
        return self._items[column]

    def overlap(self, column: int, others: Iterable[int]) -> float:
        """The share of a column's cells that occur somewhere in ``others``."""
        own, pools = self._pool(column), [*map(self._pool, others)]
        shared = set[str]().union(*(own.keys() & pool.keys() for pool in pools))
        return sum(map(own.__getitem__, shared)) / max(own.total(), 1)

    def may_hold_items(self, column: int, shown: Iterable[int]) -> bool:
        """A quick test on a few cells, which spares most columns the others."""
        pools = [*map(self._pool, shown)]
        return any(_spelled(cell) in pool for cell in islice(self.counts(column), 20) for pool in pools)

    def _pool(self, column: int) -> Counter[str]:
        if column not in self._pools:
            self._pools[column] = Counter(filter(None, self.items(column)))
        return self._pools[column]

    def equal(self, column: int, others: Iterable[int]) -> float:
        """The share of a column's cells that stand in the same row in one of ``others``."""
        own = self.items(column)
        hits = zip(*(map(eq, own, self.items(other)) for other in others), strict=True)
        return sum(compress(map(any, hits), own)) / max(sum(map(bool, own)), 1)

    def anchors_of(self, column: int, others: Iterable[int]) -> Iterator[int]:
        """The columns whose items stand in the lists of ``column``, though hardly ever in their own row's."""
        lists = [{*map(_spelled, options_in(cell))} for cell in self.cells[column][:_LISTS]]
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


@lru_cache(maxsize=1 << 14)
def _spelled(cell: str) -> str:
    entries = listed(cell)
    cell = entries[0] if entries and len(entries) == 1 else cell
    return bare(cell).removesuffix(".0")
