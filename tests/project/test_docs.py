"""The examples in the README and the docs run, and their links lead somewhere.

A page's ``python`` and ``sh`` blocks run in order, in a folder that holds a copy of examples/. The
``python`` blocks share one namespace. Blocks of any other language, such as ``console``, are not run.
A block of nothing but plain ``tricc`` commands runs in this process, which has torch loaded.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from tricc.cli import main

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^(?P<indent> *)```(?P<language>\w*)\n(?P<code>.*?)^(?P=indent)```$", re.M | re.S)
PLAIN = re.compile(r"(tricc [\w ./=,-]+\n)+")


def blocks(text):
    """Each runnable block as its language, the number of lines above its code, and the code."""
    return [
        (found["language"], text.count("\n", 0, found.start("code")), textwrap.dedent(found["code"]))
        for found in FENCE.finditer(text)
        if found["language"] in ("python", "sh")
    ]


def run_page(page):
    namespace = {"__name__": "__main__"}
    for language, above, code in blocks(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile("\n" * above + code, str(page), "exec"), namespace)
        elif PLAIN.fullmatch(code):
            for line in code.splitlines():
                assert main(line.split()[1:]) == 0, f"{page.name}, from line {above + 1}: {line}"
        else:
            done = subprocess.run(
                ["bash", "-eu", "-o", "pipefail", "-c", code],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=600,
            )
            assert done.returncode == 0, f"{page.name}, line {above + 1}:\n{code}\n{done.stderr}"


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    """Work beside a copy of examples/, with this checkout's ``tricc`` and this ``python`` on PATH."""
    folder, commands = tmp_path / "work", tmp_path / "bin"
    shutil.copytree(ROOT / "examples", folder / "examples")
    commands.mkdir()
    for name, arguments in {"python": "", "tricc": "-m tricc"}.items():
        (commands / name).write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {arguments} "$@"\n')
        (commands / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{commands}{os.pathsep}{Path(sys.executable).parent}", prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.chdir(folder)
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page.read_text(encoding="utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, readers_folder):
    run_page(page)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("```python\nx = 0\n```\n\n```console\nfalse\n```\n\n```python\n1 / x\n```\n", ZeroDivisionError),
        ("1. A step\n\n   ```sh\n   false | cat\n   true\n   ```\n", AssertionError),
        ("```sh\ntricc cluster absent.csv\n```\n", AssertionError),
    ],
)
def test_a_broken_example_is_noticed(text, error, readers_folder):
    page = readers_folder / "page.md"
    page.write_text(text)
    with pytest.raises(error):
        run_page(page)


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
