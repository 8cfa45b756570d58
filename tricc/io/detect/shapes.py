"""Find the shape of a table that has not one row for each question."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, pairwise, product
from typing import Any, cast

from tricc.errors import InputError
from tricc.io.cells import SEPARATORS, is_missing, key, parsed, split
from tricc.io.coherence import SURE
from tricc.io.decode.part import Part
from tricc.io.decode.reshape import NUMBERS, list_opener, numbered_stems, person_stem, reshape, shaped
from tricc.io.detect import layouts, names
from tricc.io.detect.layouts import tools_of
from tricc.io.detect.responses import find_responses
from tricc.io.detect.sample import LONGEST_CELL, Sample
from tricc.io.detect.surveys import find_survey
from tricc.io.detect.tables import inner_rules
from tricc.io.recipe import JoinedLists, Lists, Numbered, Objects, People
from tricc.support.names import ANCHOR

_OBJECT = re.compile(r"""\[?\s*\{\s*["']""")
_ROWS = 30  # whose lists are looked at
_LONG = 8  # so many words in every column, and equally many, are no names


def find_shapes(part: Part, may_be_survey: bool) -> Part:
    """The table with a row for each question, and its recipe with what the shape says."""
    recipe = part.recipe
    if part.table.header is False or (recipe.sheet and recipe.vectors):
        return part.stating(**find_responses(part)) if recipe.vectors else part
    given = recipe.columns or recipe.answer or recipe.votes or layouts.recognise(part.frame.header or ())
    if not given and may_be_survey and (survey := find_survey(part)):
        return reshape(part.table, survey)
    for find in (_objects, _numbered, _people, _lists, _joined_lists) if part.frame.header else ():
        if not part.is_empty and (shape := find(part)) is not None:
            part = shaped(part.stating(shapes=(*part.recipe.shapes, shape)), shape)
            part = part.stating(answer=("answer",)) if isinstance(shape, People) else part
    return part


def find_marks(part: Part) -> Part:
    """Add the marks by which its tool says that a row is no answer."""
    header = part.frame.header or []
    marks = [
        replace(mark, column=part.frame.name(column))
        for tool in tools_of(header)
        for mark in tool.marks
        if (column := names.find(header, [str(mark.column)])) is not None
    ]
    return part.stating(marks=tuple(marks))


def _needed(part: Part) -> list[int]:
    """The columns of items and the answer's, where the user or a layout names them all."""
    if part.recipe.columns:
        with suppress(InputError):  # they may be paths inside a cell
            return [*part.items, *part.answers]
        return []
    match = layouts.recognise(part.frame.header or ())
    return [] if match is None else [*match.items, *match.answers[:1]]


def _objects(part: Part) -> Objects | None:
    needed, header, recipe = _needed(part), part.frame.header or [], part.recipe
    given = recipe.given_columns
    wanted = [c for c, name in enumerate(header) if any(str(path).startswith(f"{name}.") for path in given)]
    settled = needed and (len(needed) > 2 or recipe.columns)  # a lone list may lack its anchor
    rows = [row for position, row in part.table.head.items() if position >= part.frame.start]
    columns = [c for c in range(len(header)) if (c in needed + wanted or not settled)]
    cells = {column: [row[column] for row in rows if column < len(row)] for column in columns}
    columns = [column for column in columns if _holds_objects(cells[column])]
    records = [{header[column]: parsed(cell)} for column in columns for cell in dict.fromkeys(cells[column])]
    return Objects(part.frame.names(columns), inner_rules(records)) if columns else None


def _holds_objects(cells: Sequence[str]) -> bool:
    objects = [cell for cell in cells if "{" in cell and _OBJECT.match(cell)]
    return bool(objects and 2 * len(objects) >= sum(not is_missing(c) for c in cells) and parsed(objects[0]))


def _numbered(part: Part) -> Numbered | None:
    """The columns without their numbers must make a known layout."""
    for number in () if part.recipe.columns and _needed(part) else NUMBERS:
        stems = numbered_stems(part.frame.header or [], number)
        for numbers, _ in Counter(frozenset(columns) for columns in stems.values()).most_common(1):
            group = tuple(name for name, columns in stems.items() if columns.keys() == numbers)
            if len(numbers) > 1 and len(group) >= 3 and layouts.recognise(group):
                return Numbered(group, cast(Any, number))
    return None


def _people(part: Part) -> People | None:
    """Beside three items that lack an answer: columns named like people, or that agree as people do."""
    header, recipe = part.frame.header or [], part.recipe
    if recipe.answer or recipe.votes or layouts.recognise(header):
        return None
    stems = [*map(person_stem, header)]
    pattern = f"({names.PERSON}|response|answer|[ps])#(choice|response|answer)?"
    best = max((s for s in stems if re.fullmatch(pattern, s)), key=Counter(stems).__getitem__, default="?")
    people = [column for column, own in enumerate(stems) if own == best]
    people *= len(people) >= (2 if best[2:] else 4)  # s1, s2, s3 may be items
    match = layouts.recognise([*("" if c in people else name for c, name in enumerate(header)), "answer"])
    items = _needed(part) if recipe.columns else match.items if match else ()
    if len(items) != 3 or not (people := people or _agreeing(Sample(part, items), items, stems)):
        return None
    given = [*recipe.columns, recipe.worker, recipe.weight, *(each.column for each in recipe.where)]
    gone = {key(header[column]) for column in people}
    if any(c > people[0] if isinstance(c, int) else key(c) in gone for c in given if c is not None):
        return None  # the user's columns would mean something else in the new table
    if [c for c, own in enumerate(stems) if own == stems[people[0]]] == people:
        return People(stems[people[0]])
    return People(others=tuple(name for column, name in enumerate(header) if column not in people))


def _agreeing(sample: Sample, items: Sequence[int], stems: list[str]) -> list[int]:
    """The columns of any names whose choices, among the items or their places, are mostly the same."""
    header = sample.frame.header or []
    unlike = sample.named(f"{names.RATING}|{names.COUNT}|{names.RANKING}|pos(ition)?", range(len(header)))
    unnumbered = [column for column, own in enumerate(stems) if "#" not in own]
    unlike += sample.named(f"{names.ANSWER}|{names.LABEL}|{names.ODD}|{names.DESIGN}", unnumbered)
    columns = [c for c in sorted({*range(len(header))} - {*items, *unlike}) if not names.is_extra(header[c])]
    columns = [column for column in columns if sample.holds_choices(column, items)]
    shared, size = Counter(stems[column] for column in columns).most_common(1)[0] if columns else ("", 0)
    people = [column for column in columns if stems[column] == shared] if size > 1 else columns
    places = {column: sample.places(column, items) for column in columns}

    def agree(pairs: Iterable[tuple[int, int]]) -> bool:
        cells = [pair for a, b in pairs for pair in zip(places[a], places[b], strict=True) if "" not in pair]
        first, second = (Counter(pair[side] for pair in cells) for side in (0, 1))
        chance = sum(n * second[cell] for cell, n in first.items()) / max(len(cells), 1)
        return sum(a == b for a, b in cells) > chance + SURE * math.sqrt(len(cells)) / 2

    if len(people) < (2 if size > 1 else 3) or not agree(pairwise(people)):
        return []
    sure = people * (size > 1)
    agreeing = [c for c in columns if c in sure or agree(product([c], {*people[:5]} - {c}))]
    return agreeing if {*agreeing} >= {*people} else []


def _lists(part: Part) -> Lists | None:
    """The columns of items and answers, where they are known, must all be among the lists."""
    frame, needed = part.frame, _needed(part)
    sample = part.table.sample(frame.start, frame.width, _ROWS)
    if any(_separator(sample[column]) is None for column in needed):
        return None
    marks = {column: mark for column, cells in enumerate(sample) if (mark := _separator(cells)) is not None}
    entries = list_opener(part.table)
    lists = {column: [entries(cell, mark) for cell in sample[column]] for column, mark in marks.items()}
    group, word = _parallel(lists, needed), f"{names.OPTIONS}|triplets?|trials|questions|answers"
    nested = any(_of_triplets(lists[c]) for c in group if c in needed[:1] or names.says(word, frame.label(c)))
    if not {*needed} <= {*group} or not (nested or len(group) >= 3):
        return None
    if not nested:
        first = (needed or group)[0]
        if not (needed or _share_items([lists[column] for column in group])):
            return None
        if marks[first] and _are_names(sample[first], lists[first]):
            return None
    widths = {c: {len(entry) * entry.isdecimal() for row in lists[c] for entry in row} for c in group}
    padded = [column for column in group if len(widths[column]) == 1 and max(widths[column]) > 1]
    unused = [c for c in marks if c not in group and max(map(len, sample[c])) > LONGEST_CELL]
    return Lists(frame.names(group), tuple(marks[c] for c in group), frame.names(padded), frame.names(unused))


def _separator(cells: Sequence[str]) -> str | None:
    """What parts the entries in most of these cells; "" for brackets."""
    cells = [cell for cell in cells if not is_missing(cell)]
    if 2 * sum(cell.startswith("[") and cell.endswith("]") for cell in cells) > len(cells):
        return ""
    return next((mark for mark in "|;,\n\t " if 2 * sum(mark in cell for cell in cells) > len(cells)), None)


def _parallel(lists: dict[int, list[list[str]]], needed: list[int]) -> list[int]:
    """The largest group of columns whose lists are equally long in most rows."""
    lengths = {column: tuple(map(len, rows)) for column, rows in lists.items()}
    for usual, _ in Counter(lengths[column] for column in needed or lengths).most_common(1):
        return [
            column
            for column, own in lengths.items()
            if sum(a == b > 0 for a, b in zip(own, usual, strict=True))
            >= 0.7 * max(1, sum(a > 0 < b for a, b in zip(own, usual, strict=True)))
        ]
    return []


def _of_triplets(lists: list[list[str]]) -> bool:
    """Whether each entry is a question's list of items."""
    entries = (entry for row in lists for entry in row[:_ROWS])
    return any(lists) and all(len(split(entry, SEPARATORS[:-1])) >= 3 for entry in entries)


def _share_items(columns: list[list[list[str]]]) -> bool:
    """Whether three columns draw on the same entries, unlike the x, y and time of a mouse."""
    entries = Counter(entry for rows in columns for entry in {*chain.from_iterable(rows)})
    return sum(count >= 3 for count in entries.values()) >= 3


def _are_names(cells: Sequence[str], lists: list[list[str]]) -> bool:
    """Names such as "red oak" recur whole, and their first words are never their last."""
    filled = [entries for entries in lists if entries]
    if min(map(len, filled)) >= _LONG:
        return any(re.search(r"[a-z]{2} (the|an?|of|is|in) [a-z]", cell) for cell in cells)
    mixed = {entries[0] for entries in filled} & {entries[-1] for entries in filled}
    return not mixed or len(set(cells)) < len(cells) / 5


def _joined_lists(part: Part) -> JoinedLists | None:
    """An anchor with lists of the chosen and the other items, or with a ranking, gets a list of options."""
    header, match = part.frame.header or [], layouts.recognise(part.frame.header or ())
    if part.recipe.columns or not names.fitting(names.ANCHOR, header):
        return None
    if match is None:
        lists = names.answer_columns(header, names.RANKING)[:1]
    else:
        lists = list(match.items[1:]) if match.layout.kind == ANCHOR and not match.layout.answer else []
    first = part.table.sample(part.frame.start, part.frame.width, 1)
    return JoinedLists(part.frame.names(lists)) if any(split(first[c][0], ()) for c in lists) else None
