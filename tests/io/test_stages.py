"""The stages of reading import one way, so that decoding cannot guess."""

import ast
import inspect
from pathlib import Path

import tricc
from tricc.io.recipe import FLAGS

FOLDER = Path(tricc.__file__).parent / "io"
BASICS = ("limits", "output", "cells", "recipe", "checked", "coherence", "study_file", "question_files")
STAGES = ("formats", "decode", "detect", "doubts")


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def level(name):
    return -1 if name in BASICS else STAGES.index(name) if name in STAGES else len(STAGES)


def test_no_stage_imports_a_later_one():
    backwards = [
        f"{path.relative_to(FOLDER)} imports {name}"
        for path in FOLDER.rglob("*.py")
        for name in imported(path)
        if name.startswith("tricc.io.")
        and level(name.split(".")[2]) > level(path.relative_to(FOLDER).parts[0].removesuffix(".py"))
    ]
    assert not backwards


def test_formats_and_decoding_use_no_statistics_of_the_answers():
    paths = [path for stage in STAGES[:2] for path in (FOLDER / stage).glob("*.py")]
    assert paths
    assert not [path for path in paths if any("coherence" in name for name in imported(path))]


def test_each_flag_is_an_argument():
    arguments = inspect.signature(tricc.read_triplets).parameters
    assert arguments.keys() - FLAGS.keys() == {"files", "recipe", "items", "part"}
    assert FLAGS.keys() <= arguments.keys()
