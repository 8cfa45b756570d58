"""Decide what each column of a table is for, from its header and the user's options."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tricc.errors import InputError, TriccWarning
from tricc.io.columns import layouts
from tricc.io.options import Column, Options
from tricc.io.tables.header import Frame, find_frame
from tricc.io.tables.table import Table, clean, quoted

_HOW = (
    "Name the three item columns with --columns, the column with the choice (if there is one) with --answer, "
    "and who answered with --worker, as in --columns 1,2,3 --answer 4 --worker 5."
)


@dataclass(frozen=True)
class Plan:
    """Which columns to read. ``kind`` is None if neither the header nor the user gave it."""

    frame: Frame
    layout: str
    kind: str | None
    items: tuple[int, ...]
    answers: tuple[int, ...] = ()  # each column that may hold the answer
    usual: str | None = None
    worker: int | None = None
    weight: int | None = None
    status: int | None = None
    named: bool = False  # whether the header vouches for the order of the items

    def label(self, column: int) -> str:
        """A column's name, or else its number."""
        return (self.frame.header and self.frame.header[column]) or str(column + 1)

    def labels(self, columns: Sequence[int]) -> str:
        return ", ".join(map(self.label, columns))


def make_plan(table: Table, options: Options) -> Plan:
    """``table`` must have a row."""
    given = [*(options.columns or ()), options.answer, options.worker, options.weight]
    wanted = [column for column in given if isinstance(column, str) and not _is_number(column)]
    frame = find_frame(table, options.header, wanted)
    if frame.width < 3:
        raise InputError(
            f"{table.place(max(frame.start - bool(frame.header), 0))}: {frame.width} "
            f"column{'s' * (frame.width != 1)}; an answer needs 3. "
            "If the columns were not told apart, give --separator."
        )
    answer, worker, weight = (None if c is None else _locate(table, frame, c) for c in given[-3:])
    if options.columns is not None:
        plan = _by_columns(table, frame, options, answer)
    else:
        plan = _by_header(table, frame, options, answer, taken=(answer, worker, weight))
    used = [column for column in (*plan.items, answer, worker, weight) if column is not None]
    for column in used:
        if used.count(column) > 1:
            raise InputError(f"{table.name}: the column {quoted(plan.label(column))} is used twice.")
    return _with_extras(table, replace(plan, worker=worker, weight=weight), options)


def _is_number(column: Column) -> bool:
    return isinstance(column, int) or (
        column.strip().isascii() and column.strip().isdigit() and len(column) < 10
    )


def _locate(table: Table, frame: Frame, column: Column) -> int:
    if _is_number(column):
        if not 1 <= int(column) <= frame.width:
            raise InputError(f"{table.name} has columns 1 to {frame.width}, and no column {column}.")
        return int(column) - 1
    name = clean(str(column))
    if frame.header is None:
        raise InputError(
            f"{table.name} has no header with the column {quoted(name)}. "
            "Give columns by number, from 1, or pass --header if the first row is one."
        )
    for spelling in str, str.casefold, layouts.key:
        found = [index for index, cell in enumerate(frame.header) if spelling(cell) == spelling(name) != ""]
        if len(found) > 1:
            raise InputError(
                f"{table.name} has {len(found)} columns named {quoted(name)}. Give one by number."
            )
        if found:
            return found[0]
    raise InputError(f"{table.name} has no column {quoted(name)}; it has {_listing(frame.header)}.")


def _listing(header: Sequence[str]) -> str:
    return ", ".join(map(quoted, header[:30])) + (", ..." if len(header) > 30 else "")


def _by_columns(table: Table, frame: Frame, options: Options, answer: int | None) -> Plan:
    """The user's columns. Their names still give the kind, and the answer's column if they need one."""
    items = tuple(_locate(table, frame, column) for column in options.columns or ())
    plan = Plan(frame, "given columns", options.kind, items, () if answer is None else (answer,))
    if frame.header is None:
        return plan
    whole = layouts.recognise(frame.header)
    if answer is None and whole is not None and whole.answers and {*whole.items} == {*items}:
        plan = replace(plan, answers=whole.answers)
    match = layouts.recognise([frame.header[column] for column in (*items, *plan.answers)])
    if match is None or bool(match.answers) != bool(plan.answers):
        return plan
    if match.items == (0, 1, 2) or _same_meaning(match):
        return replace(plan, kind=options.kind or match.layout.kind, usual=match.layout.usual, named=True)
    if options.kind is None and match.layout.kind is not None:
        order = ",".join(plan.label(items[column]) for column in match.items if column < 3)
        message = f"{table.name}: the columns are read in the order given, but their names suggest {order}."
        warnings.warn(message, TriccWarning, stacklevel=2)
    return plan


def _same_meaning(match: layouts.Match) -> bool:
    """Whether the columns differ from the layout's order only where the order says nothing."""
    if match.layout.kind == layouts.ANCHOR:
        return bool(match.answers) and match.items[0] == 0
    if match.answers:
        return match.layout.kind is not None
    return match.items[2] == 2 if match.layout.kind == layouts.ODD_ONE_OUT else match.items[0] == 0


def _by_header(
    table: Table, frame: Frame, options: Options, answer: int | None, taken: Sequence[int | None]
) -> Plan:
    header = frame.header or []
    match = layouts.recognise(header)
    if answer is not None and header and (match is None or answer not in match.answers):
        # The user's column is the answer, whatever its name; the header may still give the items.
        rivals = layouts.answer_columns(header)
        names = ["" if column in rivals else name for column, name in enumerate(header)]
        renamed = layouts.recognise([*names[:answer], "answer", *names[answer + 1 :]])
        match = match if match is not None and match.answers else renamed
    if match is None or (answer is not None and not match.answers):
        return _bare(table, frame, options, answer, taken)
    layout = match.layout
    if match.rivals:
        raise InputError(
            f"{table.name}: several columns could hold the same item "
            f"({_listing([header[column] for column in (*match.items, *match.rivals)])}). {_HOW}"
        )
    if options.kind is not None and layout.kind not in (None, options.kind):
        raise InputError(
            f"{table.name} has the columns of {layout.kind} answers, but --kind is {options.kind}. "
            "Leave --kind out, or also give --columns to overrule the header."
        )
    answers = match.answers if answer is None else (answer,)
    return Plan(
        frame, layout.name, options.kind or layout.kind, match.items, answers, layout.usual, named=True
    )


def _bare(
    table: Table, frame: Frame, options: Options, answer: int | None, taken: Sequence[int | None]
) -> Plan:
    """With no layout to go by, a table must have just three columns that can hold items."""
    header = frame.header
    body = [row for position, row in table.head.items() if position >= frame.start]
    filled = {column for row in body for column, cell in enumerate(row) if cell}
    if header is None:
        items = [column for column in range(frame.width) if column in filled or frame.width == 3]
    else:
        first = next(column for column, name in enumerate(header) if name)  # row numbers may come before
        items = [
            column
            for column, name in enumerate(header)
            if not layouts.is_extra(name) or (not name and column > first and column in filled)
        ]
    items = [column for column in items if column not in taken]
    if len(items) != 3:
        what = "no header" if header is None else f"a header of no known layout ({_listing(header)})"
        if len(items) < 3:
            raise InputError(
                f"{table.name} has {what}, and {len(items)} columns of items; an answer needs 3."
            )
        raise InputError(
            f"{table.name} has {frame.width} columns and {what}, so their meaning is open. {_HOW}"
        )
    if (
        header is not None
        and answer is None
        and not layouts.may_be_bare([header[c] for c in items], options.kind)
    ):
        raise InputError(
            f"{table.name}: the columns {_listing(header)} do not say which item was chosen. Give them with "
            "--columns and --kind, in the order (a, b, odd), (anchor, near, far) or (central, b, c)."
        )
    if header is not None and not (options.header or table.header):
        names = [header[column] for column in items]
        if not all(
            name.isdigit() or layouts.is_neutral(name) or layouts.is_meaningful(name) for name in names
        ):
            warnings.warn(
                f"{table.place(frame.start - 1)}: {_listing(names)} is taken for a header, and the columns "
                "are read in order. Pass --header to confirm that, or --no-header if it is an answer.",
                TriccWarning,
                stacklevel=2,
            )
    layout = "no header" if header is None else "unknown header"
    return Plan(frame, layout, options.kind, tuple(items), () if answer is None else (answer,))


def _with_extras(table: Table, plan: Plan, options: Options) -> Plan:
    """Find the worker, the weight and the review status by name."""
    if plan.frame.header is None:
        return plan
    used = {*plan.items, *plan.answers, plan.worker, plan.weight}
    free = ["" if column in used else name for column, name in enumerate(plan.frame.header)]
    worker = layouts.find(free, layouts.WORKER) if plan.worker is None else plan.worker
    weight = layouts.find(free, layouts.WEIGHT) if plan.weight is None else plan.weight
    # Among other columns, a weight may be the participant's, and a count a trial number.
    if plan.weight is None and weight is not None and not all(map(layouts.is_extra, free)):
        table.notes.append(f"column {plan.label(weight)} not used (see --weight)")
        weight = None
    if not plan.answers and options.columns is None and (unused := layouts.answer_columns(free)):
        warnings.warn(
            f"{table.name}: the answers are read from the columns {plan.labels(plan.items)} alone. "
            f"If the choice is in {quoted(plan.label(unused[0]))}, give --columns and --answer.",
            TriccWarning,
            stacklevel=2,
        )
    return replace(plan, worker=worker, weight=weight, status=layouts.find(free, layouts.STATUS))
