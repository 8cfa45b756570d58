"""Add to a refusal the flags that read the file, but only where the answers support them well.

That is: the items come from cells, one column holds the answers, they fit one coding clearly, and no other
column holds someone's answers or changes what they mean. All work is on a bounded sample of the first rows.
"""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice, starmap
from typing import Any

import numpy as np

from tricc.errors import InputError
from tricc.io.cells import as_number, as_whole, clean, split
from tricc.io.checked import Checked
from tricc.io.coherence import LIKELY
from tricc.io.decode import decode
from tricc.io.decode.batch import REASONS, Codebook, Status
from tricc.io.decode.part import Part
from tricc.io.decode.reshape import reshape
from tricc.io.detect import detect, find_parts, layouts, names
from tricc.io.detect.sample import (
    ENOUGH,
    Sample,
    clipped,
    followers,
    further_items,
    is_second_position,
    swaps,
)
from tricc.io.doubts.search import Guess, Search
from tricc.io.formats.table import File, Table
from tricc.io.recipe import Columns, JoinedLists, Recipe, UnclearError, flag, flags_of
from tricc.support.names import ANCHOR, ODD_ONE_OUT

_CELLS, _LEAST_ROWS, _WIDEST, _FILES = 100_000, 500, 400, 200  # of the sample
_COLUMNS, _GROUPS, _ANSWERS = 40, 3, 16  # the most that are tried as items, as sets of those, and as answers
_UNTYPABLE = re.compile(r"[,\0-\x1f]|^\d+$")
_MAY_BE_KEY = f"{names.ODD}|{names.CENTRAL}|answer|output"
_RESHAPE = (
    'For a table that no flags describe, "Any other table" in docs/input.md shows how to reshape it with '
    "pandas, also a model's prompts and replies, and card sorts by way of a distance matrix."
)


def refusal(error: UnclearError, files: Sequence[File], flags: Recipe) -> InputError:
    """The error, with a line of flags and the first answer that they give; or else with general advice."""
    files = sorted(files, key=lambda file: not error.cause.startswith(file.name))[:_FILES]
    with warnings.catch_warnings(action="ignore"), suppress(InputError):  # about a row, or a given flag
        parts = [part for part in find_parts(files, flags) if not part.is_empty]
        for changes, answers in _suggestions(_first_rows(parts)) if parts[0].frame.width <= _WIDEST else ():
            typed = " ".join(starmap(flag, flags_of(replace(flags, **changes)).items()))
            advice = "The answers support the flags below; check what they make of the first one."
            return InputError(f"{error.cause} {advice}\nTry: {typed}\n     {answers.first_answer}")
    return InputError(f"{error} {_RESHAPE}")


class _FirstRows(Table):
    """The first rows of tables with one header. One participant's file may be too short to show anything."""

    def __init__(self, parts: Sequence[Part]) -> None:
        frame, short = parts[0].frame, cache(lambda cell: clean(clipped([cell])[0]))
        rows, size = [frame.header] if frame.header else [], max(_LEAST_ROWS, _CELLS // frame.width)
        self._places = [(parts[0].table, 0)] * len(rows)
        for part in (part for part in parts if part.frame.header == frame.header):
            with part.table.parsing():
                for position, row in islice(part.table.body(part.frame.start, frame.width), size - len(rows)):
                    rows.append([*map(short, row[: frame.width])])
                    self._places.append((part.table, position))
        super().__init__(parts[0].table.name, rows)
        self.header = frame.header is not None
        self.raw_head, self.head = dict(enumerate(rows)), dict(enumerate(rows))  # all of them are the sample

    def place(self, row: int) -> str:
        return self._places[row][0].place(self._places[row][1])


def _first_rows(parts: Sequence[Part]) -> Part:
    frame = parts[0].frame
    return Part(_FirstRows(parts), replace(frame, start=int(frame.header is not None)), parts[0].recipe)


def _suggestions(part: Part) -> Iterator[tuple[dict[str, Any], Checked]]:
    """The flags to add or change, and the answers that the sample then gives."""
    given, practice = part.recipe, Sample(part).without_practice(range(len(part.frame.header or ())))
    part = part.stating(where=(*given.where, *filter(None, [practice])))
    implied = ["columns"] * (JoinedLists in map(type, given.shapes))  # a flag would keep the lists apart
    for items in islice(_item_columns(Sample(part)), _GROUPS):
        found = _supported(Sample(part, items[:3]), items)
        changes = {n: value for n, value in found.items() if value != getattr(given, n) and n not in implied}
        if changes and (answers := _tried(part, changes)):
            fewer = {name: value for name, value in changes.items() if name != "answer_format"}
            plain = changes.get("answer_format") in ("0,1,2", "1,2,3") and _tried(part, fewer)
            yield fewer if plain and np.array_equal(plain.columns, answers.columns) else changes, answers


def _tried(part: Part, changes: dict[str, Any]) -> Checked | None:
    """The sample's answers under these flags, if nearly all of them can be read."""
    flags, codebook = replace(Recipe(**flags_of(part.recipe) | changes), sheet=None, strict=False), Codebook()
    try:
        (recipe,) = detect([File(part.table.name, part.table)], flags, codebook)
        outcome = decode([reshape(part.table, recipe)], codebook)
    except InputError:
        return None
    lost = sum(
        outcome.answers.skipped.get(REASONS[status], 0)
        for status in (Status.BAD_ANSWER, Status.NO_ITEM, Status.NO_VOTE)
    )
    used = recipe.answer or recipe.votes
    return outcome.answers if used and outcome.n_kept >= max(ENOUGH, 9 * lost) else None


def _item_columns(sample: Sample) -> Iterator[tuple[int, ...]]:
    """The user's; else those of a layout, those that draw on the same items, or a list with its anchor."""
    if sample.part.recipe.columns:
        return iter([sample.part.items])
    header = sample.frame.header or [""] * sample.frame.width
    match = layouts.recognise(header) or layouts.recognise([*header, "answer"])
    varied = [c for c, name in enumerate(header) if not (name and names.is_extra(name))]
    varied = [c for c in varied if len(sample.counts(c)) > 4 and not sample.is_counter(c)][:_COLUMNS]
    groups = [match.items] if match and not match.rivals and not match.layout.is_loose else []
    groups += _sharing_items(sample, [column for column in varied if not sample.holds_lists(column)])
    for column in varied:
        lengths = [len(split(cell)) for cell in islice(sample.counts(column), 50)]
        if 2 * sum(length > 1 for length in lengths) > len(lengths):
            groups += [(anchor, column) for anchor in sample.anchors_of(column, varied)]
            groups += [(column,)] * (2 * lengths.count(3) > len(lengths))
    return (items for items in dict.fromkeys(groups) if _are_items(sample, items))


def _are_items(sample: Sample, items: tuple[int, ...]) -> bool:
    """Each place must show many items, which the others show too; and no further column may."""
    shown = sample.shown(items)
    shown = shown[:, shown.all(0)]
    if len(shown) < 3 or shown.shape[1] < ENOUGH or min(len({*cells}) for cells in shown.tolist()) <= 4:
        return False
    shared = all(np.isin(shown[p], np.delete(shown, p, 0)).mean() > 0.1 for p in range(len(shown))[:_COLUMNS])
    others = [column for column in range(sample.frame.width) if column not in items]
    return shared and next(further_items(sample, items, others), None) is None


def _sharing_items(sample: Sample, columns: list[int]) -> list[tuple[int, ...]]:
    near = {c: [o for o in columns if o != c and sample.overlap(c, [o]) >= 0.1] for c in columns}
    columns = [c for c in columns if len(near[c]) >= 2 and sample.equal(c, near[c]) < 0.8]  # else a choice

    @cache
    def fit_together(a: int, b: int) -> bool:
        sizes = sorted(len(sample.counts(column)) for column in (a, b))
        chance = sample.overlap(a, [b]) / len(sample.counts(b))
        apart = sample.equal(a, [b]) <= (0.4 * chance + 1 / sample.size if sample.is_numeric(a) else 0.15)
        return a in near[b] and b in near[a] and apart and sizes[1] <= 2 * sizes[0]

    groups = set()
    for seed in columns:
        group = [seed]
        for column in columns:
            if column != seed and all(fit_together(column, member) for member in group):
                group.append(column)
        groups.add(tuple(sorted(group)))
    return sorted((group for group in groups if len(group) >= 3), key=lambda group: (-len(group), group))


def _supported(sample: Sample, items: tuple[int, ...]) -> dict[str, Any]:
    """The flags of the one reading that is well supported, if there is one."""
    given, frame = sample.part.recipe, sample.frame
    if sample.size < ENOUGH:
        return {}
    match = layouts.recognise(frame.header or ())
    kind = match.layout.kind if match and match.items == items and match.layout.kind != ANCHOR else None
    search = Search(sample, items, given.kind or kind, fixed=bool(given.columns and given.kind))
    others = [c for c in range(frame.width) if c not in items and not names.is_extra(frame.label(c))]
    others += sample.named(names.RARE_PEOPLE, sorted({*range(frame.width)} - {*items, *others}))
    guesses = [guess for guess in _trusted(search, others) if not _is_changed(search, guess, others)]
    if not (sound := [guess for guess in guesses if guess.is_supported]):
        return {}
    best = max(sound, key=lambda guess: (np.sum(guess.picks >= 0), guess.literal, guess.fit))
    changes = _as_flags(best, search)
    for guess in guesses:  # another column may hold another person's answers, or another part of the study
        own, others_choice = guess.chosen[guess.picks >= 0], best.chosen[guess.picks >= 0]
        agreeing, apart = np.mean(own == others_choice), np.mean(others_choice < 0) > 0.5
        answers = guess.literal or guess.fit >= LIKELY or agreeing > 0.7 or (apart and len(own) > 2)
        if answers and agreeing < 0.98:  # the columns are then read as one for each person, or not at all
            return {} if match else {n: value for n, value in changes.items() if n not in ("answer", "votes")}
    return changes


def _trusted(search: Search, others: list[int]) -> list[Guess]:
    """The readings of the likeliest columns: what a person did comes before what may be the design's key."""
    sample, label = search.sample, search.sample.frame.label
    if given := sample.part.answers:
        return [*filter(None, [search.answer(*given)])] if sample.part.recipe.answer and not given[1:] else []
    keys = {column for column in others if names.is_key(label(column))}
    columns = [c for c in others if len(sample.counts(c)) > 1 and c not in keys]
    personal = [c for c in columns if names.says(names.PERSONAL, label(c)) or sample.named(names.ACT, [c])]
    columns += [
        c for c in sorted(keys) if names.says(names.ACCURACY, label(c)) and search.kind != ODD_ONE_OUT
    ]
    votes = [guess for guess in search.votes(others) if guess.is_supported]
    columns = [c for c in dict.fromkeys(personal + columns) if not any(c in each.columns for each in votes)]
    guesses = [*islice(filter(None, map(search.answer, columns)), _ANSWERS + 1), *votes]
    coded = [c for c in personal if 2 < len(sample.counts(c)) < 10 and not sample.named(names.RATING, [c])]
    if (own := [guess for guess in guesses if guess.columns[0] in personal]) or coded or guesses[_ANSWERS:]:
        return own
    designs = [guess for guess in guesses if names.says(_MAY_BE_KEY, label(guess.columns[0]))]
    for design in designs if len(search.items) >= 3 else ():
        options = [search.items[place] for place in design.order[design.kind == ANCHOR :]]
        if people := followers(sample, design.columns[0], options, others):
            near = [guess for guess in guesses if guess.columns[0] in people and guess not in designs]
            return [replace(g, literal=g.literal or np.mean(g.chosen == design.chosen) > 0.6) for g in near]
    # The rows may be a design, with which any column that seldom varies agrees. Such a one needs a name.
    named = sample.named("|".join([names.ANSWER, names.LABEL, names.NEAR, names.FAR, names.ODD]), others)
    steady = (g for g in guesses if g.scores.sum(1).max() > 0.7 * g.scores.sum() and g not in votes)
    unnamed = [guess for guess in steady if guess.columns[0] not in named]
    return [guess for guess in guesses if guess not in unnamed]


def _is_changed(search: Search, guess: Guess, others: list[int]) -> bool:
    """Whether another column may be an anchor, or may say what the answer means in each row."""
    sample, answer, cells = search.sample, guess.columns[0], search.sample.cells
    others = [c for c in others if c not in guess.columns and not names.is_key(sample.frame.label(c))]
    for column in sample.named(names.ANCHOR, others) if guess.kind != ANCHOR else ():
        shows = len(sample.counts(column)) > 3 and sample.equal(column, search.items) < 0.5
        if shows and not (sample.is_counter(column) or sample.holds_lists(column)):
            return True
    if not guess.keys or len(search.shown) > 3:
        return False
    if len(guess.keys + guess.ties) > 2 and any(is_second_position(sample, c, answer) for c in others):
        return True
    # Rows in which a person erred fit better the other way round too, but they are few.
    even = [column for column in others if max(Counter(cells[column]).values()) < 0.7 * sample.size]
    even = list(dict.fromkeys(sample.named(names.SWAP, others) + even))
    # A column may only say the answer again, perhaps in finer grades.
    even = [c for c in even if len({*zip(cells[c], cells[answer], strict=True)}) > len({*cells[c]})]
    rivals = (each for each in search.rivals if each.columns == guess.columns)
    return any(swaps(sample, search.shown[[*g.order]], g.picks, g.kind, even, guess.fit) for g in rivals)


def _as_flags(guess: Guess, search: Search) -> dict[str, Any]:
    sample, frame, given = search.sample, search.sample.frame, search.sample.part.recipe

    def named(columns: Iterable[int]) -> Columns:
        """As they can be typed."""
        return tuple(c + 1 if _UNTYPABLE.search(str(frame.name(c))) else frame.name(c) for c in columns)

    items = [search.items[place] for place in guess.order] if len(search.items) >= 3 else search.items
    numbers = [as_number(cell) for column in items for cell in sample.counts(column)]
    rest = sorted({*range(frame.width)} - {*items, *guess.columns})
    worker = frame.header is None and len(rest) == 1 and 1 < len(sample.counts(rest[0])) < sample.size / 4
    return {
        "kind": given.kind if guess.kind == ODD_ONE_OUT and not frame.header else guess.kind,
        "columns": given.columns if given.columns and tuple(items) == search.items else named(items),
        "votes" if "votes" in guess.flags else "answer": given.answer or named(guess.columns),
        "answer_format": ",".join(guess.keys) or None,
        "ties": ",".join(guess.ties) or given.ties,
        "ranked": given.ranked or "ranked" in guess.flags,
        "farthest": given.farthest or "farthest" in guess.flags,
        "worker": given.worker or (rest[0] + 1 if worker else None),
        "fractional": None not in numbers and any(as_whole(str(number)) is None for number in numbers),
        "where": given.where,
    }
