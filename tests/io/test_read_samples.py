"""The simulated exports in samples/. Each is read, and read again by its recipe alone."""

import json
from pathlib import Path

import numpy as np
import pytest
from study import assert_counts, assert_holds, read, read_as_advised, read_with_flags, rows_of

import tricc
from tricc import InputError, TriccWarning
from tricc.io import read_item_table
from tricc.io.item_tables import NAMES

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning", "ignore:Skipped")

SAMPLES = Path(__file__).parent / "samples"
FORMS = [  # the file, its options, its kind, the rows skipped, and the id of the item of each index
    ("plain-names.csv", {}, "odd-one-out", 0, None),
    ("plain-sparse-ids.txt", {}, "odd-one-out", 0, lambda index: index * 10**9 + 1),
    ("odd-first-header.csv", {}, "odd-one-out", 0, None),
    ("odd-first-no-header.csv", {"columns": "2,3,1"}, "odd-one-out", 0, None),
    ("choice-by-name.csv", {}, "odd-one-out", 0, None),
    ("excel-semicolons.csv", {}, "odd-one-out", 0, None),
    (
        "choice-by-position.tsv",
        {"columns": "1,2,3", "answer": 4, "worker": 5},
        "odd-one-out",
        0,
        lambda i: i + 1,
    ),
    ("psychojs.csv", {}, "odd-one-out", 0, None),
    ("salmon.csv", {}, "anchor", 1, int),
    ("next.csv", {}, "anchor", 0, None),
    ("jspsych.csv", {}, "anchor", 0, None),
    ("mturk.csv", {}, "anchor", 20, None),
    ("cblearn-uint32.npy", {"kind": "anchor"}, "anchor", 0, int),
]


@pytest.mark.parametrize(("name", "options", "kind", "skipped", "id_of"), FORMS)
def test_sample_export(name, options, kind, skipped, id_of):
    forms = SAMPLES / "forms"
    answers = tricc.read_triplets(forms / name, **options)
    assert (len(answers), sum(answers.skipped.values())) == (400 if kind == "anchor" else 300, skipped)
    items = {
        (id_of(int(i)) if id_of else item): item
        for i, item in read_item_table(forms / "groups.csv", NAMES).items()
    }
    reference = tricc.read_triplets(forms / ("next.csv" if kind == "anchor" else "plain-names.csv"))
    assert_holds(reference, [[items[item] for item in row] for row in rows_of(answers)], answers.kind)

    groups, model = read_item_table(forms / "groups.csv"), tricc.cluster(answers)
    pairs = {
        (groups[items[item]], label) for item, label in zip(model.items_.tolist(), model.labels_, strict=True)
    }
    assert len(pairs) == model.n_clusters_ == 3


def test_sample_exports_without_their_flags():
    with pytest.warns(TriccWarning, match="column 1 looks like the odd one"):
        tricc.read_triplets(SAMPLES / "forms/odd-first-no-header.csv")
    with pytest.raises(InputError, match="--columns 1,2,3 --answer 4 --worker 5"):
        tricc.read_triplets(SAMPLES / "forms/choice-by-position.tsv")


#: These must be read with no flag. Any other may be refused, if what is suggested is right.
REFUSED = ("design", "yes-no", "practice", "mturk-with", "mturk-packed", "jatos", "mlds", "clusterllm")
ADVISED = (*REFUSED, "stimulus-list", "header-words", "picks-not", "abx", "parallel")
BEYOND_FLAGS = {
    "sides-swapped-per-row.csv": "Any other table",
    "roles-as-positions.csv": "Any other table",
    "header-one-short.csv": "line 1: the header names 6 columns, but the rows have 7",
    "prompt-and-reply.csv": "prompts and replies",
    "event-list.json": "Any other table",
    "card-sort.csv": "may be a card sort.*distance matrix",
}
FLAGS = {
    "triplets.mat": "--kind anchor",
    "triplets.pt": "--kind anchor",
    "parallel-arrays.json": "--kind anchor --columns answers --votes agreement",
}
EXPECTED = {
    SAMPLES / folder / name: expected
    for folder in ("exports", "hard-exports")
    for name, expected in json.loads((SAMPLES / folder / "expected.json").read_text("utf-8")).items()
}


@pytest.mark.parametrize(
    "path", [p for p in EXPECTED if p.name not in BEYOND_FLAGS], ids=lambda path: path.name
)
def test_export_is_read_at_once_or_as_its_refusal_advises(path):
    content, expected = path.read_bytes(), EXPECTED[path]
    if path.name in FLAGS:
        answers = read_with_flags(content, FLAGS[path.name])
    else:
        answers = read_as_advised(content) if path.name.startswith(ADVISED) else read(content)
    answers.items = answers.items.astype(str)
    assert_counts(answers, np.array(expected["items"], str)[expected["rows"]].tolist(), expected["kind"])
    assert "workers" not in expected or len(answers.worker_ids) == expected["workers"]


@pytest.mark.parametrize(
    "name",
    ["exports/design-key-and-keypress.csv", "exports/yes-no-answer.csv", "exports/mturk-with-ties.csv"],
)
def test_a_long_export_gets_the_advice_of_a_short_one(name):
    """The suggestions look at more rows than the search for a header does."""
    header, body = (SAMPLES / name).read_bytes().split(b"\n", 1)
    short, long = (read_as_advised(header + b"\n" + body * times) for times in (1, 8))
    assert rows_of(long) == rows_of(short) * 8


@pytest.mark.parametrize("name", BEYOND_FLAGS)
def test_export_that_no_flags_describe_gets_no_suggestion(name):
    with pytest.raises(InputError, match=BEYOND_FLAGS[name]) as refusal:
        tricc.read_triplets(SAMPLES / "hard-exports" / name)
    assert "Try:" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "tool"),
    [
        ("exports/label-studio.json", "Label Studio"),
        ("hard-exports/mturk-reject-column.csv", "Mechanical Turk"),
        ("exports/gorilla.csv", "Gorilla"),
        ("exports/psychopy-mouse.csv", "PsychoPy"),
        ("exports/things.parquet", "THINGS"),
        ("hard-exports/lists-in-row-groups.parquet", "items and choice"),
    ],
)
def test_the_summary_names_the_tool(name, tool):
    assert f"({tool} layout" in tricc.read_triplets(SAMPLES / name).source
