"""The public data, which lies outside the repository."""

import numpy as np
import pytest
from study import assert_holds, meaning, rows_of

import tricc
from tricc import TriccWarning

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning", "ignore:Skipped")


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
