"""Search for the anchor, the kind and the meaning of each key under which a column's answers agree best."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations, count, permutations, product, takewhile, zip_longest
from typing import Any

import numpy as np

from tricc.io.cells import SEPARATORS, as_whole, is_missing, split, stem
from tricc.io.checked import in_order
from tricc.io.coherence import LIKELY, SURE, agreement, pair_agreement, transitivity
from tricc.io.decode.choices import as_tally, is_tie, ranked_pairs
from tricc.io.detect import layouts, names
from tricc.io.detect.sample import Sample
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

_CLEAR = 2  # standard errors, by which a coding must beat the natural one
_MOST_KEYS = 12
#: The natural order of answers, from the first option to the last: words, then keys from left to right.
_NATURAL = ["true", "yes", "false", "no", "left", "top", "up", "down", "bottom", "right"]
_NATURAL += "qazwsxedcrfvtgbyhnujmikolp"
_SIDES = ({"l", "r"}, {"l", "m", "r"}, {"l", "c", "r"}, {"top", "bottom"})  # which name their places


@dataclass(frozen=True, eq=False)
class Guess:
    """A reading of the answers in ``columns``, with their agreement, ``fit``, and transitivity, ``sign``."""

    columns: tuple[int, ...]
    kind: str
    order: tuple[int, ...]  # of the items as shown, an anchor first
    scores: np.ndarray  # (options, m), highest for the option chosen, and all 0 for none
    keys: tuple[str, ...] = ()
    ties: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()  # any of "votes", "ranked" and "farthest"
    fit: float = 0.0
    sign: float = 0.0
    literal: bool = False  # the cells name an item or a side, so they need no statistics to bear them out
    clear: bool = True  # no other anchor or coding fits about as well

    @cached_property
    def picks(self) -> np.ndarray:
        return np.where(self.scores.any(0), self.scores.argmax(0), -1)

    @property
    def chosen(self) -> np.ndarray:
        """The place of each row's choice among the items as shown, or -1."""
        return np.array([*self.order[self.kind == ANCHOR :], -1])[self.picks]

    @property
    def is_supported(self) -> bool:
        directed = self.kind != ANCHOR or self.sign >= LIKELY - 1
        return self.literal or (self.fit >= SURE and self.clear and directed)


class Search:
    """Tries each anchor, kind and coding on one set of item columns. With ``fixed``, their order stays."""

    def __init__(self, sample: Sample, items: tuple[int, ...], kind: str | None, fixed: bool) -> None:
        self.sample, self.items, self.shown = sample, items, sample.shown(items)
        self.labels, n = [*map(sample.frame.label, items)], len(self.shown)
        word = names.ANCHOR + "|x" * (not sample.named("[yz]", items))  # the X of ABX
        named = [p for p, label in enumerate(self.labels) if names.has_word(word, label)]
        named = named if len(named) == 1 else [*names.fitting(f"{names.ANCHOR}|stimulus|stim", self.labels)]
        self.kind = kind or (ANCHOR if len(named) == 1 < len(items) or len(items) == 2 or n > 3 else None)
        self.anchors = [0] if fixed or len(items) < 3 else named if len(named) == 1 else range(n)[:_MOST_KEYS]
        self.rivals: list[Guess] = []  # for each column of keys, the best guess of each kind

    def answer(self, column: int) -> Guess | None:
        """The reading of a column, by the first pick of each row; None if it holds no choices."""
        sample, n, label = self.sample, len(self.shown), self.sample.frame.label(column)

        @cache
        def first(cell: str) -> tuple[str, int]:
            entries = split(cell, SEPARATORS[:5] * (n > 3)) if stem(cell) not in sample.numbers else ()
            entry = "" if is_tie(cell) else entries[0] if entries else cell
            return entry, sample.numbers.get(stem(entry)) or -1

        cells, chosen = zip(*map(first, self.sample.cells[column]), strict=True)
        counts, hits = Counter(cell for cell in cells if not is_missing(cell)), self.shown == np.array(chosen)
        if len(counts) > 1 and hits.any(0).sum() > 0.9 * counts.total():
            return self._by_items(column, hits)
        keys = self._in_order([c for c in counts if n > 3 or counts[c] > 0.03 * counts.total()], label)
        fits = len(keys) == n - 1 <= _MOST_KEYS if n > 3 else 2 <= len(keys) <= 4
        if not fits or sum(counts[cell] for cell in keys) <= 0.9 * counts.total():
            return None
        guess = self._by_keys((column,), np.array(cells) == np.array(keys)[:, None], keys)
        sided = {*map(str.lower, keys)} in _SIDES or (keys == ["1", "0"] and names.has_word("left", label))
        sided = (
            sided and names.has_word(names.ACT, label) and bool(layouts.recognise([*self.labels, "answer"]))
        )
        return guess and replace(guess, literal=bool(sided and self.kind and [*guess.keys] == keys))

    def votes(self, others: list[int]) -> Iterator[Guess]:
        """Neighbouring columns of small numbers, or of true and false, one for each option; or their list."""
        sample, n, tally = self.sample, len(self.shown), cache(as_tally)
        varied = [c for c in others if len(sample.counts(c)) > 1 and not sample.is_counter(c)]
        varied = [c for c in varied if not names.says(names.ANSWER, sample.frame.label(c))]
        small = [c for c in varied if all(0 <= tally(cell) < 1000 for cell in sample.counts(c))]
        runs = [(*takewhile(small.__contains__, count(first)),) for first in small if first - 1 not in small]
        lists = [(column,) for column in varied if sample.holds_lists(column)]
        for columns in [*lists, *(run for run in runs if run[1:])][:_MOST_KEYS]:
            cells: list[Any] = [sample.cells[column] for column in columns]
            cells = cells if cells[1:] else [*zip_longest(*(split(c, ()) for c in cells[0]), fillvalue="")]
            tallies = np.array([[*map(tally, each)] for each in cells[: n + 1]])
            # A vote for one option is none for another, so their sum varies little.
            shared = tallies.sum(0).var() < 0.8 * tallies.var(1).sum() or not columns[1:]
            named = sample.named(names.TALLY, columns) == [*columns]
            if len(tallies) in (n - 1, 3 * (n == 3)) and tallies.min() >= 0 and (shared or named):
                ranked = n > 3 and bool(np.diff(np.sort(tallies, 0), axis=0).all(0).mean() > 0.9)
                places = [*map(str, range(len(tallies)))]
                guess = self._by_keys(columns, tallies.max() + 1 - tallies if ranked else tallies, places)
                if guess and not guess.ties and (columns[1:] or [*guess.keys] == places):
                    ordered = tuple(columns[int(place)] for place in guess.keys) if columns[1:] else columns
                    flags = (*guess.flags, "votes", *["ranked"] * ranked)
                    yield replace(guess, columns=ordered, keys=(), flags=flags)

    def _in_order(self, keys: list[str], label: str) -> list[str]:
        """The answers in a column, from the one that likely means the first option to the last."""
        lower = {*map(str.lower, keys)}
        if lower == {"0", "1"} and names.has_word(f"left|first|y|labels?|eval|{names.ACCURACY}", label):
            return ["1", "0"]
        labels = [*map(str.lower, self.labels)] * bool(self.sample.frame.header)
        for order in labels, [*"abcdefgh"] * ("a" in lower), [*"lmcr"] * ("r" in lower):
            if lower <= {*order}:
                return sorted(keys, key=lambda cell: order.index(cell.lower()))
        return sorted(keys, key=_natural)

    def _order(self, anchor: int) -> tuple[int, ...]:
        return tuple(sorted(range(len(self.shown)), key=lambda place: place != anchor))

    def _by_items(self, column: int, hits: np.ndarray) -> Guess | None:
        """``hits`` (n, m) marks the item that each answer names. One that is never chosen is an anchor."""
        shares = hits.sum(1) / hits.any(0).sum()
        anchored = bool(shares.min() < 0.01) and self.kind in (None, ANCHOR)
        order = self._order(int(shares.argmin()) * anchored)
        if shares.max() > 0.97 or (len(hits) > 3 and not anchored) or (len(self.items) < 3 and order[0]):
            return None  # it repeats one column, or the items are no question that tricc knows
        kind = ANCHOR if anchored else ODD_ONE_OUT if self.kind in (None, ANCHOR) else self.kind
        guess = Guess((column,), kind, order, hits[[*order[anchored:]]], literal=True)
        return self._directed(self._fitted(guess))

    def _by_keys(self, columns: tuple[int, ...], scores: np.ndarray, keys: list[str]) -> Guess | None:
        """``scores`` has a row for each key. The natural reading wins unless it is clearly beaten."""
        if not (found := [*map(self._fitted, self._trials(columns, scores, keys))]):
            return None
        ranked = sorted(found, key=lambda guess: -guess.fit)
        self.rivals += {guess.kind: guess for guess in reversed(ranked)}.values()
        close = [guess for guess in found if guess.fit >= ranked[0].fit - _CLEAR]
        guess = close[0]
        natural = guess is found[0] and all(other.kind == guess.kind for other in close)
        clear = natural or (len(close) == 1 and (len(self.shown) == 3 or [*guess.keys] == keys))
        anchors = [other for other in found if other.kind == guess.kind and other.order != guess.order]
        clear &= all(other.fit < 0.7 * guess.fit for other in anchors)
        return self._directed(replace(guess, clear=clear))

    def _trials(self, columns: tuple[int, ...], scores: np.ndarray, keys: list[str]) -> Iterator[Guess]:
        """The natural reading first. Of many options, only neighbours are tried in one another's place."""
        places = range(len(keys))
        for kind in [self.kind] if self.kind else [ODD_ONE_OUT, ANCHOR]:
            codings: list[Any] = [*(combinations(places, 2) if kind == ANCHOR else permutations(places, 3))]
            if len(self.shown) > 3:
                codings = [places, *([*places[:p], p + 1, p, *places[p + 2 :]] for p in places[:-1])]
            for anchor, coding in product(self.anchors if kind == ANCHOR else [0], codings):
                ties, times = tuple(keys[p] for p in places if p not in coding), scores[[*coding]].sum(1)
                rare = times.min() < 0.4 * times.mean() and (ties or (kind != ANCHOR and not self.kind))
                if len(ties) <= 1 and not rare:  # a rare key is likelier a tie than an option
                    chosen = tuple(keys[place] for place in coding)
                    yield Guess(columns, kind, self._order(anchor), scores[[*coding]], chosen, ties)

    def _read(self, guess: Guess) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        live = (guess.picks >= 0) & self.shown.all(0)
        return self.shown[[*guess.order]][:, live], guess.picks[live], guess.scores[:, live]

    def _fitted(self, guess: Guess) -> Guess:
        shown, picks, scores = self._read(guess)
        if len(shown) == 3:
            return replace(guess, fit=agreement(in_order(shown, picks, guess.kind), guess.kind))
        anchors, votes = np.tile(shown[0], len(scores)), (scores - scores.mean(0)).ravel() * len(scores)
        return replace(guess, fit=pair_agreement(anchors, shown[1:].ravel(), votes))

    def _directed(self, guess: Guess) -> Guess:
        """Agreement is the same for near as for far. Turn a guess whose answers run the other way."""
        shown, picks, scores = self._read(guess)
        kind = guess.kind
        rows = ranked_pairs("", shown, -1 * scores)[0] if len(shown) > 3 else in_order(shown, picks, kind)
        guess = replace(guess, sign=transitivity(rows, guess.kind))
        if guess.sign > (-1 if guess.kind == ANCHOR and guess.keys and guess.fit >= SURE else -LIKELY):
            return guess
        if guess.kind != ANCHOR:
            return replace(guess, kind=self.kind or MOST_CENTRAL)
        if len(guess.keys) != 2:
            return replace(guess, flags=("farthest",), sign=-guess.sign)
        return replace(guess, keys=guess.keys[::-1], scores=guess.scores[::-1], sign=-guess.sign)


def _natural(cell: str) -> tuple[float, int, str]:
    """Numbers rise, but +1 is the first option and -1 the second."""
    if (number := as_whole(cell)) is not None:
        return abs(number) + (number < 0) / 2, 0, cell
    word, length = cell.lower().replace("arrow", ""), len(cell) * any(map(str.isdigit, cell))
    return _NATURAL.index(word) if word in _NATURAL else len(_NATURAL), length, cell
