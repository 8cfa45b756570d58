"""An array of questions with its answers in a vector beside it, as the X and y of cblearn."""

from dataclasses import replace

import numpy as np

from tricc.errors import InputError
from tricc.io.columns import layouts, names
from tricc.io.columns.responses import read_responses
from tricc.io.options import Options
from tricc.io.tables.named_arrays import RowsAndVectors
from tricc.io.tables.table import Table
from tricc.support.names import ANCHOR

_AS_Y = ("target", "targets", "answers", "responses", "labels", "arr1")  # the last is of np.savez(path, X, y)


def with_vectors(table: RowsAndVectors, options: Options) -> tuple[Table, Options]:
    """The array holds the items. A vector y holds responses as cblearn's do, or else as any answer column."""
    header = list(table.columns)
    vectors = ["" if column < table.n_items else name for column, name in enumerate(header)]
    found = names.answer_columns(vectors) or names.answer_columns(vectors, f"{names.LABEL}|y.+")
    few = [c for c, name in enumerate(vectors) if not names.is_extra(name) and _is_coded(table.columns[name])]
    if not found and few and options.answer is None and options.votes is None and options.columns is None:
        found = [column for column in few if names.key(header[column]) in _AS_Y]
        if len(found) != 1:
            return table, options  # which is refused, with advice
    if options.answer is None and options.votes is None and len(found) == 1:
        options = replace(options, answer=found[0] + 1)
    elif options.answer is None and found:
        return table, options
    if options.columns is not None or table.n_items != 3:
        return table, options
    options = replace(options, columns=(1, 2, 3))
    if len(found) != 1 or options.answer != found[0] + 1:
        return table, options
    if not header[found[0]].lower().startswith("y") and names.key(header[found[0]]) not in _AS_Y:
        return table, options
    y = table.columns[header[found[0]]]
    try:
        responses = read_responses(np.stack([table.columns[name] for name in header[:3]], 1), y, options.kind)
    except InputError:
        return table, options
    if responses.kind != ANCHOR:
        return table, replace(options, answer_format=options.answer_format or layouts.FROM_0)
    keys = "true,false" if y.dtype == bool else "1,-1" if y.min() < 0 else "1,2" if y.max() == 2 else "1,0"
    if responses.counts is not None:
        columns = table.columns | {header[found[0]]: np.sign(y), "times": responses.counts}
        table = RowsAndVectors(table.name, columns, table.notes)
        options, keys = replace(options, weight=len(table.columns), ties="0"), "1,-1"
    return table, replace(options, kind=ANCHOR, answer_format=options.answer_format or keys)


def _is_coded(vector: np.ndarray) -> bool:
    """Whether a vector has as few values as a choice has."""
    return 1 < len(np.unique(vector[:1000])) <= 3
