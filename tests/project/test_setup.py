"""The set-up scripts, in a copy of the checkout whose ``venv`` and ``pip`` are stand-ins."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[2]

# Stands in for Python: "-m venv" makes a folder, and "-m pip" installs a tricc that echoes its input.
FAKE_PYTHON = """#!/usr/bin/env bash
case "${3:-}" in
venv) rm -rf "$5"; mkdir -p "$5/bin"; cp "$0" "$5/bin/python" ;;
pip)
    echo "pip speaks"; cat >/dev/null
    [ -z "${PIP_FAILS:-}" ] || exit 1
    printf '#!/bin/sh\\necho "$@"; cat' >"${0%python}tricc"; chmod +x "${0%python}tricc" ;;
*) PYTHONEXECUTABLE="$0" PYTHONHOME="$REAL_HOME" exec "$REAL_PYTHON" -S "$@" ;;
esac
"""


@pytest.fixture
def checkout(tmp_path):
    root = tmp_path / "a checkout"
    shutil.copytree(ROOT / "scripts", root / "scripts")
    for name in ("pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, root)
    (tmp_path / "python").write_text(FAKE_PYTHON)
    (tmp_path / "python").chmod(0o755)
    return root


def run_tricc(checkout, **variables):
    variables.update(
        PYTHON=str(checkout.parent / "python"), REAL_PYTHON=sys.executable, REAL_HOME=sys.base_prefix
    )
    return subprocess.run(
        [checkout / "scripts" / "tricc", "cluster", "-"],
        cwd=checkout.parent,
        env=os.environ | variables,
        input="a,b,c\n",
        capture_output=True,
        text=True,
    )


def test_the_first_run_installs_and_leaves_standard_input_and_output_to_tricc(checkout):
    first, second = run_tricc(checkout), run_tricc(checkout)
    assert first.stdout == second.stdout == "cluster -\na,b,c\n"
    assert "pip speaks" in first.stderr and not second.stderr


def test_a_failed_installation_is_started_again(checkout):
    failed = run_tricc(checkout, PIP_FAILS="1")
    assert (failed.returncode, failed.stdout) == (1, "")
    assert "The installation failed" in failed.stderr and "Traceback" not in failed.stderr
    assert run_tricc(checkout).stdout == "cluster -\na,b,c\n"


def test_new_pins_or_a_moved_checkout_install_again(checkout):
    run_tricc(checkout)
    (checkout / "constraints.txt").write_text("numpy==1.26.4\n")
    assert "pip speaks" in run_tricc(checkout).stderr
    assert "pip speaks" in run_tricc(checkout.rename(checkout.with_name("moved"))).stderr


def test_every_dependency_is_pinned_within_its_range():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = [line.split("==") for line in (ROOT / "constraints.txt").read_text().splitlines() if "==" in line]
    pins = {canonicalize_name(name): version for name, version in lines}
    for wanted in map(Requirement, project["dependencies"] + project["optional-dependencies"]["test"]):
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier
