"""Record what a release promises: its names, arguments, flags and routes, and every file that it stores.

    git archive COMMIT | tar -x -C OLD
    PYTHONPATH=OLD python scripts/freeze_release.py tests/releases/VERSION

tests/test_releases.py holds every later version to the result. A file that is in the folder already stays as
it is, so delete the folder to record a release afresh.
"""

import argparse
import contextlib
import gzip
import hashlib
import http.client
import importlib
import inspect
import io
import json
import os
import pickle
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import tricc
from tricc import cli

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE, GROUPS = ROOT / "examples" / "animals.csv", ROOT / "examples" / "animals-groups.csv"
SAMPLES = ROOT / "tests" / "io" / "samples"
MODULES = ("tricc", "tricc.report", "tricc.simulate", "tricc.io")
METHODS = ("auto", "ls-ad-vc", "ls-eq-vc", "ls-ad", "ls-eq", "min-cost", "approx", "tste", "crowdclust")
PREDICTED = 20  # rows whose predictions are recorded
PER_PERSON = 24  # questions in the recorded study, enough for a check and a repeat
#: The flags of ``tricc cluster`` that write a file.
OUTPUTS = {
    "-o": "labels.csv",
    "--tree": "tree.nwk",
    "--embedding": "embedding.csv",
    "--matrix": "matrix.csv",
    "--save-recipe": "recipe.json",
}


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


def commands() -> list[str]:
    return re.findall(r"^    (\w+) ", printed("--help"), re.MULTILINE)


def flags(command: str) -> list[str]:
    listed = re.findall(r"^  (-.*?)(?:  |$)", printed(*command.split(), "--help"), re.MULTILINE)
    return sorted({flag for line in listed for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", line)})


def write_outputs(folder: Path) -> None:
    """Run the commands on the example, for each file that this release can write."""
    wanted = [word for flag, name in OUTPUTS.items() if flag in flags("cluster") for word in (flag, name)]
    with contextlib.chdir(folder):
        run("cluster", str(EXAMPLE), *wanted)
        if "ask" in commands():
            run("ask", str(EXAMPLE), "-n", "40", "-o", "questions.csv")


def run(*words: str) -> None:
    if cli.main(list(words)):
        sys.exit(f"This failed: tricc {' '.join(words)}")


def digest(answers: tricc.Triplets) -> str:
    """Equal for the same kind, answers, weights and workers."""
    weights = None if answers.weights is None else answers.weights.tolist()
    workers = None if answers.workers is None else answers.worker_ids[answers.workers.numpy()].tolist()
    content = [answers.kind, answers.items[answers.rows.numpy()].tolist(), weights, workers]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def read_in_place(file: Path, **options: Any) -> tricc.Triplets:
    """Read a file by its bare name. Its path would show in the source and in the names of unnamed workers."""
    with contextlib.chdir(file.parent):
        return tricc.read_triplets(file.name, **options)


def sample_recipes() -> dict[str, Any]:
    """The recipe of each sample export that reads with no flag, and the digest of its answers."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for sample in sorted(SAMPLES.glob("*/*")):
            with contextlib.suppress(tricc.InputError):
                (answers := read_in_place(sample)).recipe.save(saved := Path(folder, "recipe.json"))
                recipe = json.loads(saved.read_text("utf-8"))
                found[sample.relative_to(SAMPLES).as_posix()] = {"recipe": recipe, "answers": digest(answers)}
    return found


@contextlib.contextmanager
def serving(study: Path, *options: str) -> Iterator[tuple[int, str]]:
    """Run this release's ``tricc serve`` on loopback, and yield its port and the owner's token."""
    command = [sys.executable, "-m", "tricc", "serve", study.name, "--port", "0", *options]
    environment = os.environ | {"PYTHONPATH": str(Path(tricc.__file__).resolve().parents[1])}
    with subprocess.Popen(
        command, cwd=study.parent, env=environment, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            said = ""
            while not (found := re.search(r":(\d+)/owner\?token=(\w+)", said)):
                said += server.stderr.readline() or sys.exit(f"The server did not start.\n{said}")
            yield int(found[1]), found[2]
        finally:
            server.terminate()


def visit(port: int, token: str, worker: str) -> tuple[dict[str, Any], bytes]:
    """Take part in a study, and open the owner's pages. Return the form of each reply, and the download."""
    forms = {}

    def request(route: str, body: dict[str, Any] | None = None, case: str = "") -> bytes:
        method, address = route.split()
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
            connection.request(method, address.format(ID=worker, TOKEN=token), body and json.dumps(body))
            reply = connection.getresponse()
            medium, content = reply.headers.get_content_type(), reply.read()
        form = {"status": reply.status, "type": medium, "fields": fields(medium, content)}
        forms.setdefault(f"{route} {case}".strip(), form)
        return content

    asking = "GET /api/question?worker={ID}"
    request("GET /?worker={ID}")
    question = json.loads(request(f"{asking}&ahead=1"))
    request("POST /api/answer", {"id": question["id"], "choice": 3}, "with a bad choice")
    request("POST /api/answer", {"id": "none", "choice": 0}, "to an unknown question")
    request("POST /api/replace", {"id": question["id"], "url": ""})
    for turn in range(PER_PERSON):
        answer = {"id": json.loads(request(asking))["id"], "choice": turn % 3, "rt": 900 + turn}
        request("POST /api/answer", answer)
    request("POST /api/answer", answer, "again")
    request("POST /api/answer", answer | {"choice": (answer["choice"] + 1) % 3}, "with another choice")
    request(asking, case="at the end")
    request("GET /owner", case="without the token")
    for page in "", "/report", "/workers.csv":
        request(f"GET /owner{page}?token={{TOKEN}}")
    return forms, request("GET /owner/answers.csv?token={TOKEN}")


def fields(medium: str, content: bytes) -> list[str]:
    """The columns of a CSV reply, or the keys of a JSON one and of its options."""
    if medium == "text/csv":
        return content.decode("utf-8-sig").splitlines()[0].split(",")
    if medium != "application/json":
        return []
    reply = json.loads(content)
    return sorted({*reply, *(f"options.{key}" for option in reply.get("options", ()) for key in option)})


def write_study(folder: Path) -> None:
    """A study that two people have answered, its download, and the routes through which they did."""
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch, "study.sqlite")
        with serving(study, "--items", str(GROUPS), "--per-person", str(PER_PERSON)) as owner:
            routes, download = [visit(*owner, worker) for worker in ("007", "anna")][-1]
        with (
            contextlib.closing(sqlite3.connect(study)) as source,
            contextlib.closing(sqlite3.connect(folder / study.name)) as copy,
        ):
            source.backup(copy)
    (folder / "study.csv").write_bytes(download)
    (folder / "routes.json").write_text(by_line(routes) + "\n", encoding="utf-8")


def write_models(folder: Path) -> None:
    """The pickles, and promises.json."""
    answers = read_in_place(EXAMPLE)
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
    promises = {
        "names": public_names(),
        "flags": {name: flags(name) for name in ("", *commands())},
        "results": results,
    }
    parts = (f'"{part}": {by_line(entries)}' for part, entries in promises.items())
    (folder / "promises.json").write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


def by_line(entries: dict[str, Any]) -> str:
    """A JSON object with one entry a line."""
    return "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()) + "\n}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        write_models(fresh := Path(scratch))
        write_outputs(fresh)
        if "--recipe" in flags("cluster"):
            (fresh / "sample-recipes.json").write_text(by_line(sample_recipes()) + "\n", encoding="utf-8")
        if "serve" in commands():
            write_study(fresh)
        new = sorted(file.name for file in fresh.iterdir() if not (folder / file.name).exists())
        for name in new:
            shutil.copyfile(fresh / name, folder / name)
    print(
        f"Recorded tricc {tricc.__version__} in {folder}: {', '.join(new) or 'no new file'}.", file=sys.stderr
    )


if __name__ == "__main__":
    main()
