"""Keep a process of refits going beside the server, and hold its latest findings.

A thread would not do: a fit holds the GIL for long stretches, and its crash or lack of memory would be the
server's. The process is spawned, as it must be on Windows, and the server itself never loads torch for it.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from tricc.server.dealer import Dealer, Question
from tricc.server.study import Study

RESTART_SECONDS = 5
NICENESS = 5  # so that responses come first where the cores are few


@dataclass(frozen=True)
class Status:
    """What a fit of ``n_answers`` says of the study, and the questions that it chose."""

    n_answers: int
    text: str
    settled: bool
    questions: list[Question]


@dataclass(frozen=True)
class Report:
    n_answers: int
    page: bytes
    attention: dict[str, float]


@dataclass(frozen=True)
class Failure:
    text: str


Finding = Status | Report | Failure


class Refits:
    def __init__(self, study: Study, dealer: Dealer, warn: Callable[[str], None]) -> None:
        self.status: Status | None = None
        self.report: Report | None = None
        self.failure: Failure | None = None
        self._study, self._dealer, self._warn = study, dealer, warn
        self._told: set[Failure] = set()
        self._process: multiprocessing.process.BaseProcess | None = None
        self._stopping, self._starting = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._supervise, name="refits", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        with self._starting:
            self._stopping.set()
            if self._process is not None:
                self._process.kill()
        self._thread.join()

    def _supervise(self) -> None:
        context = multiprocessing.get_context("spawn")
        while True:
            receiver, sender = context.Pipe(duplex=False)
            with self._starting, sender:
                if self._stopping.is_set():
                    return
                self._process = context.Process(target=_refit, args=(self._study, sender), daemon=True)
                self._process.start()
            with receiver, suppress(EOFError, OSError):
                while True:
                    self._take(receiver.recv())
            self._process.join()
            if self._stopping.wait(RESTART_SECONDS):
                return
            self._take(Failure(f"Its process ended with the code {self._process.exitcode}."))

    def _take(self, finding: Finding) -> None:
        if isinstance(finding, Failure):
            if finding not in self._told:
                self._told.add(finding)
                self._warn(f"A refit failed, and will be tried again. Answers still come in. {finding.text}")
            self.failure = finding
        elif isinstance(finding, Report):
            self.report, self.failure = finding, None
        else:
            self._dealer.restock(finding.questions)
            self.status = finding


def _refit(study: Study, sender: Any) -> None:
    """The start of the process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends this process
    threading.Thread(target=_end_with_server, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    with open(os.devnull, "w") as sys.stderr:  # progress bars and warnings are not for the server's terminal
        from tricc.server.fitting import keep_fitting

        keep_fitting(study, sender.send)


def _end_with_server() -> None:
    """The system tells of the parent's end however it came, and so also of ``kill -9``."""
    server = multiprocessing.parent_process()
    assert server is not None
    server.join()
    os._exit(0)
