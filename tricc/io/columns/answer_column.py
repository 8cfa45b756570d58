"""Read an answer column, which may hold the chosen item, its position or a word for its place."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from tricc.errors import InputError
from tricc.io.columns import layouts
from tricc.io.columns.coded_cells import BAD_ANSWER, KEPT, NO_ANSWER, Batch, Vocabulary, look_up
from tricc.io.columns.layouts import FROM_0, FROM_1, ITEM
from tricc.io.tables.table import as_whole, clean, is_missing, quoted
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

_MEANINGS = {ITEM: "the item", FROM_0: "a position from 0", FROM_1: "a position from 1"}
_FORMATS = "--answer-format item, from-0 or from-1, or the answers in the order of the options, as in f,j"
_ENOUGH = 30  # with this many answers, an option that is never chosen is no accident

#: For each kind and each choice among the options, the order in which the shown items make a row.
_ORDERS = {
    ODD_ONE_OUT: [[1, 2, 0], [0, 2, 1], [0, 1, 2]],
    ANCHOR: [[0, 1, 2], [0, 2, 1]],
    MOST_CENTRAL: [[0, 1, 2], [1, 0, 2], [2, 0, 1]],
}


@dataclass(frozen=True)
class _Reading:
    column: int  # among the batch's answer columns
    meaning: str
    picks: np.ndarray  # (m,) the chosen option, or -1


def apply_answers(
    batch: Batch, vocabulary: Vocabulary, items: dict[int, int | str], answer_format: str | None
) -> None:
    """Put each row's items in the order of the batch's kind, and drop the rows without a usable answer."""
    if batch.fate.all():
        return
    reader = _Reader(batch, vocabulary, items)
    readings, refusals = [], []
    for column in range(len(batch.answers)):
        try:
            readings.append(reader.read(column, answer_format))
        except InputError as refusal:
            refusals.append(refusal)
    readings = [reading for reading in readings if (batch.kept(reading.picks) >= 0).any()] or (
        [] if refusals else readings
    )
    if not readings:
        raise refusals[0]
    best, plan = readings[0], batch.plan
    if any((batch.kept(reading.picks != best.picks)).any() for reading in readings):
        names = plan.labels([plan.answers[reading.column] for reading in readings])
        raise InputError(
            f"{batch.name}: the columns {names} could each be the answer. Name one with --answer."
        )
    batch.answers = batch.answers[best.column : best.column + 1]
    batch.notes.append(f"answer in {plan.label(plan.answers[best.column])} as {best.meaning}")
    batch.drop((best.picks < 0) & reader.missing[batch.answers[0]], NO_ANSWER)
    batch.drop(best.picks < 0, BAD_ANSWER)
    if batch.kind is None:
        _check_three_way(batch, best.picks)
    orders = np.array(_ORDERS[batch.kind or ODD_ONE_OUT])
    shown = batch.items.copy()
    for pick, order in enumerate(orders):
        for target, source in enumerate(order):
            np.copyto(batch.items[target], shown[source], where=best.picks == pick)


def _check_three_way(batch: Batch, picks: np.ndarray) -> None:
    """Nothing says what was asked, so the answers must at least look like a choice among three."""
    counts = np.bincount(batch.kept(picks), minlength=3)
    if counts.sum() >= _ENOUGH and np.count_nonzero(counts) == 2:
        raise InputError(
            f"{batch.name}: item {counts.argmin() + 1} of the three is never chosen, so these may be answers "
            "about an anchor. Pass --kind anchor, with the anchor first in --columns, or --kind odd-one-out."
        )


class _Reader:
    def __init__(self, batch: Batch, vocabulary: Vocabulary, items: dict[int, int | str]) -> None:
        self.batch, self.texts, self.items = batch, vocabulary.texts, items
        self.missing = vocabulary.table(is_missing)
        self.options = batch.items[1:] if batch.kind == ANCHOR else batch.items
        # An answer may spell an item loosely, as OAK or 7.0, if that leaves no doubt.
        loose = Counter(_loose(str(item)) for item in items.values())
        self.by_text = {
            _loose(str(item)): code for code, item in items.items() if loose[_loose(str(item))] == 1
        }

    def read(self, column: int, answer_format: str | None) -> _Reading:
        """Take the one reading that explains the column, or refuse."""
        batch, answers = self.batch, self.batch.answers[column]
        used = np.flatnonzero(np.bincount(answers)).tolist()
        usual, numbers = batch.plan.usual, any(as_whole(self.texts[code]) is not None for code in used)
        formats = [answer_format] if answer_format else [ITEM] if usual == ITEM and numbers else [*_MEANINGS]
        picks = {name: self._picks(name, answers, used) for name in formats}
        live = (batch.fate == KEPT) & ~self.missing[answers]
        total = int(np.count_nonzero(live))
        explained = {name: int(np.count_nonzero(live & (found >= 0))) for name, found in picks.items()}
        best = max(picks, key=lambda name: (explained[name], name == usual))
        label = quoted(batch.plan.label(batch.plan.answers[column]))
        if answer_format is None:
            self._check_anchor(answers, used, live)
        least = 1e-9 if answer_format else 0.5 if best in (ITEM, usual) else 0.8
        if explained[best] < least * total:
            row = int((live & (picks[best] < 0)).argmax())
            shown = ", ".join(quoted(self.texts[code]) for code in self.options[:, row])
            raise InputError(
                f"{batch.place(row)}: the answer {quoted(self.texts[answers[row]])} in the column {label} is "
                f"none of the options ({shown}) nor the position of one, and {total - explained[best]:,} of "
                f"{total:,} answers are like it. Check --columns, --answer and --kind, or give {_FORMATS}."
            )
        for rival in picks:
            close = explained[rival] >= (total if explained[best] == total else 0.9 * explained[best])
            if close and best != usual and (live & (picks[rival] != picks[best])).any():
                raise InputError(
                    f"{batch.name}: the column {label} may hold {_MEANINGS[best]} or {_MEANINGS[rival]}. "
                    f"Pass --answer-format {best} or --answer-format {rival}."
                )
        meaning = _MEANINGS.get(best, best) if numbers or best not in (FROM_0, FROM_1) else "a place"
        return _Reading(column, meaning, picks[best])

    def _check_anchor(self, answers: np.ndarray, used: list[int], live: np.ndarray) -> None:
        """Left, center and right may as well be three items side by side."""
        batch = self.batch
        if batch.kind != ANCHOR:
            return
        chosen = self._as_items(answers, used)
        among = (self.options == chosen).any(0)
        anchors = int(np.count_nonzero(live & (chosen == batch.items[0]) & ~among))
        if anchors > max(2, 0.15 * live.sum()) and anchors + (live & among).sum() > 0.95 * live.sum():
            raise InputError(
                f"{batch.name}: in {anchors:,} rows the answer is the anchor itself, so this may be a choice "
                "among three. Pass --columns with --kind odd-one-out, or else --answer-format item to skip "
                "those rows."
            )

    def _as_items(self, answers: np.ndarray, used: list[int]) -> np.ndarray:
        table = np.full(len(self.texts), -1, dtype=np.int32)
        table[used] = [c if c in self.items else self.by_text.get(_loose(self.texts[c]), -1) for c in used]
        return look_up(table, answers)

    def _picks(self, name: str, answers: np.ndarray, used: list[int]) -> np.ndarray:
        if name == ITEM:
            hits = self.options == self._as_items(answers, used)
            return np.where(hits.any(0), hits.argmax(0), -1).astype(np.int8)
        places = self._places(name)
        table = np.full(len(self.texts), -1, dtype=np.int8)
        spelling = _place_key if name in _MEANINGS else _loose
        table[used] = [places.get(spelling(self.texts[code]), -1) for code in used]
        return look_up(table, answers)

    def _places(self, name: str) -> dict[str, int]:
        """The position that each answer stands for."""
        count, plan = len(self.options), self.batch.plan
        if name not in _MEANINGS:
            listed = [_loose(clean(answer)) for answer in name.split(",")]
            if len(set(listed)) != count or len(listed) != count:
                raise InputError(
                    f"--answer-format must list {count} different answers, one an option; got {name!r}."
                )
            return {answer: place for place, answer in enumerate(listed)}
        places = {str(place + (name == FROM_1)): place for place in range(count)}
        sides = {"left": 0, "right": count - 1} | (
            {"middle": 1, "center": 1, "centre": 1} if count == 3 else {}
        )
        for words in sides, dict(zip("abc", range(count), strict=False)):
            for word, place in words.items():
                places |= dict.fromkeys((word, f"arrow{word}", f"{word}arrow", f"option{word}"), place)
        places |= dict(zip(("first", "second", "third"), range(count), strict=False))
        places |= {f"option{place + 1}": place for place in range(count)}
        if plan.frame.header is not None and len(plan.items) == 3:  # an answer may name its column
            for place, column in enumerate(plan.items[-count:]):
                word = layouts.key(plan.frame.header[column])
                if word and not word.isdigit():
                    places |= dict.fromkeys((word, f"option{word}"), place)
        return places


def _loose(text: str) -> str:
    whole = as_whole(text.lstrip("0") or "0") if text.isdigit() else as_whole(text)
    return text.casefold() if whole is None else str(whole)


def _place_key(text: str) -> str:
    return layouts.key(text) if any(map(str.isalpha, text)) and as_whole(text) is None else _loose(text)
