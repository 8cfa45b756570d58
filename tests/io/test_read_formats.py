"""However a table is saved or packed, it gives the same answers, or an error that names the cause."""

import bz2
import csv
import gzip
import io
import json
import lzma
import sys
import tracemalloc
import warnings
import zipfile
from unittest import mock

import numpy as np
import pytest
from study import as_text, assert_holds, named, read, read_with_flags, rows_of, simulated

import tricc
from tricc import InputError, TriccWarning
from tricc.io import limits, read_item_table
from tricc.io.formats import splitting
from tricc.io.item_tables import NAMES, read_label_table

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning")

HEADER = ["a", "b", "odd"]


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def npy(values, **options):
    content = io.BytesIO()
    np.save(content, values, **options)
    return content.getvalue()


def workbook(**sheets):
    book, content = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


SAVERS = {
    "semicolons": lambda table: as_text(table, ";"),
    "tabs": lambda table: as_text(table, "\t"),
    "bars": lambda table: as_text(table, "|"),
    "spaces": lambda table: as_text(table, " "),
    "all quoted": lambda table: as_text(table, quoting=csv.QUOTE_ALL),
    "CRLF": lambda table: as_text(table, end="\r\n"),
    "CR": lambda table: as_text(table, end="\r"),
    "CRCRLF": lambda table: as_text(table, end="\r\r\n"),
    "no last line end": lambda table: as_text(table).rstrip(),
    "empty rows": lambda table: "\n" + as_text(table, end="\n\n  \n,,\n"),
    "empty columns": lambda table: as_text([["", *row, ""] for row in table], ";"),
    "stray space": lambda table: as_text([[f" {cell}\xa0 " for cell in row] for row in table]),
    "space round quotes": lambda table: "".join(" , ".join(f'"{c}"' for c in row) + " \n" for row in table),
    "aligned": lambda table: "".join("  " + " \t ".join(f'"{c}"' for c in row) + "\n" for row in table),
    "title": lambda table: "Pilot study\n\n" + as_text(table),
    "title with separators": lambda table: "Pilot, spring\nExported: 2024-05-01\n" + as_text(table),
    "title in a sheet": lambda table: "Pilot, spring, 2024;;\n;;\n" + as_text(table, ";"),
    "comments": lambda table: "# by hand\n" + as_text(table[:9]) + "# next day\n" + as_text(table[9:]),
    "Excel hint": lambda table: "sep=;\n" + as_text(table, ";"),
    "decomposed accents": lambda table: as_text(table).replace("í", "i\u0301", 9),
    "two encodings": lambda table: as_text(table[:99]).encode() + as_text(table[99:]).encode("cp1252"),
    **{
        encoding: lambda table, encoding=encoding: as_text(table).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": lambda table: gzip.compress(as_text(table).encode()),
    "bzip2": lambda table: bz2.compress(as_text(table).encode()),
    "xz": lambda table: lzma.compress(as_text(table).encode()),
    "zip from a Mac": lambda table: zipped(
        {"d/": "", "d/a.csv": as_text(table), "__MACOSX/d/._a.csv": b"\0\5\26\7", "d/.DS_Store": b"\0\0"}
    ),
    "JSON": json.dumps,
    "xlsx": lambda table: workbook(answers=[["Pilot"], [], *table], notes=[["none"]]),
}


@pytest.mark.parametrize("saver", SAVERS)
def test_same_answers_however_they_are_saved(saver):
    for rows in named(), simulated():
        for table in rows, [HEADER, *rows], [[" ODD", "A", "b "], *([c, a, b] for a, b, c in rows)]:
            answers = read(SAVERS[saver](table), strict=True)
            assert rows_of(answers) == rows


@pytest.mark.parametrize("encoding", ["mac_roman", "cp850"])
def test_rare_code_page_is_guessed_aloud(encoding):
    with pytest.warns(TriccWarning, match=f"read as {encoding}, which gives 'açaí'.*--encoding"):
        assert rows_of(read(as_text(named()).encode(encoding))) == named()


@pytest.mark.parametrize(
    ("encoding", "names"), [("cp1251", ["ясень", "липа", "клён"]), ("shift_jis", ["りんご", "ばら", "ねこ"])]
)
def test_encoding_can_be_named(encoding, names):
    content = as_text([names]).encode(encoding)
    with pytest.warns(TriccWarning, match="--encoding"):
        assert read(content).n_items == 3
    assert rows_of(read(content, encoding=encoding)) == [names]


def test_joined_files_repeat_their_header():
    text = as_text([HEADER, *simulated()]).encode("utf-8-sig")
    assert rows_of(read(text + text, strict=True)) == simulated() * 2


@pytest.mark.parametrize(
    "text",
    ["(1, 2, 3)\n(2, 3, 4)\n", "[[1 2 3]\n [2 3 4]]\n", "Study 2024\n1 2 3\n2 3 4\n", "1\t\t2\t3\n2 3\t4\n"],
)
def test_rows_as_they_are_printed_or_typed(text):
    assert rows_of(read(text)) == [[1, 2, 3], [2, 3, 4]]


def test_note_beside_the_table_is_harmless():
    assert len(read("a,b,odd,\n1,2,3,\n1,2,4,late\n")) == 2
    assert len(read(workbook(answers=[HEADER, [1, 2, 3], [1, 2, 4, None, "late"]]))) == 2
    assert len(read("1,2,3,w,\n1,2,3,w,\n1,2,4,w,late\n", columns="1,2,3")) == 3
    with pytest.raises(InputError, match="line 3: 5 columns"):
        read("fig,ash,yew,w\nfig,ash,yew,w\nfig,fir, silver,ash,w\n", columns="1,2,3")


def test_savetxt_floats_and_header():
    content = io.BytesIO()
    np.savetxt(content, np.array(simulated())[:, [2, 0, 1]], header="odd a b")
    assert rows_of(read(content.getvalue())) == simulated()


@pytest.mark.parametrize(
    ("text", "items"),
    [
        ("7,007,8\n", ["007", "7", "8"]),
        ("NA,007,7\n", ["007", "7", "NA"]),
        ("a,b,odd\nNA,None,null\nnan,N/A,fig\n", ["N/A", "NA", "None", "fig", "nan", "null"]),
        ("7,8.0,1e+02\n7.0,-8,100\n", [-8, 7, 8, 100]),
        ("7,7.0,fig\n", ["7", "7.0", "fig"]),
        (f"1,{2**63 + 1},{2**63}\n", [1, 2**63, 2**63 + 1]),
        ("#f00,#0f0,# 3\n# 3,#f00,#00f\n", ["# 3", "#00f", "#0f0", "#f00"]),
        ("[a],[b],[c]\n", ["[a]", "[b]", "[c]"]),
        ('5" disk,=1+1,<b>\n', ['5" disk', "<b>", "=1+1"]),
        ("a,A,b\nB,b,c\n", ["A", "B", "a", "b", "c"]),
        ("Turkey,turkey,hen\nHen,turkey,Peru\n", ["Hen", "Peru", "Turkey", "hen", "turkey"]),
    ],
)
def test_numbers_and_names(text, items):
    assert read(text).items.tolist() == items


def test_spellings_of_one_name_are_joined_aloud():
    rows = named()
    text = as_text(rows).replace("kiwi", "KIWI", 3).replace("yew", "Yew.", 1)
    with pytest.warns(TriccWarning, match="letter case.*--exact-names"):
        assert rows_of(read(text)) == rows
    assert read(text, exact_names=True).n_items == 14


@pytest.mark.parametrize(
    ("line", "message"),
    [("1,2,oops\n", "line 241: 'oops' stands among numbers"), ("1,2,4.1E+12\n", "looks rounded")],
)
def test_suspect_id_is_pointed_out(line, message):
    with pytest.warns(TriccWarning, match=message):
        read(as_text(simulated()) + line)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("\n \n", "no rows"),
        ("a,b,odd\n", "no rows"),
        ("1,2\n3,4\n", "line 1: 2 columns; an answer needs 3"),
        ("red oak,fig\nred oak,ash\n", "line 1: 2 columns"),
        ("red oak\tfig\nred oak\tash\n", "line 1: 2 columns"),
        ("item1,item2,item3\n", "no rows"),
        ("fig,ash,bus\nfig,ash,yew\nfig\n", "line 3: 1 column"),
        (npy(np.array([[1, 2, 1e30]])), "too large for float64"),
        ("1,2\n3,4,5\n4,5,6\n", "line 1: 2 columns"),
        ("fig,ash\nfig,ash,bus\n", "line 1: 2 columns"),
        ("1,2,3\n\n4,5\n", "line 3: 2 columns"),
        ("1,2,3\n1,2,3\n1,2,3,4\n", "line 3: 4 columns"),
        ("1,2,3,4\n1,2,3\n1,2,3\n", "line 1: 4 columns"),
        ("a,b,odd\nfig,fir, silver,ash\n", "line 2: 4 columns.*double quotes"),
        ("a,b,odd,rt\nfig,ash,yew,1\nfig,fir, silver,ash,1\n", "line 3: 5 columns"),
        ("1,2,3\n4,NaN,5\n", r"line 2: the id is missing \(NaN\)"),
        ("nan,2,3\n4,2,5\n", r"line 1: the id is missing \(NaN\)"),
        ("a,b,odd\n1,2,3\n4,nan,5\n", r"line 3: the id is missing \(NaN\)"),
        ("1,2,3\n4,NA,5\n", r"line 2: the id is missing \(NA\)"),
        ("1,2,3\n4,5,6.5\n7.5,1,2\n", "line 2: the id 6.5 is fractional"),
        ("1,2,inf\n", "line 1: the id is infinite"),
        ("1,1,2\n", "every row was skipped.*an item is repeated"),
        ('fig,ash,bus\nfig,"ash,bus\nfig,ash,bus\n', "line 2: a double quote"),
        ("1,2,3\n4,5,6\na,b,odd\n1,2,3\n", "line 3: a header stands below"),
        (b"1,2,3\n4,5,6\n7,8\0,9\n", "line 3 has a zero byte"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old Excel \(.xls\)"),
        (b"\xff\xfe1\0,", "not valid utf-16"),
        (gzip.compress(b"1,2,3\n" * 99)[:-9], "damaged or cut short"),
        (zipped({"a.csv": "1,2,3\n"})[:-9], "damaged or cut short"),
        (zipped({"a.png": "x"}), "holds no table"),
        (zipped({"a.csv": "1,2,3\n", "b.csv": "1,2\n"}), "b.csv, line 1: 2 columns"),
        ('[{"a": 1, ', "not valid JSON"),
        (npy(np.array([[1, 2, None]]), allow_pickle=True), "pickle"),
        (npy(np.arange(6)), r"shape is \(6,\)"),
        (npy(np.ones((4, 2))), "2 columns"),
        (npy(np.ones((0, 3))), "no rows"),
        (npy(np.ones((4, 3), dtype=bool)), "holds bool"),
        (npy(np.array([[1, 2, 3], [1, 2.5, 3]])), r"row 1 \(counting from 0\): the id 2.5 is fractional"),
        (npy(np.arange(30).reshape(10, 3))[:-9], "damaged or cut short"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else repr(value)[:40],  # archives hold the time
)
def test_fault_is_named(content, message):
    with pytest.raises(InputError, match=message), warnings.catch_warnings(action="ignore"):
        read(content)


def test_paths_that_cannot_be_read(tmp_path):
    for path, message in (
        (tmp_path / "no.csv", "No such file"),
        (tmp_path, "is a folder"),
        (3, "Expected a path"),
    ):
        with pytest.raises(InputError, match=message):
            tricc.read_triplets(path)


def test_standard_input_may_be_packed(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(npy(simulated())))))
    assert rows_of(tricc.read_triplets("-")) == simulated()


def test_zip_of_participants_passes_over_documents_aloud():
    members = {"b.csv": "4,5,1\n", "a.csv.gz": gzip.compress(b"1,2,3\n"), "README.txt": "Hello", "a.log": "x"}
    with pytest.warns(TriccWarning, match="passed over 2 of its files"):
        answers = read(zipped(members))
    assert (rows_of(answers), answers.workers.tolist()) == ([[1, 2, 3], [4, 5, 1]], [0, 1])


def test_json_export_of_jspsych():
    trials = [
        {"stimulus": "+", "response": None},
        {"stimulus": "fig", "choices": ["ash", "bus"], "response": 1},
    ]
    for text in (
        json.dumps(trials, indent=1),
        json.dumps({"trials": trials}),
        "\n".join(map(json.dumps, trials)),
    ):
        assert_holds(read(text), [["fig", "bus", "ash"]], "anchor")


def test_wide_dataframe():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"head": [1, None], "left": [2, None], "right": [3, None], "winner": [3, None]})
    assert_holds(tricc.read_triplets(frame), [[1, 3, 2]], "anchor")


def test_sheet_is_asked_for_where_several_hold_answers():
    content = workbook(pilot=[HEADER, [1, 2, 3]], main=[HEADER, [4, 5.0, 6]])
    with pytest.raises(InputError, match=r"'pilot', 'main'.*--sheet"):
        read(content)
    assert rows_of(read(content, sheet="Main")) == [[4, 5, 6]]


def test_a_cell_that_is_only_formatted_is_not_held(monkeypatch):
    book, content = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for number, row in enumerate([HEADER, *simulated()], 1):
        book.active.append(row)
        book.active[f"XFD{number}"].number_format = "0.00"
    book.save(content)
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 1000)
    assert rows_of(read(content.getvalue())) == simulated()
    monkeypatch.setattr(limits, "CELLS", 100_000)
    with pytest.raises(InputError, match="spans more than 100,000 cells"):
        read(content.getvalue())


def test_running_out_of_memory_gets_the_advice_for_reading(monkeypatch):
    monkeypatch.setattr("tricc.io.from_files.decode", mock.Mock(side_effect=MemoryError))
    with pytest.raises(InputError, match=r"files do not fit in memory[.] Read fewer"):
        read_with_flags("1,2,3", "")


def test_workbook_without_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"\.\[xlsx\]"):
        read(zipped({"[Content_Types].xml": ""}))


@pytest.mark.parametrize("dtype", ["u1", "u4", "u8", ">i2", "f2", "f8", "U5", "S5"])
def test_npy_of_any_dtype_and_order(tmp_path, dtype):
    rows = np.array(simulated())
    np.save(tmp_path / "rows.npy", np.asfortranarray(rows[:, [2, 0, 1]].astype(dtype)))
    assert rows_of(tricc.read_triplets(tmp_path / "rows.npy", columns="2,3,1")) == rows.tolist()


def test_wide_npy():
    table = np.array([[9, 10, 20, 30, 3], [8, 20, 30, 40, 1]])
    assert rows_of(read(npy(table), columns="2,3,4")) == table[:, 1:4].tolist()
    answers = read(npy(table), columns="2,3,4", answer=5, worker=1)
    assert (rows_of(answers), answers.worker_ids.tolist()) == ([[10, 20, 30], [30, 40, 20]], [8, 9])


def test_npy_is_mapped_and_never_copied_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("tricc.support.ids._BLOCK", 1 << 12)
    monkeypatch.setattr("tricc.io.doubts._ORDER_ROWS", 1 << 10)
    rows = np.random.default_rng(0).integers(1, 1000, (400_000, 3)) * 3
    np.save(tmp_path / "rows.npy", rows)
    read(npy(simulated()))  # loads the reader's modules
    tracemalloc.start()
    with pytest.warns(TriccWarning, match="an item is repeated"):
        answers = tricc.read_triplets(tmp_path / "rows.npy", columns="2,3,1")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * len(rows)  # 6 bytes a row are the result; the file has 24
    kept = rows[(rows != np.roll(rows, 1, 1)).all(1)]
    assert np.array_equal(answers.items[answers.rows.numpy()], kept[:, [1, 2, 0]])


@pytest.mark.parametrize("save", [npy, as_text])
@pytest.mark.parametrize("size", [2, 7])
def test_shares_add_up_to_the_whole(save, size):
    rows = [*simulated()[:4], [1, 1, 2]]
    with pytest.warns(TriccWarning, match="Skipped 1"):
        shares = [read(save(rows), part=(rank, size)) for rank in range(size)]
    assert [row for share in shares for row in rows_of(share)] == rows[:4]
    assert sum(sum(share.skipped.values()) for share in shares) == 1


def test_share_names_a_bad_row_by_its_place_in_the_file():
    with pytest.raises(InputError, match=r"row 3 \(counting from 0\)"):
        read(npy([[1, 2, 3]] * 3 + [[1, 2, np.nan]]), part=(1, 2))


def test_declared_items():
    answers = read("5,2,3\n", items=range(7))
    assert (answers.n_items, answers.rows.tolist()) == (7, [[5, 2, 3]])


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("ITEMS", 5, "1,2,3\n4,5,6\n", "more than 5 items"),
        ("ITEMS", 5, npy([[1, 2, 3], [4, 5, 6]]), "more than 5 items"),
        ("COLUMNS", 4, "1,2,3,4,5\n", "more than 4 columns"),
        ("LINE_BYTES", 1024, gzip.compress(bytes(1 << 22)), "line longer than 1 KiB"),
        ("UNPACKED_BYTES", 1 << 20, gzip.compress(b"1,2,3\n" * (1 << 19)), "more than 1 MiB"),
        ("UNPACKED_BYTES", 1 << 20, zipped(dict.fromkeys("ab", "1,2,3\n" * (1 << 17))), "more than 1 MiB"),
        ("ARCHIVE_FILES", 1, zipped(dict.fromkeys("ab", "1,2,3\n")), "more than 1 files"),
        ("ARCHIVE_DEPTH", 1, gzip.compress(gzip.compress(b"1,2,3\n")), "levels deep"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits(monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        read(content)


def test_long_cell_is_read_and_the_csv_module_left_as_it_was():
    before = csv.field_size_limit()
    assert len(read(f'a,b,odd,picture\n1,2,3,"{"x" * 300_000}"\n')) == 1
    assert csv.field_size_limit() == before


@pytest.mark.parametrize("seed", range(10))
def test_fast_split_equals_a_plain_split(monkeypatch, seed):
    monkeypatch.setattr(splitting, "_BLOCK", 200)
    rng = np.random.default_rng(seed)
    stem = "".join(rng.choice(list("ab0é"), 40))
    words = [stem[: rng.integers(4 * seed + 2)] + str(rng.integers(9)) * rng.integers(3) for _ in range(300)]
    rows = [[words[rng.integers(1 + line)] for _ in range(4)] for line in range(300)]
    cells = splitting.split_lines("file", "\n".join(map(";".join, rows)).encode(), 0, b";", 4, [3, 0, 1])
    assert np.array(cells.texts)[cells.codes.T].tolist() == [[row[3], row[0], row[1]] for row in rows]
    assert cells.filled.tolist() == [any(row) for row in rows]


@pytest.mark.parametrize(
    ("text", "labels", "names"),
    [
        ("item,name\n1,fig\n2,'=x\n", {"1": "fig", "2": "=x"}, None),
        ("1\tfig\n2\tred oak\n", {"1": "fig", "2": "red oak"}, None),
        ("Key\n\nID;Label\nNA;1\n", {"NA": "1"}, None),
        ("item,cluster,confidence,name\n7,0,0.9,fig\n", {"7": "0"}, {"7": "fig"}),
        ("name,index,group\nfig,7,0\n", {"fig": "0"}, {"7": "fig"}),
    ],
)
def test_item_table(text, labels, names):
    assert read_item_table(io.StringIO(text)) == labels
    assert read_item_table(io.StringIO(text), NAMES) == (names or labels)


@pytest.mark.parametrize(
    ("text", "message"), [("fig\nash\n", "two columns"), ("1,a\n1,b\n", "line 2: '1' has 'b'")]
)
def test_bad_item_table(text, message):
    with pytest.raises(InputError, match=message):
        read_item_table(io.StringIO(text))


def test_every_column_of_labels_is_read():
    frame = pytest.importorskip("pandas").DataFrame(
        {"fine": [1, 2], "coarse": ["x", None]}, index=["fig", "ash"]
    )
    labels = {"fine": {"fig": "1", "ash": "2"}, "coarse": {"fig": "x"}}
    listed = frame.rename_axis("item").reset_index()
    for source in frame, listed, io.StringIO(frame.to_csv()), io.StringIO(listed.to_csv()):
        assert read_label_table(source) == labels
