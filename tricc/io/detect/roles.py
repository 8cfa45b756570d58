"""Decide what each column of a table is for, from its header and the user's flags."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from tricc.errors import InputError
from tricc.io.cells import key, listing, path_keys, quoted, split
from tricc.io.decode.choices import as_tally
from tricc.io.decode.part import Part
from tricc.io.detect import layouts, names
from tricc.io.detect.layouts import tools_of
from tricc.io.detect.sample import (
    Sample,
    check_items,
    check_labels,
    check_positions,
    check_single_items,
    doubt_unused,
    followers,
    is_anchor,
)
from tricc.io.formats.text import TextTable
from tricc.io.recipe import Recipe, UnclearError, flag
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT
from tricc.support.words import counted

_HOW = (
    "Name the three item columns with --columns, the column with the choice (if there is one) with --answer, "
    "and who answered with --worker, as in --columns 1,2,3 --answer 4 --worker 5."
)
_JSPSYCH = "jsPsych saves the options only with save_trial_parameters: {choices: true}, or in its data. "
_CARD_SORT = "It may be a card sort, whose piles are no answers to questions about three items."
_PERSON_ID = rf"(?i)({names.PERSON}|[psuw]|id)[\W_]?[0-9]+|[0-9a-f]{{24}}|A[0-9A-Z]{{10,20}}|\S+@\S+\.\w+"


@dataclass(frozen=True)
class _Roles:
    """``kind`` is None if neither the header nor the user gave it."""

    layout: str
    kind: Any
    items: tuple[int, ...]
    answers: tuple[int, ...] = ()  # each column that may hold the answer
    joint: str | None = None  # or else the form in which those columns hold it together
    ranked: bool = False
    usual: str | None = None


def find_roles(part: Part, confirmed: bool) -> tuple[Part, str | None]:
    """Name the columns in the recipe. Also return the usual format of the layout's answers.

    Where several columns may be the answer, it lists all and has no form, and their values decide later.
    ``confirmed`` says that the user vouches for the header.
    """
    table, frame, recipe = part.table, part.frame, part.recipe
    if frame.width < 3 and not recipe.columns and not layouts.recognise(frame.header or ()):
        found = f" ({listing(frame.header)})" if frame.header else ""
        place = table.place(max(frame.start - bool(frame.header), 0))
        how = "If the columns were not told apart, give --separator." * isinstance(table, TextTable)
        raise UnclearError(f"{place}: {counted(frame.width, 'column')}{found}; an answer needs 3.", how)
    roles = _by_columns(part) if recipe.columns else _by_header(part, confirmed)
    if part.answers:
        joint = "votes" if recipe.votes else "picks" if part.answers[1:] else None
        roles = replace(roles, answers=part.answers, joint=joint)
    tallied, named = roles.joint in ("votes", "ranks"), frame.names(roles.answers)
    worker, weight = (c if c is None else frame.name(part.locate(c)) for c in (recipe.worker, recipe.weight))
    named_part = part.stating(
        layout=roles.layout,
        kind=roles.kind,
        columns=frame.names(roles.items),
        answer=() if tallied else named,
        votes=named if tallied else (),
        form=recipe.form or ("picks" if roles.joint == "picks" else None),
        ranked=recipe.ranked or roles.ranked or roles.joint == "ranks",
        worker=worker,
        weight=weight,
        where=tuple(replace(each, column=frame.name(part.locate(each.column))) for each in recipe.where),
    )
    named_part.check()
    if not recipe.columns and not roles.answers and len(roles.items) == 3 and table.header is not False:
        check_single_items(Sample(named_part))
    return (_with_others(named_part, recipe, roles) if frame.header else named_part), roles.usual


def _by_columns(part: Part) -> _Roles:
    """The user's columns. Their names still give the kind, and the answer's column if they need one."""
    table, header, recipe, items = part.table, part.frame.header, part.recipe, part.items
    if len(items) < 3 and not any(map(split, table.sample(part.frame.start, part.frame.width)[items[-1]])):
        raise InputError(
            "--columns must name three columns or more, as in 2,3,1 or a,b,odd, or end with a column of "
            f"lists; got {','.join(map(str, recipe.columns))!r}."
        )
    anchored = len(items) > 3 or len(recipe.votes) == 2 or recipe.ranked or recipe.farthest
    roles = _Roles("given columns", recipe.kind or (ANCHOR if anchored else None), items, part.answers)
    if header is None:
        return roles
    whole = layouts.recognise(header)
    if not part.answers and whole is not None and {*items} <= {*whole.items}:
        roles = _with_answers(part, roles, whole)
    answer = [header[roles.answers[0]] if len(roles.answers) == 1 else "answer"] if roles.answers else []
    match = layouts.recognise([*(header[column] for column in items), *answer])
    if match is None and answer:
        match = layouts.recognise([*(header[column] for column in items), "answer"])
    if match is None or bool(match.answers) != bool(answer) or len(match.items) != len(items):
        return roles
    layout = next((f"{tool.name} layout" for tool in tools_of(header)), "named columns")
    if match.items == tuple(range(len(items))) or _same_meaning(match):
        return replace(roles, layout=layout, kind=roles.kind or match.layout.kind, usual=match.layout.usual)
    if recipe.kind is None and match.layout.kind is not None:
        order = ",".join(part.frame.label(items[column]) for column in match.items if column < len(items))
        part.doubt(f"the columns are read in the order given, but their names suggest {order}.")
    return roles


def _same_meaning(match: layouts.Match) -> bool:
    """Whether the columns differ from the layout's order only where the order says nothing."""
    if match.layout.kind == ANCHOR:
        return bool(match.answers) and match.items[0] == 0
    if match.answers:
        return match.layout.kind is not None
    return match.items[2] == 2 if match.layout.kind == ODD_ONE_OUT else match.items[0] == 0


def _by_header(part: Part, confirmed: bool) -> _Roles:
    table, kind, header = part.table, part.recipe.kind, list(part.frame.header or [])
    while (match := _match(header, part.answers)) and match.layout.name == layouts.MANY:
        if len(match.items) != 4 or is_anchor(Sample(part, match.items[1:]), match.items):
            break
        table.notes.append(f"column {header[match.items[0]]} not used")
        header[match.items[0]] = ""
    if match is None or (part.answers and match.layout.answer is None):
        return _bare(part, confirmed)
    layout = match.layout
    if match.rivals:
        shown = listing([header[column] for column in (*match.items, *match.rivals)])
        raise UnclearError(f"{table.name}: several columns could hold the same item ({shown}).", _HOW)
    if kind is not None and layout.kind not in (None, kind):
        raise InputError(
            f"{table.name} has the columns of {layout.kind} answers, but --kind is {kind}. "
            "Leave --kind out, or also give --columns to overrule the header."
        )
    # The names of one tool's layout may stand in the export of another, or at the end of any paths.
    borrowed = layout.usual and any(len(path_keys(header[column])) > 1 for column in match.items)
    name = next((tool.name for tool in tools_of(header)), layouts.CHOICE if borrowed else layout.name)
    roles = _Roles(f"{name} layout", kind or layout.kind, match.items, (), None, layout.ranked, layout.usual)
    return roles if part.answers else _with_answers(part, roles, match)


def _match(header: list[str], answers: tuple[int, ...]) -> layouts.Match | None:
    """The user's columns are the answer, whatever their names; the header may still give the items."""
    match = layouts.recognise(header)
    if answers and header and (match is None or not match.answers or {*answers} & {*match.items}):
        hidden = {*answers, *names.answer_columns(header)} - {*(match.items if match else ())} | {*answers}
        return layouts.recognise([*("" if c in hidden else name for c, name in enumerate(header)), "answer"])
    return match


def _with_answers(part: Part, roles: _Roles, match: layouts.Match) -> _Roles:
    """The layout's answer column, or else its columns of votes, if their values are votes."""
    table, frame, roles = part.table, part.frame, replace(roles, answers=match.answers)
    if match.joint is None or {*roles.items} != {*match.items}:
        return roles
    joint = _by_values(Sample(part, roles.items[:3]), roles.items, match.joint)
    if match.answers and joint is not None and not names.says(names.PERSONAL, frame.label(match.answers[0])):
        option = "answer" if joint.form == "picks" else "votes"
        raise InputError(
            f"{table.name}: the answer could be in {frame.labels(match.answers)} or in "
            f"{frame.labels(joint.columns)}. Pass {flag('answer', frame.name(match.answers[0]))} or "
            f"{flag(option, frame.names(joint.columns))}{' --ranked' * (joint.form == 'ranks')}."
        )
    if match.answers:
        table.notes += [f"columns {frame.labels(match.joint.columns)} not used"] * (joint is not None)
        return roles
    joint = joint or match.joint  # whose values are then refused by name
    first, columns = len(roles.items) - len(joint.columns), joint.columns
    if joint.form != "picks" and roles.items[:first] == match.items[:first]:
        columns = tuple(columns[match.items.index(item) - first] for item in roles.items[first:])
    central = names.has_word("(is|most)?central", frame.label(columns[0]))
    kind = roles.kind or (ODD_ONE_OUT if joint.of_pairs else MOST_CENTRAL if central else None)
    return replace(roles, answers=columns, joint=joint.form, kind=kind)


def _by_values(sample: Sample, items: Sequence[int], joint: layouts.Joint) -> layouts.Joint | None:
    tallies = {as_tally(cell) for column in joint.columns for cell in sample.counts(column)}
    if joint.form != "picks":
        return joint if tallies and min(tallies) >= 0 else None
    if len(joint.columns) < max(3, len(items) - 1) or sample.equal(joint.columns[0], items) > 0.9:
        return joint
    if tallies <= {0, 1}:
        return layouts.Joint("votes", joint.columns)
    if min(tallies) >= 0:
        given = sample.frame.names(joint.columns)
        raise InputError(
            f"{sample.part.table.name}: the columns {sample.frame.labels(joint.columns)} may hold each "
            f"option's rank, or the option at each rank. Pass {flag('votes', given)} --ranked for the first, "
            f"or {flag('answer', given)} for the second."
        )
    return joint


def _bare(part: Part, confirmed: bool) -> _Roles:
    """With no layout to go by, a table must have just three columns that can hold items."""
    table, frame, recipe, header = part.table, part.frame, part.recipe, part.frame.header
    filled = [any(cells) for cells in table.sample(frame.start, frame.width)]
    if header is None:
        items = [column for column in range(frame.width) if filled[column] or frame.width == 3]
    else:
        first = next(column for column, name in enumerate(header) if name)  # row numbers may come before
        items = [c for c, n in enumerate(header) if (not names.is_extra(n) if n else c > first and filled[c])]
    items = [c for c in items if c not in (*part.answers, *part.all([recipe.worker, recipe.weight]))]
    pile, group, card = (Sample(part).named(word, range(frame.width)) for word in names.CARD_SORT)
    if len(items) != 3 or ((pile or (card and group)) and not part.answers):
        what = "no header" if header is None else f"a header of no known layout ({listing(header)})"
        cause = f"{table.name} has {frame.width} columns and {what}, so their meaning is open."
        how = _JSPSYCH * (names.find(header or (), ["trialtype"]) is not None) + _HOW
        if len(items) < 3:
            cause = f"{table.name} has {what}, and {len(items)} columns of items; an answer needs 3."
            how = "If one lists each question's items, as cat;dog;bus does, name it with --columns."
        raise UnclearError(cause, _CARD_SORT if pile or (group and (card or len(items) < 3)) else how)
    if header is None:
        return _Roles("no header", recipe.kind, tuple(items))
    shown = [header[column] for column in items]
    if not part.answers and not layouts.may_be_bare(shown, recipe.kind):
        raise UnclearError(
            f"{table.name}: the columns {listing(header)} do not say which item was chosen.",
            "Give --kind, and --columns in the order (a, b, odd), (anchor, near, far) or (central, b, c).",
        )
    if not all(name.isdigit() or names.is_neutral(name) or names.is_meaningful(name) for name in shown):
        table.doubts += [
            f"{table.place(frame.start - 1)}: {listing(shown)} is taken for a header, and the columns "
            "are read in order. Pass --header to confirm that, or --no-header if it is an answer."
        ] * (not (table.header or confirmed))
    return _Roles("unknown header", recipe.kind, tuple(items))


def _with_others(part: Part, given: Recipe, roles: _Roles) -> Part:
    """Find the worker and the weight by name, and look at the columns that are left."""
    table, frame = part.table, part.frame
    used = {*part.items, *part.answers, *part.all([given.worker, given.weight])}
    free = ["" if column in used else name for column, name in enumerate(frame.header or ())]
    if given.weight is None and (weight := names.find(free, names.WEIGHT)) is not None:
        if all(map(names.is_extra, free)):  # else it may be a person's weight, or a trial's number
            part = part.stating(weight=frame.name(weight))
        else:
            table.notes.append(f"column {frame.label(weight)} not used (see --weight)")
    sample = Sample(part, part.items[:3])
    ranks = {column: rank for column, name in enumerate(free) if (rank := names.person_rank(name))}
    choices = [column for column, rank in ranks.items() if rank[0] == 2 and _holds_choices(sample, column)]
    others = [c for c, name in enumerate(free) if c in choices or not (c in ranks or names.is_extra(name))]
    people = sorted(ranks.keys() - {*others}, key=lambda column: (ranks[column], column))
    sessions, people = [c for c in people if ranks[c][0] == 3], [c for c in people if ranks[c][0] < 3]
    if given.worker is None:
        filled = (column for column in people if people[1:] and sample.counts(column))
        worker = next(filled, people[0]) if people else _unnamed_worker(sample, others)
        worker = next(iter(sessions), None) if worker is None else worker
        part = part if worker is None else part.stating(worker=frame.name(worker))
        others = [column for column in others if column != worker]
    if not others:
        return part
    filtered = part.all(each.column for each in part.filters)
    if not given.columns:
        check_items(sample, others)
        if not part.answers:
            check_labels(sample, others)
            few = [c for c in others if 1 < len(sample.counts(c)) <= 3 and c not in filtered]
            table.notes += [f"column {frame.label(column)} not used" for column in few[:5]]
    elif not part.answers and roles.layout == "given columns" and (unused := names.answer_columns(free)):
        doubt_unused(part, unused[0])
    if len(part.answers) == 1 and len(part.items) == 3:
        check_positions(sample, others, refuse=not (given.columns or given.answer))
    personal = any(names.says(names.PERSONAL, frame.label(column)) for column in part.answers)
    if part.answers and len(part.items) >= 3 and not (given.answer or roles.joint or roles.usual or personal):
        # A column such as "odd" may be the design's key. Any column that follows it may be the person's.
        rivals = followers(sample, part.answers[0], part.items[roles.kind == ANCHOR :], others)
        part = part.stating(answer=frame.names([*part.answers, *rivals]))
    if practice := sample.without_practice(column for column in others if column not in filtered):
        cause = f"the column {quoted(practice.column)} marks some rows as practice, and they are read too."
        part.doubt(f"{cause} To leave them out, pass {flag('where', practice)}.")
    return part


def _holds_choices(sample: Sample, column: int) -> bool:
    """A column "judge" may hold a judge's choice, and "student" a yes or no."""
    items, cells = sample.part.items, {*map(key, sample.counts(column))}
    places = {"left", "right", "middle", "yes", "no", "true", "false"}
    if cells <= places | {key(sample.frame.label(item)) for item in items} or cells == {"0", "1"}:
        return True
    return not sample.is_numeric(column) and sample.equal(column, items) > 0.9


def _unnamed_worker(sample: Sample, others: list[int]) -> int | None:
    """The one column of any name whose cells look like people's ids. One that only may be draws a warning."""
    frame, other = sample.frame, "|".join([names.DESIGN, names.RATING, names.LABEL, names.ACT, names.NOUN])
    columns = [
        column
        for column in others[:50]
        if 1 < len(cells := sample.counts(column)) <= sample.size / 5 and cells.total() == sample.size
        if not names.has_word(other, re.sub(r"(?i)[\W_]*(id|name)$", "", frame.label(column)))
        if not sample.may_hold_items(column, sample.part.items) or sample.is_numeric(column)
    ]
    if len(found := [c for c in columns if all(re.fullmatch(_PERSON_ID, x) for x in sample.counts(c))]) == 1:
        return found[0]
    if columns == others and len(columns) == 1 and len(sample.counts(*columns)) > 3:
        name, worker = quoted(frame.label(*columns)), flag("worker", frame.name(*columns))
        sample.part.doubt(f"the column {name} is not used. If it says who answered, pass {worker}.")
    return None
