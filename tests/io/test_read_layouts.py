"""Headers and answer columns: each layout is read as its tool means it, or refused."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from study import as_shown, as_text, assert_holds, meaning, named, read, rows_of, simulated

import tricc
from tricc import InputError, TriccWarning

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning")

ODD, ANCHOR, CENTRAL = "odd-one-out", "anchor", "most-central"
SIDES = {2: ["left", "right"], 3: ["left", "middle", "right"]}


def item(shown, chosen, place):
    return [*shown, chosen]


def coded(*answers):
    return lambda shown, chosen, place: [*shown, answers[place]]


def listed(*answers):
    return lambda shown, chosen, place: [shown[0], json.dumps(shown[1:]), answers[place]]


def export(header, kind, cells, rows=None):
    rows = named(kind) if rows is None else rows
    return [header.split(","), *(cells(*question) for question in as_shown(rows, kind))]


EXPORTS = [
    ("Salmon", "head,left,right,winner", ANCHOR, item),
    ("NEXT", "Center,Left,Right,Answer", ANCHOR, item),
    ("NEXT", "target_center,target_left,target_right,target_winner", ANCHOR, item),
    ("Mechanical Turk", "Input.Reference,Input.A,Input.B,Answer.choice", ANCHOR, coded("optionA", "optionB")),
    ("jsPsych", "stimulus,choices,response", ANCHOR, listed(0, 1)),
    ("jsPsych", "stimulus,choices,button_pressed", ANCHOR, listed("0", "1")),
    ("jsPsych", "stimulus,choices,response", ANCHOR, listed("ArrowLeft", "arrowright")),
    (
        "jsPsych",
        "stimulus,choices,response",
        ODD,
        lambda shown, _, place: ["Which?", json.dumps(shown), place],
    ),
    ("items and choice", "stimuli,response", ODD, lambda shown, chosen, _: [json.dumps(shown), chosen]),
    ("PsychoJS", "Stim1,Stim2,Stim3,response", ODD, coded(1, 2, 3)),
    ("PsychoJS", "Stim1,Stim2,Stim3,response", ODD, coded("1.0", "2.0", "3.0")),
    ("THINGS", "image1,image2,image3,choice", ODD, coded(1, 2, 3)),
    ("items and choice", "item1,item2,item3,odd_one_out", ODD, item),
    ("items and choice", "a,b,c,odd", ODD, coded("A", "B", "C")),
    ("items and choice", "word_0,word_1,word_2,selected", ODD, coded(0, 1, 2)),
    ("items and choice", "left,center,right,key_resp.keys", ODD, coded(*SIDES[3])),
    ("items and choice", "img1,img2,img3,clicked_name", ODD, coded("img1", "img2", "img3")),
    ("Mechanical Turk", "Input.image_url_1,Input.image_url_2,Input.image_url_3,Answer.q1", ODD, item),
    ("items and choice", "object 1,object 2,object 3,chosen center", CENTRAL, item),
    ("items and choice", "anchor,left,right,response", ANCHOR, coded(*SIDES[2])),
    ("items and choice", "reference,option_1,option_2,choice", ANCHOR, coded(1, 2)),
    ("items and choice", "INPUT:query,INPUT:a,INPUT:b,OUTPUT:result", ANCHOR, coded("a", "b")),
]


@pytest.mark.parametrize(("layout", "header", "kind", "cells"), EXPORTS)
def test_export_is_recognised_among_other_columns_in_any_order(layout, header, kind, cells):
    head, *rows = export(header, kind, cells)
    head = [*head, "Participant ID", "response_time", "trial", "notes"]
    rows = [[*row, f"w{index % 4}", 1.5, index, "ok"] for index, row in enumerate(rows)]
    order = np.random.default_rng(0).permutation(len(head))
    answers = read([[row[column] for column in order] for row in [head, *rows]])
    assert_holds(answers, named(kind), kind)
    assert f"{layout} layout" in answers.source
    assert answers.worker_ids[answers.workers.numpy()].tolist() == [row[-4] for row in rows]


@pytest.mark.parametrize(
    ("header", "kind", "order"),
    [
        ("a,b,odd", ODD, [0, 1, 2]),
        ("odd,a,b", ODD, [2, 0, 1]),
        ("Item 1,Odd One Out,Item 2", ODD, [0, 2, 1]),
        ("outlier,one,another", ODD, [2, 0, 1]),
        ("anchor,near,far", ANCHOR, [0, 1, 2]),
        ("negative_id,anchor_id,positive_id", ANCHOR, [2, 0, 1]),
        ("head,winner,loser", ANCHOR, [0, 1, 2]),
        ("b,central,c", CENTRAL, [1, 0, 2]),
        ("item1,item2,item3", ODD, [0, 1, 2]),
    ],
)
@pytest.mark.parametrize("make", [named, simulated])
def test_plain_header_gives_the_order_and_the_kind(header, kind, order, make):
    rows = make(kind)
    assert_holds(read([header.split(","), *([row[place] for place in order] for row in rows)]), rows, kind)


def test_other_columns_do_not_change_the_layout():
    assert rows_of(read("x,y,z,odd,a,b\n7,8,9,3,1,2\n")) == [[1, 2, 3]]
    assert rows_of(read("sample,far,anchor,near\ntrain,3,1,2\n")) == [[1, 2, 3]]


def test_examples_in_the_docs_say_what_the_docs_say():
    page = (Path(__file__).parents[2] / "docs/input.md").read_text("utf-8")
    table = page.partition("## Shapes")[2].partition("An answer may be")[0]
    examples = re.findall(r"\| ([a-z-]+) \| `(.*?)` \|", table)
    assert len(examples) == table.count("\n|") - 2
    for kind, text in examples:
        answers = read(text.replace(" ↵ ", "\n"))
        assert answers.kind == kind
        assert meaning([["cat", "dog", "bus"]], kind)[0] in meaning(rows_of(answers), kind), text


def test_salmon_ids_are_not_mixed_with_its_file_names():
    header = "left_filename,head,left,right,winner,loser,head_filename,right_filename,winner_filename"
    assert rows_of(read(f"{header}\nb.png,0,1,2,2,1,a.png,c.png,c.png\n")) == [[0, 2, 1]]


@pytest.mark.parametrize(
    "text",
    [
        ",0,1,2\n0,4,5,6\n1,5,6,7\n",
        '"","V1","V2","V3"\n"1",4,5,6\n"2",5,6,7\n',
        "odd a b\n1 6 4 5\n2 7 5 6\n",
    ],
)
def test_row_numbers_of_pandas_and_r_are_no_items(text):
    assert rows_of(read(text)) == [[4, 5, 6], [5, 6, 7]]


@pytest.mark.parametrize(
    "names", [("a", "b", "c", "d"), ("odd", "even", "prime", "b"), ("left", "right", "up", "x")]
)
def test_items_named_like_columns_are_data(names):
    rows = [[names[(start + step) % 4] for step in range(3)] for start in range(4)]
    assert rows_of(read(rows)) == rows


@pytest.mark.parametrize("make", [named, simulated])
def test_unknown_header_is_guessed_aloud(make):
    with pytest.warns(TriccWarning, match="line 1: 'foo', 'bar', 'baz' is taken for a header.*--no-header"):
        assert rows_of(read([["foo", "bar", "baz"], *make()])) == make()


def test_one_item_named_like_a_column_makes_no_header():
    rows = [["outlier", "fig", "ash"], *named()]
    with pytest.warns(TriccWarning, match="line 1: the item 'outlier' appears only once or twice"):
        assert rows_of(read(rows)) == rows


def test_header_can_be_asserted_or_denied():
    assert rows_of(read("p,q,r\nfig,ash,bus\n", header=True)) == [["fig", "ash", "bus"]]
    assert len(read("a,b,odd\nfig,ash,bus\n", header=False)) == 2


def test_columns_by_name_or_number():
    table = export("p,q,r,s", ODD, coded(1, 2, 3))
    table = [
        [*row, who, count]
        for row, who, count in zip(table, ["who", *"xy" * 120], ["n", *[2, 3] * 120], strict=True)
    ]
    for answers in (
        read(table, columns="P, q,r", answer="s", worker="who", weight="n"),
        read(table, columns=[1, 2, 3], answer=4, worker=5, weight=6),
        read(table[1:], columns="1,2,3", answer="4", worker="5", weight="6"),
    ):
        assert_holds(answers, named())
        assert (answers.worker_ids.tolist(), answers.n_answers) == (["x", "y"], 600)


def test_answer_option_alone_suffices_where_the_items_are_clear():
    assert_holds(read(export("item1,item2,item3,verdict", ODD, item), answer="verdict"), named())
    assert_holds(read(export("p,q,r,s", ODD, item)[1:], answer=4), named())


def test_given_columns_keep_the_kind_and_the_answer_of_their_names():
    assert read("far,near,anchor\n1,2,3\n", columns="anchor,near,far").kind == ANCHOR
    assert_holds(read(export("head,left,right,winner", ANCHOR, item), columns="1,2,3"), named(ANCHOR), ANCHOR)
    with pytest.warns(TriccWarning, match="names suggest a,b,odd"):
        assert rows_of(read("odd,a,b\n1,2,3\n", columns="1,2,3")) == [[1, 2, 3]]


def test_kind_that_contradicts_the_header_needs_columns():
    with pytest.raises(InputError, match="--columns"):
        read("anchor,near,far\n1,2,3\n", kind=ODD)
    assert read("anchor,near,far\n1,2,3\n", kind=ODD, columns="1,2,3").kind == ODD


@pytest.mark.parametrize(
    ("table", "flag", "options", "kind"),
    [
        (export("p,q,r,s", ODD, item), "--columns", {"columns": "p,q,r", "answer": "s"}, ODD),
        (
            export("a,b,c,answer", ODD, coded("j", "k", "l")),
            "--answer-format",
            {"answer_format": "j,k,l"},
            ODD,
        ),
        (
            export("ref,a,b,key_resp.keys", ANCHOR, coded("a", "l")),
            "--answer-format",
            {"answer_format": "a,l"},
            ANCHOR,
        ),
        (export("a,b,c,answer", ANCHOR, item), "--kind", {"kind": ANCHOR}, ANCHOR),
        (export("center,left,right,answer", ODD, item), "--kind", {"columns": "1,2,3", "kind": ODD}, ODD),
        (
            [["anchor", "left", "right"], *named(ANCHOR)],
            "--kind",
            {"columns": "1,2,3", "kind": ANCHOR},
            ANCHOR,
        ),
        ([["head", "b", "c"], *named(ANCHOR)], "--kind", {"kind": ANCHOR}, ANCHOR),
        (
            export("a,b,c,odd,response", ODD, lambda s, c, _: [*s, s[0], c]),
            "--answer",
            {"answer": "response"},
            ODD,
        ),
    ],
)
def test_open_meaning_is_refused_with_the_flag_that_settles_it(table, flag, options, kind):
    with pytest.raises(InputError, match=flag):
        read(table)
    assert_holds(read(table, **options), named(kind), kind)


@pytest.mark.parametrize(
    ("text", "formats"),
    [
        ("a,b,c,odd\n10,20,30,1\n10,20,30,2\n", {"from-0": [20, 30], "from-1": [10, 20]}),
        ("a,b,c,odd\n3,1,2,1\n2,3,1,3\n", {"item": [1, 3], "from-1": [3, 1]}),
    ],
)
def test_answers_that_fit_two_codings_are_refused(text, formats):
    with pytest.raises(InputError, match="--answer-format"):
        read(text)
    for answer_format, odd in formats.items():
        assert [row[2] for row in rows_of(read(text, answer_format=answer_format))] == odd


@pytest.mark.parametrize("cells", [item, coded(0, 1, 2), coded(1, 2, 3)])
def test_small_ids_and_positions_are_told_apart(cells):
    assert_holds(read(export("a,b,c,odd", ODD, cells, simulated())), simulated())


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("item1,item2,item3,item4,odd\n1,2,3,4,1\n", {}, "no known layout"),
        ("a,b,odd,odd\n1,2,3,4\n", {}, "several columns"),
        ("head,left,right,winner\n7,8,9,0\n7,8,9,1\n", {}, "line 2: the answer '0'"),
        ("stimulus,choices,response\n" + 'x,"[""f"",""j""]",f\n' * 11, {}, "does not list the items"),
        ("a,b,worker\n1,2,3\n", {}, "2 columns of items"),
        ("1,2,3,4\n", {}, "--columns.*--answer.*--worker"),
        ("1,2,3\n", {"columns": "0,1,2"}, "columns 1 to 3, and no column 0"),
        ("1,2,3\n", {"columns": "1,2"}, "three columns"),
        ("1,2,3\n", {"columns": "1,2,2"}, "used twice"),
        ("1,2,3\n", {"worker": "who"}, "no header with the column 'who'"),
        ("a,b,odd\n1,2,3\n", {"worker": "who"}, "no column 'who'; it has 'a', 'b', 'odd'"),
        ("a,b,odd\n1,2,3\n", {"answer_format": "item"}, "no answer column"),
        ("a,b,odd,weight\n1,2,3,1\n1,2,3,0.5\n", {}, "line 3: the weight '0.5'"),
        ("a,b,odd,weight\n1,2,3,-1\n", {}, "line 2: the weight '-1'"),
    ],
)
def test_refusal_names_the_cause(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_weight_is_taken_by_name_only_from_a_plain_table():
    assert read("a,b,odd,worker,count\n1,2,3,x,5\n").n_answers == 5
    answers = read("a,b,odd,age,weight\n1,2,3,30,70\n")
    assert answers.weights is None
    assert "--weight" in answers.source


def test_unused_answer_column_is_pointed_out():
    with pytest.warns(TriccWarning, match="If the choice is in 'response'"):
        read("anchor,positive,negative,response\n1,2,3,3\n")


FAULTY = """\
head,left,right,winner,AssignmentStatus,n
fig,ash,bus,ash,Approved,1
+,,,,,

fig,ash,bus,yew,Approved,1
fig,ash,bus,null,Approved,1
fig,fig,bus,fig,Approved,1
fig,,bus,bus,Approved,1
elm,ash,bus,bus,REJECTED,1
fig,ash,bus,bus,Approved,0
ash,fig,bus,BUS,Approved,2
"""


def test_every_row_is_accounted_for():
    with pytest.warns(
        TriccWarning, match="Skipped 6 of 8 rows.*line 5: the answer 'yew' is none of the options"
    ):
        answers = read(FAULTY, weight="n")
    assert rows_of(answers) == [["fig", "ash", "bus"], ["ash", "bus", "fig"]]
    assert answers.items.tolist() == ["ash", "bus", "fig"]
    assert answers.weights.tolist() == [1, 2]
    assert list(answers.skipped.values()) == [1] * 6
    assert "1 row that is no trial" in answers.source


def test_strict_refuses_a_skipped_row_but_not_a_fixation_cross():
    with pytest.raises(InputError, match=r"line 5: the answer 'yew' is none of the options \('ash', 'bus'\)"):
        read(FAULTY, strict=True)
    assert len(read("".join(FAULTY.splitlines(keepends=True)[:4]), strict=True)) == 1


def test_line_numbers_count_the_lines_inside_cells():
    with pytest.raises(InputError, match="line 5: an item is repeated"):
        read('a,b,odd,note\n1,2,3,"two\nmore\nlines"\n1,1,3,\n', strict=True)


def test_jspsych_screens_and_html_are_no_items():
    rows = simulated(ANCHOR)

    def cells(shown, _, place):
        return [
            f'<img src="s/{shown[0]}.png" width=90>',
            json.dumps([f"s/{i}.png" for i in shown[1:]]),
            place,
        ]

    table = export("stimulus,choices,response", ANCHOR, cells, rows)
    table[1:1] = [
        ["<p>Do you agree?</p>", '["Yes","No"]', 0],
        ["Ready?", '["Go"]', 0],
        ["+", "NO_KEYS", "null"],
    ]
    assert_holds(read(table), [[f"s/{i}.png" for i in row] for row in rows], ANCHOR)
    table[9][1] = table[9][1][:-3]
    with pytest.raises(InputError, match="line 10: an item is missing"):
        read(table, strict=True)


def test_files_of_participants_settle_the_coding_together(tmp_path):
    for name, rows in ("ann", [[10, 20, 30, 1], [10, 20, 30, 2]]), ("bob", [[10, 20, 30, 3]]), ("cy", []):
        (tmp_path / f"{name}.csv").write_text(as_text([["a", "b", "c", "odd"], *rows]))
    with pytest.warns(TriccWarning, match="no rows in .*cy.csv"):
        answers = tricc.read_triplets(sorted(tmp_path.iterdir()))
    assert [row[2] for row in rows_of(answers)] == [10, 20, 30]
    assert answers.workers.tolist() == [0, 0, 1]


def test_files_may_differ_in_layout_but_not_in_kind(tmp_path):
    texts = {"a": "odd,a,b\n1,2,3\n", "b": "4;5;1\n", "c": "anchor,near,far\n1,2,3\n", "d": "1 2 fig\n"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    assert rows_of(tricc.read_triplets([tmp_path / "a", tmp_path / "b"])) == [[2, 3, 1], [4, 5, 1]]
    assert tricc.read_triplets([tmp_path / "a", tmp_path / "d"]).items.tolist() == ["1", "2", "3", "fig"]
    with pytest.raises(InputError, match=r"a has odd-one-out answers and .*c has anchor answers"):
        tricc.read_triplets([tmp_path / "a", tmp_path / "c"])
    with pytest.warns(TriccWarning, match="given twice"):
        assert len(tricc.read_triplets([tmp_path / "a"] * 2)) == 2


@pytest.mark.parametrize(
    ("kind", "order", "advice"),
    [
        (ODD, [2, 0, 1], "column 1 looks like the odd one.*--columns 2,3,1"),
        (ODD, [0, 2, 1], "column 2 looks like the odd one.*--columns 1,3,2"),
        (CENTRAL, [1, 2, 0], "column 3 looks like the central one.*--columns 3,1,2"),
        (ANCHOR, [1, 0, 2], "column 2 looks like the anchor.*--columns 2,1,3"),
        (ANCHOR, [0, 2, 1], "column 3 looks like the near one.*--columns 1,3,2"),
    ],
)
def test_another_column_order_is_pointed_out(kind, order, advice):
    rows = simulated(kind, 3000)
    table = np.array(rows)[:, order].tolist()
    with pytest.warns(TriccWarning, match=advice):
        read(table, kind=kind)
    assert_holds(read(table, kind=kind, columns=advice[-5:]), rows, kind)


@pytest.mark.parametrize("header", [[], [["a", "b", "c"]], [["item1", "item2", "item3"]]])
@pytest.mark.parametrize("pools", [("query{}", "match{}", "foil{}"), ("1{:02}", "2{:02}", "3{:02}")])
def test_columns_with_a_pool_of_items_each_are_read_with_a_warning(header, pools):
    rows = [[pool.format(item) for pool, item in zip(pools, row, strict=True)] for row in simulated(ANCHOR)]
    with pytest.warns(TriccWarning, match="shares no item"):
        answers = read([*header, *rows])
    answers.items = answers.items.astype(str)
    assert_holds(answers, rows)


@pytest.mark.parametrize("header", [[], [["a", "b", "odd"]]])
@pytest.mark.parametrize("fence", ["```", "```csv"])
def test_a_table_pasted_with_its_code_fence(header, fence):
    answers = read([[fence], *header, *named(), ["```"]])
    assert_holds(answers, named())
    assert not answers.skipped


def test_column_that_holds_no_items_is_pointed_out():
    with pytest.warns(TriccWarning, match="column 1 shares no item"):
        read([[f"w{index % 4}", a, b] for index, (a, b, _) in enumerate(named())])


@pytest.mark.parametrize("seed", range(12))
def test_right_order_is_never_doubted(seed):
    rng = np.random.default_rng(seed)
    kind, n, k = (ODD, ANCHOR, CENTRAL)[seed % 3], int(rng.integers(8, 80)), 1 + seed % 4
    rows = tricc.simulate.planted(n, k, n_answers=40 * n, kind=kind, random_state=seed)[0].rows.numpy()
    if kind != ANCHOR:
        rows[:, slice(0, 2) if kind == ODD else slice(1, 3)].sort(1)
    rows = np.concatenate([rows, rows[:5].repeat(50, 0)])  # questions that everybody is asked
    assert len(read(rows.tolist(), kind=kind)) == len(rows)
