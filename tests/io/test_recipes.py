"""A recipe reads a later export as it read the first, or refuses it by the name of a column.

``study.read`` also replays every reading of the other tests.
"""

import gzip
import json
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from study import (
    as_file,
    as_shown,
    as_text,
    assert_counts,
    assert_holds,
    assert_replays,
    named,
    read,
    rows_of,
    simulated,
)
from test_read_formats import workbook

import tricc
from tricc import InputError, TriccWarning, cli
from tricc.reading import read_grouped
from tricc.triplets import first_answer, groups_of

pytestmark = pytest.mark.filterwarnings("error::tricc.TriccWarning")

ODD, ANCHOR = "odd-one-out", "anchor"
QUESTIONS = [(shown, place) for shown, _, place in as_shown(named(), ODD)]
TABLE = [
    ["a", "b", "c", "choice", "judge"],
    *([*s, p + 1, f"j{i % 5}"] for i, (s, p) in enumerate(QUESTIONS)),
]


def replay(first, later, **options):
    return tricc.read_triplets(as_file(later), recipe=read(first).recipe, **options)


def test_a_later_export_may_be_too_short_to_show_its_coding():
    later = [TABLE[0], ["x", "y", "z", 1, "j9"], ["x", "y", "w", 2, "j9"]]
    with pytest.raises(InputError, match="from 0 or a position from 1"):
        read(later)
    assert_holds(replay(TABLE, later), [["y", "z", "x"], ["x", "w", "y"]])


@pytest.mark.parametrize(
    "changed",
    [
        lambda table: [[*row[::-1], "response"] for row in table],
        lambda table: "Second wave\n\n" + as_text(table, end="\r\n"),
        lambda table: workbook(Sheet9=table),
        lambda table: json.dumps([dict(zip(table[0], row, strict=True)) for row in table[1:]]),
    ],
)
def test_columns_are_found_by_name_in_any_place(changed):
    assert_holds(replay(TABLE, changed(TABLE)), named())
    assert_holds(replay(workbook(first=TABLE), workbook(second=TABLE)), named())


@pytest.mark.parametrize(
    ("first", "later", "message"),
    [
        (TABLE, [row[:4] for row in TABLE], "no column 'judge'"),
        (TABLE, [["a", "b", "c", "response", "judge"], *TABLE[1:]], "no column 'choice'"),
        (TABLE, TABLE[1:], "no column 'a'"),
        (
            TABLE,
            [TABLE[0], *([*r[:3], r[3] - 1, r[4]] for r in TABLE[1:])],
            "column 'choice'.*position from 1",
        ),
        ("1,2,3\n", "a,b,odd\n1,2,3\n", "'a' in the column '1' is no number"),
        ("1,2,3\n", "1,2\n", "column 3 does not fit"),
        ("1,2,3\n", "1,2,3,4\n", "4 columns"),
        ("ref,a,b,a_chosen,b_chosen\n1,2,3,0,1\n", "ref,a,b,a_chosen,b_chosen\n1,2,3,2,1\n", "'a_chosen'"),
        ("options;choice;rt\nx,y,z;x;1\n", "options;choice;rt\nx,y;x;1\n", "'options' holds no list of 3"),
        (
            "a1,b1,odd1,a2,b2,odd2\n1,2,3,4,5,6\n",
            "a1,b1,odd1,a2,b2\n1,2,3,4,5\n",
            "no column 'odd' for question 2",
        ),
    ],
    ids=range(10),
)
def test_a_file_that_does_not_fit_is_refused_by_its_column(first, later, message):
    with pytest.raises(InputError, match=message) as refusal:
        replay(first, later)
    assert "Try:" not in str(refusal.value)


def test_names_stay_names_and_picks_stay_unranked():
    assert replay("a,b,odd\n7,007,8\n", "a,b,odd\n7,9,8\n").items.tolist() == ["7", "8", "9"]
    picks, rankings = "ref,a,b,c,picks\n1,2,3,4,b;a\n", "1,2,3,4,c;b;a\n" * 2
    with pytest.warns(TriccWarning, match="2 where the answer is a tie"):
        assert_counts(replay(picks, picks + rankings), [[1, 2, 4], [1, 3, 4]], ANCHOR)


def test_a_later_export_has_more_people_and_questions():
    first = [["a", "b", "c", "rater1", "rater2"], *([*s, s[p], s[p]] for s, p in QUESTIONS)]
    later = [[*row, row[-1].replace("rater2", "rater3")] for row in first]
    assert replay(first, later).worker_ids.tolist() == ["rater1", "rater2", "rater3"]

    def survey(count):
        texts = ["Is {} more like {} or {}?".format(*row) for row in named(ANCHOR)[:count]]
        cells = [row[1] for row in named(ANCHOR)[:count]]
        return [
            ["Timestamp", *texts, *(f"{text} [Score]" for text in texts)],
            ["9:00", *cells, *["1"] * count],
        ]

    assert_holds(replay(survey(10), survey(30)), named(ANCHOR)[:30], ANCHOR)
    with pytest.raises(InputError, match=r"no column 'Is .* more like"):
        replay(survey(30), survey(10))


def test_utf_8_is_never_read_as_the_code_page_of_an_earlier_export():
    assert_holds(replay(as_text(TABLE).encode("cp1252"), TABLE), named())


def test_a_flag_takes_the_place_of_the_recipe_s_word():
    assert len(replay(TABLE, TABLE, where="judge=j0")) == 48
    assert_holds(replay(TABLE, as_text(TABLE, ";"), separator=";"), named())
    assert replay(TABLE, TABLE, kind="most-central").kind == "most-central"


def test_files_of_several_layouts_share_one_recipe(tmp_path):
    texts = {"a.csv": "odd,a,b\n1,2,3\n", "b.csv": "4;5;1\n", "c.csv": "odd,a,b\n2,3,4\n", "d.csv": ""}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(TriccWarning, match="no rows"):
        answers = tricc.read_triplets(tmp_path / "*.csv")
    assert_replays(tmp_path / "[abc].csv", answers)
    (tmp_path / "b.csv").replace(tmp_path / "d.csv")
    assert rows_of(tricc.read_triplets(tmp_path / "*.csv", recipe=answers.recipe))[-1] == [4, 5, 1]


def test_the_command_saves_and_replays(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text(as_text([["p", "q", "r", "key", "judge"], *TABLE[1:]]), "utf-8")
    command = ["cluster", "a.csv", "--method", "ls-ad"]
    assert cli.main([*command, "--save-recipe", "r.json"]) == 2
    *_, flags, words = capsys.readouterr().err.splitlines()
    assert flags.startswith("Try: --")
    assert not Path("r.json").exists()
    assert cli.main([*command, *flags.split()[1:], "--save-recipe", "r.json"]) == 0
    first = capsys.readouterr()
    assert f"First:    {words.strip()}\n" in first.err
    assert json.loads(Path("r.json").read_text("utf-8"))["columns"] == ["p", "q", "r"]
    assert cli.main([*command, "--recipe", "r.json"]) == 0
    assert capsys.readouterr().out == first.out
    for clash in ["--save-recipe", "a.csv"], ["--recipe", "r.json", "-o", "r.json"]:
        assert cli.main(command + clash) == 2
        assert "also an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,odd", "Cannot read the recipe"),
        ("[]", "no version"),
        ('{"version": 2}', "version 2, and this tricc reads version 1"),
        ('{"version": 1, "colums": []}', "unknown field 'colums'"),
        ('{"version": 1, "kind": "odd"}', "'kind' cannot be 'odd'"),
        ('{"version": 1, "columns": [1, 2, 3]}', "lacks 'kind'"),
    ],
)
def test_a_bad_recipe_is_named(tmp_path, text, message):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(InputError, match=message):
        tricc.read_triplets(as_file("1,2,3"), recipe=tmp_path / "r.json")


@pytest.mark.filterwarnings("ignore::tricc.TriccWarning")
def test_any_edit_of_a_recipe_gives_answers_or_an_error(tmp_path):
    from test_read_fuzz import SHAPED_TEXTS, SHAPES

    texts, rng = (
        [*SHAPED_TEXTS[:-1], *map(json.dumps, SHAPES), "1,2,3\n", as_text(TABLE[:30])],
        random.Random(0),
    )
    saved = {}
    for text in texts:
        read(text).recipe.save(tmp_path / "r.json")
        saved[text] = json.loads((tmp_path / "r.json").read_text("utf-8"))
    fields = [field for recipe in saved.values() for field in recipe.items()]
    for _ in range(200):
        text, (name, value) = rng.choice(texts), rng.choice(fields)
        value = rng.choice([value, value, value, None, -1, 0, [], [1], "x", True])
        recipe = saved[rng.choice([text, text, text, rng.choice(texts)])]
        (tmp_path / "r.json").write_text(json.dumps(recipe | {name: value}))
        try:
            rows = tricc.read_triplets(as_file(text), recipe=tmp_path / "r.json").rows.numpy()
        except InputError:
            continue
        assert (rows != np.roll(rows, 1, 1)).all()


def test_a_study_file_keeps_its_names_beside_a_file_with_flags(tmp_path):
    items = ["7", "7.0", "Oak", "oak", "NA", "=1"]
    tricc.run_study(items, lambda shown: shown[:, 0], 30, log=tmp_path / "study")
    (tmp_path / "more.csv").write_text("p,q,r,key\n7,Oak,NA,j\n")
    files = [tmp_path / "study", tmp_path / "more.csv"]
    answers = tricc.read_triplets(files, columns="p,q,r", answer="key", answer_format="j,k,l")
    assert (answers.items.tolist(), len(answers)) == (sorted(items), 31)
    assert_replays(files, answers)
    with pytest.raises(InputError, match="holds odd-one-out answers, but --kind is anchor"):
        tricc.read_triplets(files[0], kind=ANCHOR)


def test_answers_from_no_file_have_no_recipe():
    stored = Path(__file__).parents[1] / "releases/0.2.0/triplets.pickle.gz"
    for answers in pickle.loads(gzip.decompress(stored.read_bytes())), tricc.Triplets(simulated()):
        assert (answers.recipe, first_answer(answers), groups_of(answers)) == (None, None, None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b,c,odd\ncat,bus,dog,bus\n", "line 2: cat and dog are alike, bus is the odd one"),
        ("ref,a,b,choice\n+,,,\ncat,bus,dog,b\n", "line 3: cat is more like dog than like bus"),
        ("central,b,c\ncat,dog,bus\n", "line 2: cat lies between dog and bus"),
    ],
)
def test_the_first_answer_in_words(text, words):
    assert first_answer(read(text)) == words


def test_a_further_column_stays_with_its_rows():
    text = "ref,a,b,c,choice,site\n1,2,3,4,a,x\n1,2,3,4,b,\n"
    assert groups_of(read_grouped(as_file(text), "site")[1:]).tolist() == ["x", "", ""]
