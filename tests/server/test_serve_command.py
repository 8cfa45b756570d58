"""Beginning and resuming a study, and the command's refusals."""

import os
import shutil
import socket
import subprocess
import sys
from unittest import mock

import pytest
from serving import ROOT, in_thread, write_lines, write_pictures

import tricc
from tricc.cli import main, serve
from tricc.io.item_folders import read_item_folder
from tricc.server import app
from tricc.server.study import open_study
from tricc.support.study_size import size_advice


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(app, "server_for", mock.Mock())  # so that the command returns
    monkeypatch.setattr(app, "build_app", mock.Mock())
    write_pictures(tmp_path)
    return tmp_path


def run(*flags):
    return main(["serve", "study.sqlite", "--port", "0", *flags])


def test_it_listens_on_loopback_and_remembers_its_flags(folder, capsys):
    assert run("--items", "pictures", "--kind", "anchor", "--per-person", "7", "--random") == 0
    assert "Page:     http://127.0.0.1:" in (first := capsys.readouterr().err)
    assert size_advice(12, "anchor") in first
    assert run("--checks", "0") == 0
    said = capsys.readouterr().err
    assert (
        "0 anchor answers" in said and "7 questions a person, 0% of them checks; balanced and random" in said
    )
    assert said.partition("token=")[2] == first.partition("token=")[2]
    assert run("--no-random") == 0 and "then chosen" in capsys.readouterr().err
    assert run("--kind", "odd-one-out") == 2 and "a study of anchor questions" in capsys.readouterr().err


def test_a_study_moves_with_its_folder(folder, tmp_path_factory):
    before = open_study("study.sqlite", "pictures", None)
    moved = shutil.move(folder, tmp_path_factory.mktemp("elsewhere"))
    after = open_study(os.path.join(moved, "study.sqlite"), None, None)
    assert all(file.is_file() for file in after.files.values()) and after.option(1) == before.option(1)


def test_items_may_join_and_may_leave_until_they_have_answers(folder, monkeypatch):
    monkeypatch.undo()
    path = folder / "study.sqlite"
    with in_thread(path, write_lines(folder, "xyz")) as server:
        server.question("ann")
    with in_thread(path, write_lines(folder, "abc"), checks=0) as server:
        assert sorted(server.work("ann", most=1)[0][0]) == [*"abc"]
    with pytest.raises(tricc.InputError, match="answers about 1 item that the given items lack, such as 'a'"):
        open_study(str(path), str(write_lines(folder, "bcd")), None)
    assert [*open_study(str(path), str(write_lines(folder, "abcd")), None).items.values()] == [*"abcd"]


def test_a_list_of_file_names_shows_the_files(folder):
    names = [f"pictures/moss/moss{number}.png" for number in range(3)]
    study = open_study("study.sqlite", str(write_lines(folder, names)), None)
    assert [*study.files.values()] == [folder / name for name in names]


def test_a_folder_lists_its_media_and_counts_the_rest(folder):
    for name in "Z.MP3", "a b.webm", ".hidden.png", "Thumbs.db", "scan.tiff", "broken.png":
        (folder / "pictures" / name).write_text("")
    with pytest.warns(tricc.TriccWarning, match="Left out 1 file of pictures, such as 'scan.tiff'"):
        items = read_item_folder("pictures")[0]
    assert items[:4] == ["Z.MP3", "a b.webm", "broken.png", "crimson/crimson0.png"] and len(items) == 15
    (folder / "pictures" / "scan.tiff").unlink()
    with pytest.warns(tricc.TriccWarning, match="1 picture cannot be read, such as 'broken.png'"):
        open_study("study.sqlite", "pictures", None)


@pytest.mark.parametrize(
    ("name", "text", "html"),
    [
        ("a.txt", "One\n<b>two</b>", "<p>One<br>\n&lt;b&gt;two&lt;/b&gt;</p>\n"),
        ("a.md", "# É\n[x](javascript:x)", "<h1>É</h1>\n<p>[x](javascript:x)</p>\n"),
        ("a.html", "<p>Hello</p>", "<p>Hello</p>"),
    ],
)
def test_instructions_are_text_markdown_or_html(folder, name, text, html):
    (folder / name).write_text(text, encoding="utf-16")
    assert open_study("study.sqlite", "pictures", None, instructions=name).instructions == html


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "give --items"),
        ("--items absent", "no folder or file absent"),
        ("--items empty", "has no pictures"),
        ("--items two.txt", "needs 3 different items"),
        ("--items files.txt", "no readable file for 3 items, such as 'a.png'"),
        ("--items pictures --checks 5", "a share from 0 to 1"),
        ("--items pictures --checks nan", "a share from 0 to 1"),
        ("--items pictures --per-person 0", "at least 1"),
        ("--items pictures --port 70000", "at most 65535"),
        ("--items pictures --done-url javascript:alert(1)", "begins with https://"),
        ("--items pictures --instructions absent", "Cannot read the instructions"),
        ("--items pictures --instructions pictures/moss/moss0.png", "not text"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(folder, flags, words, capsys):
    (folder / "empty").mkdir()
    (folder / "two.txt").write_text("oak\nelm\n")
    (folder / "files.txt").write_text("a.png\nb.png\nc.png\n")
    assert run(*flags.split()) == 2 and words in capsys.readouterr().err
    assert not (folder / "study.sqlite").exists()


def test_a_taken_port_is_refused_before_the_study_is_touched(folder, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert run("--items", "pictures", "--port", str(taken.getsockname()[1])) == 2
    assert "Cannot listen on 127.0.0.1" in capsys.readouterr().err and not (folder / "study.sqlite").exists()


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setattr(serve, "find_spec", lambda name: None)
    assert run("--items", "pictures") == 2 and 'pip install ".[serve]"' in capsys.readouterr().err


def test_the_help_loads_no_server_and_the_server_no_torch():
    program = (
        "import sys, tricc.cli; tricc.cli.build_parser().format_help(); "
        "assert not {'tricc.server', 'starlette', 'uvicorn'} & {*sys.modules}; "
        "import tricc.server.app; assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True, timeout=120)
