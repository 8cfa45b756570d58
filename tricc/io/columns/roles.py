"""Decide what each column of a table is for, from its header and the user's options."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from tricc.errors import InputError, TriccWarning
from tricc.io.columns import layouts, names, other_columns
from tricc.io.columns.filters import find_filters, without_practice
from tricc.io.columns.joint_columns import PICKS, RANKS, VOTES, Joint
from tricc.io.columns.plan import Filter, Plan
from tricc.io.columns.sample import Sample
from tricc.io.columns.tallies import as_tally
from tricc.io.flags import flag
from tricc.io.options import UnclearError
from tricc.io.questions.cell_text import options_in
from tricc.io.questions.reshape import Questions
from tricc.io.tables.header import locate
from tricc.io.tables.table import listing, quoted
from tricc.io.tables.text import TextTable
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

GIVEN = "given columns"
_HOW = (
    "Name the three item columns with --columns, the column with the choice (if there is one) with --answer, "
    "and who answered with --worker, as in --columns 1,2,3 --answer 4 --worker 5."
)
_JSPSYCH = (
    "jsPsych saves a trial's options only with save_trial_parameters: {choices: true}, or in its data. "
)


def make_plan(questions: Questions) -> Plan:
    table, frame, options = questions.table, questions.frame, questions.options
    if frame.width < 3 and options.columns is None and not layouts.recognise(frame.header or ()):
        advice = "If the columns were not told apart, give --separator." * isinstance(table, TextTable)
        found = f" ({listing(frame.header)})" if frame.header else ""
        raise UnclearError(
            f"{table.place(max(frame.start - bool(frame.header), 0))}: {frame.width} "
            f"column{'s' * (frame.width != 1)}{found}; an answer needs 3.",
            advice,
        )
    answers, joint = _given_answers(questions)
    worker, weight = (
        None if c is None else locate(table, frame, c) for c in (options.worker, options.weight)
    )
    filters = tuple(find_filters(questions))
    if options.columns is not None:
        plan = _by_columns(questions, answers, filters)
    else:
        plan = _by_header(questions, answers, filters, taken=(*answers, worker, weight))
    if answers:
        plan = replace(plan, answers=answers, joint=joint)
    used = [column for column in (*plan.items, *answers, worker, weight) if column is not None]
    for column in used:
        if used.count(column) > 1:
            raise InputError(f"{table.name}: the column {quoted(plan.label(column))} is used twice.")
    ranked = options.ranked or plan.ranked or any(_says_ranked(plan.label(column)) for column in plan.answers)
    plan = replace(plan, worker=worker, weight=weight, filters=filters, ranked=ranked)
    plan = replace(plan, answer_format=options.answer_format, ties=options.ties, farthest=options.farthest)
    plan = replace(plan, by=None if options.by is None else locate(table, frame, options.by))
    _check_counts(table.name, plan)
    if frame.header is not None and options.columns is None and not plan.answers and len(plan.items) == 3:
        other_columns.check_single_items(table.name, Sample(table, frame, filters), plan)
    return plan if frame.header is None else _with_others(questions, plan, bool(answers))


def _says_ranked(name: str) -> bool:
    return any(word in names.key(name) for word in ("rank", "order", "first"))


def _given_answers(questions: Questions) -> tuple[tuple[int, ...], str | None]:
    """The columns of --votes or --answer, and the form in which several hold the answer."""
    table, frame, options = questions.table, questions.frame, questions.options
    if options.votes is not None:
        return tuple(locate(table, frame, c) for c in options.votes), RANKS if options.ranked else VOTES
    if options.answer is None:
        return (), None
    if "," not in str(options.answer):
        return (locate(table, frame, options.answer),), None
    with suppress(InputError):  # a name may have a comma in it
        return (locate(table, frame, options.answer),), None
    return tuple(locate(table, frame, column) for column in str(options.answer).split(",")), PICKS


def _check_counts(name: str, plan: Plan) -> None:
    n_options = len(plan.items) - (plan.kind == ANCHOR)
    if len(plan.items) > 3 and plan.kind != ANCHOR:
        raise InputError(
            f"{name}: more than three item columns are an anchor and its options, not {plan.kind}."
        )
    if plan.farthest and not (plan.answers or plan.ranked):
        raise InputError(
            f"--farthest was given, but {name} has no answer column. Order its --columns instead."
        )
    if len(plan.items) > 3 and not plan.answers and not plan.ranked:
        raise UnclearError(
            f"{name}: an anchor with {n_options} options needs a column that says which were chosen.",
            "Give --answer or --votes, or --ranked if the options stand in the order of their nearness.",
        )
    if plan.joint in (VOTES, RANKS) and len(plan.answers) not in (1, n_options) and len(plan.items) >= 3:
        raise InputError(
            f"{name}: --votes names {len(plan.answers)} columns for {n_options} options. It takes one for "
            "each; for an anchor and two options, pass --kind anchor."
        )


def _by_columns(questions: Questions, answers: tuple[int, ...], filters: Sequence[Filter]) -> Plan:
    """The user's columns. Their names still give the kind, and the answer's column if they need one."""
    table, frame, options = questions.table, questions.frame, questions.options
    items = tuple(locate(table, frame, column) for column in options.columns or ())
    if len(items) < 3 and not any(map(options_in, Sample(table, frame, ()).counts(items[-1]))):
        raise InputError(
            "--columns must name three columns or more, as in 2,3,1 or a,b,odd, or end with a column of "
            f"lists; got {','.join(map(str, options.columns or ()))!r}."
        )
    anchored = len(items) > 3 or len(options.votes or ()) == 2 or options.ranked or options.farthest
    plan = Plan(frame, GIVEN, options.kind or (ANCHOR if anchored else None), items, answers)
    if frame.header is None:
        return plan
    whole = layouts.recognise(frame.header)
    if not answers and whole is not None and {*items} <= {*whole.items}:
        plan = _with_answers(questions, plan, whole, filters)
    answer = [frame.header[plan.answers[0]] if len(plan.answers) == 1 else "answer"] if plan.answers else []
    match = layouts.recognise([*(frame.header[column] for column in items), *answer])
    if match is None and answer:
        match = layouts.recognise([*(frame.header[column] for column in items), "answer"])
    if match is None or bool(match.answers) != bool(answer) or len(match.items) != len(items):
        return plan
    if match.items == tuple(range(len(items))) or _same_meaning(match):
        return replace(plan, kind=plan.kind or match.layout.kind, usual=match.layout.usual, named=True)
    if options.kind is None and match.layout.kind is not None:
        order = ",".join(plan.label(items[column]) for column in match.items if column < len(items))
        message = f"{table.name}: the columns are read in the order given, but their names suggest {order}."
        warnings.warn(message, TriccWarning, stacklevel=2)
    return plan


def _same_meaning(match: layouts.Match) -> bool:
    """Whether the columns differ from the layout's order only where the order says nothing."""
    if match.layout.kind == ANCHOR:
        return bool(match.answers) and match.items[0] == 0
    if match.answers:
        return match.layout.kind is not None
    return match.items[2] == 2 if match.layout.kind == ODD_ONE_OUT else match.items[0] == 0


def _by_header(
    questions: Questions, answers: tuple[int, ...], filters: Sequence[Filter], taken: Sequence[int | None]
) -> Plan:
    table, frame, options = questions.table, questions.frame, questions.options
    header = list(frame.header or [])
    while match := _match(header, answers):
        layout = match.layout
        plan = Plan(frame, layout.name, options.kind or layout.kind, match.items, ranked=layout.ranked)
        if layout.name != layouts.MANY or len(match.items) != 4:
            break
        if other_columns.is_anchor(table.name, Sample(table, frame, filters, match.items[1:]), plan):
            break
        table.notes.append(f"column {header[match.items[0]]} not used")
        header[match.items[0]] = ""
    if match is None or (answers and layout.answer is None):
        return _bare(questions, taken, bool(answers))
    if match.rivals:
        shown = listing([header[column] for column in (*match.items, *match.rivals)])
        raise UnclearError(f"{table.name}: several columns could hold the same item ({shown}).", _HOW)
    if options.kind is not None and layout.kind not in (None, options.kind):
        raise InputError(
            f"{table.name} has the columns of {layout.kind} answers, but --kind is {options.kind}. "
            "Leave --kind out, or also give --columns to overrule the header."
        )
    plan = replace(plan, usual=layout.usual, named=True)
    return plan if answers else _with_answers(questions, plan, match, filters)


def _match(header: list[str], answers: tuple[int, ...]) -> layouts.Match | None:
    """The user's columns are the answer, whatever their names; the header may still give the items."""
    match = layouts.recognise(header)
    if answers and header and (match is None or not match.answers or {*answers} & {*match.items}):
        hidden = {*answers, *names.answer_columns(header)} - {*(match.items if match else ())} | {*answers}
        return layouts.recognise([*("" if c in hidden else name for c, name in enumerate(header)), "answer"])
    return match


def _with_answers(questions: Questions, plan: Plan, match: layouts.Match, filters: Sequence[Filter]) -> Plan:
    """The layout's answer column, or else its columns of votes, if their values are votes."""
    table, plan = questions.table, replace(plan, answers=match.answers)
    if match.joint is None or {*plan.items} != {*match.items}:
        return plan
    sample = Sample(table, questions.frame, filters, plan.items[:3])
    joint = _by_values(table.name, sample, plan, match.joint)
    if match.answers and joint is not None and not names.says(names.PERSONAL, plan.label(match.answers[0])):
        option = "answer" if joint.form == PICKS else "votes"
        raise InputError(
            f"{table.name}: the answer could be in {plan.labels(match.answers)} or in "
            f"{plan.labels(joint.columns)}. Pass {flag('answer', plan.label(match.answers[0]))} or "
            f"{flag(option, [*map(plan.label, joint.columns)])}{' --ranked' * (joint.form == RANKS)}."
        )
    if match.answers:
        table.notes += [f"columns {plan.labels(match.joint.columns)} not used"] * (joint is not None)
        return plan
    joint = joint or match.joint  # whose values are then refused by name
    first = len(plan.items) - len(joint.columns)
    columns = joint.columns
    if joint.form != PICKS and plan.items[:first] == match.items[:first]:
        columns = tuple(columns[match.items.index(item) - first] for item in plan.items[first:])
    central = "central" in names.key(plan.label(columns[0]))
    kind = plan.kind or (ODD_ONE_OUT if joint.of_pairs else MOST_CENTRAL if central else None)
    return replace(plan, answers=columns, joint=joint.form, kind=kind)


def _by_values(name: str, sample: Sample, plan: Plan, joint: Joint) -> Joint | None:
    tallies = {as_tally(cell) for column in joint.columns for cell in sample.counts(column)}
    if joint.form != PICKS:
        return joint if tallies and min(tallies) >= 0 else None
    if len(joint.columns) < max(3, len(plan.items) - 1) or sample.equal(joint.columns[0], plan.items) > 0.9:
        return joint
    if tallies <= {0, 1}:
        return Joint(VOTES, joint.columns)
    if min(tallies) >= 0:
        given = [*map(plan.label, joint.columns)]
        raise InputError(
            f"{name}: the columns {plan.labels(joint.columns)} may hold each option's rank, or the option at "
            f"each rank. Pass {flag('votes', given)} --ranked for the first, or {flag('answer', given)} for "
            "the second."
        )
    return joint


def _bare(questions: Questions, taken: Sequence[int | None], answered: bool) -> Plan:
    """With no layout to go by, a table must have just three columns that can hold items."""
    table, frame, options, header = (
        questions.table,
        questions.frame,
        questions.options,
        questions.frame.header,
    )
    body = [row for position, row in table.head.items() if position >= frame.start]
    filled = {column for row in body for column, cell in enumerate(row) if cell}
    if header is None:
        items = [column for column in range(frame.width) if column in filled or frame.width == 3]
    else:
        first = next(column for column, name in enumerate(header) if name)  # row numbers may come before
        items = [
            column
            for column, name in enumerate(header)
            if not names.is_extra(name) or (not name and column > first and column in filled)
        ]
    items = [column for column in items if column not in taken]
    if len(items) != 3:
        what = "no header" if header is None else f"a header of no known layout ({listing(header)})"
        if len(items) < 3:
            raise UnclearError(
                f"{table.name} has {what}, and {len(items)} columns of items; an answer needs 3.",
                "If one lists each question's items, as cat;dog;bus does, name it with --columns.",
            )
        how = _JSPSYCH * (names.find(header or (), ["trialtype"]) is not None) + _HOW
        raise UnclearError(
            f"{table.name} has {frame.width} columns and {what}, so their meaning is open.", how
        )
    if (
        header is not None
        and not answered
        and not layouts.may_be_bare([header[c] for c in items], options.kind)
    ):
        raise UnclearError(
            f"{table.name}: the columns {listing(header)} do not say which item was chosen.",
            "Give them with --columns and --kind, in the order (a, b, odd), (anchor, near, far) or "
            "(central, b, c).",
        )
    layout = "no header" if header is None else "unknown header"
    plan = Plan(frame, layout, options.kind, tuple(items))
    if header is not None and not (options.header or table.header):
        other_columns.check_single_items(table.name, Sample(table, frame, ()), plan)
        shown = [header[column] for column in items]
        if not all(name.isdigit() or names.is_neutral(name) or names.is_meaningful(name) for name in shown):
            warnings.warn(
                f"{table.place(frame.start - 1)}: {listing(shown)} is taken for a header, and the columns "
                "are read in order. Pass --header to confirm that, or --no-header if it is an answer.",
                TriccWarning,
                stacklevel=2,
            )
    return plan


def _with_others(questions: Questions, plan: Plan, answer_given: bool) -> Plan:
    """Find the worker and the weight by name, and look at the columns that are left."""
    table, options = questions.table, questions.options
    used = {*plan.items, *plan.answers, plan.worker, plan.weight}
    free = ["" if column in used else name for column, name in enumerate(plan.frame.header or ())]
    worker = names.find(free, names.WORKER) if plan.worker is None else plan.worker
    weight = names.find(free, names.WEIGHT) if plan.weight is None else plan.weight
    # Among other columns, a weight may be the participant's, and a count a trial number.
    if plan.weight is None and weight is not None and not all(map(names.is_extra, free)):
        table.notes.append(f"column {plan.label(weight)} not used (see --weight)")
        weight = None
    plan = replace(plan, worker=worker, weight=weight)
    others = [column for column, name in enumerate(free) if column != worker and not names.is_extra(name)]
    if not others:
        return plan
    sample = Sample(table, plan.frame, plan.filters, plan.items[:3])
    doubts: list[str] = []
    if options.columns is None:
        other_columns.check_items(table.name, sample, plan, others)
        if not plan.answers:
            doubts += other_columns.check_labels(table.name, sample, plan, others)
            few = [c for c in others if 1 < len(sample.counts(c)) <= 3 and c not in plan.columns]
            table.notes += [f"column {plan.label(column)} not used" for column in few[:5]]
    elif not plan.answers and not plan.named and (unused := names.answer_columns(free)):
        doubts.append(other_columns.unused(plan, unused[0]))
    if plan.answers and not answer_given:
        plan = other_columns.with_rival_answers(sample, plan, others)
    if practice := without_practice(sample, [c for c in others if c not in plan.columns]):
        doubts.append(
            f"the column {quoted(practice.column)} marks some rows as practice, and they are read too. "
            f"To leave them out, pass {flag('where', practice)}."
        )
    return replace(plan, doubts=tuple(doubts))
