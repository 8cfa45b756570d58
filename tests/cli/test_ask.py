"""``tricc ask``: its files come back as answers about the same items, and it says how the study stands."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

import tricc
from tricc.io.cells import guarded, needs_guard
from tricc.io.item_tables import read_item_list
from tricc.io.question_files import ROW_HEADERS
from tricc.support.names import ANCHOR, KINDS, MOST_CENTRAL

CONVERTED = [
    *(
        "007",
        "1e5",
        "1.0",
        "0.50",
        "1,5",
        "12%",
        "$5",
        "(3)",
        "123456789012345678",
        "TRUE",
        "#N/A",
        "=A1",
        "+1",
    ),
    *("-x", "@home", "2024-01-05", "3/4", "1-2", "MARCH1", "Sep 2", "10:30", "5 pm", "'tis", "'=A1", "'007"),
]
LEFT_ALONE = [
    "7",
    "-3",
    "a, b",
    "c;d",
    '"hi" you',
    "Åsa",
    "猫",
    "NA",
    "1.jpg",
    "may",
    "e5",
    "# 1",
    "it's",
    "left",
]
FRUIT = ["apple", "fig", "lime", "pear", "plum", "sloe"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("items.txt").write_text("\n".join(FRUIT))


def rows_in(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def save(path, rows):
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def fill(path, answer=lambda row: row[2], every=1):
    header, *rows = rows_in(path)
    assert len(header) == 4 and all(row[3] == "" for row in rows)
    save(path, [header, *([*row[:3], "" if i % every else answer(row)] for i, row in enumerate(rows))])


def as_answers(questions, kind):
    """The rows that result if the last item is always picked."""
    return questions[:, {ANCHOR: [0, 2, 1], MOST_CENTRAL: [2, 0, 1]}.get(kind, [0, 1, 2])]


def meanings(rows, kind):
    if kind == ANCHOR:
        return [tuple(row) for row in rows]
    return [(row[0 if kind == MOST_CENTRAL else 2], {*row}) for row in rows]


@pytest.mark.filterwarnings("ignore::tricc.TriccWarning")
@pytest.mark.parametrize(
    ("kind", "every", "answer"),
    [*((kind, 3, lambda row: row[2]) for kind in KINDS), (ANCHOR, 1, lambda row: "right")],
)
def test_odd_names_come_back_beside_the_earlier_answers(run, kind, every, answer):
    names = CONVERTED + LEFT_ALONE
    earlier = tricc.next_questions(None, 60, items=names, kind=kind)
    save("earlier.csv", [ROW_HEADERS[kind], *earlier])
    run("ask", "earlier.csv", "-n", 90, "-o", "next.csv")
    assert Path("next.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert {cell for row in rows_in("next.csv")[1:] for cell in row[:3]} <= {*map(guarded, names)}
    asked = tricc.next_questions(tricc.read_triplets("earlier.csv"), 90)
    fill("next.csv", answer, every)

    both = tricc.read_triplets(["earlier.csv", "next.csv"])
    assert both.kind == kind and both.items.tolist() == sorted(names)
    assert sum(both.skipped.values()) == 90 - 90 // every
    expected = [*earlier, *as_answers(asked, kind)[::every]]
    assert meanings(both.items[both.rows.numpy()], kind) == meanings(expected, kind)
    assert len(run("cluster", "earlier.csv", "next.csv", "--method", "ls-ad").out.splitlines()) == 1 + len(
        names
    )


@pytest.mark.parametrize(
    ("header", "row", "flags"),
    [
        ("worker,item1,item2,item3,odd_one_out", "w{i},{0},{1},{2},{2}", ""),
        ("participant,head,left,right,winner", "w{i},{0},{1},{2},{1}", ""),
        (
            "p,q,r,key,who",
            "{0},{1},{2},l,w{i}",
            "--columns p,q,r --answer key --answer-format j,k,l --worker who",
        ),
        ("", "w{i},{2},{0},{1}", "--columns 3,4,2 --worker 1 --no-header"),
        ("a,b,odd,rt,worker", "{0},{1},{2},900,w{i}", "--where rt>200"),
    ],
)
def test_a_filled_file_is_read_beside_other_layouts_and_their_flags(run, header, row, flags):
    kind = ANCHOR if "head" in header else KINDS[0]
    earlier = tricc.next_questions(None, 12, items=FRUIT, kind=kind)
    lines = [row.format(*question, i=i % 2) for i, question in enumerate(earlier)]
    Path("1.csv").write_text("\n".join([header, *lines]).strip())
    run("ask", "1.csv", *flags.split(), "-n", 6, "-o", "2.csv")
    fill("2.csv")
    for command, *rest in ("ask", "-n", 2), ("cluster", "--method", "ls-ad"):
        err = run(command, "1.csv", "2.csv", *flags.split(), *rest).err
        assert f"18 {kind} answers, 6 items, 3 workers" in err


def test_a_flag_that_fits_no_file_is_still_an_error(run):
    run("ask", "--items", "items.txt", "-n", 8, "-o", "1.csv")
    fill("1.csv")
    assert "has no column 'who'" in run("cluster", "1.csv", "--worker", "who", code=2).err


def test_exactly_what_a_spreadsheet_would_change_is_guarded():
    assert [name for name in CONVERTED + LEFT_ALONE if needs_guard(name)] == CONVERTED


@pytest.mark.parametrize(
    "names",
    [
        ["1", "2", "3", "4", "5"],
        ["001", "002", "003", "010", "1"],
        ["0.1", "0.25", "0.5", "1.0", "2"],
        [str(10**17 + i) for i in range(5)],
        CONVERTED + LEFT_ALONE[:-3],
    ],
)
def test_a_list_of_items_starts_a_study_and_stays_valid(run, names):
    Path("items.txt").write_text("\n".join(names), "utf-8")
    run("ask", "--items", "items.txt", "-n", 2 * len(names), "-o", "1.csv")
    fill("1.csv")
    assert sorted(map(str, tricc.read_triplets("1.csv").items)) == sorted(names)
    err = run("ask", "1.csv", "--items", "items.txt", "-n", 3).err
    assert f"of {len(names)} items are in doubt. " in err


def test_a_folder_of_pictures_starts_a_study_and_adds_to_it(run):
    names = ["007.png", "a b.jpg", "cats/tom.jpg", "cats/=sum.gif", "dogs/rex.png"]
    for name in [*names, "notes.txt"]:
        Path("pictures", name).parent.mkdir(parents=True, exist_ok=True)
        Path("pictures", name).touch()
    assert "Left out 1 file" in run("ask", "--items", "pictures", "-n", 8, "-o", "1.csv").err
    fill("1.csv")
    assert tricc.read_triplets("1.csv").items.tolist() == sorted(names)
    Path("pictures/new.png").touch()
    out, err = run("ask", "1.csv", "--items", "pictures/", "-n", 3)
    assert "(1 new; asked about first)" in err and out.count("new.png") == 3


def test_a_file_without_answers_yet_spoils_nothing(run):
    err = run("ask", "--items", "items.txt", "-n", 8, "-o", "1.csv").err
    assert "There are no answers yet. A study of 6 items needs roughly" in err
    fill("1.csv")
    run("ask", "1.csv", "-n", 5, "-o", "2.csv")
    assert "8 odd-one-out answers, 6 items" in run("ask", "1.csv", "2.csv", "-n", 5).err
    assert "There are no answers in 2.csv" in run("ask", "2.csv", "-n", 5, code=2).err


def test_guards_in_a_joined_file_come_off_unless_both_spellings_meet():
    save("joined.csv", [["a", "b", "odd"], ["007", "x", "y"], ["'007", "y", "x"]])
    with pytest.warns(tricc.TriccWarning, match="line 3: some names have an apostrophe"):
        assert tricc.read_triplets("joined.csv").items.tolist() == ["007", "x", "y"]
    save("apart.csv", [["a", "b", "odd"], ["007", "x", "y"], ["'007", "007", "x"]])
    assert tricc.read_triplets("apart.csv").items.tolist() == ["'007", "007", "x", "y"]


def test_names_that_the_reader_would_join_draw_a_warning(run):
    Path("items.txt").write_text("\n".join(["Oak", "oak", *(f"tree {i}" for i in range(298))]))
    assert "pass --exact-names" in run("ask", "--items", "items.txt", "-n", 150).err
    assert "warning" not in run("ask", "--items", "items.txt", "-n", 150, "--exact-names").err


def test_the_line_on_how_settled_the_study_is(run):
    def line(n_answers, *args, noise=0.1):
        answers, _ = tricc.simulate.planted(30, 3, n_answers=n_answers, noise=noise)
        np.save("answers.npy", answers.rows.numpy())
        return re.search("Status: +(.*)", run("ask", "answers.npy", "-n", 20, *args).err)[1]

    assert line(1500) == (
        "Settled. 3 clusters, in every resample. 0 of 30 items are in doubt. "
        "More answers are unlikely to change the result."
    )
    assert re.match("Not settled. 3 clusters.* 0 of 30 .* More answers may split the clusters", line(500))
    assert re.match("Not settled. No structure has shown in 40 answers.* needs roughly", line(40))
    assert re.match("Not settled. No structure .* check the task", line(6000, noise=2 / 3))
    Path("new.txt").write_text("kiwi\n7\n")
    assert "1 of 31 items is in doubt (1 new; asked about first). More answers are likely" in line(
        1500, "--items", "new.txt"
    )


@pytest.mark.parametrize(
    ("text", "items"),
    [
        ("red fox\r\n\r\n owl \r\nParis, France\r\n", ["red fox", "owl", "Paris, France"]),
        ('item\n"a, b"\nc,d\n"say ""x"""\n', ["a, b", "c,d", 'say "x"']),
        ("item,cluster,confidence\n'=A1,0,1\nowl,1,1\n", ["=A1", "owl"]),
        ("group;Name\nx;owl\nx;cod\n", ["owl", "cod"]),
        ("Smith, Al\nJones, Bo\n", ["Smith, Al", "Jones, Bo"]),
    ],
)
def test_lists_of_items(text, items):
    Path("list.csv").write_bytes(text.encode())
    assert read_item_list("list.csv")[0] == items


@pytest.mark.parametrize(
    ("text", "args", "message"),
    [
        ("a\nb\nc", ["-n", 1], "no answers and no items"),
        ("a\nb\nb", ["-n", 1, "--items", "list.txt"], "A question needs 3 different items; got 2"),
        ("", ["-n", 1, "--items", "list.txt"], "list.txt lists no items"),
        ("a,x\nb,y\nc,y", ["-n", 1, "--items", "list.txt"], "seems to have several columns"),
        (
            "a\nb\nc\nd",
            ["-n", 5, "--items", "list.txt"],
            "4 items allow only 4 different odd-one-out questions",
        ),
        ("a\nb\nc", ["-n", 0, "--items", "list.txt"], "at least 1"),
        ("a\nb\nc", ["-n", 1, "--items", "list.txt", "-o", "list.txt"], "it is also an input"),
    ],
)
def test_clear_errors(run, text, args, message):
    Path("list.txt").write_text(text)
    out, err = run("ask", *args, code=2)
    assert message in err and not out
