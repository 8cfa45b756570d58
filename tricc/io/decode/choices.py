"""What the cells of an answer stand for, and the rows of three items that follow from them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.cells import (
    ORDINALS,
    SEPARATORS,
    as_whole,
    clean,
    folded,
    is_missing,
    key,
    listing,
    path_keys,
    quoted,
    split,
    stem,
    unpadded,
)
from tricc.io.checked import MAX_ANSWERS, in_order
from tricc.io.decode.batch import EMPTY, Batch, Status, repeats, used_codes
from tricc.io.decode.items import Items
from tricc.io.recipe import FORMATS, FROM_0, FROM_1, ITEM, PLACE, UnclearError
from tricc.support.names import ANCHOR, ODD_ONE_OUT

_TIES = {
    *("tie", "tied", "draw", "neither", "both", "same", "equal", "equally", "equallysimilar", "aboutthesame"),
    *("nodifference", "nopreference", "noneofthese", "noneoftheabove", "undecided", "unsure", "notsure"),
    *("canttell", "cannottell", "cantdecide", "cannotdecide", "dontknow", "idontknow"),
}
_VOTERS = 100  # the most whose choices one list may hold
_AFFIXES = (("", ""), ("arrow", ""), ("", "arrow"), ("option", ""), ("choice", ""), ("image", ""))
_WORDS = {"true": 1, "yes": 1, "on": 1, "x": 1, "checked": 1, "false": 0, "no": 0, "off": 0}
MEANINGS = {ITEM: "the item", FROM_0: "a position from 0", FROM_1: "a position from 1", PLACE: "a place"}
_CHANCE = 3  # so few unreadable answers are no sign of another coding
#: An answer may spell an item loosely, as OAK, 7.0 or a path, if that leaves no doubt.
_SPELLERS = (str, folded, lambda text: unpadded(folded(text)), lambda text: unpadded(stem(text)))


def is_tie(cell: str) -> bool:
    return cell == "=" or key(cell) in _TIES


def as_tally(cell: str) -> int:
    """The number in a cell, or -1. A gap is 0 here, but a spreadsheet's #REF! is not."""
    value = 0 if is_missing(cell) and not cell.startswith("#") else _WORDS.get(cell.lower(), as_whole(cell))
    return value if value is not None and 0 <= value <= MAX_ANSWERS else -1


@dataclass(frozen=True)
class Reading:
    """The answers of a batch in one format."""

    entries: np.ndarray  # (longest list, m) codes
    picks: np.ndarray  # (longest list, m) the option of each entry, or -1
    status: np.ndarray  # (m,)


class AnswerCells:
    """Reads the answers of one batch in any of ``formats``."""

    def __init__(self, batch: Batch, items: Items, formats: Sequence[str]) -> None:
        self.batch, self.codebook, self._items = batch, items.codebook, items
        self.formats = {name: self._places(name) for name in formats}
        self._spelled: dict[object, dict[str, int]] = {}

    def entries(self, columns: np.ndarray) -> np.ndarray:
        """Open the lists in some columns. (w, m) -> (Σ longest, m), padded with the empty cell"""
        return np.concatenate([self._entries(cells) for cells in columns])

    def _entries(self, cells: np.ndarray) -> np.ndarray:
        lists = {code: self._list(self.codebook.texts[code]) for code in used_codes(cells)}
        if not any(lists.values()):
            return cells[None]
        limits.check_expansion(self.batch.name, len(cells), longest := max(map(len, lists.values())))
        table = np.full((longest, len(lists)), EMPTY, dtype=np.int32)
        for place, (code, entries) in enumerate(lists.items()):
            table[: len(entries) or 1, place] = [*map(self.codebook.code, entries)] or [code]
        return table.take(np.searchsorted(list(lists), cells), axis=1)

    def read(self, name: str, entries: np.ndarray) -> Reading:
        options, codebook = self.batch.options, self.codebook
        if name == ITEM:
            chosen, picks = codebook.map(self.item, entries, np.int32), np.full(entries.shape, -1, np.int16)
            for place in reversed(range(len(options))):
                np.copyto(picks, place, where=chosen == options[place])
        else:
            picks = codebook.map(partial(self._place, name), entries, np.int16)
            if len(options) > 2:  # an option that this question lacks
                picks[np.take_along_axis(options, picks.clip(0), 0) == EMPTY] = -1
        missing, found = codebook.map(is_missing, entries), picks >= 0
        status = np.where(missing.all(0), np.uint8(Status.NO_ANSWER), np.uint8(Status.BAD_ANSWER))
        # An item or a key may be named "same", and is then no tie.
        np.copyto(status, Status.TIE, where=codebook.map(is_tie, entries[0]))
        np.copyto(status, Status.KEPT, where=(found | missing).all(0) & found.any(0))
        if ties := {_as_key(clean(word)) for word in (self.batch.recipe.ties or "").split(",")} - {""}:
            np.copyto(status, Status.TIE, where=codebook.map(lambda cell: _as_key(cell) in ties, entries[0]))
        return Reading(entries, picks, status)

    def item(self, text: str) -> int:
        """The code of the item that an answer names, or -1."""
        for spell in _SPELLERS:
            if spell not in self._spelled:
                spelled = {code: spell(str(item)) for code, item in self._items.values.items()}
                counts = Counter(spelled.values())
                self._spelled[spell] = {each: code for code, each in spelled.items() if counts[each] == 1}
            if (code := self._spelled[spell].get(spell(text))) is not None:
                return code
        return -1

    def _place(self, name: str, text: str) -> int:
        is_word = name in FORMATS and any(map(str.isalpha, text)) and as_whole(text) is None
        return self.formats[name].get(key(text) if is_word else _as_key(text), -1)

    def _is_entry(self, text: str) -> bool:
        return self.item(text) >= 0 or any(self._place(name, text) >= 0 for name in self.formats)

    def _list(self, cell: str) -> list[str]:
        if not cell or self.item(cell) >= 0:
            return []
        n_options = len(self.batch.options)
        entries = split(cell, SEPARATORS * (n_options > 2 and not self._is_entry(cell)), self._is_entry)
        return entries if len(entries) <= max(_VOTERS, 4 * n_options) else []

    def _places(self, name: str) -> dict[str, int]:
        """The position that each answer stands for."""
        count, part = len(self.batch.options), self.batch.parts[0]
        if name == ITEM:
            return {}
        if name not in FORMATS:
            keys = [_as_key(clean(answer)) for answer in name.split(",")]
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
        places |= {str(place + (name == FROM_1)): place for place in range(count) if name != PLACE}
        places |= dict(zip(ORDINALS, range(count), strict=False))
        places |= {f"{noun}{place + 1}": place for place in range(count) for noun in ("option", "choice")}
        if part.frame.header is not None and len(part.items) >= 3:  # an answer may name its column
            for place, column in enumerate(part.items[-count:]):
                for word in path_keys(part.frame.header[column]):
                    if word and not word.isdigit():
                        places |= dict.fromkeys((word, f"option{word}"), place)
        return places


def _as_key(text: str) -> str:
    return unpadded(folded(text))


@dataclass(frozen=True)
class Choices:
    """What was chosen in each of a batch's m rows: one of the first three fields, or none for bare rows."""

    picks: np.ndarray | None = None  # (m,) the one option chosen, of a question about three items
    ranks: np.ndarray | None = None  # (options, m) lower for those nearer to the anchor
    votes: np.ndarray | None = None  # (options, m)
    reading: Reading | None = None


def choose(batch: Batch, items: Items) -> Choices:
    """Read the answers, and drop the rows without a usable one."""
    recipe, repeated = batch.recipe, repeats(batch.items)
    batch.drop(repeated > 1, Status.REPEAT)
    if recipe.votes or recipe.form == "signed":
        choices = _by_tallies(batch, items)
    elif recipe.answer:
        choices = _by_answer(batch, items)
    else:
        ranks = np.indices(batch.options.shape, dtype=np.int16)[0] if len(batch.items) > 3 else None
        choices = Choices() if ranks is None else _by_ranks(batch, ranks)
    batch.drop(repeated > 0, Status.REPEAT)
    return choices


def unreadable(batch: Batch, reading: Reading) -> tuple[int, int]:
    """The number of answers that are none of the options, and that of all answers."""
    counts = np.bincount(batch.kept(reading.status), minlength=Status.BAD_ANSWER + 1)
    return int(counts[Status.BAD_ANSWER]), int(counts[Status.BAD_ANSWER] + counts[Status.KEPT])


def first_unreadable(batch: Batch, reading: Reading, column: int, texts: list[str]) -> str:
    row, (bad, total) = batch.first(reading.status == Status.BAD_ANSWER) or 0, unreadable(batch, reading)
    shown = listing(texts[code] for code in batch.options[:, row] if code != EMPTY)
    return (
        f"{batch.place(row)}: the answer {quoted(texts[batch.answers[column, row]])} in the column "
        f"{quoted(batch.label(column))} is none of the options ({shown}) nor the position of one, and "
        f"{bad:,} of {total:,} answers are like it."
    )


def option_ranks(batch: Batch, picks: np.ndarray) -> np.ndarray:
    """Each option's first place among the picks, or else their number. (longest, m) -> (options, m)"""
    ranks = np.full(batch.options.shape, len(picks), dtype=np.int16)
    for rank in reversed(range(len(picks))):
        rows = np.flatnonzero(picks[rank] >= 0)
        ranks[picks[rank, rows], rows] = rank
    return ranks


def _by_answer(batch: Batch, items: Items) -> Choices:
    recipe, part, name = batch.recipe, batch.parts[0], batch.recipe.answer_format or ITEM
    cells = AnswerCells(batch, items, [name])
    reading = cells.read(name, cells.entries(batch.answers))
    bad, total = unreadable(batch, reading)
    if bad > max(recipe.unreadable * total, _CHANCE) or bad == total > 0:
        cause = first_unreadable(batch, reading, 0, items.texts)
        raise InputError(f"{cause} The recipe reads it as {MEANINGS.get(name, name)}.")
    batch.notes.append(f"answer in {part.frame.labels(part.answers)} as {MEANINGS.get(name, name)}")
    np.copyto(batch.status, reading.status, where=batch.status == Status.KEPT)
    picks = reading.picks
    if recipe.form == "counts":
        batch.notes.append("each entry a vote")
        return Choices(votes=np.stack([(picks == option).sum(0) for option in range(len(batch.options))]))
    if len(picks) == 1 and len(batch.items) == 3 and recipe.form != "pair":
        return Choices(picks[0], reading=reading)
    ranks = option_ranks(batch, picks)
    picked = ranks < len(picks)
    if recipe.kind != ANCHOR or len(picks) == 1:
        return _by_marks(batch, picked)
    ordered = recipe.ranked | ((recipe.form == "ranking") & (picked | (batch.options == EMPTY)).all(0))
    used, unused = (batch.first(rows) is not None for rows in (ordered, ~ordered))
    batch.notes += ["ranked, the nearest first" + " in lists of all options" * unused] * used
    batch.notes += [f"the order of {'fewer' if used else 'the'} picks not used (see --ranked)"] * unused
    return replace(_by_ranks(batch, np.where(ordered, ranks, ~picked)), reading=reading)


def tally_cells(batch: Batch, items: Items) -> np.ndarray:
    """The cell of each option's votes or rank. One column holds a list of them. -> (options, m)"""
    cells = batch.answers if len(batch.answers) > 1 else AnswerCells(batch, items, ()).entries(batch.answers)
    if len(cells) != len(batch.options):
        raise InputError(
            f"{batch.name}: there are {len(batch.options)} options, but {quoted(batch.label(0))} gives "
            f"{len(cells)} in a row. --votes takes a column for each option, or one column of lists."
        )
    return cells


def _by_tallies(batch: Batch, items: Items) -> Choices:
    recipe, part, codebook = batch.recipe, batch.parts[0], items.codebook
    ranked, signed = recipe.ranked and recipe.form != "signed", recipe.form == "signed"
    cells = batch.answers[:1] if signed else tally_cells(batch, items)
    tallies = codebook.map(lambda cell: as_tally(cell.removeprefix("-" * signed)), cells, np.int64)
    marks = recipe.form in ("picks", "pair") and not ranked
    wrong = (tallies < 0) | (marks & (tallies > 1))
    if (row := batch.first(wrong.any(0))) is not None:
        place = int(wrong[:, row].argmax())
        allowed = "0 nor 1, as in the recipe" if tallies[place, row] > 1 else "a whole number from 0"
        raise InputError(
            f"{batch.place(row)}: {quoted(items.texts[cells[place, row]])} in the column "
            f"{quoted(batch.label(place))} is neither {allowed}, nor true or false."
        )
    batch.notes.append(f"{'ranks' if ranked else 'votes'} in {part.frame.labels(part.answers)}")
    given = ~codebook.map(is_missing, cells)
    if ranked:  # an option without a rank comes last
        if recipe.kind != ANCHOR:
            raise InputError(f"{batch.name}: ranks are read as nearness to an anchor; pass --kind anchor.")
        given &= tallies != recipe.unranked
        batch.drop(~given.any(0), Status.NO_ANSWER)
        return _by_ranks(batch, np.where(given, tallies, tallies.max(initial=0) + 1))
    batch.drop(given[0] & (tallies[0] == 0) & signed, Status.TIE)
    batch.drop(~tallies.any(0), Status.NO_ANSWER)
    if signed:
        second = codebook.map(lambda cell: cell.startswith("-"), cells[0])
        return Choices(votes=tallies * np.stack([~second, second]))
    given |= codebook.map(recipe.zeros.__contains__, cells) | (batch.options == EMPTY)
    batch.drop(~given.all(0), Status.NO_VOTE)
    batch.drop(((tallies > 0) & (batch.options == EMPTY)).any(0), Status.BAD_ANSWER)
    return _by_marks(batch, tallies > 0) if marks else Choices(votes=tallies)


def _by_marks(batch: Batch, picked: np.ndarray) -> Choices:
    """``picked`` (options, m) marks the chosen options."""
    if batch.recipe.kind == ANCHOR:
        return _by_ranks(batch, (~picked).astype(np.int16))
    if batch.recipe.form == "pair":
        batch.notes.append("each answer is the closest pair")
        picked = ~picked
    batch.drop(picked.sum(0) != 1, Status.BAD_ANSWER)
    return Choices(picked.argmax(0))


def _by_ranks(batch: Batch, ranks: np.ndarray) -> Choices:
    ranks = np.where(batch.options == EMPTY, ranks.min(0), ranks)
    batch.drop(ranks.min(0) == ranks.max(0), Status.TIE)
    return Choices(ranks.argmin(0)) if len(ranks) == 2 else Choices(ranks=ranks)


@dataclass(frozen=True)
class Expanded:
    """The r rows that a batch's kept questions give."""

    items: np.ndarray  # (3, r)
    origins: np.ndarray | None = None  # (r,) positions among the kept rows; None if there is one row for each
    votes: np.ndarray | None = None  # (r,)
    questions: np.ndarray | None = None  # (r,) from 0; None if each row is independent of the others


def expand(batch: Batch, choices: Choices) -> Expanded:
    """A choice gives one row; votes, grids and rankings give several. The nearer option comes first."""
    rows = _as_chosen(batch, choices)
    return replace(rows, items=rows.items[[0, 2, 1]]) if batch.recipe.farthest else rows


def _as_chosen(batch: Batch, choices: Choices) -> Expanded:
    items, kind = batch.kept(batch.items), batch.recipe.kind or ODD_ONE_OUT
    if choices.ranks is not None:
        rows, questions = ranked_pairs(batch.name, items, batch.kept(choices.ranks))
        return Expanded(rows, questions, questions=questions)
    if choices.votes is None:
        return Expanded(items if choices.picks is None else in_order(items, batch.kept(choices.picks), kind))
    tallies = batch.kept(choices.votes)  # each option with votes is a question of its own, with that weight
    origins, picks = np.nonzero(tallies.T)
    votes = tallies[picks, origins]
    if len(items) == 3:
        return Expanded(in_order(items[:, origins], picks, kind), origins, votes)
    limits.check_expansion(batch.name, len(origins) * (len(items) - 2))
    rows, questions = ranked_pairs(batch.name, items[:, origins], picks != np.arange(len(tallies))[:, None])
    return Expanded(rows, origins[questions], votes[questions], questions)


def ranked_pairs(name: str, items: np.ndarray, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row (anchor, u, v) wherever u ranks before v, and its question. (1 + n, m), (n, m) -> (3, r), (r,)"""
    absent = items[1:] == EMPTY
    order = np.lexsort((ranks, absent), axis=0)
    options, ranks = (np.take_along_axis(values, order, 0).T for values in (items[1:], ranks))
    n, present = options.shape[1], (options != EMPTY).sum(1, keepdims=True)
    # In sorted order, an option comes before all those from the start of the next rank on.
    rises = np.where(ranks[:, 1:] != ranks[:, :-1], np.arange(1, n), n)
    starts = np.minimum.accumulate(rises[:, ::-1], axis=1)[:, ::-1]
    counts = np.maximum(present - starts, 0).ravel()
    limits.check_expansion(name, int(counts.sum()))
    cell = np.repeat(np.arange(len(counts)), counts)
    questions, near = np.divmod(cell, n - 1)
    far = np.arange(len(cell)) + (starts.ravel() - (np.cumsum(counts) - counts))[cell]
    return np.stack([items[0, questions], options[questions, near], options[questions, far]]), questions
