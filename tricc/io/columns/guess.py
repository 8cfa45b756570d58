"""Guess from a table's values what its names leave open. A guess is only ever suggested, never applied."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from itertools import islice

from tricc.io.columns import layouts, names
from tricc.io.columns.coding_search import Guess, Search
from tricc.io.columns.coherence import SURE
from tricc.io.columns.filters import find_filters, without_practice
from tricc.io.columns.other_columns import followers
from tricc.io.columns.sample import Sample
from tricc.io.options import Column, Options
from tricc.io.questions.cell_text import options_in
from tricc.io.questions.reshape import Questions
from tricc.io.tables.header import locate
from tricc.io.tables.table import as_number, as_whole
from tricc.support.names import ANCHOR, ODD_ONE_OUT

_COLUMNS = 40  # the most that are compared with one another
_MAY_BE_KEY = f"{names.ODD}|{names.CENTRAL}|answer|output"


class _Trust(IntEnum):
    """The order in which readings are suggested."""

    PERSONAL = 0  # named for what a person did
    FITTING = 1  # the answers bear it out, or it follows a design's key
    EITHER = 2  # may be the person's or the design's
    ORDER = 3  # no answer column: the rows are answers as they stand
    UNCONFIRMED = 4
    NONE = 5


def guesses(questions: Questions) -> Iterator[tuple[Options, bool]]:
    """Complete options, the likeliest first; and whether the answers bear them out."""
    table, frame, given = questions.table, questions.frame, questions.options
    everything = Sample(table, frame, list(find_filters(questions)))
    if practice := without_practice(everything, list(range(frame.width)) if frame.header else []):
        given = replace(given, where=(*given.where, practice))
    filters = list(find_filters(replace(questions, options=given)))
    for items in dict.fromkeys(_item_columns(questions, Sample(table, frame, filters))):
        sample = Sample(table, frame, filters, items[:3])
        for guess in _readings(questions, sample, items) if sample.size else ():
            yield _as_options(guess, sample, given), guess.is_confirmed


def _as_options(guess: Guess, sample: Sample, given: Options) -> Options:
    def name(column: int) -> Column:
        label = sample.frame.label(column)
        plain = "," not in label and not label.isdigit() and (sample.frame.header or []).count(label) == 1
        return label if plain else column + 1

    cells = [cell for column in guess.items for cell in sample.counts(column)]
    rest = {*range(sample.frame.width)} - {*guess.items, *guess.votes, guess.answer}
    worker, label = given.worker, "" if guess.answer is None else sample.frame.label(guess.answer)
    if sample.frame.header is None and worker is None and len(rest) == 1:
        worker = name(*rest) if 1 < len(sample.counts(*rest)) < sample.size / 4 else None
    return replace(
        given,
        columns=[*map(name, guess.items)],
        kind=given.kind
        if guess.kind == ODD_ONE_OUT and not (sample.frame.header or given.kind)
        else guess.kind,
        answer=given.answer if guess.answer is None or given.answer is not None else name(guess.answer),
        answer_format=",".join(guess.keys) or None,
        ties=",".join(guess.ties) or given.ties,
        votes=[*map(name, guess.votes)] or given.votes,
        ranked=given.ranked or guess.ranked,
        farthest=given.farthest or (guess.kind == ANCHOR and names.says(names.FAR, label) and guess.sign < 0),
        worker=worker,
        fractional=all(as_number(c) is not None for c in cells) and any(as_whole(c) is None for c in cells),
    )


def _item_columns(questions: Questions, sample: Sample) -> Iterator[tuple[int, ...]]:
    """The user's; else columns that draw on the same items, those of a layout, or those named alike."""
    table, frame, options = questions.table, questions.frame, questions.options
    if options.columns is not None:
        yield tuple(locate(table, frame, column) for column in options.columns)
        return
    header = frame.header or [""] * frame.width
    match = layouts.recognise(header) or layouts.recognise([*header, "answer"])
    groups = _sharing_items(sample, header)
    if match is not None and not match.rivals:
        yield from (
            (anchor, match.items[-1]) for anchor in sample.lost_anchors(match.items, range(frame.width))
        )
        yield from (group for group in groups if {*group} > {*match.items})
        if not match.layout.is_loose or sample.overlap(match.items[0], match.items[1:]):
            yield match.items
    yield from groups
    stems = defaultdict(list)
    for column, name in enumerate(header):
        stems[re.sub("[0-9]+|[a-d]$|left|right|middle", "#", names.key(name))].append(column)
    yield from (tuple(group) for stem, group in stems.items() if "#" in stem and len(group) == 3)
    for column in range(min(frame.width, _COLUMNS)):
        cells = list(islice(sample.counts(column), 50))
        if len(cells) > 4:
            yield from _with_list(sample, column, [options_in(cell) for cell in cells])


def _with_list(sample: Sample, column: int, lists: list[list[str]]) -> Iterator[tuple[int, ...]]:
    """A column of lists beside an anchor, whose items are in the lists of other rows; or alone."""
    if 2 * sum(len(entries) > 1 for entries in lists) <= len(lists):
        return
    yield from (
        (anchor, column) for anchor in sample.anchors_of(column, range(min(sample.frame.width, _COLUMNS)))
    )
    if 2 * sum(len(entries) == 3 for entries in lists) > len(lists):
        yield (column,)


def _sharing_items(sample: Sample, header: Sequence[str]) -> list[tuple[int, ...]]:
    columns = [
        column
        for column, name in enumerate(header)
        if len(sample.counts(column)) > 4
        and not (name and names.is_extra(name))
        and not sample.is_counter(column)
    ][:_COLUMNS]
    near = {c: [o for o in columns if o != c and sample.overlap(c, [o]) >= 0.1] for c in columns}
    columns = [c for c in columns if len(near[c]) >= 2 and sample.equal(c, near[c]) < 0.8]  # else a choice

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


def _readings(questions: Questions, sample: Sample, items: tuple[int, ...]) -> list[Guess]:
    """The best reading of each column that may be the answer: what a person did, before the design's key."""
    frame, given = questions.frame, questions.options
    search = Search(sample, items, given.kind, fixed=given.columns is not None and given.kind is not None)
    if given.answer is not None:
        return list(search.answer(locate(questions.table, frame, given.answer)))
    others = [
        c
        for c in range(frame.width)
        if c not in items and not (frame.header and names.is_extra(frame.header[c]))
    ]
    ordered = list(search.ordered())

    found = [guess for column in others for guess in search.answer(column)] + list(search.votes(others))
    best_order = max((guess.fit for guess in ordered), default=0)

    keys = [g for g in found if g.answer is not None and names.says(_MAY_BE_KEY, frame.label(g.answer))]
    people = {
        column
        for key in keys
        for column in followers(sample, int(key.answer or 0), key.items[key.kind == ANCHOR :], others)
    } - {key.answer for key in keys}

    def trust(guess: Guess) -> _Trust:
        label = "" if guess.answer is None else frame.label(guess.answer)
        if names.says(f"{names.PERSONAL}|prediction", label) or (
            guess.votes and (guess.fit >= SURE or len(guess.votes) == 1)
        ):
            return _Trust.PERSONAL
        if guess.kind == ANCHOR and guess.fit >= SURE and re.fullmatch(names.ACCURACY, names.key(label)):
            return _Trust.EITHER
        if re.fullmatch(names.KEY, names.key(label)):
            return _Trust.NONE
        if guess.answer in people:
            return _Trust.FITTING
        if names.says(_MAY_BE_KEY, label):
            return _Trust.EITHER
        if guess.answer is None and not guess.votes:
            return _Trust.ORDER if guess.fit >= SURE else _Trust.NONE
        if names.says(f"{names.ANSWER}|{names.LABEL}|choices|answers", label) or names.is_output(label):
            return _Trust.FITTING if guess.fit >= SURE else _Trust.UNCONFIRMED
        if guess.fit >= max(SURE, best_order):
            return _Trust.FITTING
        return _Trust.UNCONFIRMED if len(found) == 1 else _Trust.NONE

    trusted = [guess for guess in (*found, *ordered) if trust(guess) != _Trust.NONE]
    return sorted(trusted, key=lambda guess: (trust(guess), -guess.fit))
