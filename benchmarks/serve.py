"""Load ``tricc serve`` on loopback with simulated participants, while it refits a large study. Needs Linux.

    python benchmarks/serve.py [--participants 200] [--seconds 30] [--items 1000] [--answers 50000]

Each participant does what the page does: once a second it answers, asks for the next question, and fetches
the pictures that it has not seen. The owner's page is open too. In the end the server is killed, and the
acknowledged answers are looked up in its file.
"""

import argparse
import asyncio
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
from measures import peak_bytes
from PIL import Image

from tricc.io.study_file import BALANCED, CHOSEN, StudyFile, read_study
from tricc.server.study import Study, open_study

N_BLOBS, DIMENSIONS, SPREAD, WRONG = 15, 5, 0.3, 0.1
SIDE = 192  # pixels of noise, which make a JPEG file of about 20 kB
TICK_SECONDS = 0.1  # between two looks at the refitting process
OWNER_SECONDS = 5


class Crowd:
    """Answers by distance among blobs of points, a tenth of the time wrongly."""

    def __init__(self, n_items: int) -> None:
        self.rng = np.random.default_rng(1000)
        centres = self.rng.normal(size=(N_BLOBS, DIMENSIONS))[np.arange(n_items) % N_BLOBS]
        self.points = centres + SPREAD * self.rng.normal(size=centres.shape)

    def choices(self, questions: np.ndarray) -> np.ndarray:
        """(m, 3) items -> (m,) positions of the odd ones"""
        shown = self.points[questions]
        odd = np.linalg.norm(np.roll(shown, 1, 1) - np.roll(shown, 2, 1), axis=2).argmin(1)
        return (odd + (self.rng.random(len(odd)) < WRONG) * self.rng.integers(1, 3, len(odd))) % 3


def prepare(folder: Path, crowd: Crowd, n_answers: int) -> Study:
    """A study of pictures that already has answers, 100 a worker, so that its refits take a while."""
    (pictures := folder / "pictures").mkdir()
    n = len(crowd.points)
    for item in range(n):
        Image.fromarray(crowd.rng.integers(256, size=(SIDE, SIDE, 3), dtype=np.uint8)).save(
            pictures / f"{item:07}.jpg"
        )
    study = open_study(str(folder / "study.sqlite"), str(pictures), None, per_person=10_000)
    questions = np.array([crowd.rng.choice(n, 3, replace=False) for _ in range(n_answers)]).reshape(-1, 3)
    rows = np.column_stack([np.array([*study.items])[questions], crowd.choices(questions)]).tolist()
    with closing(StudyFile.to_write(study.path)) as file, file.transaction(write=True):
        file.sql.executemany(
            "INSERT INTO questions (worker, turn, purpose, item1, item2, item3, choice, answered_at, rt) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, 0, 1000)",
            [(f"earlier {i // 100}", i % 100 + 1, BALANCED, *row) for i, row in enumerate(rows)],
        )
    return study


class Load:
    def __init__(self, study: Study, crowd: Crowd, port: int, seconds: int) -> None:
        self.study, self.crowd, self.port, self.seconds = study, crowd, port, seconds
        self.item_at = {study.option(number)["url"]: item for item, number in enumerate(study.items)}
        self.timings: list[tuple[float, float]] = []  # when each participant's request began and ended
        self.acknowledged: dict[str, int] = {}
        self.busy: list[float] = []  # the ticks at which the refitting process was at work

    async def request(self, connection, path: str, body: dict | None = None, timed: bool = True) -> bytes:
        reader, writer = connection
        content, began = b"" if body is None else json.dumps(body).encode(), time.monotonic()
        head = f"{'POST' if body else 'GET'} {path} HTTP/1.1\r\nHost: localhost\r\n"
        writer.write(f"{head}Content-Length: {len(content)}\r\n\r\n".encode() + content)
        headers = await reader.readuntil(b"\r\n\r\n")
        reply = await reader.readexactly(int(re.search(rb"content-length: (\d+)", headers)[1]))
        if not headers.startswith(b"HTTP/1.1 200"):
            raise RuntimeError(f"{path}: {reply!r}")
        self.timings += [(began, time.monotonic())] * timed
        return reply

    async def participate(self, worker: str, start: float) -> None:
        await asyncio.sleep(start - time.monotonic())
        connection, seen = await asyncio.open_connection("127.0.0.1", self.port), set()
        with closing(connection[1]):
            for turn in range(1, self.seconds + 1):
                question = json.loads(
                    await self.request(connection, f"/api/question?ahead=1&worker={worker}")
                )
                for url in {option["url"] for option in question["options"] + question["next"]} - seen:
                    seen.add(url)
                    await self.request(connection, url)
                items = [self.item_at[option["url"]] for option in question["options"]]
                choice = int(self.crowd.choices(np.array([items]))[0])
                await asyncio.sleep(start + turn - time.monotonic())
                await self.request(connection, "/api/answer", {"id": question["id"], "choice": choice})
                self.acknowledged[question["id"]] = choice

    async def watch_as_owner(self) -> None:
        with closing((connection := await asyncio.open_connection("127.0.0.1", self.port))[1]):
            while True:
                await self.request(connection, f"/owner?token={self.study.owner_token}", timed=False)
                await asyncio.sleep(OWNER_SECONDS)

    async def watch_refits(self, helpers: list[int]) -> None:
        while True:
            before = sum(map(cpu_seconds, helpers))
            await asyncio.sleep(TICK_SECONDS)
            self.busy += [time.monotonic()] * (sum(map(cpu_seconds, helpers)) > before)

    async def run(self, n_participants: int, helpers: list[int]) -> None:
        starts = time.monotonic() + self.crowd.rng.random(n_participants)
        watchers = [asyncio.create_task(each) for each in (self.watch_as_owner(), self.watch_refits(helpers))]
        async with asyncio.timeout(3 * self.seconds + 30):
            await asyncio.gather(*(self.participate(f"w{i}", start) for i, start in enumerate(starts)))
        for watcher in watchers:
            watcher.cancel()


def stat(pid: int | str) -> list[str]:
    """The fields of /proc/PID/stat after the name."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def cpu_seconds(pid: int) -> float:
    return sum(map(int, stat(pid)[11:13])) / os.sysconf("SC_CLK_TCK")


def children(pid: int) -> list[int]:
    found = []
    for other in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            found += [int(other)] * (stat(other)[1] == str(pid))
    return found


def say_figures(load: Load, n_earlier: int, peak: float, cpu: float) -> None:
    with closing(StudyFile.to_read(load.study.path)) as file:
        stored = dict(file.sql.execute("SELECT id, choice FROM questions WHERE id IS NOT NULL"))
    began, ended = np.array(load.timings).T
    busy, waits = np.array([*load.busy, np.inf]), 1000 * (ended - began)
    during = busy[np.searchsorted(busy, began)] <= ended + TICK_SECONDS
    purposes = [row[7] for row in read_study(load.study.path).rows[n_earlier:]]
    figures = {
        "answers acknowledged": f"{len(load.acknowledged):,}",
        "seconds that they took": f"{ended.max() - began.min():.1f}",
        "answers lost after kill -9": sum(stored.get(id) != c for id, c in load.acknowledged.items()),
        "questions chosen by a refit": f"{purposes.count(CHOSEN) / len(purposes):.0%}",
        "responses": f"{len(waits):,}",
        "responses during a refit": f"{during.sum():,}",
        "their median, ms": f"{np.median(waits[during]):.1f}",
        "their 99th percentile, ms": f"{np.percentile(waits[during], 99):.0f}",
        "their share within 200 ms": f"{(waits[during] <= 200).mean():.2%}",
        "the slowest of all responses, ms": f"{waits.max():.0f}",
        "the server's share of one core, without refits": f"{cpu / load.seconds:.0%}",
        "peak memory, summed over its processes, MiB": f"{peak / 2**20:.0f}",
    }
    print("| figure | value |\n|---|---|")
    for name, value in figures.items():
        print(f"| {name} | {value} |")


def main() -> None:
    parser = argparse.ArgumentParser(description="Load tricc serve on loopback.")
    for flag, default in ("participants", 200), ("seconds", 30), ("items", 1000), ("answers", 50_000):
        parser.add_argument(f"--{flag}", type=int, default=default)
    args = parser.parse_args()
    if sys.platform != "linux":
        sys.exit("This benchmark reads /proc, and so needs Linux.")
    with tempfile.TemporaryDirectory() as folder:
        study = prepare(Path(folder), crowd := Crowd(args.items), args.answers)
        command = [sys.executable, "-m", "tricc", "serve", study.path, "--port", "0"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                port = next(found[1] for line in server.stderr if (found := re.search(r":(\d+)/owner", line)))
                time.sleep(5)  # in which the refitting process loads torch
                load, helpers = Load(study, crowd, int(port), args.seconds), children(server.pid)
                cpu = cpu_seconds(server.pid)
                asyncio.run(load.run(args.participants, helpers))
                peak, cpu = sum(map(peak_bytes, [server.pid, *helpers])), cpu_seconds(server.pid) - cpu
            finally:
                server.kill()
        say_figures(load, args.answers, peak, cpu)


if __name__ == "__main__":
    main()
