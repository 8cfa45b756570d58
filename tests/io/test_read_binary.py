"""Parquet, .npz, .mat and .pt files, and wildcards."""

import io
import random
import sys
import tracemalloc
import uuid

import numpy as np
import pytest
import torch
from scipy.io import savemat
from study import as_shown, assert_counts, assert_holds, named, read, read_as_advised, simulated

import tricc
from tricc import InputError, TriccWarning, cli
from tricc.io import limits

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning")

ANCHOR = "anchor"
ROWS = np.array(simulated(ANCHOR))
SHOWN, _, PLACES = map(np.array, zip(*as_shown(ROWS.tolist(), ANCHOR), strict=True))


def saved(save):
    content = io.BytesIO()
    save(content)
    return content.getvalue()


def npz(**arrays):
    return saved(lambda file: np.savez_compressed(file, **arrays))


def mat(packed=True, **arrays):
    return saved(lambda file: savemat(file, arrays, do_compression=packed))


def pt(**arrays):
    return saved(lambda file: torch.save({name: torch.as_tensor(a) for name, a in arrays.items()}, file))


def parquet(**columns):
    table = pytest.importorskip("pyarrow").table(columns)
    return saved(
        lambda file: pytest.importorskip("pyarrow.parquet").write_table(table, file, row_group_size=99)
    )


every_bundle = pytest.mark.parametrize("save", [npz, mat, pt])


@every_bundle
def test_the_answers_are_found_among_other_arrays(save):
    for arrays in (
        {"T": ROWS.astype(float), "embedding": np.full((12, 3), 0.5), "classes": np.arange(12)},
        {"T": ROWS.T, "n": np.array([12])},
        dict(zip(("far", "near", "anchor"), ROWS.T[::-1], strict=True)),
    ):
        assert_holds(read(save(**arrays), kind=ANCHOR), ROWS.tolist(), ANCHOR)


@every_bundle
@pytest.mark.parametrize("y", [PLACES == 0, 1 - PLACES, 1 - 2 * PLACES, PLACES + 1])
def test_x_and_y(save, y):
    answers = read(save(X=SHOWN, y=y, subject=np.arange(240) % 4), kind=ANCHOR if y.max() == 2 else None)
    assert_holds(answers, ROWS.tolist(), ANCHOR)
    assert len(answers.worker_ids) == 4


def test_a_vector_of_choices_is_used_or_named():
    rows = np.array(simulated("anchor"))
    y = np.arange(len(rows)) % 3 > 0
    X = np.where(y[:, None], rows, rows[:, [0, 2, 1]])
    for content in npz(arr_0=X, arr_1=y), npz(data=X, target=y):
        assert_holds(read(content), rows.tolist(), "anchor")
    assert_holds(read_as_advised(npz(X=X, ok=y), "'ok'"), rows.tolist(), "anchor")


def test_y_of_counts_or_positions():
    with pytest.warns(TriccWarning, match="1 where the answer is a tie"):
        answers = read(npz(X=[[1, 2, 3], [1, 2, 4], [1, 2, 5]], y=[2, 0, -1]))
    assert_counts(answers, [[1, 2, 3], [1, 2, 3], [1, 5, 2]], ANCHOR)
    shown, _, places = map(np.array, zip(*as_shown(simulated(), "odd-one-out"), strict=True))
    for y in places, places + 1:
        assert_holds(read(npz(X=shown, y=y)), simulated())
    with pytest.warns(TriccWarning, match="opposite coding.*--answer-format 0,1"):
        read(npz(X=SHOWN, y=PLACES))


def test_one_of_several_arrays_is_named():
    content = mat(train=ROWS[:200], test=ROWS[200:])
    with pytest.raises(InputError, match="--sheet train"):
        read(content)
    assert len(read(content, sheet="test")) == 40
    content = npz(
        X_train=SHOWN[:120], y_train=PLACES[:120] == 0, X_test=SHOWN[120:], y_test=PLACES[120:] == 0
    )
    assert_holds(read(content, sheet="X_test"), ROWS[120:].tolist(), ANCHOR)


def test_matlab_structs_and_cells():
    assert_holds(read(mat(study={"answers": np.array(named(), dtype=object), "title": "pilot"})), named())


def test_a_tensor_or_a_pair():
    tensor, y = torch.tensor(SHOWN), torch.tensor(PLACES == 0)
    assert_holds(read(saved(lambda file: torch.save((tensor, y), file))), ROWS.tolist(), ANCHOR)
    assert_holds(read(saved(lambda file: torch.save(torch.tensor(simulated()), file))), simulated())


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_no_pickle_is_run(tmp_path):
    trap = Trap(tmp_path / "sprung")
    for content in (
        saved(lambda file: torch.save(trap, file)),
        saved(lambda file: torch.save(trap, file, _use_new_zipfile_serialization=False)),
        npz(X=np.array([trap], dtype=object)),
    ):
        with pytest.raises(InputError, match="never loaded"):
            read(content)
    assert not trap.path.exists()


def test_parquet_with_gaps_and_nesting():
    a, b, odd = map(list, zip(*named(), strict=True))
    with pytest.warns(TriccWarning, match="row 240 .*an item is missing"):
        assert_holds(read(parquet(odd=[*odd, None], a=[*a, "fig"], b=[*b, "ash"])), named())
    content = parquet(
        anchor=SHOWN[:, 0], options=SHOWN[:, 1:].tolist(), result=[{"choice": p} for p in PLACES]
    )
    assert_holds(read(content), ROWS.tolist(), ANCHOR)


def arrow_file(table, **options):
    return saved(lambda file: pytest.importorskip("pyarrow.parquet").write_table(table, file, **options))


@pytest.mark.parametrize("delta", [None, "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
@pytest.mark.parametrize("text", ["string", "large_string"])
def test_parquet_text_of_any_encoding_in_row_groups(delta, text):
    arrow = pytest.importorskip("pyarrow")
    shown, chosen, _ = zip(*as_shown(named(), "odd-one-out"), strict=True)
    word, options = (
        getattr(arrow, text)(),
        {"use_dictionary": False, "column_encoding": delta} if delta else {},
    )
    fields = arrow.struct([(name, word) for name in "abc"])
    for name, column in {
        "options": arrow.array(shown, arrow.list_(word)),
        "shown": arrow.array(map(tuple, shown), fields),
    }.items():
        table = arrow.table({name: column, "choice": arrow.array(chosen, word)})
        assert_holds(read(arrow_file(table, row_group_size=70, **options)), named())
    assert len(read(parquet(a=[1], b=[2], odd=[3], nothing=[None]))) == 1


def test_parquet_with_uuids():
    arrow = pytest.importorskip("pyarrow", "21")
    ids = [uuid.UUID(int=(item + 1) << 100) for item in range(12)]
    rows = np.array(ids)[simulated()]
    columns = [arrow.array([each.bytes for each in column], arrow.uuid()) for column in rows.T]
    answers = read(
        arrow_file(arrow.table([*columns, columns[0]], ["a", "b", "odd", "worker"]), row_group_size=70)
    )
    assert_holds(answers, rows.astype(str).tolist())
    assert answers.worker_ids.tolist() == sorted(map(str, ids))


def test_parquet_is_measured_as_it_unpacks(monkeypatch):
    monkeypatch.setattr(limits, "SPELLED_OUT_BYTES", 1 << 20)
    monkeypatch.setattr(limits, "SPELLED_OUT_RATIO", 10)
    arrow, long = pytest.importorskip("pyarrow"), "x" * 10_000
    items = dict(zip(("a", "b", "odd"), np.array(simulated()).T, strict=True))
    assert_holds(read(arrow_file(arrow.table(items | {"note": [long] * 240}))), simulated())
    for note, options in (
        (arrow.array([long.encode()] * 240, arrow.binary(len(long))), {}),
        ([[long]] * 240, {}),
        ([long] * 240, {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}),
    ):
        with pytest.raises(InputError, match="more than 1 MiB and 10 times its size"):
            read(arrow_file(arrow.table(items | {"note": note}), **options))


def test_matlab_cells_are_counted_and_take_only_their_own_room(monkeypatch):
    cells = np.array([*named(n_answers=600), ["x" * 100_000, "fig", "ash"]], dtype=object)
    content = mat(T=cells)
    tracemalloc.start()
    assert len(tricc.read_triplets(io.BytesIO(content), exact_names=True)) == 601
    assert tracemalloc.get_traced_memory()[1] < 50 << 20  # 700 MB if each were as long as the longest
    tracemalloc.stop()
    monkeypatch.setattr(limits, "MATLAB_CELLS", 1000)
    for content in mat(T=np.full((400, 3), "", dtype=object)), mat(False, study={"T": cells}):
        with pytest.raises(InputError, match="more than 1,000 cells"):
            read(content)


@pytest.mark.parametrize(
    ("version", "safe"), [("2.5.1", False), ("2.9.1+cu128", False), ("2.10.0a0", False), ("2.10.0+cpu", True)]
)
def test_a_pt_file_is_not_opened_by_a_torch_with_a_flawed_loader(monkeypatch, version, safe):
    content = pt(X=simulated())
    monkeypatch.setattr(torch, "__version__", version)
    if safe:
        assert_holds(read(content), simulated())
        return
    monkeypatch.setattr(torch, "load", None)
    with pytest.raises(InputError, match=r"before 2\.10\.0.*CVE-2026-24747.*Upgrade torch"):
        read(content)


def test_parquet_without_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"\.\[parquet\]"):
        read(b"PAR1\x15")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file" + bytes(600), "version 7.3.*-v7"),
        (mat(x=np.ones(5), y=np.ones(4)), "no array of ids.*'x' of shape"),
        (pt(X=np.ones((4, 2), int)), r"2 columns; an answer needs 3\. For a table"),
        ('[{"a": 1, "b": 2}]', r"an answer needs 3\. For a table"),
    ],
    ids=range(4),
)
def test_refusal_fits_the_format(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_small_file_cannot_claim_any_size(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1 << 20)
    zeros = np.zeros((100_000, 3))
    view = torch.zeros(1, 1).expand(10**12, 3)
    for content in npz(X=zeros), mat(X=zeros), pt(X=view), parquet(**dict(zip("abc", zeros.T, strict=True))):
        with pytest.raises(InputError, match="more than 1 MiB"):
            read(content)


@pytest.mark.filterwarnings("ignore::tricc.TriccWarning")
@pytest.mark.parametrize("save", [npz, mat, lambda **arrays: mat(False, **arrays), pt, parquet])
def test_damage_is_an_input_error(save):
    rng, refused = random.Random(0), 0
    whole = save(**dict(zip(("a", "b", "odd"), ROWS[:6].T, strict=True)))
    for _ in range(100):
        content = bytearray(whole)
        content[rng.randrange(len(content))] = rng.randrange(256)
        try:
            read(bytes(content[: rng.choice([None, None, None, -9])]))
        except InputError:
            refused += 1
    assert refused > 20


def test_wildcards_are_expanded_and_their_files_protected(tmp_path, capsys):
    for name, text in {"b.csv": "4,5,1\n", "a.csv": "1,2,3\n", "[c].txt": "7,8,9\n"}.items():
        (tmp_path / name).write_text(text)
    assert_holds(
        tricc.read_triplets([tmp_path / "?.csv", tmp_path / "[c].txt"]), [[1, 2, 3], [4, 5, 1], [7, 8, 9]]
    )
    with pytest.raises(InputError, match="fits that pattern"):
        tricc.read_triplets(tmp_path / "*.tsv")
    assert cli.main(["cluster", str(tmp_path / "*.csv"), "-o", str(tmp_path / "a.csv")]) != 0
    assert (tmp_path / "a.csv").read_text() == "1,2,3\n"
