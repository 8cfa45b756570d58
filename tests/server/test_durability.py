"""The real command, killed and short of disk."""

import os
import sys
import threading
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path

import pytest
from serving import as_command, wait_for, write_pictures

from tricc.io.study_file import read_study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these need /proc and prlimit")


def children(pid):
    found = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            found += [int(status.parent.name)] * (f"\nPPid:\t{pid}\n" in status.read_text())
    return found


def is_running(pid):
    with suppress(OSError):
        return "(zombie)" not in Path(f"/proc/{pid}/status").read_text()
    return False


def test_acknowledged_answers_and_shown_questions_survive_kill_9(tmp_path):
    path, acknowledged = tmp_path / "study.sqlite", []

    def participate(worker):
        with suppress(OSError, HTTPException):
            for turn in range(1, 200):
                if server.answer(question := server.question(worker), turn % 3).status == 200:
                    acknowledged.append((worker, turn, question))

    with as_command(path, "--items", write_pictures(tmp_path), "--per-person", 200, "--checks", 0) as server:
        shown = server.question("slow")
        helpers = wait_for(lambda: len(found := children(server.process.pid)) == 2 and found)
        threads = [threading.Thread(target=participate, args=(worker,)) for worker in "abcd"]
        for thread in threads:
            thread.start()
        wait_for(lambda: len(acknowledged) >= 60)
        server.process.kill()
        for thread in threads:
            thread.join()
        wait_for(lambda: not any(map(is_running, helpers)))
    stored = {row[4:6]: row.index(row[3]) for row in read_study(path).rows}
    assert all(stored[worker, turn] == turn % 3 for worker, turn, _ in acknowledged)

    with as_command(path, port=server.port) as again:
        assert again.token == server.token and f"{len(stored)} odd-one-out answers" in again.said
        assert again.answer(shown, 0).status == again.request(shown["options"][0]["url"]).status == 200
        _, turn, question = acknowledged[-1]
        assert again.answer(question, turn % 3).status == 200
        again.process.terminate()
        assert again.process.wait(60) == 143 and not again.process.stderr.read()
    assert sorted(os.listdir(tmp_path)) == ["pictures", "study.sqlite"]
    assert len(read_study(path).rows) == len(stored) + 1


def test_a_full_disk_gives_an_error_and_the_retry_succeeds_once_there_is_room(tmp_path):
    """Under a limit on the size of its files, the server's writes fail as they do on a full disk."""
    import resource

    path = tmp_path / "study.sqlite"
    with as_command(path, "--items", write_pictures(tmp_path), "--checks", 0) as server:
        questions = [server.question(f"worker {number}") for number in range(30)]
        assert server.answer(questions[0], 0).status == 200
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        for question in questions[1:4] * 2:
            reply = server.answer(question, 0)
            assert reply.status == 503 and "Nothing was saved" in reply.json["error"]
        assert server.request("/api/question?worker=new").status == 503
        assert "Cannot write" in server.process.stderr.readline() and "cannot be saved" in server.owner().text
        assert len(read_study(path).rows) == 1

        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert all(server.answer(question, 0).status == 200 for question in questions)
        assert "cannot be saved" not in server.owner().text
    assert len(read_study(path).rows) == 30
