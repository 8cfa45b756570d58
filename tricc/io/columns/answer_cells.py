"""What the cells of an answer column stand for: items, positions or words for a place, alone or as lists."""

import unicodedata
from collections import Counter

import numpy as np

from tricc.io import limits
from tricc.io.columns import names
from tricc.io.columns.coded_cells import EMPTY, Batch, Vocabulary, look_up, used_codes
from tricc.io.columns.layouts import FROM_0, FROM_1, ITEM
from tricc.io.options import UnclearError
from tricc.io.questions.cell_text import bare, joined, listed
from tricc.io.tables.table import as_whole, clean, is_missing

DETECTED = (ITEM, FROM_0, FROM_1)
_TIES = {
    *("tie", "tied", "draw", "neither", "both", "same", "equal", "equally", "equallysimilar", "aboutthesame"),
    *("nodifference", "nopreference", "noneofthese", "noneoftheabove", "undecided", "unsure", "notsure"),
    *("canttell", "cannottell", "cantdecide", "cannotdecide", "dontknow", "idontknow"),
}
_VOTERS = 100  # the most whose choices one list may hold
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")


def is_tie(cell: str) -> bool:
    return cell == "=" or names.key(cell) in _TIES


class AnswerCells:
    """Reads the answers of one batch. ``items`` is the item of each code that is one."""

    def __init__(self, batch: Batch, vocabulary: Vocabulary, items: dict[int, int | str]) -> None:
        self.batch, self.vocabulary = batch, vocabulary
        # An answer may spell an item loosely, as OAK, 7.0 or a path, if that leaves no doubt.
        self._exact = {vocabulary.texts[code]: code for code in items}
        self._by_text = [
            _unique({code: spell(str(item)) for code, item in items.items()}) for spell in _SPELLERS
        ]
        given = batch.plan.answer_format
        self.formats = {name: self._places(name) for name in ([given] if given else DETECTED)}

    def entries(self, cells: np.ndarray) -> np.ndarray:
        """Open the lists in one column. (m,) -> (longest, m), padded with the empty cell"""
        lists = {
            code: found
            for code in used_codes(cells)
            if (found := self._list(self.vocabulary.texts[code])) is not None
        }
        if not lists:
            return cells[None]
        longest = max(1, *map(len, lists.values()))
        limits.check_expansion(self.batch.name, len(cells), longest)
        distinct, index = np.unique(cells, return_inverse=True)
        table = np.full((longest, len(distinct)), EMPTY, dtype=np.int32)
        for place, code in enumerate(distinct.tolist()):
            codes = [*map(self.vocabulary.code, lists[code])] if code in lists else [code]
            table[: len(codes), place] = codes
        return table.take(index, axis=1)

    def picks(self, name: str, entries: np.ndarray) -> np.ndarray:
        """The option that each entry stands for in the format ``name``, or -1."""
        options, texts = self.batch.options, self.vocabulary.texts
        if name == ITEM:
            chosen, picks = self.as_items(entries), np.full(entries.shape, -1, dtype=np.int16)
            for place in reversed(range(len(options))):
                np.copyto(picks, place, where=chosen == options[place])
            return picks
        table, used = np.full(len(texts), -1, dtype=np.int16), used_codes(entries)
        table[used] = [self._place(name, texts[code]) for code in used]
        picks = look_up(table, entries)
        if len(options) > 2:  # an option that this question lacks
            picks[np.take_along_axis(options, picks.clip(0), 0) == EMPTY] = -1
        return picks

    def as_items(self, entries: np.ndarray) -> np.ndarray:
        texts, used = self.vocabulary.texts, used_codes(entries)
        table = np.full(len(texts), -1, dtype=np.int32)
        table[used] = [self._item(texts[code]) for code in used]
        return look_up(table, entries)

    def missing(self, entries: np.ndarray) -> np.ndarray:
        return self.vocabulary.marked(entries, is_missing)

    def ties(self, entries: np.ndarray, picks: np.ndarray) -> np.ndarray:
        """Mark the rows whose answer is a tie. An item or a key may be named "same" all the same."""
        given = {_loose(clean(word)) for word in (self.batch.plan.ties or "").split(",")} - {""}
        declared = self.vocabulary.marked(entries[0], lambda cell: _loose(cell) in given)
        return declared | (self.vocabulary.marked(entries[0], is_tie) & (picks[0] < 0))

    def _item(self, text: str) -> int:
        if text in self._exact:
            return self._exact[text]
        found = (codes.get(spell(text)) for codes, spell in zip(self._by_text, _SPELLERS, strict=True))
        return next((code for code in found if code is not None), -1)

    def _place(self, name: str, text: str) -> int:
        return self.formats[name].get((_place_key if name in DETECTED else _loose)(text), -1)

    def _is_entry(self, text: str) -> bool:
        return self._item(text) >= 0 or any(self._place(name, text) >= 0 for name in self.formats)

    def _list(self, cell: str) -> list[str] | None:
        if self._item(cell) >= 0 or not cell:
            return None
        entries = listed(cell)
        if entries is None and len(self.batch.options) > 2 and not self._is_entry(cell):
            entries = joined(cell, self._is_entry)
        return (
            entries if entries is None or len(entries) <= max(_VOTERS, 4 * len(self.batch.options)) else None
        )

    def _places(self, name: str) -> dict[str, int]:
        """The position that each answer stands for."""
        count, plan = len(self.batch.options), self.batch.plan
        if name == ITEM:
            return {}
        if name not in DETECTED:
            keys = [_loose(clean(answer)) for answer in name.split(",")]
            if len(set(keys)) != count or len(keys) != count:
                raise UnclearError(
                    f"--answer-format must list {count} different answers, one an option; got {name!r}.",
                    "For an anchor and two options, pass --kind anchor." * (len(keys) == 2),
                )
            return {answer: place for place, answer in enumerate(keys)}
        sides = {"left": 0, "right": count - 1} if count <= 3 else {}
        sides |= {"middle": 1, "center": 1, "centre": 1} if count == 3 else {}
        words = sides | {chr(ord("a") + place): place for place in range(min(count, 26))}
        places = {f"{a}{word}{b}": place for word, place in words.items() for a, b in _AFFIXES}
        places |= {str(place + (name == FROM_1)): place for place in range(count)}
        places |= dict(zip(_ORDINALS, range(count), strict=False))
        places |= {f"{noun}{place + 1}": place for place in range(count) for noun in ("option", "choice")}
        if plan.frame.header is not None and len(plan.items) >= 3:  # an answer may name its column
            for place, column in enumerate(plan.items[-count:]):
                for word in names.spellings(plan.frame.header[column]):
                    if word and not word.isdigit():
                        places |= dict.fromkeys((word, f"option{word}"), place)
        return places


def _unique(spelled: dict[int, str]) -> dict[str, int]:
    counts = Counter(spelled.values())
    return {text: code for code, text in spelled.items() if counts[text] == 1}


def _loose(text: str) -> str:
    whole = as_whole(text.lstrip("0") or "0") if text.isdigit() else as_whole(text)
    return text.casefold() if whole is None else str(whole)


def _place_key(text: str) -> str:
    return names.key(text) if any(map(str.isalpha, text)) and as_whole(text) is None else _loose(text)


_SPELLERS = (_loose, lambda text: _loose(unicodedata.normalize("NFKC", bare(text)).removesuffix(".")))
_AFFIXES = (("", ""), ("arrow", ""), ("", "arrow"), ("option", ""), ("choice", ""), ("image", ""))
