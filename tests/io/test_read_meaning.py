"""No column that changes the meaning is misread in silence, and what a refusal advises works."""

import re

import numpy as np
import pytest
from study import as_shown, assert_holds, named, read, read_as_advised, read_with_flags, simulated

import tricc
from tricc import InputError, TriccWarning

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning", "ignore:Skipped")

ODD, ANCHOR, CENTRAL = "odd-one-out", "anchor", "most-central"


def table(header, kind, cells, rows=None):
    """``cells`` makes a row of its number, the items shown and the place of the choice."""
    questions = as_shown(named(kind) if rows is None else rows, kind)
    return [header.split(","), *(cells(i, shown, place) for i, (shown, _, place) in enumerate(questions))]


def key_of(i, place, n=3):
    """The design's key, from which a person departs now and then."""
    return (place + (i % 5 == 0)) % n


@pytest.mark.parametrize(
    ("header", "kind", "cells"),
    [
        ("a,b,c,odd,key_resp.keys", ODD, lambda i, s, p: [*s, s[key_of(i, p)], "jkl"[p]]),
        ("img1,img2,img3,response,answer", ODD, lambda i, s, p: [*s, "lad"[p], 1 + key_of(i, p)]),
        ("a,b,c,oddball,button", ODD, lambda i, s, p: [*s, s[key_of(i, p)], 49 + p]),
        ("a,b,c,odd,went_for", ODD, lambda i, s, p: [*s, s[key_of(i, p)], s[p]]),
        ("probe,left,right,answer,key_press", ANCHOR, lambda i, s, p: [*s, s[1 + key_of(i, p, 2)], "zm"[p]]),
    ],
)
def test_design_key_beside_the_person_s_answer(header, kind, cells):
    last_two = ", ".join(header.split(",")[-2:])
    assert_holds(read_as_advised(table(header, kind, cells), f"{last_two} could each be"), named(kind), kind)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("a,b,c,choice,key_resp.keys", lambda i, s, p: [*s, s[p], "jkl"[p]]),
        ("a,b,c,choice,ready_resp.keys", lambda i, s, p: [*s, s[p], "space"]),
        ("a,b,c,response,correct_answer", lambda i, s, p: [*s, s[p], s[key_of(i, p)]]),
        ("target,stim1,stim2,stim3,response", lambda i, s, p: [s[key_of(i, p)], *s, p + 1]),
        ("sample,stim1,stim2,stim3,response", lambda i, s, p: ["pilot", *s, p + 1]),
        ("query_id,a,b,c,response", lambda i, s, p: [i, *s, s[p]]),
        ("Input.a,Input.b,Input.c,Answer.comment,Answer.q", lambda i, s, p: [*s, f"fine {i}", s[p]]),
        (
            "Participant Private ID,Response Type,Response,Spreadsheet: Img1,Spreadsheet: Img2,"
            "Spreadsheet: Img3,Spreadsheet: Answer",
            lambda i, s, p: [i % 3, "response", s[p], *s, s[key_of(i, p)]],
        ),
    ],
)
def test_a_column_that_is_no_rival_is_no_obstacle(header, cells):
    assert_holds(read(table(header, ODD, cells)), named())


def test_the_key_is_not_read_while_nobody_has_answered():
    with pytest.raises(InputError, match="odd, response could each be"):
        read(table("a,b,c,odd,response", ODD, lambda i, s, p: [*s, s[p], ""]))


@pytest.mark.parametrize(
    ("header", "kind", "cells"),
    [
        ("anchor,positive,negative,label", ANCHOR, lambda i, s, p: [*s, 1 - p]),
        ("anchor,pos,neg,y", ANCHOR, lambda i, s, p: [*s, 1 - 2 * p]),
        ("anchor,positive,negative,swapped", ANCHOR, lambda i, s, p: [*s, bool(p)]),
        ("anchor,positive,negative,human", ANCHOR, lambda i, s, p: [*s, s[1 + p]]),
        ("x1,x2,x3,same_as_2", ANCHOR, lambda i, s, p: [*s, ["yes", "no"][p]]),
        ("u,v,w,r,rt", ANCHOR, lambda i, s, p: [s[1], s[2], s[0], "mz"[p], 300 + i * 7]),
        ("ref,a,b,response", ANCHOR, lambda i, s, p: [*s, [-1, 1][p]]),
        ("ref,a,b,response", ANCHOR, lambda i, s, p: [*s, ["Up", "Down"][p]]),
        ("n,who,s1,s2,s3,k", ODD, lambda i, s, p: [i, "ab"[i % 2], *s, "bnv"[p]]),
        ("the pick,first one,second one,third one", ODD, lambda i, s, p: [s[p], *s]),
        ("p,q,r,got_p,got_q,got_r", ODD, lambda i, s, p: [*s, *(int(p == k) for k in range(3))]),
    ],
)
def test_advice_reads_the_file_right(header, kind, cells):
    assert_holds(read_as_advised(table(header, kind, cells)), named(kind), kind)


def test_advice_for_numbers_without_a_header():
    rows = simulated(ANCHOR)
    assert_holds(read_as_advised(table("", ANCHOR, lambda i, s, p: [*s, 1 - p], rows)[1:]), rows, ANCHOR)


def test_advice_names_levels_ties_and_practice():
    rows = [[f"{(item + 1) / 8}" for item in row] for row in simulated(ANCHOR, 600)]
    head, *body = table(
        "s1,s2,s3,resp,phase", ANCHOR, lambda i, s, p: [s[1], s[0], s[2], "fj"[p], "main"], rows
    )
    ties, practice = [[*r[:3], "b", "main"] for r in body[:60]], [[*r[:3], "f", "Warm-up"] for r in body[:20]]
    answers = read_as_advised([head, *practice, *ties, *body])
    assert_holds(answers, rows, ANCHOR)
    assert answers.skipped == {"--where does not hold": 20, "the answer is a tie": 60}


def test_equal_levels_are_one_item():
    with pytest.raises(InputError, match="--fractional"):
        read("0.5,1,2\n")
    assert read("0.5,1,2\n.50,1.0,2\n0.5,2,1\n", fractional=True).items.tolist() == ["0.5", "1", "2"]


def test_a_further_column_of_items_is_named():
    rows = [
        [*row, next(n for n in named()[i] + named()[i - 1] + named()[i - 2] if n not in row)]
        for i, row in enumerate(named())
    ]
    with pytest.raises(InputError, match=r"'top' holds items too.*--columns a,b,c"):
        read([["a", "b", "c", "top", "response"], *([*row, row[2]] for row in rows)])
    with pytest.raises(InputError, match=r"'ref' is named like an anchor.*--columns ref,a,b,c"):
        read(table("ref,a,b,c,response", ODD, lambda i, s, p: [f"scene {i % 9}", *s, s[p]]))


@pytest.mark.parametrize(
    ("kind", "keys", "given"),
    [(ANCHOR, "10", ""), (ANCHOR, "jf", "--answer-format f,j"), (ODD, "gfh", "--answer-format f,g,h")],
)
def test_a_coding_that_fits_worse_is_pointed_out(kind, keys, given):
    content = table("ref,x1,x2,resp" if kind == ANCHOR else "a,b,c,resp", kind, lambda i, s, p: [*s, keys[p]])
    content[0][1:3] = ["left", "right"] if kind == ANCHOR else content[0][1:3]
    with pytest.warns(TriccWarning, match="coding clearly better") as caught:
        read_with_flags(content, given)
    advice = re.search(r"pass (.*)\.$", str(caught[0].message))[1]
    assert_holds(read_with_flags(content, advice), named(kind), kind)


@pytest.mark.parametrize("seed", range(8))
def test_the_right_coding_is_never_doubted(seed):
    n, k = 10 + 9 * seed, 1 + seed % 4
    rows = tricc.simulate.planted(n, k, n_answers=30 * n, kind=ANCHOR, random_state=seed)[0].rows.tolist()
    assert_holds(read(table("ref,left,right,resp", ANCHOR, lambda i, s, p: [*s, p], rows)), rows, ANCHOR)


@pytest.mark.parametrize(
    ("anchor", "option", "answer"),
    [
        ('<img class="big" src="img/{}.png">', "{}.png", "{}.png"),
        ("C:\\study\\{}.png", "{}.png", "<img src='{}.png'/>"),
        ("https://example.org/s/{}.png?v=2", "{}.png", "s/{}.png"),
        ("<p><audio src=sounds/{}.wav></audio></p>", "n{}"[1:], "{}.wav"),
    ],
)
def test_one_item_in_several_spellings(anchor, option, answer):
    rows = [[f"n{item}" for item in row] for row in simulated(ANCHOR)]

    def cells(i, shown, place):
        return [anchor.format(shown[0]), *map(option.format, shown[1:]), answer.format(shown[1 + place])]

    expected = [[*map(option.format, row)] for row in rows]
    assert_holds(read(table("stimulus,left,right,response", ANCHOR, cells, rows)), expected, ANCHOR)


def test_files_of_one_name_in_two_folders_stay_apart():
    rows = [[f"{'ab'[item % 2]}/{item // 2}.png" for item in row] for row in simulated()]
    assert_holds(read(rows), rows)
    rows = [[f"photo/{a}.png", f"sketch/{b}.png", f"sketch/{c}.png"] for a, b, c in simulated(ANCHOR)]
    with pytest.warns(TriccWarning, match="column anchor shares no item"):
        assert read([["anchor", "near", "far"], *rows]).n_items == 24


def test_a_rare_item_among_common_ones_is_pointed_out(tmp_path):
    with pytest.warns(TriccWarning, match="line 241: the item 'kiwy' appears only once or twice"):
        read([*named(), ["fig", "kiwy", "bus"]])
    np.save(tmp_path / "rows.npy", [*simulated(), [1, 2, -1]])
    with pytest.warns(TriccWarning, match="the item '-1'"):
        tricc.read_triplets(tmp_path / "rows.npy")


TIMED = "a,b,odd,stage,rt,ok\n"
TIMED += "1,2,3,Practice,900,TRUE\n1,2,4,main,80,TRUE\n1,2,5,main,1e3,FALSE\n1,2,6,main,,TRUE\n"


@pytest.mark.parametrize(
    ("flags", "odd"),
    [
        ("--where stage=main", [4, 5, 6]),
        ("--where stage!=practice --where 'rt > 100'", [5]),
        ("--where 4=main --where 'rt<1000'", [4]),
        ("--where stage=main --where 'rt>=80' --where ok=true", [4]),
    ],
)
def test_where_leaves_rows_out_and_counts_them(flags, odd):
    answers = read_with_flags(TIMED, flags + " --strict")
    assert_holds(answers, [[1, 2, item] for item in odd])
    assert answers.skipped == {"--where does not hold": 4 - len(odd)}


def test_where_that_cannot_be_meant():
    for where, message in (
        ("rt", "need the quotes"),
        ("age>3", "no column 'age'"),
        ("stage=x", "no row passes"),
    ):
        with pytest.raises(InputError, match=message):
            read(TIMED, where=where)
    with pytest.warns(TriccWarning, match="leaves out no row"):
        read(TIMED, where="stage!=practise")
    with pytest.warns(TriccWarning, match="--where stage!=Practice"):
        read(TIMED)


def test_ties_and_empty_answers_are_counted_however_many():
    words = ["neither", "", "Can't tell", ""]
    content = table(
        "ref,left,right,choice", ANCHOR, lambda i, s, p: [*s, words[i % 5 - 1] if i % 5 else s[1 + p]]
    )
    answers = read(content)
    assert_holds(answers, named(ANCHOR)[::5], ANCHOR)
    assert answers.skipped == {"no answer was given": 96, "the answer is a tie": 96}


def test_jspsych_without_its_choices_is_told_what_to_save():
    with pytest.raises(InputError, match="save_trial_parameters"):
        read("rt,stimulus,response,trial_type\n500,fig,0,html-button-response\n")


def sparse():
    """Answers too sparse for their agreement to confirm any reading."""
    return [np.random.default_rng(seed).permutation(60)[:3].tolist() for seed in range(100)]


@pytest.mark.parametrize(
    ("name", "keys"),
    [("left_chosen", "10"), ("response", "LR"), ("side_picked", ["top", "bottom"])],
)
def test_a_coding_that_its_words_make_plain_needs_no_statistics(name, keys):
    rows = table(f"ref,left,right,{name}", ANCHOR, lambda i, shown, place: [*shown, keys[place]], sparse())
    assert_holds(read_as_advised(rows), sparse(), ANCHOR)


def test_the_person_is_advised_before_the_key_however_few_the_answers():
    def cells(i, shown, place):
        return [*shown, shown[key_of(i, place)], "jkl"[place]]

    rows = table("a,b,c,oddball,button", ODD, cells, named(ODD, 80))
    assert_holds(read_as_advised(rows, "could each be"), named(ODD, 80))
