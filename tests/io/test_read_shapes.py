"""Tables whose rows are not one answer about three items each."""

import json
import re
from itertools import combinations

import numpy as np
import pytest
from sklearn.model_selection import train_test_split
from study import NAMES, as_shown, as_text, assert_counts, assert_holds, named, read, read_as_advised

import tricc
from tricc import InputError, TriccWarning
from tricc.cli.input import say_input
from tricc.io import limits
from tricc.triplets import questions_of

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning")

ODD, ANCHOR, CENTRAL = "odd-one-out", "anchor", "most-central"


def shown(kind):
    return [(items, place) for items, _, place in as_shown(named(kind), kind)]


def grids(n, count=60):
    """An anchor, n options, and their places from the nearest on."""
    rng = np.random.default_rng(n)
    for _ in range(count):
        anchor, *options = rng.permutation(12)[: n + 1]
        order = np.argsort(abs(np.array(options) - anchor), kind="stable").tolist()
        yield NAMES[anchor], NAMES[options].tolist(), order


def implied(n, k, ranked):
    """What the first k picks say, by a plain loop."""
    return [
        [anchor, options[order[i]], options[order[j]]]
        for anchor, options, order in grids(n)
        for i, j in combinations(range(n), 2)
        if i < k and (ranked or j >= k)
    ]


def numbered(stem, n, start=1):
    return [stem.format(place) for place in range(start, start + n)]


@pytest.mark.parametrize(
    ("n", "k", "ranked", "header", "cells"),
    [
        (3, 1, False, ["probe", "left", "middle", "right", "choice"], lambda o, p: [*o, o[p[0]]]),
        (4, 1, False, ["target", *"abcd", "answer"], lambda o, p: [*o, "ABCD"[p[0]]]),
        (11, 1, False, ["query", *numbered("ref{:02}", 11, 0), "response"], lambda o, p: [*o, p[0]]),
        (5, 1, False, ["stimulus", "choices", "response"], lambda o, p: [json.dumps(o), p[0]]),
        (3, 1, False, ["stimulus", "choices", "response"], lambda o, p: [json.dumps(o), p[0]]),
        (8, 4, False, ["anchor", "options", "selected"], lambda o, p: [o, [o[i] for i in p[:4]]]),
        (6, 2, False, ["ref", *numbered("img_{}", 6), "picks"], lambda o, p: [*o, f"{p[0] + 1} {p[1] + 1}"]),
        (
            6,
            3,
            False,
            ["ref", *numbered("img_{}", 6), "chosen"],
            lambda o, p: [*o, ", ".join(o[i] for i in p[:3])],
        ),
        (
            6,
            2,
            False,
            ["ref", *numbered("stim{}", 6), "choice1", "choice2"],
            lambda o, p: [*o, o[p[0]], o[p[1]]],
        ),
        (
            6,
            2,
            True,
            ["ref", *numbered("stim{}", 6), "first_choice", "second_choice"],
            lambda o, p: [*o, o[p[0]], o[p[1]]],
        ),
        (
            4,
            2,
            False,
            ["ref", *numbered("stim{}", 4), *numbered("stim{}_selected", 4)],
            lambda o, p: [*o, *(i in p[:2] for i in range(4))],
        ),
        (
            4,
            1,
            False,
            ["ref", *numbered("stim{}", 4), *numbered("choice{}", 4)],
            lambda o, p: [*o, *(int(i == p[0]) for i in range(4))],
        ),
        (
            5,
            2,
            False,
            ["probe", "selected", "not_selected"],
            lambda o, p: [[o[i] for i in part] for part in (p[:2], p[2:])],
        ),
        (4, 4, True, ["ref", *numbered("stim{}", 4), "response"], lambda o, p: [*o, [i + 1 for i in p]]),
        (
            5,
            2,
            True,
            ["ref", *numbered("stim{}", 5), "ranking"],
            lambda o, p: [*o, ";".join(o[i] for i in p[:2])],
        ),
        (4, 4, True, ["anchor", "ranking"], lambda o, p: [json.dumps([o[i] for i in p])]),
        (4, 4, True, ["anchor", *numbered("rank_{}", 4)], lambda o, p: [o[i] for i in p]),
        (
            4,
            2,
            True,
            ["ref", *numbered("option{}", 4), *numbered("option{}_rank", 4)],
            lambda o, p: [*o, *(p.index(i) + 1 if i in p[:2] else "" for i in range(4))],
        ),
    ],
)
def test_anchor_with_many_options(n, k, ranked, header, cells):
    answers = read([header, *([anchor, *cells(options, order)] for anchor, options, order in grids(n))])
    assert_counts(answers, implied(n, k, ranked), ANCHOR)
    assert questions_of(answers).tolist() == np.arange(60).repeat(len(answers) // 60).tolist()


def grid_text(n=4):
    rows = (
        [anchor, *options, options[order[0]], "ab"[i % 2]]
        for i, (anchor, options, order) in enumerate(grids(n))
    )
    return as_text([["ref", *numbered("stim{}", n), "response", "worker"], *rows])


def test_unknown_names_of_a_grid_are_advised():
    text = grid_text().replace("ref,", "top,", 1).replace("stim", "tile", 4)
    assert_counts(read_as_advised(text), implied(4, 1, False), ANCHOR)


def test_ranked_and_ragged_grids():
    text = "ref,a,b,c,d,picks\n1,2,3,4,5,b;a\n1,2,3,4,,c;a\n1,2,3,3,5,a;b\n1,2,3,4,,d;a\n"
    text += "1,1,3,4,5,a;b\n" * 3
    with pytest.warns(TriccWarning, match="Skipped 5 of 7 rows"):
        answers = read(text, ranked=True)
    pairs = [(3, 2), (3, 4), (3, 5), (2, 4), (2, 5), (4, 2), (4, 3), (2, 3)]
    assert_holds(answers, [[1, *pair] for pair in pairs], ANCHOR)
    assert_holds(read("1,2,3,4\n", columns="1,2,3,4", ranked=True), [[1, 2, 3], [1, 2, 4], [1, 3, 4]], ANCHOR)
    with pytest.raises(InputError, match="--votes rank1,rank2,rank3 --ranked"):
        read("ref,a,b,c,rank1,rank2,rank3\nw,x,y,z,2,3,1\n")


def test_questions_stay_with_their_rows(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(grid_text(), "utf-8")
    (tmp_path / "b.csv").write_text("anchor,near,far\nfig,ash,bus\n", "utf-8")
    (tmp_path / "c.csv").write_text(grid_text(3), "utf-8")
    answers = tricc.read_triplets(tmp_path / "*.csv")
    questions = questions_of(answers)
    assert np.bincount(questions).tolist() == [3] * 60 + [1] + [2] * 60
    assert answers.worker_ids[answers.workers[:6]].tolist() == [*"aaabbb"]
    shares = [tricc.read_triplets(tmp_path / "*.csv", part=(rank, 2)) for rank in range(2)]
    assert [q for share in shares for q in questions_of(share).tolist()] == questions.tolist()
    part, _, rows, _ = train_test_split(answers.to("cpu"), np.arange(len(answers)), random_state=0)
    assert questions_of(part).tolist() == questions[rows].tolist()
    say_input(answers)
    assert "301 anchor answers from 121 questions" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("header", "kind", "order"),
    [
        ("anchor,left,right,left_vote,right_vote", ANCHOR, [0, 1]),
        ("ref,img_a,img_b,n_b,n_a", ANCHOR, [1, 0]),
        ("clip1_id,clip2_id,clip3_id,clip1_numvotes,clip2_numvotes,clip3_numvotes", ODD, [0, 1, 2]),
        ("a,b,c,ab,bc,ca", ODD, [2, 0, 1]),
        ("item1,item2,item3,votes_12,votes_13,votes_23", ODD, [2, 1, 0]),
    ],
)
def test_votes(header, kind, order):
    votes = [[2 * (option == place) + (option == 0) for option in order] for _, place in shown(kind)]
    answers = read(
        [header.split(","), *([*items, *v] for (items, _), v in zip(shown(kind), votes, strict=True))]
    )
    firsts = [items if kind == ANCHOR else [*items[1:], items[0]] for items, _ in shown(kind)]
    assert_counts(answers, named(kind) * 2 + firsts, kind)


@pytest.mark.parametrize("words", [("false", "true"), ("", "on"), (0, 1)])
def test_true_and_false_columns(words):
    header = ["Input.ref", "Input.A", "Input.B", "Answer.choice.B", "Answer.choice.A"]
    rows = [[*items, words[place], words[1 - place]] for items, place in shown(ANCHOR)]
    with pytest.warns(TriccWarning, match="1 where no answer was given, 1 where the answer is a tie"):
        answers = read([header, *rows, *([*rows[0][:3], word, word] for word in words)])
    assert_holds(answers, named(ANCHOR), ANCHOR)
    assert answers.weights is None


@pytest.mark.parametrize("places", [(1, 2, 3), ("image1", "image2", "image3"), ("left", "middle", "right")])
def test_radio_buttons_of_any_name(places):
    rows = [
        [*items, json.dumps([{"q7": {name: i == p for i, name in enumerate(places)}}])]
        for items, p in shown(ODD)
    ]
    assert_holds(read([["Input.a", "Input.b", "Input.c", "Answer.taskAnswers"], *rows]), named())


def test_lists_of_whole_questions():
    questions = people(shown(ODD))
    records = [
        {"worker": w, "triplets": [i for i, _ in qs], "responses": [p for _, p in qs]}
        for w, qs in questions.items()
    ]
    assert_holds(read(json.dumps(records)), named())
    rows = [["".join(f"<img src='{item}'>" for item in items), place, "x"] for items, place in shown(ODD)]
    assert_holds(read_as_advised([["stimulus", "response", "trial_type"], *rows]), named())


def test_shares_are_no_votes():
    with pytest.raises(InputError, match=r"line 2: '0.6' in the column 'left_vote'"):
        read("ref,left,right,left_vote,right_vote\n1,2,3,0.6,0.4\n")


def test_a_chosen_pair_leaves_the_odd_one():
    rows = [[*items, ";".join(items[:place] + items[place + 1 :])] for items, place in shown(ODD)]
    assert_holds(read([["a", "b", "c", "selected"], *rows]), named())


def people(questions, size=30):
    return {f"p{start}": questions[start : start + size] for start in range(0, len(questions), size)}


def trial(items, place):
    return {"anchor": items[0], "left": items[1], "right": items[2], "response": ["left", "right"][place]}


TRIALS = [trial(*question) for question in shown(ANCHOR)]
MOUSE = [{"x": 1, "y": 2}, {"x": 3, "y": 4}]
NESTINGS = {
    "under people": [
        {"subject": {"id": who}, "run": {"trials": trials}} for who, trials in people(TRIALS).items()
    ],
    "by id": {"study": "pilot", "results": people(TRIALS)},
    "by id, twice": {
        who: {"age": 30, "trials": {f"-k{i}": t for i, t in enumerate(ts)}}
        for who, ts in people(TRIALS).items()
    },
    "beside other lists": [
        {"worker": who, "events": MOUSE * 20, "blocks": [{"trials": [t | {"mouse": MOUSE} for t in ts]}]}
        for who, ts in people(TRIALS).items()
    ],
    "objects as items": [
        {
            "user": f"p{i // 30}",
            "shown": {r: {"name": t[r], "size": 3} for r in ("anchor", "left", "right")},
            "response": {"value": t["response"]},
        }
        for i, t in enumerate(TRIALS)
    ],
    "roles in a list": [
        {
            "user": f"p{i // 30}",
            "stimuli": [{"role": r, "file": t[r]} for r in ("right", "anchor", "left")],
            "choice": t["response"],
        }
        for i, t in enumerate(TRIALS)
    ],
    "flags in a list": [
        {
            "user": f"p{i // 30}",
            "query": t["anchor"],
            "options": [{"name": t[r], "chosen": r == t["response"]} for r in ("left", "right")],
        }
        for i, t in enumerate(TRIALS)
    ],
    "lists of fields": [
        {"worker": who} | {f: [t[f] for t in ts] for f in ts[0]} for who, ts in people(TRIALS).items()
    ],
    "answers beside trials": [
        {
            "worker": who,
            "trials": [{f: t[f] for f in list(t)[:3]} for t in ts],
            "responses": [t["response"] for t in ts],
        }
        for who, ts in people(TRIALS).items()
    ],
    "pandas": {
        f: {str(i): t.get(f, f"p{i // 30}") for i, t in enumerate(TRIALS)} for f in (*TRIALS[0], "worker")
    },
    "NEXT": {
        "participant_responses": people(
            [
                {
                    "target_indices": [
                        {
                            "label": label,
                            "target": {"target_id": NAMES.tolist().index(item), "primary_description": item},
                        }
                        for label, item in zip(("center", "left", "right"), items, strict=True)
                    ],
                    "target_winner": NAMES.tolist().index(items[1 + place]),
                }
                for items, place in shown(ANCHOR)
            ]
        )
    },
    "Label Studio": [
        {
            "data": {"ref": t["anchor"], "left": t["left"], "right": t["right"]},
            "predictions": [
                {"result": [{"from_name": "pick", "type": "choices", "value": {"choices": ["left"]}}]}
            ],
            "annotations": [
                {
                    "completed_by": {"id": i // 30},
                    "result": [
                        {"from_name": "notes", "type": "textarea", "value": {"text": [f"hm {i}"]}},
                        {"from_name": "side", "type": "pairwise", "value": {"selected": t["response"]}},
                    ],
                }
            ],
        }
        for i, t in enumerate(TRIALS)
    ],
}


@pytest.mark.parametrize("nesting", NESTINGS)
def test_nested_json(nesting):
    answers = read(json.dumps(NESTINGS[nesting], indent=1))
    assert_holds(answers, named(ANCHOR), ANCHOR)
    assert np.bincount(answers.workers).tolist() == [30] * 8


def test_dotted_paths_are_columns():
    records = [
        {"q": dict(zip("uvw", items, strict=True)), "out": [{"k": place}]} for items, place in shown(ODD)
    ]
    assert_holds(read(json.dumps(records), columns="q.u,q.v,w", answer="out.k"), named())
    assert_holds(read_as_advised(json.dumps(records), "'q.u', 'q.v', 'q.w', 'out.k'"), named())
    assert_holds(read(json.dumps({"n": 3, "triplets": named()})), named())


def test_objects_in_a_cell():
    rows = [[who, json.dumps({"data": trials})] for who, trials in people(TRIALS).items()]
    assert_holds(read([["worker", "datastring"], *rows]), named(ANCHOR), ANCHOR)
    rows = [[*items, {"Q0": items[place]}] for items, place in shown(ODD)]
    rows[7][3] = {"Q0": "plum"}
    with pytest.raises(InputError, match="line 9: the answer 'plum'"):
        read([["a", "b", "c", "response"], *rows], strict=True)


@pytest.mark.parametrize("size", [3, 40])
@pytest.mark.parametrize("pack", [json.dumps, str, "|".join, ";".join])
def test_parallel_lists(pack, size):
    rows = [
        [who, "a b", *(pack([t[f] for t in ts]) for f in TRIALS[0])]
        for who, ts in people(TRIALS, size).items()
    ]
    assert_holds(read([["worker", "note", *TRIALS[0]], *rows]), named(ANCHOR), ANCHOR)


def test_lists_of_unequal_length_are_never_paired():
    text = (
        "ref,left,right,choice\n" + '"[1,2]","[3,4]","[5,6]","[3,6]"\n' * 3 + '"[1,2]","[3,4]","[5,6]",[4]\n'
    )
    with (
        pytest.warns(TriccWarning, match="line 5: the lists differ"),
        pytest.warns(TriccWarning, match="line 5, entry 1"),
    ):
        assert read(text).skipped == {"no answer was given": 2}


def test_names_of_several_words_are_no_lists():
    words = [f"{a} {b} thing" for a in ("big", "red", "old") for b in ("red", "flat", "big", "wet")]
    rows = [[words[NAMES.tolist().index(item)] for item in row] for row in named()]
    for count in 2, 240:
        assert_holds(read([["a", "b", "odd"], *rows[:count]]), rows[:count])


@pytest.mark.parametrize(
    "names",
    [
        ("Input.img1_{}", "Input.img2_{}", "Input.img3_{}", "Answer.q{}"),
        ("t{}_a", "t{}_b", "t{}_c", "t{}_odd"),
    ],
)
def test_numbered_columns(names):
    header = ["WorkerId", *(name.format(number) for number in range(1, 13) for name in names)]
    rows = [
        [who, *(cell for items, p in qs for cell in (*items, items[p]))]
        for who, qs in people(shown(ODD), 12).items()
    ]
    assert_holds(read([header, *rows]), named())


@pytest.mark.parametrize(
    ("wording", "kind", "answer"),
    [
        ("Which is the odd one out? {} / {} / {}", ODD, None),
        ("{3}. Odd one [{0} | {1} | {2}]", ODD, None),
        ("Of {}, {} and {}, which differs most?", ODD, None),
        ("{}_{}_{}", ODD, None),
        ("Pick the misfit: {} vs. {} vs. {}", ODD, "123"),
        ("Which is most central: {} - {} - {}", CENTRAL, None),
        ("Is {} more like {} or {}?", ANCHOR, None),
        ("{1} or {2}: which is closer to {0}?", ANCHOR, None),
        ("Which is more like {}: {} or {}?", ANCHOR, None),
        ("Pick the odd one: A) {} B) {} C) {}", ODD, "ABC"),
        ("Is {} closer to {} or to {}?", ANCHOR, "12"),
    ],
)
@pytest.mark.parametrize("qualtrics", [False, True])
def test_wide_survey(wording, kind, answer, qualtrics):
    questions = shown(kind)[:40]
    texts = [wording.format(*items, number) for number, (items, _) in enumerate(questions)]
    cells = [answer[place] if answer else items[place + (kind == ANCHOR)] for items, place in questions]
    rows = [["When did you start?", "How old are you?", "Finished", *texts]]
    if qualtrics:
        rows = [["StartDate", "Q0", "Finished", *numbered("Q{}", 40)], *rows, ['{"ImportId":"x"}'] * 43]
    rows += [[f"2024-05-0{day} 10:00", 30, day < 3, *cells] for day in (1, 2, 3)]
    answers = read(rows, where="Finished=true")
    assert_holds(answers, named(kind)[:40] * 2, kind)
    assert answers.workers.tolist() == [0] * 40 + [1] * 40


def test_survey_whose_anchors_are_never_options():
    texts = [
        f"Nearest to scene{chr(97 + i)}: {' / '.join(items)}" for i, (items, _) in enumerate(shown(ODD)[:20])
    ]
    rows = [
        ["Timestamp", *texts],
        *([day, *(items[(p + day) % 3] for items, p in shown(ODD)[:20])] for day in range(3)),
    ]
    with pytest.warns(TriccWarning, match="shares no item"):
        answers = read(rows)
    assert (answers.kind, len(answers), answers.n_items) == (ANCHOR, 120, 32)


def test_survey_question_without_a_usable_answer_is_counted():
    texts = ["Odd one? {} / {} / {}".format(*items) for items, _ in shown(ODD)[:9]]
    with pytest.warns(
        TriccWarning, match="1 where the answer is a tie. The first is the input, line 2, column 10"
    ):
        answers = read([["Timestamp", *texts], [1, *(items[p] for items, p in shown(ODD)[:8]), "Not sure"]])
    assert_holds(answers, named()[:8])


def test_survey_without_its_items_is_told_so():
    rows = [["StartDate", *numbered("Q{}", 6)], ["Start Date", *["Which is odd?"] * 6], ["2024", *"123123"]]
    with pytest.raises(
        InputError, match="a column per question, but no row of question texts lists the items"
    ):
        read(rows)


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("EXPANDED_ROWS", 179, grid_text(), "expand to 180 rows"),
        ("EXPANDED_ROWS", 239, json.dumps(NESTINGS["by id"]), "expand to 240 rows"),
        ("EXPANDED_ROWS", 239, json.dumps(NESTINGS["lists of fields"]), "expand to 240 rows"),
        ("CELLS", 999, json.dumps(NESTINGS["by id"]), "cells; the limit is 999"),
        ("COLUMNS", 4, json.dumps(NESTINGS["by id"]), "more than 4 columns"),
        ("NESTING", 32, '{"a":' * 40 + "1" + "}" * 40, "more than 32 levels"),
        ("NESTING", 32, '{"a":' + "[" * 500 + "]" * 500 + "}", "more than 32 levels"),
        ("NESTING", 32, "[" * 100_000, "more than 32 levels"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_limits_of_shapes(monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)
