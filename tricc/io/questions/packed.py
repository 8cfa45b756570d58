"""Many questions in a row, as parallel lists: one list of anchors, one of answers, and so on."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import repeat

from tricc.errors import TriccWarning
from tricc.io import limits
from tricc.io.columns import names
from tricc.io.questions.cell_text import listed, options_in
from tricc.io.questions.derived import DerivedTable
from tricc.io.tables.header import Frame
from tricc.io.tables.table import Table, clean, is_missing
from tricc.support.words import counted

_ROWS = 30  # that are looked at
_LONG = 8  # so many words in every column, and equally many, are no names
Split = Callable[[str], list[str]]


def unpack(table: Table, frame: Frame, needed: Sequence[int]) -> Table | None:
    """A row for each entry. ``needed`` are the columns of items and answers, if known: all must be lists."""
    sample = table.sample(frame.start, frame.width, _ROWS)
    if not all(_splitter(sample[column]) for column in needed):
        return None
    splits = {column: split for column, cells in enumerate(sample) if (split := _splitter(cells))}
    lists = {column: [split(cell) for cell in sample[column]] for column, split in splits.items()}
    group = _parallel(lists)
    nested = any(_of_triplets(frame.label(column), lists[column]) for column in group)
    if not {*needed} <= {*group} or not (nested or len(group) >= 3):
        return None
    if not nested:
        first = (needed or group)[0]
        if not (needed or _share_items([lists[column] for column in group])):
            return None
        if splits[first] is not _in_brackets and _are_names(sample[first], lists[first]):
            return None
    return _unpacked(table, frame, {column: splits[column] for column in group})


def _in_brackets(cell: str) -> list[str]:
    return listed(cell) or []


def _separated(separator: str | None, cell: str) -> list[str]:
    return [] if is_missing(cell) else cell.removesuffix(separator or "").split(separator)


def _splitter(cells: Sequence[str]) -> Split | None:
    cells = [cell for cell in cells if not is_missing(cell)]
    if 2 * sum(cell.startswith("[") and cell.endswith("]") for cell in cells) > len(cells):
        return _in_brackets
    for separator in "|;,\n\t ":
        if 2 * sum(separator in cell for cell in cells) > len(cells):
            return partial(_separated, None if separator == " " else separator)
    return None


def _parallel(lists: dict[int, list[list[str]]]) -> list[int]:
    """The largest group of columns whose lists are equally long in most rows."""
    lengths = {column: tuple(map(len, rows)) for column, rows in lists.items()}
    for usual, _ in Counter(lengths.values()).most_common(1):
        return [
            column
            for column, own in lengths.items()
            if sum(a == b > 0 for a, b in zip(own, usual, strict=True))
            >= 0.7 * max(1, sum(a > 0 < b for a, b in zip(own, usual, strict=True)))
        ]
    return []


def _of_triplets(name: str, lists: list[list[str]]) -> bool:
    """Whether each entry is a question's list of items."""
    named = names.says(f"{names.OPTIONS}|triplets?|trials|questions|answers", name)
    return named and any(lists) and all(len(options_in(entry, False)) >= 3 for row in lists for entry in row)


def _share_items(columns: list[list[list[str]]]) -> bool:
    """Whether three columns draw on the same entries, unlike the x, y and time of a mouse."""
    entries = Counter(entry for rows in columns for entry in {clean(e) for row in rows for e in row})
    return sum(count >= 3 for count in entries.values()) >= 3


def _are_names(cells: Sequence[str], lists: list[list[str]]) -> bool:
    """Names such as "red oak" recur whole, and their first words are never their last."""
    filled = [entries for entries in lists if entries]
    if min(map(len, filled)) >= _LONG:
        return any(re.search(r"[a-z]{2} (the|an?|of|is|in) [a-z]", cell) for cell in cells)
    mixed = {entries[0] for entries in filled} & {entries[-1] for entries in filled}
    return not mixed or len(set(cells)) < len(cells) / 5


def _unpacked(table: Table, frame: Frame, splits: dict[int, Split]) -> Table:
    def split_rows() -> Iterator[tuple[int, Sequence[str], dict[int, list[str]], int]]:
        for position, row in table.body(frame.start, frame.width, list(splits)):
            if [*map(clean, row)] != frame.header:
                lists = {column: split(clean(row[column])) for column, split in splits.items()}
                yield position, row, lists, max(1, *map(len, lists.values()))

    size, uneven, widths = 0, [], {column: set[int]() for column in splits}
    with table.parsing():
        for position, _, lists, length in split_rows():
            limits.check_expansion(table.name, size := size + length)
            uneven += [position] * any(0 < len(entries) < length for entries in lists.values())
            for column, entries in lists.items():
                widths[column] |= {len(entry) if entry.isdecimal() else 0 for entry in set(entries)}
    if uneven:
        warnings.warn(
            f"{table.place(uneven[0])}: the lists differ in length, so the shorter ones are taken as empty "
            f"({counted(len(uneven), 'such row')}).",
            TriccWarning,
            stacklevel=2,
        )
    padded = [column for column, found in widths.items() if len(found) == 1 and max(found) > 1]

    def make() -> Iterator[tuple[int, str, Sequence[str]]]:
        for position, row, lists, length in split_rows():
            for column in padded:  # a fixed width only serves the packing
                lists[column] = [entry.lstrip("0") or "0" for entry in lists[column]]
            columns = [
                lists[c] if len(lists.get(c, ())) == length else repeat("" if c in lists else cell, length)
                for c, cell in enumerate(row)
            ]
            for entry, cells in enumerate(zip(*columns, strict=True), 1):
                yield position, f", entry {entry}", cells

    return DerivedTable(table, frame.header or [], make, size, "lists of questions")
