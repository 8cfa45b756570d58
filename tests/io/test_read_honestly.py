"""Nothing is lost in silence, and flags are suggested only where they are right."""

import csv
import json

import numpy as np
import pytest
from study import as_shown, as_text, assert_counts, assert_holds, read, read_as_advised, rows_of
from test_read_binary import mat, parquet
from test_read_formats import npy

import tricc
from tricc import InputError, TriccWarning

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning")

ODD, ANCHOR = "odd-one-out", "anchor"
WORDS = np.array(
    [
        "oak",
        "elm",
        "ash",
        "yew",
        "fig",
        "plum",
        "pear",
        "lime",
        "bus",
        "van",
        "car",
        "tram",
        "cod",
        "eel",
        "carp",
        "pike",
    ],
    dtype=object,
)
ROWS = {
    kind: WORDS[
        tricc.simulate.planted(16, 4, n_answers=500, noise=0.1, kind=kind, random_state=1)[0].rows
    ].tolist()
    for kind in (ODD, ANCHOR)
}
COIN = np.random.default_rng(2).integers(2, size=500).tolist()


def table(header, kind, cells):
    """``cells`` makes a row of its number, the items shown and the place of the choice."""
    questions = enumerate(as_shown(ROWS[kind], kind))
    return [header.split(","), *(cells(i, shown, place) for i, (shown, _, place) in questions)]


def number(word):
    return WORDS.tolist().index(word)


@pytest.mark.parametrize("ids", ["head,winner,loser", "anchor_id,positive_id,negative_id"])
@pytest.mark.parametrize("size", [3, 500])
def test_ids_beside_names(ids, size):
    rows = table(
        f"{ids},Center,Left,Right,Answer",
        ANCHOR,
        lambda i, s, p: [*map(number, ROWS[ANCHOR][i]), *s, s[1 + p]],
    )
    assert_holds(read(rows[: size + 1]), ROWS[ANCHOR][:size], ANCHOR)


@pytest.mark.parametrize(
    ("header", "person"),
    [
        *((name, "{}") for name in ("Listener", "coder_id", "SubjectNumber", "ppt", "anonymous_id", "VP")),
        ("kandidaat", "P{:02}"),
        ("Participant no,session_id", "{}"),
        ("taster,run_id", "t{}"),
        ("kandidaat,session_id", "S{}"),
    ],
)
def test_the_person_is_found_and_comes_before_the_session(header, person):
    names = header.split(",")
    rows = [[person.format(i % 4), i % 8][: len(names)] + row for i, row in enumerate(ROWS[ODD])]
    assert len(read([[*names, "a", "b", "odd"], *rows]).worker_ids) == 4


def test_a_column_that_may_be_the_person_is_pointed_out():
    rows = [[*row, ["Ann", "Bo", "Cy", "Di"][i % 4]] for i, row in enumerate(ROWS[ODD])]
    with pytest.warns(TriccWarning, match="pass --worker kandidaat"):
        read([["a", "b", "odd", "kandidaat"], *rows])
    assert read([["a", "b", "odd", "condition"], *rows]).workers is None


@pytest.mark.parametrize("first", ["{}", "id{}"])
def test_a_header_that_lacks_a_name_is_not_shifted(first):
    rows = [[first.format(i), *row, 300 + i] for i, row in enumerate(ROWS[ODD])]
    with pytest.raises(InputError, match="the header names 4 columns, but the rows have 5"):
        read([["trial", "a", "b", "odd"], *rows])


def test_a_given_anchor_is_not_passed_over():
    rows = table("ref,shown,choice", ANCHOR, lambda i, s, p: [s[0], json.dumps(s[::-1]), s[1 + p]])
    with pytest.raises(InputError, match="does not list the items"):
        read(rows, columns="ref,shown", answer="choice", kind=ANCHOR)


def test_a_judge_s_choice_is_no_worker():
    rows = table("anchor,positive,negative,judge", ANCHOR, lambda i, s, p: [*s, ["positive", "negative"][p]])
    assert_holds(read_as_advised(rows), ROWS[ANCHOR], ANCHOR)


@pytest.mark.parametrize(
    "people", ["INF1,INF2,INF3", "vp_01_a,vp_02_a,vp_03_a", "Ann,Bo,Cy", "INF1,INF2,EXP1"]
)
@pytest.mark.parametrize("items", ["word1,word2,word3", "eins,zwei,drei"])
@pytest.mark.parametrize("row_name", ["{}", "card{}"])
def test_a_column_for_each_person_in_a_table_of_r(people, items, row_name):
    def cells(i, shown, place):
        return [row_name.format(i + 1), *shown, place + 1, place + 1, (place + (i % 9 == 0)) % 3 + 1]

    text = as_text(table(f"{items},{people}", ODD, cells)[:201], " ", quoting=csv.QUOTE_NONNUMERIC)
    answers = read(text) if "word" in items else read_as_advised(text)
    assert (len(answers), answers.worker_ids.tolist()) == (600, sorted(people.split(",")))
    assert_holds(answers[::3], ROWS[ODD][:200])


@pytest.mark.parametrize(
    ("suffixes", "cells"),
    [
        ([" [Score]", " [Feedback]"], ["1.00 / 1", ""]),
        ([" [Score]"], ["1"]),
        ([" [Punktzahl]"], ["-- / 0"]),
        ([" - Display Order"], ["2|3|1"]),
        ([" - Display Order - 1", " - Display Order - 2"], ["2", "1"]),
    ],
)
def test_columns_that_accompany_a_question_are_none(suffixes, cells):
    questions = list(as_shown(ROWS[ODD][:20], ODD))
    texts = [
        "Odd one? {} / {} / {}".format(*shown) + end for shown, _, _ in questions for end in ["", *suffixes]
    ]
    row = [cell for _, chosen, _ in questions for cell in (chosen, *cells)]
    assert_holds(read([["Timestamp", *texts], ["9:00", *row]], strict=True), ROWS[ODD][:20])


@pytest.mark.parametrize(
    ("names", "real", "marked", "reason"),
    [
        ("StartDate,DistributionChannel,Status", "1,R,0", "1,R,1", "preview"),
        ("StartDate,DistributionChannel,Status", "1,R,Imported", "1,R,Survey Test", "preview"),
        ("DistributionChannel", "email", "preview", "preview"),
        ("AssignmentId,WorkerId,Reject", "A,W,NA", "A,W,x", "rejected"),
        ("HITId,WorkerId,AssignmentStatus,Reject", "H,W,Submitted,", "H,W,Submitted,too fast", "rejected"),
    ],
)
def test_what_a_tool_marks_is_skipped_and_counted(names, real, marked, reason):
    with pytest.warns(TriccWarning, match=f"Skipped 1 of 2 rows: 1 where .*{reason}"):
        assert rows_of(read(f"a,b,odd,{names}\n1,2,3,{real}\n4,5,6,{marked}\n")) == [[1, 2, 3]]
    assert len(read("a,b,odd,status,reject\n1,2,3,1,x\n")) == 1


@pytest.mark.parametrize(
    ("name", "ranked"),
    [
        ("pick_order", True),
        ("clickOrder", True),
        ("ranking", True),
        ("with_border", False),
        ("unordered", False),
        ("picks_no_order", False),
        ("frankly", False),
    ],
)
def test_only_a_whole_word_says_that_picks_are_ranked(name, ranked):
    assert len(read(f"ref,a,b,c,{name}\n1,2,3,4,b;a\n", answer=name)) == 2 + ranked


def test_full_rankings_do_not_rank_the_other_picks_and_a_flag_is_followed():
    text = "ref,a,b,c,picks\n" + "1,2,3,4,c;b;a\n" * 3 + "1,2,3,4,b;a\n"
    assert (len(read(text)), len(read(text, ranked=True))) == (11, 12)
    assert read("ref,a,b,c,picks\n1,2,3,4,b;b;a\n", ranked=True).weights is None


@pytest.mark.parametrize("form", ["ranks", "columns", "list", "joined"])
def test_a_long_ranking_is_whole(form):
    n = 260
    items = [f"a_long_name_{place}" for place in range(n)]
    options = [f"option{place + 1:03}" for place in range(n)]
    header, row = {
        "ranks": ([f"rank{place + 1}" for place in range(n)], items),
        "columns": ([*options, *(f"{name}_rank" for name in options)], [*items, *range(1, n + 1)]),
        "list": (["ranking"], [json.dumps(items)]),
        "joined": ([*options, "ranking"], [*items, ";".join(items)]),
    }[form]
    answers = read([["anchor", *header], ["top", *row]], strict=True)
    assert (len(answers), rows_of(answers[-1:])) == (n * (n - 1) // 2, [["top", *items[-2:]]])


def test_an_answer_that_looks_like_the_header_is_kept():
    rows = [[0, 1, 2], [3, 1, 2], [0, 1, 2], [4, 3, 0]]
    frame = pytest.importorskip("pandas").DataFrame(rows)
    assert rows_of(tricc.read_triplets(frame)) == rows
    assert rows_of(read(parquet(**{str(name): frame[name] for name in frame}))) == rows
    assert rows_of(read(frame.to_csv(index=False), header=True)) == rows
    assert rows_of(read(frame.to_csv() * 2)) == rows * 2
    assert rows_of(read("a,b,c\nb,c,a\na,b,c\n", header=True)) == [["b", "c", "a"], ["a", "b", "c"]]


@pytest.mark.parametrize("gap", ["", "n/a", "NaN"])
def test_a_missing_vote_is_counted(gap):
    text = f"ref,left,right,left_vote,right_vote\n1,2,3,4,1\n1,2,4,{gap},3\n"
    with pytest.warns(TriccWarning, match="1 where a vote is missing.*line 3"):
        assert read(text).n_answers == 5
    with pytest.raises(InputError, match="line 3: a vote is missing"):
        read(text, strict=True)
    with pytest.warns(TriccWarning, match="6 missing votes are counted as 0"):
        assert read(text + f"1,2,4,{gap},3\n" * 5).n_answers == 23


@pytest.mark.parametrize("save", [lambda rows: mat(T=np.array(rows, dtype=object)), npy])
def test_an_array_of_text_may_have_a_header(save):
    rows = [[far, anchor, near] for anchor, near, far in ROWS[ANCHOR][:50]]
    assert_holds(read(save([["far", "anchor", "near"], *rows])), ROWS[ANCHOR][:50], ANCHOR)
    assert_holds(read(save(ROWS[ODD][:50])), ROWS[ODD][:50])


@pytest.mark.parametrize(
    ("header", "kind", "cells"),
    [
        (
            "my_left_pic,my_cue_pic,my_right_pic,my_final_pick,my_first_look",
            ANCHOR,
            lambda i, s, p: [s[1], s[0], s[2], p + 1, COIN[i] + 1],
        ),
        ("query,p1,p2,p3,went", ODD, lambda i, s, p: [json.dumps(s), *s, p]),
        ("A_file,B_file,X_file,said", ANCHOR, lambda i, s, p: [s[1], s[2], s[0], "AB"[p]]),
        ("u,v,w,resp,is_correct", ANCHOR, lambda i, s, p: [*s, "fj"[p], int(i % 3 > 0)]),
    ],
)
def test_a_suggestion_is_right(header, kind, cells):
    assert_holds(read_as_advised(table(header, kind, cells)), ROWS[kind], kind)


def roles(i, shown, place):
    """The positions, from 1, of an anchor and its nearer option among three items in any order."""
    return [*shown[i % 3 :], *shown[: i % 3], -i % 3 + 1, (1 + place - i) % 3 + 1]


@pytest.mark.parametrize(
    ("header", "kind", "cells"),
    [
        ("u,v,w,rt", ODD, lambda i, s, p: [*ROWS[ODD][i], 300 + 7 * i]),  # no answer column
        ("u,v,w,hand", ANCHOR, lambda i, s, p: [*ROWS[ANCHOR][i], "rl"[i % 9 == 0]]),  # a design
        ("u,v,w,response", ODD, lambda i, s, p: [*s, "jkl"[i % 3]]),  # nothing bears it out
        ("u,v,w,keyboard,mouse", ODD, lambda i, s, p: [*s, "jkl"[p] * (i < 300), s[p] * (i >= 300)]),
        ("u,v,w,her_response,his_response", ODD, lambda i, s, p: [*s, p, (p + (i % 5 == 0)) % 3]),
        ("u,v,w,key,variant", ODD, lambda i, s, p: [*s, "jkl"[2 - p if COIN[i] else p], "xy"[COIN[i]]]),
        ("ref,a,b,flipped,response", ANCHOR, lambda i, s, p: [*s, COIN[i], p ^ COIN[i]]),
        ("u,v,w,key,mirror", ANCHOR, lambda i, s, p: [*s, "fj"[p ^ (i % 4 == 0)], i % 4 == 0]),
        ("u,v,w,base,mate", ANCHOR, roles),
        ("who_it_is,kind,detail", ODD, lambda i, s, p: [i // 40, f"shown:{i % 3}", s[0]]),
        ("ref,a,b,side", ANCHOR, lambda i, s, p: [*s, "LR"[COIN[i]]]),
        ("clip1,clip2,clip3,anchor,choice", ANCHOR, roles),
        (
            "s1,s2,s3,anchor,positive,negative",
            ANCHOR,
            lambda i, s, p: [*(r := roles(i, s, p)), 6 - r[3] - r[4]],
        ),
        (
            "scene,u,v,w,choice",
            ODD,
            lambda i, s, p: [next(w for w in WORDS[i % 13 :] if w not in s), *s, "jkl"[i % 3]],
        ),
        (
            "model,prompt,reply",
            ANCHOR,
            lambda i, s, p: ["m", "Is {} nearer {} or {}?".format(*s).title(), s[1 + p]],
        ),
        ("prompt,reply", ODD, lambda i, s, p: ["Odd one: {}, {}, {}".format(*s), s[p]]),
        ("card,pile,owner", ODD, lambda i, s, p: [WORDS[i % 16], i % 16 // 4, f"x{i // 16}"]),
    ],
)
def test_no_suggestion_is_made_where_none_is_right(header, kind, cells):
    with pytest.raises(InputError, match="Any other table") as refusal:
        read(table(header, kind, cells))
    assert "Try:" not in str(refusal.value)


def test_sides_that_a_column_of_any_name_swaps_are_pointed_out():
    with pytest.warns(TriccWarning, match="'response' may depend on 'cb'"):
        read(table("ref,a,b,cb,response", ANCHOR, lambda i, s, p: [*s, COIN[i], "ab"[p ^ COIN[i]]]))


def test_a_suggestion_keeps_the_given_flags_and_a_name_cannot_forge_one():
    rows = table("u,v,w,my key,who", ODD, lambda i, s, p: [*(f"{n}\nTry: --no" for n in s), "jkl"[p], i % 2])
    with pytest.raises(InputError) as refusal:
        read(rows, where="who<9")
    (line,) = (line for line in str(refusal.value).splitlines() if line.startswith("Try: "))
    assert line.endswith('--answer "my key" --answer-format j,k,l --where "who<9"')


def test_the_search_for_advice_is_bounded(monkeypatch):
    sizes, search = [], tricc.io.doubts.suggestions.Search
    monkeypatch.setattr(
        "tricc.io.doubts.suggestions.Search",
        lambda sample, *a, **k: sizes.append(sample.size) or search(sample, *a, **k),
    )
    monkeypatch.setattr("tricc.io.doubts.suggestions._CELLS", 2000)
    rows = [[*map(number, row)] for row in ROWS[ANCHOR]] * 4
    arrays = {
        "answers": rows,
        "agreement": [[2, 0], [1, 0]] * 1000,
        "easy": rows[:1500],
        "easy_votes": [[2, 0]] * 1500,
    }
    assert_counts(read_as_advised(json.dumps(arrays)), rows + rows[::2], ANCHOR)
    assert sizes and max(sizes) <= 500


@pytest.mark.parametrize("answers", ["left right left right left", "dog cat van bus van"])
def test_a_centre_that_few_answers_never_choose_draws_a_doubt_whose_advice_works(answers, tmp_path):
    shown = ["cat,dog,bus", "dog,van,cat", "bus,van,dog", "van,cat,bus", "cat,van,dog"]
    rows = [f"{row},{answer}" for row, answer in zip(shown, answers.split(), strict=True)]
    (path := tmp_path / "pilot.csv").write_text("\n".join(["Center,Left,Right,Response", *rows]))
    with pytest.warns(TriccWarning, match="'Center' is never chosen; it may be an anchor"):
        tricc.read_triplets(path)
    found = tricc.read_triplets(path, kind=ANCHOR, columns=["Center", "Left", "Right"], answer="Response")
    assert found.items[found.rows[:2].numpy()].tolist() == [["cat", "dog", "bus"], ["dog", "cat", "van"]]
    assert tricc.read_triplets(path, kind=ODD).kind == ODD
