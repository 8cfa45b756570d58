"""The command in a Python that lacks what Windows lacks. This is an imitation, not a run on Windows."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

# The dependencies load first: they tell the system by its name, and may count on these modules elsewhere.
PROGRAM = """
import importlib, os, pkgutil, signal, sys
import matplotlib.figure, sklearn.cluster, torch

sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
for name in "fork fchmod getuid sched_getaffinity sysconf mkfifo O_NONBLOCK O_NOFOLLOW".split():
    vars(os).pop(name, None)
for name in "SIGPIPE SIGHUP SIGKILL SIGALRM".split():
    vars(signal).pop(name, None)

import tricc.cli

for module in pkgutil.walk_packages(tricc.__path__, "tricc."):
    if module.name != "tricc.__main__":
        importlib.import_module(module.name)
print(tricc.cli.build_parser().format_help())
sys.exit(tricc.cli.main())
"""


def test_every_module_loads_and_the_command_writes_utf_8_in_another_code_page(tmp_path):
    answers = (ROOT / "examples" / "animals.csv").read_text("utf-8").replace("owl", "梟")
    (tmp_path / "answers.csv").write_bytes(answers.replace("\n", "\r\n").encode())
    outputs = {"-o": "labels.csv", "--tree": "tree.nwk", "--embedding": "map.csv", "--report": "report.html"}
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        [
            sys.executable,
            "-c",
            PROGRAM,
            "cluster",
            "ans*.csv",
            *(word for pair in outputs.items() for word in pair),
        ],
        cwd=tmp_path,
        env=os.environ | locale | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert all("梟" in (tmp_path / name).read_text("utf-8") for name in outputs.values())


def test_the_scripts_point_windows_to_pip(monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(SystemExit, match="On Windows, install with pip"):
        runpy.run_path(str(ROOT / "scripts" / "environment.py"), run_name="__main__")
