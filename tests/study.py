"""A small simulated study, and ways to save and compare it, for the tests of reading."""

import argparse
import csv
import io
import re
import shlex
from collections import Counter

import numpy as np
import pytest

import tricc
from tricc.cli.options import add_input_options, read_input

NAMES = np.array(
    ["fig", "lime", "açaí", "kiwi", "ash", "fir, silver", "yew", "red oak", "bus", "NA", "007", "7"],
    dtype=object,
)


def simulated(kind="odd-one-out", n_answers=240, seed=0):
    """Rows of ids from 0 to 11, in three clusters."""
    answers, _ = tricc.simulate.planted(12, 3, n_answers=n_answers, noise=0.05, kind=kind, random_state=seed)
    return answers.rows.tolist()


def named(kind="odd-one-out", n_answers=240):
    return NAMES[simulated(kind, n_answers)].tolist()


def as_shown(rows, kind):
    """Shuffle each answer back into a question: the items, the chosen one and its place as an option."""
    rng = np.random.default_rng(1)
    for row in rows:
        first, chosen = int(kind == "anchor"), row[{"odd-one-out": 2, "anchor": 1, "most-central": 0}[kind]]
        options = [row[first + place] for place in rng.permutation(3 - first)]
        yield row[:first] + options, chosen, options.index(chosen)


def as_text(rows, separator=",", end="\n", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end, **options).writerows(rows)
    return text.getvalue()


def read(content, **options):
    """Read rows, text or bytes as if they were a file."""
    content = content if isinstance(content, str | bytes) else as_text(content)
    return tricc.read_triplets(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def rows_of(answers):
    return answers.items[answers.rows.numpy()].tolist()


def meaning(rows, kind):
    """The rows, without the order that says nothing."""
    if kind == "anchor":
        return [tuple(row) for row in rows]
    return [(row[2 if kind == "odd-one-out" else 0], frozenset(row)) for row in rows]


def assert_holds(answers, rows, kind="odd-one-out"):
    assert answers.kind == kind
    assert meaning(rows_of(answers), kind) == meaning(rows, kind)


def assert_counts(answers, rows, kind="odd-one-out"):
    """As ``assert_holds``, in any order, and with each row counted by its weight."""
    found = rows_of(answers)
    if answers.weights is not None:
        found = [
            row for row, weight in zip(found, answers.weights.tolist(), strict=True) for _ in range(weight)
        ]
    assert answers.kind == kind
    assert Counter(meaning(found, kind)) == Counter(meaning(rows, kind))


def read_with_flags(content, flags):
    """Read with flags as they are typed in a shell."""
    parser = argparse.ArgumentParser()
    add_input_options(parser)
    args = parser.parse_args(["file", *shlex.split(flags)])
    content = content if isinstance(content, str | bytes) else as_text(content)
    args.files = io.BytesIO(content.encode() if isinstance(content, str) else content)
    return read_input(args)


def read_as_advised(content, cause=None):
    """Expect a refusal, and follow its advice."""
    with pytest.raises(tricc.InputError, match=cause) as refusal:
        read(content)
    advice = re.search("With (--.*) it reads as", str(refusal.value))
    assert advice, refusal.value
    return read_with_flags(content, advice[1])
