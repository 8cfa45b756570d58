"""Any bytes give answers or an InputError, and any table of names comes back as it was written."""

import gzip
import json
import random

import numpy as np
import pytest
from study import as_text, read, rows_of, simulated
from test_read_formats import npy, workbook, zipped
from test_read_layouts import EXPORTS, export

from tricc import InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore::tricc.TriccWarning")

TOKENS = [
    *',,,,;\t\t| \n\n\n\r"\0#[]{}:0123',
    *[
        "NA",
        "nan",
        "1.5",
        "1e+99",
        "-1",
        "007",
        "é",
        "²",
        "\ufeff",
        "\xa0",
        "# ",
        "sep=;",
        '["a","b"]',
        "null",
        "9" * 30,
    ],
    *[
        "a",
        "b",
        "c",
        "odd",
        "head",
        "left",
        "right",
        "winner",
        "stimulus",
        "choices",
        "response",
        "weight",
        "worker",
    ],
]
OPTIONS = [
    *[{}] * 8,
    *({"kind": kind} for kind in ("anchor", "most-central")),
    *({"header": known} for known in (True, False)),
    {"columns": "3,1,2"},
    {"columns": "1,2,3", "answer": 4},
    {"answer": 1, "answer_format": "a,b"},
    {"worker": 4, "weight": 1},
    {"weight": 4, "strict": True},
    {"separator": "space"},
    {"part": (1, 3)},
    {"where": "2>1", "fractional": True},
    {"votes": "4,5", "ties": "0"},
    {"columns": "1,2,3,4", "ranked": True},
    {"columns": "2", "answer": "1,3"},
]
TRIAL = {"ref": {"id": 1}, "options": [2, 3, 4], "picks": [4, 2], "log": [{"t": 1}, {"t": 2}]}
SHAPES = [{"p1": [TRIAL, TRIAL], "p2": [TRIAL]}, {"a": [1, 2], "b": [3, 4], "odd": [5, 6]}]
SHAPED_TEXTS = [
    "ref,a,b,c,d,clicks\n1,2,3,4,5,a;c\n2,1,3,4,,b\n",
    "a,b,c,ab,ac,bc\n1,2,3,4,0,1\n2,3,4,0,0,2\n",
    "ref,a,b,c,a_rank,b_rank,c_rank\n1,2,3,4,2,1,3\n",
    "ref,left,right,choice\n1|2,3|4,5|1,3|1\n2|1,3|4,5|6,5|4\n",
    'ref,a,b,Answer.x\n1,2,3,"[{""a"":true,""b"":false}]"\n',
    "Timestamp,Odd? u / v / w,Odd? w / x / u\n1,u,x\n2,v,x\n",
    "a1,b1,odd1,a2,b2,odd2\n1,2,3,4,5,6\n",
    "anchor,selected,unselected\n1,[2 3],[4 5]\n",
]


@pytest.fixture(scope="module")
def samples():
    rows = simulated(n_answers=8)
    texts = [as_text(export(header, kind, cells)[:7]).encode() for _, header, kind, cells in EXPORTS]
    plain = [
        as_text(rows).encode(),
        as_text(rows, " ").encode(),
        as_text([["odd", "a", "b"], *rows]).encode(),
    ]
    packed = [
        gzip.compress(plain[0], mtime=0),
        zipped({"a.csv": plain[0], "b.csv": texts[0]}),
        texts[0].decode().encode("utf-16"),
    ]
    arrays = [npy(np.array(rows, dtype=dtype)) for dtype in ("u1", "f4", "U2")]
    records = [json.dumps([dict(zip(("a", "b", "odd"), row, strict=True)) for row in rows]).encode()]
    shapes = [json.dumps(value).encode() for value in SHAPES]
    shapes += [text.encode() for text in SHAPED_TEXTS]
    return [*texts, *shapes * 2, *(plain + packed + arrays + records) * 2, workbook(answers=rows)]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(content) + 1)
        span = slice(at, at + rng.choice([0, 0, 1, 1, 3, 20, 10_000]))
        content[span] = rng.choice(
            [b"", rng.randbytes(1), rng.choice(TOKENS).encode(), content[at // 2 : at]]
        )
    return bytes(content)


def assert_answers_or_error(content, options):
    try:
        answers = read(content, **options)
    except InputError as error:
        assert str(error).endswith((".", "?")), content
        return
    rows = answers.rows.numpy()
    assert len(rows) or "part" in options, content
    assert (rows != np.roll(rows, 1, 1)).all(), content
    assert answers.items.tolist() == sorted(set(answers.items.tolist())), content
    assert all(values is None or len(values) == len(rows) for values in (answers.weights, answers.workers))


@pytest.mark.parametrize("seed", range(4))
def test_damaged_files(samples, seed):
    rng = random.Random(seed)
    for _ in range(300):
        assert_answers_or_error(damaged(rng.choice(samples), rng), rng.choice(OPTIONS))


@pytest.mark.parametrize("seed", range(2))
def test_arbitrary_bytes_and_tables(seed):
    rng = random.Random(seed)
    for _ in range(150):
        width = rng.randint(1, 5)
        table = [rng.choices(TOKENS[20:] + [""] * 5, k=width) for _ in range(rng.randint(1, 5))]
        soup = "".join(rng.choices(TOKENS, k=rng.randrange(40)))
        for content in rng.randbytes(rng.randrange(60)), soup, as_text(table):
            assert_answers_or_error(content, rng.choice(OPTIONS))


@pytest.mark.parametrize("seed", range(2))
def test_any_names_come_back(seed):
    rng = random.Random(seed)
    for _ in range(60):
        names = [
            f"n{''.join(rng.choices('ab ,;|=é猫<#' + chr(34), k=rng.randrange(4)))}{i}" for i in range(6)
        ]
        rows = [rng.sample(names, 3) for _ in range(rng.randint(1, 20))]
        text = as_text([["a", "b", "odd"], *rows], rng.choice(",;\t|"), rng.choice(["\n", "\r\n"]))
        assert rows_of(read(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))) == rows, text
