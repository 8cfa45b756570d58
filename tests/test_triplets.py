"""The container of answers, and its rules for ids."""

import pickle
import tracemalloc

import numpy as np
import pytest
import torch
from study import rows_of, simulated

import tricc
from tricc import InputError, TriccWarning, Triplets

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning")

ROWS = np.array(simulated())

SPELLINGS = {
    "from 1": ROWS + 1,
    "gaps": ROWS * 7 + 3,
    "negative": ROWS - 5,
    "huge": ROWS * 10**17,
    "past int64": ROWS.astype(np.uint64) + np.uint64(2**63),
    "past uint64": [[10**30 + int(item) for item in row] for row in ROWS],
    "int8 at its ends": (ROWS * 23 - 128).astype(np.int8),
    "uint8": (ROWS + 244).astype(np.uint8),
    "uint32": (ROWS * 300_000_000).astype(np.uint32),
    "big-endian": ROWS.astype(">i4"),
    "float32": ROWS.astype(np.float32),
    "float64 with gaps": ROWS * 1e12,
    "float list": ROWS.astype(float).tolist(),
    "tuples": [tuple(row) for row in ROWS],
    "list of arrays": list(ROWS),
    "Fortran order": np.asfortranarray(ROWS),
    "tensor": torch.from_numpy(ROWS),
    "uint8 tensor": torch.from_numpy(ROWS).to(torch.uint8),
    "uint32 tensor": torch.from_numpy(ROWS.astype(np.uint32)),
    "bfloat16 tensor": torch.from_numpy(ROWS).bfloat16().requires_grad_(),
    "names": np.array(list("abcdefghijkl"))[ROWS],
    "bytes": np.array(list("abcdefghijkl"), dtype="S")[ROWS],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_ids_give_the_same_rows(spelling, monkeypatch):
    monkeypatch.setattr("tricc.support.ids._BLOCK", 7)
    given = SPELLINGS[spelling]
    answers = Triplets(given)
    assert answers.rows.dtype == torch.int64
    assert answers.rows.tolist() == ROWS.tolist()
    if spelling != "bytes":
        assert rows_of(answers) == [
            list(row) for row in (given.tolist() if hasattr(given, "tolist") else given)
        ]


def test_memory_does_not_grow_with_the_largest_id():
    for largest in 4_000_000, 10**9, 2**62:
        tracemalloc.start()
        assert Triplets(np.array([[0, 1, largest]])).items.tolist() == [0, 1, largest]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 100_000


def test_more_items_than_int16_holds():
    rows = np.arange(40_002).reshape(-1, 3)
    assert np.array_equal(Triplets(rows).rows.numpy(), rows)
    assert Triplets([[0, 1, 40_000]], items=range(40_001)).rows.tolist() == [[0, 1, 40_000]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "no rows"),
        (np.empty((0, 3)), "no rows"),
        ([[1, 2], [3, 4]], "Row 0 .* has 2 columns"),
        ([[1, 2, 3], [3, 4]], "Row 1 .* has 2 columns"),
        ([1, 2, 3], r"shape \(m, 3\)"),
        ([[1, 2, 3], [1, 2, 3], [1, np.nan, 3]], r"Row 2 .* missing \(NaN\)"),
        (np.array([[1, 2, 3], [1, 2, 3], [1, np.nan, 3], [0.5, 1, 2]]), r"Row 2 .* missing \(NaN\)"),
        (torch.tensor([[1, 2, 3], [1, 2.5, 3]]), "Row 1 .* 2.5 is fractional"),
        (np.array([[1, 2, np.inf]]), "Row 0 .* infinite"),
        ([["a", "b", "c"], ["a", None, "c"]], "Row 1 .* missing"),
        ([["a", "b", "c"], ["a", " ", "c"]], "Row 1 .* empty"),
        ([[1, 2, 3], [1, 2, "3"]], "Row 1 .* mix names with numbers"),
        (np.ma.array([[1, 2, 3]], mask=[[0, 1, 0]]), "Row 0 .* missing"),
        (np.ones((2, 3), dtype=bool), "type bool"),
        ([[1, 1, 2]], "every row was skipped"),
        ("answers.csv", "read_triplets"),
        ({1: 2}, "got dict"),
    ],
)
def test_bad_rows_are_named(rows, message, monkeypatch):
    monkeypatch.setattr("tricc.support.ids._BLOCK", 2)
    with pytest.raises(InputError, match=message):
        Triplets(rows)


def test_floats_too_large_to_be_exact_draw_a_warning():
    with pytest.warns(TriccWarning, match="too large for float32"):
        Triplets(np.array([[0, 1, 2**24 + 1]], dtype=np.float32))


def test_skipped_rows_take_their_items_weights_and_workers_along(monkeypatch):
    monkeypatch.setattr("tricc.support.ids._BLOCK", 2)
    rows = np.array([[1, 5, 3], [2, 2, 3], [3, 4, 5], [5, 7, 1], [7, 3, 7]])
    before = rows.copy()
    with pytest.warns(
        TriccWarning, match="Skipped 3 of 5 rows: 2 where an item is repeated, 1 where.* row 1"
    ):
        answers = Triplets(rows, weights=[2, 1, 0, 3.0, 1], workers=list("zyxwv"))
    assert (rows_of(answers), answers.items.tolist()) == ([[1, 5, 3], [5, 7, 1]], [1, 3, 5, 7])
    assert (answers.weights.tolist(), answers.n_answers) == ([2, 3], 5)
    assert answers.worker_ids[answers.workers.numpy()].tolist() == ["z", "w"]
    assert np.array_equal(rows, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1]}, "one entry per row"),
        ({"weights": [1, 0.5]}, "Row 1 .* fractional"),
        ({"weights": [1, -1]}, "Row 1 .* negative"),
        ({"weights": ["1", "2"]}, "text"),
        ({"weights": [1, 2**70]}, "add up to more"),
        ({"workers": ["a", None]}, "Row 1 .* worker is missing"),
        ({"items": [1, 2, 3]}, "Row 1 .* item 4 is not among"),
        ({"kind": "odd"}, "kind must be one of"),
        ({"device": "cuda:99"}, "not available"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        Triplets([[1, 2, 3], [2, 3, 4]], **options)


def test_selection_and_pickle():
    answers = Triplets(ROWS[:4] + 1, weights=[1, 2, 3, 4], workers=[9, 8, 7, 6], items=range(20))
    for index in slice(1, None, 2), [1, 3], np.array([1, 3], dtype=np.uint8), torch.arange(4) % 2 == 1:
        part = pickle.loads(pickle.dumps(answers[index]))
        assert (part.rows.tolist(), part.n_items) == ((ROWS[[1, 3]] + 1).tolist(), 20)
        assert (part.weights.tolist(), part.workers.tolist()) == ([2, 4], [2, 0])
    with pytest.raises(InputError, match="floats"):
        answers[[0.5]]


def test_numpy_is_told_where_the_rows_are():
    answers = Triplets([["a", "b", "c"]])
    with pytest.raises(TypeError, match=r"\.items\[\.rows\]"):
        np.asarray(answers)
    assert answers.items[answers.rows].tolist() == [["a", "b", "c"]]


def test_triplets_are_not_reinterpreted():
    with pytest.raises(InputError, match="hold odd-one-out answers"):
        tricc.cluster(Triplets(ROWS), kind="anchor")
    with pytest.raises(InputError, match="weights cannot be added"):
        tricc.cluster(Triplets(ROWS), weights=np.ones(len(ROWS)))


@pytest.mark.parametrize(
    ("columns", "given", "kind", "row"),
    [
        (None, None, "odd-one-out", [1, 2, 3]),
        (["x", "y", "z"], "anchor", "anchor", [1, 2, 3]),
        (["odd", "a", "b"], None, "odd-one-out", [2, 3, 1]),
        (["Far", "Anchor", "Near"], None, "anchor", [2, 3, 1]),
        (["anchor", "b", "c"], "anchor", "anchor", [1, 2, 3]),
        (["b", "c", "central"], "most-central", "most-central", [3, 1, 2]),
    ],
)
def test_dataframe_is_read_by_its_names(columns, given, kind, row):
    answers = Triplets(pytest.importorskip("pandas").DataFrame([[1, 2, 3]], columns=columns), kind=given)
    assert (answers.kind, rows_of(answers)) == (kind, [row])


@pytest.mark.parametrize(
    ("columns", "kind", "message"),
    [
        (["anchor", "near", "far"], "odd-one-out", "hold anchor answers"),
        (["anchor", "left", "right"], None, "do not say which item was chosen"),
        (["anchor", "left", "right"], "anchor", "do not say which item was chosen"),
        (["x", "anchor", "y"], "anchor", "do not say which item was chosen"),
        (["worker", "a", "b"], None, "do not say which item was chosen"),
        (["stimulus", "choices", "response"], None, "read_triplets"),
        (["head", "left", "right", "winner"], None, "read_triplets"),
    ],
)
def test_dataframe_is_never_misread(columns, kind, message):
    frame = pytest.importorskip("pandas").DataFrame([range(len(columns))], columns=columns)
    with pytest.raises(InputError, match=message):
        Triplets(frame, kind=kind)


def test_dataframe_of_mixed_dtypes_keeps_large_ids_exact():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"a": [2**60 + 1], "b": pandas.array([2**60], dtype="Int64"), "odd": [3.0]})
    assert rows_of(Triplets(frame)) == [[2**60 + 1, 2**60, 3]]
    frame.loc[0, "b"] = None
    with pytest.raises(InputError, match=r"Row 0 .* missing"):
        Triplets(frame)
