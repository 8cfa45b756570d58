"""Which item each cell stands for: lists are opened, spellings are joined, and ids are numbers or names."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate, count, pairwise, product

import numpy as np

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.cells import (
    SEPARATORS,
    as_number,
    as_whole,
    folded,
    is_guarded,
    is_missing,
    is_number,
    path_of,
    quoted,
    stem,
    untagged,
)
from tricc.io.decode.batch import EMPTY, Batch, Codebook, Status, look_up, used_codes
from tricc.io.recipe import PATHS, TAGS, UnclearError
from tricc.support import ids
from tricc.support.words import counted

LEVELS = "If the items are levels such as this, pass --fractional."


def option_lists(batch: Batch, codebook: Codebook, spaced: bool) -> tuple[list[list[str]], np.ndarray]:
    """The distinct lists in the last item column, and each row's position among them."""
    distinct, index = np.unique(batch.items[-1], return_inverse=True)
    separators = SEPARATORS if spaced else SEPARATORS[:-1]
    return [codebook.entries(codebook.texts[code], separators) for code in distinct.tolist()], index


def open_lists(batch: Batch, codebook: Codebook) -> None:
    """Make item columns: of an anchor and a list of its options, or of a list alone."""
    if (how := batch.recipe.option_list) is None or len(batch.items) >= 3 or batch.status.all():
        return
    lists, index = option_lists(batch, codebook, how.spaced)
    lengths, stimuli = np.array([*map(len, lists)])[index], batch.items[0]
    trials = lengths == how.size
    if how.anchored:
        known = np.isin(stimuli, stimuli[trials])
        trials |= (lengths > 1) & (known | how.ragged)
        # A trial's stimulus with a damaged list is a fault.
        damaged = ~trials & (batch.items[-1] != EMPTY) & known
        batch.drop(damaged & ~codebook.map(is_missing, batch.answers).all(0), Status.NO_ITEM)
    if batch.first(trials) is None:
        column = batch.parts[0].frame.label(batch.parts[0].items[-1])
        raise InputError(f"{batch.name}: the column {quoted(column)} holds no list of {how.size} items.")
    batch.drop(~trials, Status.NOT_A_TRIAL)
    limits.check_expansion(batch.name, len(index), width := int(batch.kept(lengths).max()))
    codes = np.full((width, len(lists)), EMPTY, dtype=np.int32)
    code = cache(lambda cell: codebook.code(untagged(cell)))
    for place, entries in enumerate(lists):
        if len(entries) <= width:
            codes[: len(entries), place] = [*map(code, entries)]
    batch.items = codes.take(index, axis=1)
    if how.anchored:
        anchors = codebook.map(code, stimuli, np.int32)
        batch.items = np.vstack([anchors, batch.items])
    if how.shared:
        batch.drop(~shares_items(batch, codebook), Status.NOT_A_TRIAL)


def shares_items(batch: Batch, codebook: Codebook) -> np.ndarray:
    """Mark the rows whose anchor is an option elsewhere, or one of whose options is an anchor."""
    stems: dict[str, int] = defaultdict(count().__next__)
    items = codebook.map(lambda cell: stems[stem(cell)], batch.items, np.int32)
    live = batch.kept(items)
    return np.isin(items[0], live[1:]) | np.isin(items[1:], live[0]).any(0)


def guards_in(batches: Sequence[Batch], codebook: Codebook) -> Iterator[tuple[Batch, int, slice, list[int]]]:
    """Each table that has names such as '007: its batch, its place and its rows there, and their codes."""
    marked = {code for code, text in enumerate(codebook.texts) if text[:1] == "'" and is_guarded(text)}
    for batch in batches if marked else ():
        for index, ends in enumerate(pairwise([0, *accumulate(batch.lengths)])):
            if codes := sorted(marked.intersection(used_codes(batch.items[:, slice(*ends)]))):
                yield batch, index, slice(*ends), codes


class Items:
    """The cells that stand for items, in all batches. Rows that are no trials are dropped first."""

    def __init__(self, batches: Sequence[Batch], codebook: Codebook) -> None:
        self.batches, self.codebook, self.texts = batches, codebook, codebook.texts
        self.guarded: set[int] = set()  # the names that had a guard
        self.joins: dict[str, dict[int, int]] = {}  # by rule, what each spelling became
        self.values: dict[int, int | str] = {}  # the item of each code, once ``identify`` has run
        for batch, index, rows, codes in list(guards_in(batches, codebook)):
            if batch.parts[index].recipe.guards:
                table = self._table({code: codebook.code(self.texts[code][1:]) for code in codes})
                batch.items, batch.answers = batch.items.copy(), batch.answers.copy()
                for cells in batch.items[:, rows], batch.answers[:, rows]:
                    cells[:] = look_up(table, cells)
                self.guarded.update(table[codes].tolist())
        self.used = self._used()
        if any(is_missing(self.texts[code]) for code in self.used):
            for batch in batches:
                self._drop_non_trials(batch)
            self.used = self._used()

    def _used(self) -> list[int]:
        return sorted({code for batch in self.batches for code in used_codes(batch.kept(batch.items))})

    def counts(self) -> np.ndarray:
        """How often each code stands for an item."""
        counts = np.zeros(len(self.texts), dtype=np.int64)
        for batch in self.batches:
            for codes, block in product(batch.kept(batch.items), ids.blocks(len(batch.status))):
                counts += np.bincount(codes[block], minlength=len(counts))
        counts[EMPTY] = 0
        return counts

    def find(self, codes: Sequence[int]) -> tuple[str, str, str] | None:
        """The place, the column and the text of the first item that has one of these codes."""
        for batch in self.batches if len(codes) else ():
            hits, part = np.isin(batch.items, codes), batch.parts[0]
            if (row := batch.first(hits.any(0))) is not None:
                place = int(hits[:, row].argmax())
                column = part.frame.label(part.items[min(place, len(part.items) - 1)])
                return batch.place(row), column, self.texts[batch.items[place, row]]
        return None

    def _drop_non_trials(self, batch: Batch) -> None:
        """Exports have rows for instructions and fixation crosses, with no items or only a stimulus."""
        if (frame := batch.parts[0].frame).header is None:
            batch.drop(~batch.items.any(0), Status.BLANK if frame.width == 3 else Status.NO_ITEM)
            return
        shown = batch.options if len(batch.answers) else batch.items
        alike = ((shown == shown.max(0)) | (shown == EMPTY)).all(0)  # NA, None and null together are names
        batch.drop(alike & self.codebook.map(is_missing, shown.max(0)), Status.NOT_A_TRIAL)

    def changes(self, rule: str) -> dict[int, int]:
        """The code that each spelling gets by one rule."""
        texts, groups = self.texts, defaultdict[object, list[int]](list)
        if rule == TAGS:  # a tag stands for its file, or its word
            inner = {c: self.codebook.code(untagged(texts[c])) for c in self.used if "<" in texts[c]}
            return {code: new for code, new in inner.items() if new != code}
        if rule == PATHS:  # the shortest spelling wins
            paths = self.used if any("." in texts[code] for code in self.used) else ()
            for code in sorted(paths, key=lambda code: len(texts[code])):
                groups[path_of(texts[code])[-1:]].append(code)
            several = [
                group for group in groups.values() if group[1:] and _one_file([texts[c] for c in group])
            ]
        else:  # the commonest
            words = {code: folded(texts[code]) for code in self.used if not texts[code].isdigit()}
            twice = {name for name, times in Counter(words.values()).items() if times > 1 and name[1:]}
            for code in (code for code, name in words.items() if name in twice):
                groups[words[code]] += [code] * (not (is_missing(texts[code]) or is_number(texts[code])))
            several = [group for group in groups.values() if group[1:]]
            counts = self.counts() if several else np.empty(0)
            several = [sorted(group, key=lambda c: (-counts[c], texts[c].swapcase())) for group in several]
        return {code: group[0] for group in several for code in group[1:]}

    def respelled(self, batch: Batch, changes: dict[int, int]) -> np.ndarray:
        return look_up(self._table(changes), batch.items)

    def join(self, rule: str, changes: dict[int, int]) -> None:
        if changes:
            for batch in self.batches:
                batch.items = self.respelled(batch, changes)
            self.joins[rule], self.used = changes, sorted({changes.get(code, code) for code in self.used})

    def _table(self, changes: dict[int, int]) -> np.ndarray:
        table = np.arange(len(self.texts), dtype=np.int32)
        table[list(changes)] = list(changes.values())
        return table

    def identify(self, numbered: bool, fractional: bool) -> None:
        """Give each item one code, and drop the rows that lack one."""
        texts = self.texts
        limits.check_items(self.batches[0].name, len(self.used))
        absent = {code for code in self.used if code == EMPTY or (numbered and is_missing(texts[code]))}
        values: dict[int, int | str] = {code: texts[code] for code in self.used if code not in absent}
        if numbered:
            wholes = {code: as_whole(texts[code]) for code in self.used}
            unfit = [c for c in self.used if wholes[c] is None and (c in values or texts[c].lower() == "nan")]
            self._refuse([code for code in unfit if not fractional or as_number(texts[code]) is None])
            values = self._levels(list(values)) if fractional else {c: wholes[c] or 0 for c in values}
        for batch in self.batches if absent else ():
            self._drop_incomplete(batch, sorted(absent))
        first: dict[int | str, int] = {}
        same = {code: first[item] for code, item in values.items() if first.setdefault(item, code) != code}
        self.join("value", same)
        self.values = {code: item for item, code in first.items()}

    def _levels(self, codes: list[int]) -> dict[int, int | str]:
        """Numbers as names. Equal ones, as 0.5 and .50, take the commonest spelling."""
        texts, counts, first = self.texts, self.counts(), dict[object, str]()
        codes.sort(key=lambda code: -counts[code])
        return {c: first.setdefault(as_number(texts[c]), texts[c].replace(",", ".")) for c in codes}

    def _refuse(self, codes: list[int]) -> None:
        for place, column, text in filter(None, [self.find(codes)]):
            if (number := as_number(text)) is None:
                raise InputError(
                    f"{place}: {quoted(text)} in the column {quoted(column)} is no number, as the "
                    "items of the recipe are."
                )
            if number.is_finite():
                raise UnclearError(f"{place}: the id {text} is fractional, not a whole number.", LEVELS)
            fault = "missing (NaN)" if number.is_nan() else f"infinite ({text})"
            raise InputError(f"{place}: the id is {fault}.")

    def _drop_incomplete(self, batch: Batch, absent: list[int]) -> None:
        """Under a header, a gap is a trial without an answer. In bare rows it is a fault of the file."""
        gaps = self.codebook.map({self.texts[code] for code in absent}.__contains__, batch.items)
        if len(gaps) > 3:  # a question may have fewer options than others
            batch.items = np.where(gaps, np.int32(EMPTY), batch.items)
            batch.drop(gaps[0] | ((~gaps).sum(0) < 3), Status.NO_ITEM)
            return
        if batch.parts[0].frame.header is None and (row := batch.first(gaps.any(0))) is not None:
            cells = [self.texts[code] for code in batch.items[:, row]]
            fault = f"{counted(sum(map(bool, cells)), 'column')} of items; an answer needs 3"
            if all(cells):
                fault = f"the id is missing ({cells[gaps[:, row].argmax()]})"
            raise InputError(f"{batch.place(row)}: {fault}.")
        batch.drop(gaps.any(0), Status.NO_ITEM)


def _one_file(spellings: list[str]) -> bool:
    """Whether each path is the end of the longest, in one format. Files in different folders stay apart."""
    paths = {text: path_of(text) for text in spellings}
    longest = max(paths.values(), key=len)
    formats = {text.partition("?")[0].rpartition(".")[2].lower() for text in paths if paths[text] != (text,)}
    return len(formats) == 1 and all(longest[len(longest) - len(path) :] == path for path in paths.values())
