"""A server on loopback, in a thread or as the real command, and participants for it."""

import http.client
import json
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock
from urllib.parse import quote

from PIL import Image

from tricc.server import app
from tricc.server.study import open_study

ROOT = Path(__file__).resolve().parents[1]
COLOURS = {"crimson": (200, 30, 40), "moss": (30, 160, 60), "navy": (20, 40, 170)}


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    content: bytes

    @property
    def json(self):
        return json.loads(self.content)

    @property
    def text(self):
        return self.content.decode("utf-8-sig")


class Client:
    def __init__(self, port, token):
        self.port, self.token, self.url = port, token, f"http://127.0.0.1:{port}"

    def request(self, path, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            body = json.dumps(body) if isinstance(body, dict) else body
            connection.request("GET" if body is None else "POST", path, body, headers or {})
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())
        finally:
            connection.close()

    def owner(self, path=""):
        return self.request(f"/owner{path}?token={self.token}")

    def question(self, worker, ahead=False):
        reply = self.request(f"/api/question?worker={quote(worker, safe='')}{'&ahead=1' * ahead}")
        assert reply.status == 200, reply
        return reply.json

    def answer(self, question, choice, **more):
        return self.request("/api/answer", {"id": question["id"], "choice": choice, **more})

    def work(self, worker, choose=lambda shown: 1, most=10**6):
        """Answer until the end. Return what each question showed, and the choice."""
        given = []
        while len(given) < most and not (question := self.question(worker)).get("done"):
            shown = [option.get("text") or option["url"] for option in question["options"]]
            given.append((shown, choose(shown)))
            assert self.answer(question, given[-1][1]).status == 200
        return given


@contextmanager
def in_thread(path, items=None, kind=None, **flags):
    """A seeded server without the process of refits, which is slow to start. Its client holds its parts."""
    study, warnings, parts = (
        open_study(str(path), items and str(items), kind, secret="fixed", **flags),
        [],
        [],
    )
    with (
        mock.patch.object(app.Refits, "start", lambda refits: parts.append(refits)),
        mock.patch.object(app.Refits, "stop"),
        mock.patch.object(app, "Dealer", partial(app.Dealer, seed=0)),
        app.listen("127.0.0.1", 0) as listener,
    ):
        client = Client(listener.getsockname()[1], study.owner_token)
        server = app.server_for(app.build_app(study, warnings.append))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        wait_for(lambda: server.started)
        client.study, client.warnings, client.refits = study, warnings, parts[0]
        try:
            yield client
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def as_command(path, *flags, port=0):
    """``tricc serve`` in a process of its own, which the client holds."""
    command = [sys.executable, "-m", "tricc", "serve", str(path), "--port", str(port), *map(str, flags)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:
        try:
            said = ""
            while "Stop:" not in said:
                said += (line := process.stderr.readline())
                assert line, said
            found = re.search(r"http://127\.0\.0\.1:(\d+)/owner\?token=(\w+)", said)
            client = Client(int(found[1]), found[2])
            client.process, client.said = process, said
            yield client
        finally:
            process.kill()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came to pass"
        time.sleep(0.05)
    return result


def write_lines(folder, items):
    (folder / "items.txt").write_text("".join(f"{item}\n" for item in items), encoding="utf-8")
    return folder / "items.txt"


def write_pictures(folder, each=4):
    """Three colours, each in a folder and under names that give it away."""
    for name, colour in COLOURS.items():
        (folder / "pictures" / name).mkdir(parents=True)
        for number in range(each):
            Image.new("RGB", (40 + number, 40), colour).save(
                folder / "pictures" / name / f"{name}{number}.png"
            )
    return folder / "pictures"


def odd_position(shown, group=lambda item: item[0]):
    """The choice of a careful worker. By default, an item's first letter is its cluster."""
    return min(range(3), key=lambda i: (shown.count(shown[i]), [*map(group, shown)].count(group(shown[i]))))
