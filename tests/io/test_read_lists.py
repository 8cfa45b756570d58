"""Lists that are no selections, answers of several people, and choices of the farthest."""

import json
import re
import warnings

import numpy as np
import pytest
from study import as_shown, assert_counts, assert_holds, named, read, read_as_advised, read_with_flags

from tricc import InputError, TriccWarning

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning")

ODD, ANCHOR = "odd-one-out", "anchor"
OPTIONS = ["option1", "option2", "option3", "option4"]


def shown(kind):
    return [(items, place) for items, _, place in as_shown(named(kind), kind)]


def grids(n=4):
    """Items on a line: an anchor, n options, and their places from the nearest on."""
    rng = np.random.default_rng(0)
    for _ in range(150):
        anchor, *options = rng.permutation(20)[: n + 1].tolist()
        order = sorted(range(n), key=lambda place: abs(options[place] - anchor - 0.1))
        yield f"i{anchor}", [f"i{option}" for option in options], order


def implied(k, n=4, ranked=False):
    return [
        [anchor, options[order[near]], options[order[far]]]
        for anchor, options, order in grids(n)
        for near in range(k)
        for far in range(near + 1 if ranked else k, n)
    ]


def read_as_warned(content):
    with pytest.warns(TriccWarning, match="fit clearly better") as caught:
        read(content)
    return read_with_flags(content, re.search("pass (--[^,.]*)", str(caught[0].message))[1])


@pytest.mark.parametrize("mark", [int, bool])
def test_a_list_of_marks_is_no_list_of_positions(mark):
    records = [
        {"anchor": anchor, "options": options, "selected": [mark(place in order[:2]) for place in range(4)]}
        for anchor, options, order in grids()
    ]
    assert_counts(read(json.dumps(records)), implied(2), ANCHOR)


def test_marks_under_unknown_names_are_advised():
    rows = [[a, *options, *(int(p in order[:2]) for p in range(4))] for a, options, order in grids()]
    answers = read_as_advised([["probe", *OPTIONS, "m1", "m2", "m3", "m4"], *rows])
    assert_counts(answers, implied(2), ANCHOR)


def test_ranks_of_the_options_are_told_from_the_options_in_order():
    rows = [[a, *options, json.dumps((np.argsort(order) + 1).tolist())] for a, options, order in grids()]
    assert_counts(read_as_warned([["query", *OPTIONS, "ranks"], *rows]), implied(4, ranked=True), ANCHOR)


def test_a_choice_of_the_farthest_is_pointed_out():
    rows = [[a, *options, ">".join(options[p] for p in order[::-1])] for a, options, order in grids()]
    assert_counts(read_as_warned([["query", *OPTIONS, "ranking"], *rows]), implied(4, ranked=True), ANCHOR)
    rows = [[*items, items[2 - place]] for items, place in shown(ANCHOR)]
    assert_holds(read_as_warned([["ref", "a", "b", "response"], *rows]), named(ANCHOR), ANCHOR)
    assert_holds(read_as_advised([["ref", "a", "b", "less_similar"], *rows]), named(ANCHOR), ANCHOR)


def test_farthest_needs_an_anchor_and_an_answer():
    with pytest.raises(InputError, match="no anchor"):
        read("a,b,c,choice\ncat,dog,bus,bus", farthest=True)
    with pytest.raises(InputError, match="no answer column"):
        read("anchor,near,far\ncat,dog,bus", farthest=True)


def test_a_survey_that_asks_for_the_farthest():
    questions = list(grids(2))[:30]
    header = [f"Which is less like {anchor}: {a} or {b}?" for anchor, (a, b), _ in questions]
    row = [options[order[1]] for _, options, order in questions]
    assert_holds(read([["Timestamp", *header], ["9:00", *row]]), implied(1, 2)[:30], ANCHOR)


@pytest.mark.parametrize("kind", [ODD, ANCHOR])
def test_the_answers_of_several_people_to_one_question(kind):
    names = ["ref", "left", "right"] if kind == ANCHOR else ["item1", "item2", "item3"]
    choices = [(items, items[place + (kind == ANCHOR)]) for items, place in shown(kind)]
    answers = read([[*names, "rater_1", "rater_2"], *([*items, item, item] for items, item in choices)])
    assert_counts(answers, named(kind) * 2, kind)
    assert answers.worker_ids.tolist() == ["rater_1", "rater_2"]
    lists = [[*items, json.dumps([item] * 5)] for items, item in choices]
    assert_counts(read([[*names, "responses"], *lists]), named(kind) * 5, kind)


def test_a_list_of_votes():
    records = [{"ref": t[0], "options": t[1:], "votes": [3 - 3 * p, 3 * p]} for t, p in shown(ANCHOR)]
    assert_counts(read_as_advised(json.dumps(records)), named(ANCHOR) * 3, ANCHOR)


def test_a_pair_in_two_columns():
    rows = [[*items, *items[:place], *items[place + 1 :]] for items, place in shown(ODD)]
    assert_holds(read([["item1", "item2", "item3", "chosen1", "chosen2"], *rows]), named(ODD))


@pytest.mark.parametrize("prompt", [{}, {"stimulus": "Which is closest?"}])
def test_an_anchor_beside_a_list_is_never_dropped(prompt):
    records = [
        prompt | {"base": a, "choices": options, "response": order[0]} for a, options, order in grids(3)
    ]
    assert_counts(read_as_advised(json.dumps(records), "'base' holds items too"), implied(1, 3), ANCHOR)


@pytest.mark.parametrize(
    ("header", "pack"),
    [
        ("triplet,odd,who", "|".join),
        ("words,pick,trial", json.dumps),
        ("question,answer,subject", " / ".join),
    ],
)
def test_a_whole_question_in_a_cell_is_no_item(header, pack):
    rows = [[pack(items), items[place], f"w{i % 7}"] for i, (items, place) in enumerate(shown(ODD))]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is taken for a header")
        assert_holds(read_as_advised([header.split(","), *rows]), named(ODD))


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("n_pos,n_neg", [[4, 0], [0, 4]]),
        ("agree", [["yes"], ["no"]]),
        ("majority", [["positive"], ["negative"]]),
    ],
)
def test_what_people_said_of_a_design_s_triplet_is_never_dropped(names, cells):
    rows = [[*row, *cells[i % 10 == 0]] for i, row in enumerate(named(ANCHOR))]
    with pytest.raises(InputError, match=names.split(",")[0]):
        read([["anchor", "positive", "negative", *names.split(",")], *rows])


def test_a_header_whose_names_are_also_subjects():
    rows = [[*items, items[place], f"s{i % 4}"] for i, (items, place) in enumerate(shown(ODD))]
    assert_holds(read_as_advised([["s1", "s2", "s3", "wahl", "vp"], *rows]), named(ODD))


@pytest.mark.parametrize("wrap", ["// exported today\n{}", "```json\n{}\n```\n"])
def test_json_below_a_comment_or_in_a_fence(wrap):
    records = [dict(zip(("a", "b", "odd"), row, strict=True)) for row in named(ODD)]
    assert_holds(read(wrap.format(json.dumps(records))), named(ODD))


def test_given_columns_are_items_though_named_like_people():
    rows = [[*row, 0] for row in named(ODD)]
    assert_holds(read([["p1", "p2", "p3", "p4"], *rows], columns="p1,p2,p3"), named(ODD))


def test_a_very_long_list_does_not_hide_the_separator():
    cells = [" ".join([item * 100, other * 100] * 1500) for item, other in ("ab", "bc", "ca", "bc")]
    assert read([["ref", "left", "right", "choice"], cells]).n_answers == 3000
