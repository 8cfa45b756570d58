"""Search for the anchor, the kind and the meaning of each key under which the answers agree best."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations

import numpy as np

from tricc.io.columns import names
from tricc.io.columns.answer_cells import is_tie
from tricc.io.columns.coherence import LIKELY, SURE, agreement, in_order, transitivity
from tricc.io.columns.sample import Sample
from tricc.io.columns.tallies import as_tally
from tricc.io.questions.cell_text import listed
from tricc.io.tables.table import as_whole, is_missing
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

_CLEAR = 2  # standard errors, by which a coding must beat the natural one
#: The natural order of answers, from the first option to the last: words, then keys from left to right.
_NATURAL = (
    *("true", "yes", "false", "no", "left", "top", "up", "down", "bottom", "right"),
    *"qazwsxedcrfvtgbyhnujmikolp",
)
_YES_OR_NO = re.compile(f"(?i)left|first|^(y|labels?|eval|{names.ACCURACY})$")  # where 1 is the first option


@dataclass(frozen=True)
class Guess:
    """``fit`` is the agreement of the answers so read, and ``sign`` their transitivity."""

    items: tuple[int, ...]
    kind: str | None
    answer: int | None = None
    keys: tuple[str, ...] = ()
    ties: tuple[str, ...] = ()
    votes: tuple[int, ...] = ()
    ranked: bool = False
    fit: float = 0.0
    sign: float = 0.0

    @property
    def is_confirmed(self) -> bool:
        return self.fit >= SURE and (self.kind != ANCHOR or not self.keys or abs(self.sign) >= LIKELY)


class Search:
    """Tries each anchor, kind and coding on one set of item columns. With ``fixed``, their order stays."""

    def __init__(self, sample: Sample, items: tuple[int, ...], kind: str | None, fixed: bool) -> None:
        self.sample, self.items = sample, items
        self.shown = np.unique([sample.items(c) for c in items], return_inverse=True)[1].reshape(
            len(items), -1
        )
        named = [
            p
            for p, c in enumerate(items)
            if names.says(f"{names.ANCHOR}|stimulus|stim", sample.frame.label(c))
        ]
        self.kind = kind or (ANCHOR if len(named) == 1 < len(items) or len(items) not in (1, 3) else None)
        self.anchors = [0] if fixed else named if len(named) == 1 else list(range(len(items)))

    def ordered(self) -> Iterator[Guess]:
        """No answer column: the order of the items is the answer."""
        if len(self.items) == 3:
            yield self._coded(None, np.zeros(self.sample.size, dtype=np.int64), [""], alone=True)
        elif len(self.items) == 1 and self.sample.frame.width <= 2:
            yield Guess(self.items, self.kind, fit=SURE)

    def answer(self, column: int) -> Iterator[Guess]:
        sample, n = self.sample, len(self.items)
        cells = [_unwrapped(cell) for cell in sample.cells[column]]
        counts = Counter(cell for cell in cells if not is_missing(cell) and not is_tie(cell))
        keys = self._in_order([key for key, count in counts.items() if count > 0.03 * counts.total()], column)
        if n < 3:  # the options are in a list
            for tried in (), tuple(keys):
                yield Guess(self.items, self.kind, column, tried)
        elif counts and sample.equal(column, self.items) > 0.7:
            yield self._chosen_items(column)
        elif n > 3 and len(counts) > 1:
            yield from self._many(column, cells, keys)
        elif 2 <= len(keys) <= 4 and sum(counts[key] for key in keys) > 0.9 * counts.total():
            codes = np.array([keys.index(cell) if cell in keys else -1 for cell in cells])
            yield self._coded(column, codes, keys)

    def votes(self, others: list[int]) -> Iterator[Guess]:
        """Neighbouring columns of small numbers, or of true and false, one for each option; or their list."""
        for column in others if len(self.items) != 3 or self.kind else ():
            if re.search("(?i)votes|counts", self.sample.frame.label(column)):
                yield Guess(self.items, self.kind, votes=(column,))
        counts = {c for c in others if len(self.sample.counts(c)) > 1 and not self.sample.is_counter(c)}
        counts -= {c for c in counts if names.says(names.ANSWER, self.sample.frame.label(c))}
        counts = {c for c in counts if all(0 <= as_tally(cell) < 1000 for cell in self.sample.counts(c))}
        if len(counts) == len(self.items) - 1 > 2:
            yield self._marked(sorted(counts))
        for first in sorted(counts) if len(self.items) == 3 else ():
            for columns in (first, first + 1), (first, first + 1, first + 2):
                if {*columns} <= counts and not {first - 1, columns[-1] + 1} & counts:
                    tallies = np.array([[*map(cache(as_tally), self.sample.cells[c])] for c in columns])
                    guess = self._coded(None, tallies.argmax(0), [*map(str, columns)])
                    if not guess.ties:
                        yield replace(guess, keys=(), votes=tuple(map(int, guess.keys)))

    def _in_order(self, keys: list[str], column: int) -> list[str]:
        """The answers in a column, from the one that likely means the first option to the last."""
        frame, lower = self.sample.frame, {*map(str.lower, keys)}
        if lower == {"0", "1"} and _YES_OR_NO.search(frame.label(column)):
            return ["1", "0"]
        labels = [frame.label(item).lower() for item in self.items] if frame.header else []
        for order in labels, [*"abcdefgh"] * ("a" in lower), [*"lmcr"] * ("r" in lower):
            if lower <= {*order}:
                return sorted(keys, key=lambda key: order.index(key.lower()))
        return sorted(keys, key=_natural)

    def _order(self, anchor: int) -> list[int]:
        return sorted(range(len(self.items)), key=lambda place: place != anchor)

    def _chosen_items(self, column: int) -> Guess:
        shares = [self.sample.equal(column, [item]) for item in self.items]
        never = int(np.argmin(shares))
        rows = zip(self.sample.items(column), *map(self.sample.items, self.items), strict=True)
        places = np.array([shown.index(item) if item in shown else -1 for item, *shown in rows])
        if len(self.items) > 3:
            return Guess(tuple(self.items[p] for p in self._order(never)), ANCHOR, column, fit=SURE)
        if shares[never] < 0.01 and self.kind in (None, ANCHOR):
            picks = np.where(places == never, -1, places - (places > never))
            return self._fitted(Guess(self.items, ANCHOR, column), self._order(never), picks)
        kind = ODD_ONE_OUT if self.kind in (None, ANCHOR) else self.kind
        guess = self._fitted(Guess(self.items, kind, column), [0, 1, 2], places)
        return replace(guess, kind=MOST_CENTRAL) if guess.sign <= -LIKELY and self.kind is None else guess

    def _many(self, column: int, cells: list[str], keys: list[str]) -> Iterator[Guess]:
        """An anchor with more than two options. Each column is tried as the anchor, by the first pick."""
        n_options = len(self.items) - 1
        lists = sum(bool(listed(cell)) or bool(re.search("[;|,>]", cell)) for cell in cells) > len(cells) / 2
        if lists or len(keys) != n_options:
            if lists:
                yield Guess(tuple(self.items[p] for p in self._order(self.anchors[0])), ANCHOR, column)
            return
        rows = np.array([row for row, cell in enumerate(cells) if cell in keys])
        picks = np.array([keys.index(cells[row]) for row in rows])
        yield self._anchored(Guess(self.items, ANCHOR, column, tuple(keys)), rows, picks)

    def _marked(self, columns: list[int]) -> Guess:
        """A column for each of many options. If all differ in most rows, they are ranks."""
        tallies = np.array([[*map(cache(as_tally), self.sample.cells[c])] for c in columns])
        ranked = bool(np.diff(np.sort(tallies, 0), axis=0).all(0).mean() > 0.9)
        guess = Guess(self.items, ANCHOR, votes=tuple(columns), ranked=ranked)
        return self._anchored(guess, np.arange(self.sample.size), (-tallies if ranked else tallies).argmax(0))

    def _anchored(self, guess: Guess, rows: np.ndarray, picks: np.ndarray) -> Guess:
        """The guess with the anchor under which the picks of these rows agree best."""
        found, n_options = [], len(self.items) - 1
        for order in map(self._order, self.anchors):
            shown = self.shown[order]
            pairs = [
                [shown[0, rows], shown[1 + picks, rows], shown[1 + (picks + step) % n_options, rows]]
                for step in range(1, n_options)
            ]
            fit = agreement(np.concatenate(pairs, axis=1), ANCHOR)
            found.append(replace(guess, items=tuple(self.items[p] for p in order), fit=fit))
        return max(found, key=lambda each: each.fit)

    def _coded(self, column: int | None, codes: np.ndarray, keys: list[str], alone: bool = False) -> Guess:
        """``codes`` are positions in ``keys``. The natural reading wins unless it is clearly beaten."""
        found = [self._fitted(*trial) for trial in self._trials(column, codes, keys, alone)]
        if not found:
            return Guess(self.items, self.kind or ODD_ONE_OUT, column, ties=tuple(keys))
        best = max(guess.fit for guess in found)
        guess = next(each for each in found if each.fit >= best - _CLEAR or best < SURE)
        if guess.sign > (-1 if guess.kind == ANCHOR and guess.fit >= SURE else -LIKELY):
            return guess
        if guess.kind != ANCHOR:
            return guess if self.kind or alone else replace(guess, kind=MOST_CENTRAL)
        first, near, far = guess.items
        return replace(guess, items=(first, far, near)) if alone else replace(guess, keys=guess.keys[::-1])

    def _trials(
        self, column: int | None, codes: np.ndarray, keys: list[str], alone: bool
    ) -> Iterator[tuple[Guess, list[int], np.ndarray]]:
        for kind in [self.kind] if self.kind else [ODD_ONE_OUT, ANCHOR]:
            orders = [*map(self._order, self.anchors)] if kind == ANCHOR else [[0, 1, 2]]
            if alone:  # any order may be the right one, and the last of a bare row is its odd item
                picks = codes + 2 * (kind == ODD_ONE_OUT)
                orders = orders if kind == ANCHOR else [[0, 1, 2], [1, 2, 0], [2, 0, 1]]
                yield from ((Guess(self.items, kind), order, picks) for order in orders)
                continue
            for order in orders:
                for chosen in permutations(range(len(keys)), 3 - (kind == ANCHOR)):
                    table = np.full(len(keys) + 1, -1)
                    table[list(chosen)] = range(len(chosen))
                    ties = tuple(key for place, key in enumerate(keys) if place not in chosen)
                    yield (
                        Guess(self.items, kind, column, tuple(keys[p] for p in chosen), ties),
                        order,
                        table[codes],
                    )

    def _fitted(self, guess: Guess, order: list[int], picks: np.ndarray) -> Guess:
        """The guess with its items in ``order`` and how well it fits."""
        kind = guess.kind or ODD_ONE_OUT
        rows = in_order(self.shown[order], picks, kind)[:, picks >= 0]
        items = tuple(self.items[place] for place in order)
        return replace(guess, items=items, fit=agreement(rows, kind), sign=transitivity(rows, kind))


def _unwrapped(cell: str) -> str:
    entries = listed(cell)
    return entries[0] if entries and len(entries) == 1 else cell


def _natural(key: str) -> tuple[float, str]:
    """Numbers rise, but +1 is the first option and -1 the second."""
    if (number := as_whole(key)) is not None:
        return abs(number) + (number < 0) / 2, key
    word = key.lower().replace("arrow", "")
    return _NATURAL.index(word) if word in _NATURAL else len(_NATURAL), key
