"""A small simulated study, and ways to save and compare it, for the tests of reading."""

import argparse
import csv
import io
import pickle
import re
import shlex
import warnings
from collections import Counter
from unittest import mock

import numpy as np
import pytest

import tricc
from tricc.cli.input import read_input
from tricc.cli.options import add_input_options
from tricc.triplets import first_answer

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


def as_file(content):
    content = content if isinstance(content, str | bytes) else as_text(content)
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def read(content, **options):
    """Read rows, text or bytes as if they were a file. Whatever is read must read alike by its recipe."""
    answers = tricc.read_triplets(as_file(content), **options)
    if not options.keys() & {"items", "part"}:
        assert_replays(as_file(content), answers)
    return answers


def assert_replays(files, answers):
    recipe = pickle.loads(pickle.dumps(answers.recipe))  # by way of its JSON
    assert recipe == answers.recipe
    with mock.patch("tricc.io.from_files.detect", None), warnings.catch_warnings(action="ignore"):
        again = tricc.read_triplets(files, recipe=recipe)
    assert (again.kind, again.skipped, again.recipe) == (answers.kind, answers.skipped, recipe)
    for name in "items", "rows", "weights", "workers", "worker_ids":
        assert np.array_equal(getattr(again, name), getattr(answers, name)), name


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
    args.files = as_file(content)
    answers = read_input(args)
    assert_replays(as_file(content), answers)
    return answers


def read_as_advised(content, cause=None):
    """Expect a refusal, and follow its advice, which shows the first answer in words."""
    with pytest.raises(tricc.InputError, match=cause) as refusal:
        read(content)
    advice = re.search("^Try: (.*)\n +(.*)", str(refusal.value), re.M)
    assert advice, refusal.value
    answers = read_with_flags(content, advice[1])
    assert first_answer(answers).split(": ", 1)[1] == advice[2].split(": ", 1)[1]
    return answers
