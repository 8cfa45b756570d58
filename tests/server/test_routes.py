"""The routes, on a server in a thread."""

import csv
import io
import json
import socket
import sqlite3
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from serving import in_thread, odd_position, write_lines, write_pictures
from starlette.exceptions import HTTPException

import tricc
from tricc.cli import main
from tricc.io.study_file import read_study
from tricc.server import app, connections, fitting, limits
from tricc.server.dealer import Dealer
from tricc.server.limits import RateLimit, RateLimits
from tricc.studies import triplets_of

WORDS = [f"{letter}{number}" for letter in "abc" for number in range(4)]
AWKWARD = ["<b>bold</b>", "=1+1", "007", "7", "Oak", "oak", "'; DROP TABLE items; --", "梟", "{{ 7 * 7 }}"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.sqlite"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("words")
    with in_thread(folder / "study.sqlite", write_lines(folder, WORDS), per_person=5, checks=0) as client:
        yield client


def rows_by(server, worker):
    return [row for row in read_study(server.study.path).rows if row[4] == worker]


def test_a_question_stays_until_it_is_answered_and_is_stored_as_shown(server):
    question = server.question("ann")
    assert set(question) == {"id", "options"} and server.question("ann") == question
    assert server.answer(question, 2, rt=812.4).status == 200
    shown = [option["text"] for option in question["options"]]
    assert [row[:7] for row in rows_by(server, "ann")] == [(*shown, shown[2], "ann", 1, 812)]
    assert len(server.work("ann")) == 4 and server.question("ann") == {"done": True}
    assert all(row[6] >= 0 for row in rows_by(server, "ann"))


def test_the_page_learns_the_next_options_but_not_their_id(server):
    first = server.question("bo", ahead=True)
    assert (first["answered"], first["total"]) == (0, 5)
    server.answer(first, 0)
    assert server.question("bo")["options"] == first["next"]


def test_a_retry_counts_once_and_another_choice_is_refused(server):
    question = server.question("cy")
    with ThreadPoolExecutor(8) as pool:
        assert {*pool.map(lambda _: server.answer(question, 1).status, range(8))} == {200}
    assert server.answer(question, 0).status == server.request("/api/replace", question).status == 409
    assert [row[3] for row in rows_by(server, "cy")] == [question["options"][1]["text"]]


def test_a_question_that_cannot_be_shown_is_replaced_at_no_gain(server):
    question = server.question("di", ahead=True)
    assert server.request("/api/replace", question).status == 200
    assert server.answer(question, 0).status == 404
    assert len(server.work("di")) == 5


def test_a_broken_file_does_not_take_over_the_chosen_questions(server):
    dealer = Dealer(server.study, seed=0)
    dealer.avoid(1)
    dealer.restock([(1, 2, 3)] * 200)
    assert sum(dealer.deal("ann", turn)[0] == "chosen" for turn in range(1, 201)) < 50
    dealer.remember("bo", "balanced", (1, 4, 5))
    dealer.restock([(1, 2, 3)] * 5)
    assert [dealer.deal("ann", turn)[0] for turn in range(1, 6)] == ["chosen"] * 5


@pytest.mark.parametrize("parameter", ["worker", "PROLIFIC_PID", "workerId"])
def test_the_worker_comes_from_the_link_and_stays_text(server, parameter):
    assert (
        'data-worker="&#34;&gt;&lt;i&gt;"' in server.request(f"/?STUDY_ID=1&{parameter}=%22%3E%3Ci%3E").text
    )
    assert 'data-worker=""' in server.request(f"/?{parameter}=%7B%7B%25PROLIFIC_PID%25%7D%7D").text


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        *(({"choice": choice}, 400, "0, 1 or 2") for choice in (3, -1, True, 1.0, "1", None, [1])),
        *(({"rt": rt}, 400, "milliseconds") for rt in (-1, "5", float("nan"), 10**400, True)),
        *(({"id": unknown}, 404, "No question") for unknown in ("", "0" * 24, "' OR 1=1 --", "\ud800", "\0")),
        *(({"id": other}, 400, "JSON object") for other in (1, None, {})),
        ({"more": "x" * limits.BODY_BYTES}, 413, "the limit"),
    ],
)
def test_a_bad_answer_is_refused_and_not_stored(server, change, status, words):
    reply = server.request("/api/answer", {"id": server.question("ed")["id"], "choice": 0} | change)
    assert reply.status == status and words in reply.json["error"]
    assert not rows_by(server, "ed")


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        *((("/api/answer", body), 400) for body in (b"", b"{", b"[]", b"\xff", b"[" * 4000)),
        (("/api/answer", [b"x" * 3000] * 3), 413),  # in chunks, with no length given
        (("/api/answer", b"x" * (3 << 20)), 413),
        (("/api/answer",), 405),
        *(((f"/api/question{query}",), 400) for query in ("", "?worker=%20", "?worker=a%0Ab")),
        (("/?worker=" + "x" * 201,), 400),
        (("/?x=" + "x" * limits.URL_BYTES,), 414),
        (("/", None, {"Cookie": "x" * limits.HEADER_BYTES}), 431),
        *(((address,), 404) for address in ("/study.sqlite", "/static/owner.html", "/static/..%2Fapp.py")),
        *(
            ((f"/owner{part}{query}",), 403)
            for part in ("", "/report", "/answers.csv", "/workers.csv")
            for query in ("", "?token=%C3%A9")
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_request_is_refused_in_words(server, request_, status):
    reply = server.request(*request_)
    assert reply.status == status and reply.json["error"]


def test_a_request_that_never_ends_is_given_up(server, monkeypatch):
    monkeypatch.setattr(connections, "ENDLESS_HEAD_BYTES", 100)
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\nCookie: " + b"x" * 200)
        assert connection.recv(12) == b"HTTP/1.1 400"
    monkeypatch.setattr(limits, "REQUEST_SECONDS", 0.3)
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        assert connection.recv(1) == b""
    assert server.request("/api/answer", b"{", {"Content-Length": "50"}).status == 408


def test_each_rate_has_its_limit(path, monkeypatch):
    slow = RateLimits(*(RateLimit(what, n, 0.001) for what, n in (("each", 3), ("new", 2), ("all", 8))))
    monkeypatch.setattr(app, "RateLimits", lambda: slow)
    with in_thread(path, write_lines(path.parent, WORDS)) as server:
        replies = [server.request(f"/api/question?worker={worker}") for worker in "aaaabcbbb"]
    assert [reply.json.get("error", "")[9:12] for reply in replies] == [
        *[""] * 3,
        "eac",
        "",
        "new",
        "",
        "",
        "all",
    ]
    assert all(reply.status == 429 and int(reply.headers["Retry-After"]) for reply in replies[3:6:2])


def test_a_rate_limit_refills_and_forgets(monkeypatch):
    clock, limit = [0.0], RateLimit("things", 2, 10)
    monkeypatch.setattr(limits, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    monkeypatch.setattr(limits, "REMEMBERED_KEYS", 3)
    limit.spend("a"), limit.spend("a")
    with pytest.raises(HTTPException):
        limit.spend("a")
    clock[0] = 0.11
    for key in "abcde":
        limit.spend(key)
    assert list(limit._buckets) == ["c", "d", "e"]


def test_only_the_listed_files_are_served_and_under_no_name(path):
    folder = write_pictures(path.parent)
    (folder / "key.txt").write_text("secret")
    (folder / "link.png").symlink_to(folder / "key.txt")
    contents = {file.read_bytes() for file in folder.glob("*/*.png")}
    with (
        pytest.warns(tricc.TriccWarning, match="Left out 2 files"),
        in_thread(path, folder, per_person=8) as server,
    ):
        urls = {url for shown, _ in server.work("ann") for url in shown}
        replies = [server.request(url) for url in urls]
        assert {reply.content for reply in replies} == contents
        assert {reply.headers["Content-Type"] for reply in replies} == {"image/png"}
        seen = "".join([*urls, server.request("/").text, *(str(reply.headers) for reply in replies)])
        assert not any(name in seen for name in ("crimson", "moss", "navy", "study.sqlite", server.token))
        assert server.request(min(urls), None, {"Range": "bytes=1-3"}).content == b"PNG"
        for name in "key.txt", "moss/moss0.png", "..%2Fstudy.sqlite", "../../study.sqlite", "0" * 32:
            assert server.request(f"/media/image/{name}").status == 404
        (folder / "moss" / "moss0.png").unlink()
        (folder / "moss" / "moss1.png").unlink()
        (folder / "moss" / "moss1.png").symlink_to(folder / "key.txt")
        assert Counter(server.request(url, None, {"Range": "bytes=0-"}).status for url in urls) == {
            206: 10,
            404: 2,
        }


@pytest.mark.parametrize(
    ("kind", "right"),
    [
        ("odd-one-out", lambda shown: min(range(3), key=lambda i: shown.count(shown[i]))),
        ("anchor", lambda shown: 1 if shown[1] == shown[0] else 2),
        ("most-central", lambda shown: max(range(3), key=lambda i: shown.count(shown[i]))),
    ],
)
def test_checks_are_scored_and_are_no_answers(path, kind, right):
    def wrong(shown):
        return next(i for i in (2, 1, 0) if shown[i] != shown[right(shown)])

    with in_thread(path, write_lines(path.parent, WORDS), kind, per_person=12, checks=0.25) as server:
        assert server.answer(server.question("early"), 0).status == (400 if kind == "anchor" else 200)
        given = server.work("good", right)
        server.work("bad", wrong)
        table = {row["worker"]: row for row in csv.DictReader(io.StringIO(server.owner("/workers.csv").text))}
        (path.parent / "answers.csv").write_bytes(server.owner("/answers.csv").content)
    assert [(table[w]["checks_passed"], table[w]["checks"]) for w in ("good", "bad")] == [
        ("3", "3"),
        ("0", "3"),
    ]

    expected = []
    for shown, choice in (each for each in given if len({*each[0]}) == 3):
        rest = [item for item in shown if item != shown[choice]]
        place = {"odd-one-out": 2, "anchor": 1, "most-central": 0}[kind]
        expected.append([*rest[:place], shown[choice], *rest[place:]])
    assert len(expected) == 9
    for answers in tricc.read_triplets(path), tricc.read_triplets(path.parent / "answers.csv"):
        own = answers[answers.worker_ids[answers.workers] == "good"]
        place = {"odd-one-out": [2], "anchor": [0, 1], "most-central": [0]}[kind]
        found = own.items[own.rows].tolist()
        assert own.kind == kind and [*map(sorted, found)] == [*map(sorted, expected)]
        assert [[row[i] for i in place] for row in found] == [[row[i] for i in place] for row in expected]


def test_names_and_workers_stay_text(path):
    with in_thread(path, write_lines(path.parent, AWKWARD), per_person=3, checks=0) as server:
        for worker in AWKWARD:
            server.work(worker)
        page, downloads = (
            server.owner().text,
            [server.owner(f"/{n}.csv").text for n in ("answers", "workers")],
        )
    assert "<b>bold" not in page and "&lt;b&gt;bold" in page and "{{ 7 * 7 }}" in page
    cells = {cell for text in downloads for row in csv.reader(io.StringIO(text)) for cell in row}
    assert "'=1+1" in cells and "=1+1" not in cells
    answers = tricc.read_triplets(path)
    assert answers.items.tolist() == answers.worker_ids.tolist() == sorted(AWKWARD)


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crowd")
    with in_thread(folder / "study.sqlite", write_lines(folder, WORDS), per_person=40) as server:
        server.given = {worker: server.work(worker, odd_position) for worker in ("ann", "bo", "cy", "di")}
        server.work("clicker", lambda shown: 0)
        yield server


def test_questions_are_balanced_with_a_few_checks_and_repeats(crowded):
    assert all(sum(len({*shown}) == 2 for shown, _ in given) == 2 for given in crowded.given.values())
    rows = read_study(crowded.study.path).rows
    balanced = [row for row in rows if row[7] == "balanced"]
    turns = Counter(item for row in balanced[:60] for item in row[:3])
    assert len(turns) == 12 and max(turns.values()) - min(turns.values()) <= 2
    assert len({frozenset(row[:3]) for row in balanced[:100]}) == 100
    repeats = [row for row in rows if row[7] == "repeat"]
    assert len(repeats) == 9
    for repeat in repeats[1:]:  # for the first, there is nobody else yet
        assert any({*row[:3]} == {*repeat[:3]} and row[4] != repeat[4] for row in balanced)


def test_a_refit_reaches_the_participants_and_the_owner(crowded):
    assert "Not settled yet" in crowded.owner().text and "no report yet" in crowded.owner("/report").text
    study, answers = crowded.study, triplets_of(read_study(crowded.study.path))
    crowded.refits._take(status := fitting.plan(study, answers, 0))
    crowded.refits._take(report := fitting.draw_report(study, answers))
    page = crowded.owner().text
    assert "3 clusters" in page and "<b>190</b> answers" in page and "<b>5</b> finished" in page
    assert (
        page.index(">clicker<") < page.index(">ann<")
        and report.attention["clicker"] < 0.5 < report.attention["ann"]
    )
    assert crowded.owner("/report").content == report.page
    chosen = {frozenset(study.items[item] for item in question) for question in status.questions}
    assert sum(frozenset(shown) in chosen for shown, _ in crowded.work("late", odd_position, 8)) >= 6

    assert not fitting.plan(study, answers[:40], 0).questions
    assert not fitting.plan(type(study)(**vars(study) | {"random": True}), answers, 0).questions


def test_every_command_reads_the_file_of_a_running_server(crowded, tmp_path, capsys):
    path = str(crowded.study.path)
    with closing(sqlite3.connect(path, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM questions").fetchone()
        assert len(crowded.work("beside a reader", odd_position, 2)) == 2
    assert main(["cluster", path, "--where", "worker!=clicker"]) == 0
    labels = {(row[0][0], row[1]) for row in list(csv.reader(io.StringIO(capsys.readouterr().out)))[1:]}
    assert len(labels) == len({label for _, label in labels}) == 3
    assert main(["ask", path, "-n", "5", "-o", str(tmp_path / "next.csv")]) == 0
    assert main(["compare", path, "--methods", "ls-ad"]) == 0


def test_a_deleted_study_file_acknowledges_nothing(path):
    with in_thread(path, write_lines(path.parent, WORDS)) as server:
        question = server.question("ann")
        path.unlink()
        assert server.answer(question, 0).status == server.answer(question, 0).status == 503
        assert len(server.warnings) == 1 and "deleted" in server.warnings[0]


def test_the_completion_link_is_given_only_at_the_end(path):
    url = "https://example.org/complete?cc=C0DE&id={worker}"
    with in_thread(path, write_lines(path.parent, WORDS), per_person=1, done_url=url) as server:
        assert "C0DE" not in server.request("/").text + json.dumps(server.question("a&b", ahead=True))
        server.work("a&b")
        assert server.question("a&b", ahead=True)["done_url"].endswith("cc=C0DE&id=a%26b")
