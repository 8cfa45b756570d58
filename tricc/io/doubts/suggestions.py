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
from tricc.io.decode.assembly import decode
from tricc.io.decode.batch import BAD_ANSWER, NO_ITEM, NO_VOTE, REASONS, Codebook
from tricc.io.decode.part import Part
from tricc.io.decode.reshape import reshape
from tricc.io.detect import layouts, names, other_columns
from tricc.io.detect.recipes import detect, find_parts
from tricc.io.detect.sample import ENOUGH, Sample, clipped
from tricc.io.doubts.search import Guess, Search
from tricc.io.formats.table import File, Table
from tricc.io.recipe import Column, JoinedLists, People, Recipe, UnclearError, flag, flags_of
from tricc.support.names import ANCHOR, ODD_ONE_OUT

_CELLS, _LEAST_ROWS, _WIDEST, _FILES = 100_000, 500, 400, 200  # of the sample
_COLUMNS, _GROUPS, _ANSWERS = 40, 3, 16  # the most that are tried as items, as sets of those, and as answers
_MAY_BE_KEY = f"{names.ODD}|{names.CENTRAL}|answer|output"
_RESHAPE = (
    'For a table that no flags describe, "Any other table" in docs/input.md shows how to reshape it with pandas, '
    "also a model's prompts and replies, and card sorts by way of a distance matrix."
)


def refusal(error: UnclearError, files: Sequence[File], flags: Recipe) -> InputError:
    """The error, with a line of flags and the first answer that they give; or else with general advice."""
    files = sorted(files, key=lambda file: not error.cause.startswith(file.name))[:_FILES]
    with warnings.catch_warnings(action="ignore"), suppress(InputError):  # about a row, or about a given flag
        parts = [part for part in find_parts(files, flags) if not part.is_empty]
        if parts[0].frame.width <= _WIDEST and (found := _suggestion(_first_rows(parts))):
            typed = " ".join(starmap(flag, flags_of(replace(flags, **found[0])).items()))
            return InputError(
                f"{error.cause} The answers support the flags below; check what they make of the first one."
                f"\nTry: {typed}\n     {found[1].first_answer}"
            )
    return InputError(f"{error} {_RESHAPE}")


class _FirstRows(Table):
    """The first rows of tables with one header. One participant's file may be too short to show anything."""

    def __init__(self, parts: Sequence[Part]) -> None:
        frame, self._places = parts[0].frame, list[tuple[Table, int]]()
        size, rows, short = (
            max(_LEAST_ROWS, _CELLS // frame.width),
            [frame.header] if frame.header else [],
            cache(lambda cell: clean(clipped([cell])[0])),
        )
        for part in (part for part in parts if part.frame.header == frame.header):
            with part.table.parsing():
                for position, row in islice(
                    part.table.body(part.frame.start, frame.width), max(size - len(rows), 0)
                ):
                    rows.append([*map(short, row[: frame.width])])
                    self._places.append((part.table, position))
        super().__init__(parts[0].table.name, rows)
        self.header, self.head = frame.header is not None, dict(enumerate(rows))

    def place(self, row: int) -> str:
        table, position = self._places[max(row - bool(self.header), 0)]
        return table.place(position)


def _first_rows(parts: Sequence[Part]) -> Part:
    frame = parts[0].frame
    return Part(_FirstRows(parts), replace(frame, start=int(frame.header is not None)), parts[0].recipe)


def _suggestion(part: Part) -> tuple[dict[str, Any], Checked] | None:
    """The flags to add or change, and the answers that the sample then gives."""
    practice = Sample(part).without_practice(range(len(part.frame.header or ())))
    part = part.stating(where=(*part.recipe.where, *filter(None, [practice])))
    for items in islice(_item_columns(Sample(part)), _GROUPS):
        sample = Sample(part, items[:3])
        for changes in _supported(sample, items) if sample.size >= ENOUGH else ():
            changes = {name: value for name, value in changes.items() if value != getattr(part.recipe, name)}
            changes |= {"where": part.recipe.where} if practice else {}
            if changes and (answers := _tried(part, changes)):
                fewer = {name: value for name, value in changes.items() if name != "answer_format"}
                plain = changes.get("answer_format") in ("0,1,2", "1,2,3") and _tried(part, fewer)
                return fewer if fewer and plain and np.array_equal(
                    plain.columns, answers.columns
                ) else changes, answers
    return None


def _tried(part: Part, changes: dict[str, Any]) -> Checked | None:
    """The sample's answers under these flags, if nearly all of them can be read."""
    flags, codebook = replace(Recipe(**flags_of(part.recipe) | changes), sheet=None, strict=False), Codebook()
    try:
        (recipe,) = detect([File(part.table.name, part.table)], flags, codebook)
        outcome = decode([reshape(part.table, recipe)], codebook)
    except InputError:
        return None
    lost = sum(outcome.answers.skipped.get(REASONS[status], 0) for status in (BAD_ANSWER, NO_ITEM, NO_VOTE))
    used = recipe.answer or recipe.votes
    return outcome.answers if used and outcome.n_kept >= max(ENOUGH, 9 * lost) else None


def _item_columns(sample: Sample) -> Iterator[tuple[int, ...]]:
    """The user's; else those of a layout, those that draw on the same items, or a list with its anchor."""
    part, header, seen = sample.part, sample.frame.header or [""] * sample.frame.width, set()
    if part.recipe.columns:
        yield part.items
        return
    match = layouts.recognise(header) or layouts.recognise([*header, "answer"])
    varied = [
        c
        for c, name in enumerate(header)
        if len(sample.counts(c)) > 4 and not (name and names.is_extra(name))
    ]
    varied = [column for column in varied if not sample.is_counter(column)][:_COLUMNS]
    groups = [match.items] if match and not match.rivals and not match.layout.is_loose else []
    groups += _sharing_items(sample, [column for column in varied if not sample.holds_lists(column)])
    for column in varied:
        lengths = [len(split(cell)) for cell in islice(sample.counts(column), 50)]
        if 2 * sum(length > 1 for length in lengths) > len(lengths):
            groups += [(anchor, column) for anchor in sample.anchors_of(column, varied)]
            groups += [(column,)] * (2 * lengths.count(3) > len(lengths))
    for items in groups:
        if items not in seen and _are_items(sample, items):
            seen.add(items)
            yield items


def _are_items(sample: Sample, items: tuple[int, ...]) -> bool:
    """Each place must show many items, which the others show too; and no further column may."""
    shown = sample.shown(items)
    shown = shown[:, shown.all(0)]
    if len(shown) < 3 or shown.shape[1] < ENOUGH or min(len({*cells}) for cells in shown.tolist()) <= 4:
        return False
    shared = all(
        np.isin(cells, np.delete(shown, place, 0)).mean() > 0.1
        for place, cells in enumerate(shown[:_COLUMNS])
    )
    others = [column for column in range(sample.frame.width) if column not in items]
    return shared and next(other_columns.further_items(sample, items, others), None) is None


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


def _supported(sample: Sample, items: tuple[int, ...]) -> Iterator[dict[str, Any]]:
    """The flags of the one reading that is well supported, if there is one."""
    part, label = sample.part, sample.frame.label
    match = layouts.recognise(
        [*map(label, items), "answer"] if part.recipe.columns else sample.frame.header or ()
    )
    named_kind = match.layout.kind if match and match.items == items and match.layout.kind != ANCHOR else None
    search = Search(
        sample, items, part.recipe.kind or named_kind, fixed=bool(part.recipe.columns and part.recipe.kind)
    )
    others = [
        c
        for c in range(sample.frame.width)
        if c not in items and not (sample.frame.header and names.is_extra(label(c)))
    ]
    guesses = _trusted(search, others)
    sound = [guess for guess in guesses if guess.is_supported and not _is_changed(search, guess, others)]
    if not sound:
        return
    best = max(sound, key=lambda guess: (np.count_nonzero(guess.picks >= 0), guess.literal, guess.fit))
    changes, answered = _as_flags(best, search), best.picks >= 0
    # Another column may hold the answers of another person, or of another part of the study.
    differ = any(np.mean((g.chosen != best.chosen)[g.picks >= 0]) > 0.02 for g in sound)
    beside = any(
        np.mean(~answered[g.picks >= 0]) > 0.5 and np.sum(g.picks >= 0) > 2
        for g in guesses
        if g.is_supported or _is_personal(label(g.columns[0]))
    )
    if differ or beside or any(isinstance(shape, People) for shape in part.recipe.shapes):
        changes.pop("answer", None)  # the columns are then read as one for each person, or not at all
        changes.pop("votes", None)
        if (differ or beside) and layouts.recognise(sample.frame.header or ()):
            return
    yield {
        name: value
        for name, value in changes.items()
        if name != "columns" or not any(isinstance(shape, JoinedLists) for shape in part.recipe.shapes)
    }


def _is_personal(label: str) -> bool:
    return not names.is_key(label) and (names.says(names.PERSONAL, label) or names.has_word(names.ACT, label))


def _trusted(search: Search, others: list[int]) -> list[Guess]:
    """The readings of the likeliest columns: what a person did comes before what may be the design's key."""
    sample, label = search.sample, search.sample.frame.label
    if sample.part.answers:
        return (
            [*filter(None, map(search.answer, sample.part.answers))]
            if len(sample.part.recipe.answer) == 1
            else []
        )
    columns = [
        c
        for c in others
        if len(sample.counts(c)) > 1 and (not names.is_key(label(c)) or names.says(names.ACCURACY, label(c)))
    ]
    tried = (
        search.answer(column)
        for column in sorted(columns, key=lambda column: not _is_personal(label(column)))
    )
    guesses = list(islice(filter(None, tried), _ANSWERS + 1))
    votes = [guess for guess in search.votes(others) if guess.is_supported]
    if len(guesses) > _ANSWERS and not _is_personal(label(guesses[0].columns[0])):
        return []
    guesses = votes + [
        guess for guess in guesses if not any(guess.columns[0] in each.columns for each in votes)
    ]
    personal = [guess for guess in guesses if _is_personal(label(guess.columns[0]))]
    if personal or any(
        _is_personal(label(c))
        and len(sample.counts(c)) in range(3, 10)
        and not names.has_word(names.REMARK, label(c))
        for c in columns
    ):
        return personal
    guesses = [g for g in guesses if g.kind == ANCHOR or not names.is_key(label(g.columns[0]))]
    keys = [guess for guess in guesses if names.says(_MAY_BE_KEY, label(guess.columns[0]))]
    for design in keys if len(search.items) >= 3 else ():
        options = [search.items[place] for place in design.order[design.kind == ANCHOR :]]
        if people := other_columns.followers(sample, design.columns[0], options, others):
            near = [g for g in guesses if g.columns[0] in people and g not in keys]
            return [replace(g, literal=g.literal or np.mean(g.chosen == design.chosen) > 0.6) for g in near]
    # The rows may be a design, with which any column that seldom varies agrees. Such a one needs a name.
    named = f"{names.ANSWER}|{names.LABEL}|{names.NEAR}|{names.FAR}|{names.ODD}|similar|majority|verdict"
    steady = [
        guess
        for guess in guesses
        if np.bincount(guess.picks + 1)[1:].max() > 0.7 * np.sum(guess.picks >= 0)
        and "votes" not in guess.flags
    ]
    return [g for g in guesses if g not in steady or names.has_word(named, label(g.columns[0]))]


def _is_changed(search: Search, guess: Guess, others: list[int]) -> bool:
    """Whether another column may be an anchor, or may say what the answer means in each row."""
    sample, label, answer = search.sample, search.sample.frame.label, guess.columns[0]
    others = [c for c in others if c not in guess.columns and not names.is_key(label(c))]
    for column in others if guess.kind != ANCHOR else ():
        shows = len(sample.counts(column)) > 3 and not (
            sample.is_counter(column) or sample.holds_lists(column)
        )
        if shows and names.has_word(names.ANCHOR, label(column)) and sample.equal(column, search.items) < 0.5:
            return True
    if not guess.keys or len(search.shown) > 3:
        return False
    if any(
        other_columns.is_second_position(sample, column, answer)
        for column in others
        if len(guess.keys) + len(guess.ties) > 2
    ):
        return True
    # Rows in which a person erred fit better the other way round too, but they are few.
    even = [
        c
        for c in others
        if names.has_word(names.SWAP, label(c)) or max(Counter(sample.cells[c]).values()) < 0.7 * sample.size
    ]
    even = sorted(
        (c for c in even if not _follows(sample, c, answer)),
        key=lambda c: not names.has_word(names.SWAP, label(c)),
    )
    rivals = [each for each in search.rivals if each.columns == guess.columns]
    return any(
        other_columns.swaps(sample, search.shown[list(each.order)], each.picks, each.kind, even, guess.fit)
        for each in rivals
    )


def _follows(sample: Sample, column: int, answer: int) -> bool:
    """Whether a column only says the answer again, perhaps in finer grades."""
    return len({*zip(sample.cells[column], sample.cells[answer], strict=True)}) == len(
        {*sample.cells[column]}
    )


def _as_flags(guess: Guess, search: Search) -> dict[str, Any]:
    sample, frame, given = search.sample, search.sample.frame, search.sample.part.recipe

    def named(columns: Iterable[int]) -> tuple[Column, ...]:
        """As they can be typed."""
        return tuple(
            c + 1 if re.search(r"[,\n]|^\d+$", str(frame.name(c))) else frame.name(c) for c in columns
        )

    items = [search.items[place] for place in guess.order] if len(search.items) >= 3 else search.items
    cells = [cell for column in items for cell in sample.counts(column)]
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
        "fractional": all(as_number(c) is not None for c in cells)
        and any(as_whole(c) is None for c in cells),
    }
