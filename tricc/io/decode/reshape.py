"""Bring a table to one row for each question, by the shapes of its recipe."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import lru_cache
from itertools import islice, product, repeat
from typing import Any

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.cells import as_text, clean, is_missing, key, parsed, quoted, split, unpadded
from tricc.io.decode.nesting import NestedTable
from tricc.io.decode.part import Part
from tricc.io.formats.table import Table
from tricc.io.recipe import JoinedLists, Lists, Numbered, Objects, People, Recipe, Shape, Survey
from tricc.support.words import counted

#: A column's name, as the text before the number of its question, that number and the text after it.
NUMBERS = {
    "last": r"(?i)(.*?)(?:[\W_]*(?<![a-z])(?:q|t|trial|question))?[\W_]*(?<![0-9])([0-9]{1,6})(\D*)",
    "first": r"(?i)(\D*?)(?:(?<![a-z])(?:q|t|trial|question)[\W_]?)?([0-9]{1,6})(?![0-9])[\W_]*(.*)",
}
IMPORT_ID = '{"ImportId"'  # Qualtrics' third row

#: Each new row, after the position of the row that it comes from and its place within that.
_Rows = Iterator[tuple[int, str, Sequence[str]]]
_Maker = Callable[[], _Rows]


class _Derived(Table):
    """A table whose ``size`` rows are made from those of another, when they are needed."""

    header = True

    def __init__(self, origin: Table, names: list[str], make: _Maker, size: int, note: str) -> None:
        limits.check_expansion(origin.name, size, len(names))
        super().__init__(origin.name, notes=[*origin.notes, note])
        self._origin, self._names, self._make, self.doubts = origin, names, make, [*origin.doubts]

    def rows(self) -> Iterator[Sequence[str]]:
        yield self._names
        yield from (row for _, _, row in self._make())

    def parsing(self) -> AbstractContextManager[None]:
        return self._origin.parsing()

    def place(self, row: int) -> str:
        with self.parsing():
            for position, within, _ in islice(self._make(), row - 1, row) if row else ():
                return self._origin.place(position) + within
        return self.name


def reshape(table: Table, recipe: Recipe) -> Part:
    part = Part.of(table, recipe)
    for shape in recipe.shapes:
        part = part if part.is_empty else shaped(part, shape)
    return part


def shaped(part: Part, shape: Shape) -> Part:
    if part.frame.header is None:
        raise InputError(f"{part.table.name} has no header, which the recipe's shapes need.")
    table = part.table.once((part.frame.start, shape), lambda: _SHAPES[type(shape)](part, shape))
    return replace(Part.of(table, Recipe()), recipe=part.recipe)


def _objects(part: Part, shape: Objects) -> Table:
    header, columns, positions = part.frame.header or [], part.all(shape.columns), list[int]()
    keys = [name if header.index(name) == c else f"{name} ({c + 1})" for c, name in enumerate(header)]

    def records() -> Iterator[dict[str, Any]]:
        for position, row in part.body():
            record: dict[str, Any] = dict(zip(keys, row, strict=False))
            for column in columns:
                value = parsed(clean(row[column]))
                record[keys[column]] = value if value is not None else row[column] or []
            positions.append(position)
            yield record

    with part.table.parsing():
        return NestedTable(part.table, records(), shape.nesting, positions)


def numbered_stems(header: Sequence[str], number: str) -> dict[str, dict[int, int]]:
    """For each name without its ``number``, the first or the last: the column of each number."""
    stems: dict[str, dict[int, int]] = defaultdict(dict)
    for column, name in enumerate(header):
        if len(name) < 200 and (match := re.fullmatch(NUMBERS[number], name)):
            stems[match[1] + match[3]][int(match[2])] = column
    return stems


def _numbered(part: Part, shape: Numbered) -> Table:
    table, header = part.table, part.frame.header or []
    stems = numbered_stems(header, shape.number)
    group = [stems[name] for name in shape.stems]
    numbers = sorted(set[int]().union(*group)) or [1]
    for name, number in product(shape.stems, numbers):
        if number not in stems[name]:
            raise InputError(f"{table.name} has no column {quoted(name)} for question {number}.")
    others = sorted({*range(len(header))}.difference(*(columns.values() for columns in group)))

    def make() -> _Rows:
        for position, row in part.body():
            shared = [row[column] for column in others]
            for number in numbers:
                yield position, f", question {number}", [row[columns[number]] for columns in group] + shared

    titles, size = [*shape.stems, *(header[c] for c in others)], table.count(part.frame.start) * len(numbers)
    return _Derived(table, titles, make, size, f"{len(numbers):,} questions a row")


def person_stem(name: str) -> str:
    """What the names of people's columns share: rater# for Rater_1 and rater2."""
    return re.sub("[0-9]+", "#", key(name))


def _people(part: Part, shape: People) -> Table:
    table, header = part.table, part.frame.header or []
    is_person = [person_stem(n) == shape.stem if shape.stem else n not in ("", *shape.others) for n in header]
    people, others = ([c for c, found in enumerate(is_person) if found == wanted] for wanted in (True, False))
    if not people:
        raise InputError(f"{table.name} has no column {quoted(shape.stem or 'of a person')}.")

    def make() -> _Rows:
        for position, row in part.body():
            shared = [row[column] for column in others]
            if any(row[column].strip() != header[column] for column in people):
                for column in people:
                    yield position, f", column {column + 1}", [*shared, row[column], header[column]]

    titles = [*(header[column] for column in others), "answer", "participant"]
    size = table.count(part.frame.start) * len(people)
    return _Derived(table, titles, make, size, f"a column for each of {len(people):,} people")


def list_opener(table: Table) -> Callable[[str, str], list[str]]:
    """From a cell and its separator to its entries. A table of one row has long lists, which are kept."""

    def entries(cell: str, separator: str) -> list[str]:
        return [] if is_missing(cell) else split(cell, [*separator]) or [cell] * bool(separator)

    return table.once("lists", lambda: lru_cache(16)(entries))


def _lists(part: Part, shape: Lists) -> Table:
    table, separators = part.table, dict(zip(part.all(shape.columns), shape.separators, strict=False))
    padded, unused, entries_of = part.all(shape.padded), part.all(shape.unused), list_opener(table)

    def split_rows() -> Iterator[tuple[int, Sequence[str], dict[int, list[str]], int]]:
        for position, row in part.body(list(separators)):
            if [*map(clean, row)] != part.frame.header:
                lists = {c: entries_of(clean(row[c]), mark) for c, mark in separators.items()}
                yield position, row, lists, max([1, *map(len, lists.values())])

    size, uneven = 0, []
    with table.parsing():
        for position, _, lists, length in split_rows():
            limits.check_expansion(table.name, size := size + length)
            uneven += [position] * any(0 < len(entries) < length for entries in lists.values())

    def make() -> _Rows:
        for position, row, lists, length in split_rows():
            lists |= {c: [*map(unpadded, lists.get(c, ()))] for c in padded} | {c: [] for c in unused}
            columns = [
                lists[c] if len(lists.get(c, ())) == length else repeat("" if c in lists else cell, length)
                for c, cell in enumerate(row)
            ]
            for entry, cells in enumerate(zip(*columns, strict=True), 1):
                yield position, f", entry {entry}", cells

    made = _Derived(table, part.frame.header or [], make, size, "lists of questions")
    made.doubts += [
        f"{table.place(position)}: the lists differ in length, so the shorter ones are taken as empty "
        f"({counted(len(uneven), 'such row')})."
        for position in uneven[:1]
    ]
    return made


def _joined_lists(part: Part, shape: JoinedLists) -> Table:
    lists, frame = part.all(shape.columns), part.frame

    def make() -> _Rows:
        for position, row in part.body():
            cells = [clean(row[column]) for column in lists]
            entries = [e for cell in cells for e in split(cell, ()) or [cell] * (cell not in ("", "[]"))]
            yield position, "", [*row[: frame.width], as_text(entries)]

    titles = ["" if column in lists[1:] else name for column, name in enumerate(frame.header or ())]
    note = f"options from {frame.labels(lists)}"
    return _Derived(part.table, [*titles, "options"], make, part.table.count(frame.start), note)


def unnumbered(text: str) -> str:
    """A question's text without the 12. or Q12) in front."""
    return re.sub(r"^[A-Za-z]{0,8} ?[0-9]+[.):] +", "", text)


@lru_cache(maxsize=256)
def wording_pattern(parts: tuple[str, ...]) -> re.Pattern[str]:
    """``parts`` are the text around the items, in which 0 stands for any number."""
    first, *middle, last = (re.escape(part).replace("0", "[0-9]+") for part in parts)
    return re.compile(first + "".join(f"(?>(.+?){part})" for part in middle) + f"(.+?){last}", re.S)


def _question(text: str, survey: Survey) -> Sequence[str]:
    """The items of the question that has this text, if it is one."""
    if text in survey.questions or text in survey.others or any(mark in text for mark in survey.companions):
        return survey.questions.get(text, ())
    for wording in survey.wordings:
        pieces = re.split(r"(\{(?:anchor)?\})", wording)
        if pieces[1:] and (match := wording_pattern(tuple(pieces[::2])).fullmatch(unnumbered(text[:1000]))):
            found = zip(pieces[1::2], match.groups(), strict=True)
            return [item.strip() for _, item in sorted(found, key=lambda pair: pair[0] == "{}")]
    return ()


def is_heading(row: Sequence[str], texts: Sequence[str]) -> bool:
    return row[0].startswith(IMPORT_ID) or [*map(clean, row[: len(texts)])] == texts


def _survey(part: Part, survey: Survey) -> Table:
    table, start, header = part.table, part.frame.start, part.frame.header or []
    top = min(p for p in table.head if p >= start) if survey.texts_below else start - 1
    texts, width = table.head[top], max(len(header), len(table.raw_head[top]))
    for text in sorted(survey.questions.keys() - {*texts}):
        raise InputError(f"{table.name} has no column {text!r}, which is a question of the recipe.")
    shown = {c: items for c, text in enumerate(texts[: len(header)]) if (items := _question(text, survey))}
    n_items = max(map(len, shown.values()), default=3)
    shown = {column: [*items, *[""] * (n_items - len(items))] for column, items in shown.items()}
    others, person = [c for c in range(len(header)) if c not in shown], part.all([survey.person])

    def make() -> _Rows:
        for position, row in table.body(top + 1, width):
            if not is_heading(row, texts) and not is_heading(row, table.head[start - 1]):
                who = row[person[0]] if person else f"{table.name}, row {position + 1}"
                shared = [*(row[column] for column in others), who]
                for column, items in shown.items():
                    yield position, f", column {column + 1}", [*items, row[column], header[column], *shared]

    titles = [*(f"item {place + 1}" for place in range(n_items)), "answer", "question"]
    titles += [*(header[c] + f" ({c + 1})" * (header[c] in titles) for c in others), "respondent"]
    size, note = table.count(top + 1) * len(shown), f"a survey of {counted(len(shown), 'question')}"
    return _Derived(table, titles, make, size, note)


_SHAPES: dict[type, Callable[[Part, Any], Table]] = {
    Objects: _objects,
    Numbered: _numbered,
    People: _people,
    Lists: _lists,
    JoinedLists: _joined_lists,
    Survey: _survey,
}
