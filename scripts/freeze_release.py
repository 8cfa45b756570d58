"""Record what a release promises: its pickles, its CSV of labels, and its public names, arguments and flags.

    git archive COMMIT | tar -x -C OLD
    PYTHONPATH=OLD python scripts/freeze_release.py tests/releases/VERSION

tests/test_releases.py holds every later version to the result.
"""

import argparse
import contextlib
import gzip
import importlib
import inspect
import io
import json
import pickle
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

import tricc
from tricc import cli

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "animals.csv"
MODULES = ("tricc", "tricc.report", "tricc.simulate", "tricc.io")
METHODS = ("auto", "ls-ad-vc", "ls-eq-vc", "ls-ad", "ls-eq", "min-cost", "approx", "tste", "crowdclust")
PREDICTED = 20  # rows whose predictions are recorded


def arguments(function: Any) -> list[list[str]]:
    """The name, kind and default of each argument."""
    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)] for p in listed]


def public_names() -> dict[str, Any]:
    """Each dotted name, with its arguments if it is a function."""
    found: dict[str, Any] = {}
    for module in MODULES:
        for name in importlib.import_module(module).__all__:
            thing = getattr(importlib.import_module(module), name)
            members = {f"{module}.{name}": thing}
            if inspect.isclass(thing):
                own = [vars(base) for base in thing.__mro__ if base.__module__.startswith("tricc")]
                wanted = {key for keys in own for key in keys if key == "__init__" or key[0] != "_"}
                members |= {f"{module}.{name}.{key}": getattr(thing, key) for key in sorted(wanted)}
            found |= {
                key: arguments(one) if inspect.isfunction(one) else None for key, one in members.items()
            }
    return found


def printed(*words: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        cli.main(list(words))
    return text.getvalue()


def flags(command: str) -> list[str]:
    listed = re.findall(r"^  (-.*?)(?:  |$)", printed(*command.split(), "--help"), re.MULTILINE)
    return sorted({flag for line in listed for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", line)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(EXAMPLE.parent):  # a pickle names its source, and should hold no absolute path
        answers = tricc.read_triplets(EXAMPLE.name)
    stored = {"triplets": answers, **{method: tricc.cluster(answers, method=method) for method in METHODS}}
    for name, thing in stored.items():
        (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(thing), mtime=0))
    results = {
        method: {
            "labels": stored[method].labels_.tolist(),
            "attributes": sorted(key for key in vars(stored[method]) if key[0] != "_"),
            "chances": np.round(stored[method].predict_proba(answers[:PREDICTED]), 4).tolist(),
        }
        for method in METHODS
    }
    commands = ["", *re.findall(r"^    (\w+) ", printed("--help"), re.MULTILINE)]
    promises = {
        "names": public_names(),
        "flags": {name: flags(name) for name in commands},
        "results": results,
    }
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for part, entries in promises.items()
    )
    (folder / "promises.json").write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
    cli.main(["cluster", str(EXAMPLE), "-o", str(folder / "labels.csv")])
    print(f"Recorded tricc {tricc.__version__} in {folder}.", file=sys.stderr)


if __name__ == "__main__":
    main()
