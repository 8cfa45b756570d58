"""Bring a table of any shape to one row per question."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from tricc.errors import InputError
from tricc.io.columns import layouts, names
from tricc.io.options import Options
from tricc.io.questions.cell_text import listed
from tricc.io.questions.derived import DerivedTable
from tricc.io.questions.numbered import stack
from tricc.io.questions.object_cells import open_objects
from tricc.io.questions.packed import unpack
from tricc.io.questions.people import by_person
from tricc.io.questions.surveys import from_survey
from tricc.io.questions.vectors import with_vectors
from tricc.io.tables.header import Frame, find_frame, locate
from tricc.io.tables.named_arrays import RowsAndVectors
from tricc.io.tables.table import Table, clean
from tricc.io.tables.values import as_text
from tricc.support.names import ANCHOR


@dataclass(frozen=True)
class Questions:
    """A table with a row per question, and the user's options with what its shape adds to them."""

    table: Table
    frame: Frame
    options: Options


def reshape(table: Table, options: Options) -> Questions:
    """``table`` must have a row. One that has a row per question already comes back as it is."""
    if isinstance(table, RowsAndVectors):
        table, options = with_vectors(table, options)
    frame = find_frame(table, options.header, options.names)
    if table.header is False or isinstance(table, RowsAndVectors):
        return Questions(table, frame, options)
    is_open = options.columns is None and not layouts.recognise(frame.header or ())
    if is_open and options.header is not False and (survey := from_survey(table, options)):
        return Questions(survey[0], find_frame(survey[0], True, ()), survey[1])
    for step in (_objects, _numbered, _people, _packed, _sorted_lists) if frame.header is not None else ():
        if (made := step(table, frame, options)) is not None:
            table, frame = made, find_frame(made, True, ())
    return Questions(table, frame, options)


def _needed(table: Table, frame: Frame, options: Options) -> list[int]:
    """The columns of items and the answer's, where the user or a layout names them all."""
    if options.columns is not None:
        with suppress(InputError):  # they may be paths inside a cell
            given = [*options.columns, *(options.votes or ()), options.answer]
            return [locate(table, frame, column) for column in given if column is not None]
        return []
    match = layouts.recognise(frame.header or ())
    return [] if match is None else [*match.items, *match.answers[:1]]


def _objects(table: Table, frame: Frame, options: Options) -> Table | None:
    needed, header = _needed(table, frame, options), frame.header or []
    wanted = [c for c, name in enumerate(header) if any(n.startswith(f"{name}.") for n in options.names)]
    settled = needed and (len(needed) > 2 or options.columns is not None)  # a lone list may lack its anchor
    return open_objects(table, frame, [*needed, *wanted] if settled else range(frame.width))


def _numbered(table: Table, frame: Frame, options: Options) -> Table | None:
    return None if options.columns is not None and _needed(table, frame, options) else stack(table, frame)


def _people(table: Table, frame: Frame, options: Options) -> Table | None:
    answered = options.answer is not None or options.votes is not None
    return None if answered else by_person(table, frame, options)


def _packed(table: Table, frame: Frame, options: Options) -> Table | None:
    return unpack(table, frame, _needed(table, frame, options))


def _sorted_lists(table: Table, frame: Frame, options: Options) -> Table | None:
    """An anchor with lists of the chosen and the other items, or with a ranking, gets a list of options."""
    header, match = frame.header or [], layouts.recognise(frame.header or ())
    if options.columns is not None or not names.fitting(names.ANCHOR, header):
        return None
    if match is None:
        lists = names.answer_columns(header, names.RANKING)[:1]
    else:
        lists = list(match.items[1:]) if match.layout.kind == ANCHOR and not match.layout.answer else []
    sample = table.sample(frame.start, frame.width) if lists else []
    if not lists or not any(listed(sample[column][0]) for column in lists if sample[column]):
        return None
    titles = ["" if column in lists[1:] else name for column, name in enumerate(header)]

    def make() -> Iterator[tuple[int, str, Sequence[str]]]:
        for position, row in table.body(frame.start, frame.width):
            cells = [clean(row[column]) for column in lists]
            entries = [
                entry for cell in cells for entry in (listed(cell) or [cell] * (cell not in ("", "[]")))
            ]
            yield position, "", [*row[: frame.width], as_text(entries)]

    note = f"options from {', '.join(header[column] for column in lists)}"
    return DerivedTable(table, [*titles, "options"], make, table.count(frame.start), note)
