"""The sample exports and the public data, which lie outside the repository."""

import json

import numpy as np
import pytest
from study import assert_counts, assert_holds, meaning, read, read_as_advised, rows_of

import tricc
from tricc import InputError, TriccWarning
from tricc.io import read_item_table
from tricc.io.item_tables import NAMES

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning", "ignore:Skipped")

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
def test_sample_export(shared, name, options, kind, skipped, id_of):
    forms = shared / "forms"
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


def test_sample_exports_without_their_flags(shared):
    with pytest.warns(TriccWarning, match="column 1 looks like the odd one"):
        tricc.read_triplets(shared / "forms/odd-first-no-header.csv")
    with pytest.raises(InputError, match="--columns 1,2,3 --answer 4 --worker 5"):
        tricc.read_triplets(shared / "forms/choice-by-position.tsv")


def test_cars_survey(shared):
    rows = np.loadtxt(shared / "data/cars/triplets.csv", delimiter=",", dtype=int)
    assert_holds(tricc.read_triplets(shared / "data/cars/survey.csv"), (rows + 1).tolist(), "most-central")
    with pytest.warns(TriccWarning, match="--kind most-central"):
        tricc.read_triplets(shared / "data/cars/triplets.csv")


def test_food_answers(shared):
    answers, distinct = (
        tricc.read_triplets(shared / f"data/food/{name}.csv") for name in ("answers", "triplets")
    )
    assert (answers.kind, len(answers), answers.workers is not None) == ("anchor", 250_320, True)
    assert {*meaning(rows_of(answers), "anchor")} == {*meaning(rows_of(distinct), "anchor")}


@pytest.mark.parametrize(
    ("name", "kind"), [("cars", "most-central"), ("faces", "anchor"), ("faces", None), ("glyphs", None)]
)
def test_real_answers_in_the_right_order_draw_no_warning(shared, name, kind):
    assert not tricc.read_triplets(shared / f"data/{name}/triplets.csv", kind=kind).skipped


def test_exports_read_at_once_or_as_their_refusal_advises(shared):
    refused = ("design", "yes-no", "practice", "mturk-with", "mturk-packed", "jatos", "mlds", "clusterllm")
    for name, expected in json.loads((shared / "exports/expected.json").read_text("utf-8")).items():
        content, kind = (shared / "exports" / name).read_bytes(), expected["kind"]
        if name.startswith(refused):
            answers = read_as_advised(content)
        else:
            answers = read(content, kind=kind if name.startswith("triplets") else None)
        answers.items = answers.items.astype(str)
        assert_counts(answers, np.array(expected["items"])[expected["rows"]].tolist(), kind)
