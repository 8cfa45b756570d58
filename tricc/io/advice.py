"""Turn a refusal into flags that work: guess them, and read the first rows with them before saying so."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice

from tricc.errors import InputError
from tricc.io.checked import Checked
from tricc.io.columns import layouts
from tricc.io.columns.guess import guesses
from tricc.io.flags import flags
from tricc.io.options import Options
from tricc.io.questions.reshape import Questions
from tricc.io.tables.table import Table, clean, quoted

_ROWS, _CELLS = 2000, 100_000  # that are tried: at least so many rows, and more of a narrow table
_TRIES, _WIDEST = 6, 1000
_ENOUGH = 30  # with fewer answers, a guess at the columns or the kind is worth less than the general advice
_OPTIONAL = ("ties", "fractional")  # an unconfirmed coding is spelled out, so that it gets checked

Reader = Callable[[Questions], Checked]


def advise(tables: Sequence[Questions], read: Reader) -> str | None:
    """A sentence with the flags that read the first of ``tables``, and those like it; or None."""
    if tables[0].frame.width > _WIDEST:
        return None
    known = layouts.recognise(tables[0].frame.header or ()) is not None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            first = _first_rows(tables)
            tries = list(islice(guesses(first), _TRIES))
        except InputError:  # about a row, or an option that the user gave
            return None
        for options, confirmed in tries:
            answers = _tried(read, first, options)
            if answers is None:
                continue
            for name in ("columns", "answer", "kind") * known + _OPTIONAL + ("answer_format",) * confirmed:
                fewer = replace(options, **{name: getattr(first.options, name)})
                if fewer != options and _same(_tried(read, first, fewer), answers):
                    options = fewer
            bold = (options.columns, options.kind) != (first.options.columns, first.options.kind)
            if (found := flags(options, first.options)) and (
                confirmed or not bold or len(answers) >= _ENOUGH
            ):
                check = (
                    "that fits the answers best, but" if confirmed else "the answers cannot confirm that, so"
                )
                rivals = [
                    f" The answer may instead be in {quoted(other.answer)}."
                    for other, fits in tries
                    if fits
                    and not known
                    and other.columns == options.columns
                    and other.answer not in (None, options.answer)
                ]
                return (
                    f"With {found} it reads as {answers.kind} answers; {check} check it against the study."
                    + "".join(rivals[:1])
                )
    return None


def _first_rows(tables: Sequence[Questions]) -> Questions:
    """One participant's file may be too short to show anything."""
    first = tables[0]
    size, rows = max(_ROWS, _CELLS // first.frame.width), list[Sequence[str]]()
    for each in tables:
        if each.frame.header == first.frame.header and len(rows) < size:
            with each.table.parsing():
                body = islice(each.table.body(each.frame.start, first.frame.width), size - len(rows))
                rows += ([*map(clean, row[: first.frame.width])] for _, row in body)
    table = Table(first.table.name, rows)
    table.header, table.head = first.frame.header is not None, dict(enumerate(map(list, rows)))
    return replace(first, table=table, frame=replace(first.frame, start=0))


def _tried(read: Reader, first: Questions, options: Options) -> Checked | None:
    try:
        return read(replace(first, options=options))
    except InputError:
        return None


def _same(answers: Checked | None, others: Checked) -> bool:
    return (
        answers is not None
        and (answers.kind, answers.skipped) == (others.kind, others.skipped)
        and answers.items.tolist() == others.items.tolist()
        and answers.columns.tolist() == others.columns.tolist()
    )
