"""The one thread that writes the study file.

Requests that wait together share one transaction, and so one flush to the disk. None of them hears its result
before that flush has succeeded, so a response never tells of something that a crash could undo.
"""

import asyncio
import os
import sqlite3
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from starlette.exceptions import HTTPException

from tricc.errors import InputError
from tricc.io.study_file import StudyFile

IDLE_SECONDS = 1  # after which the write-ahead log is copied into the study file itself

Result = TypeVar("Result")
Job = tuple[Callable[[], Any], Future[Any]]


class Commits:
    """Runs work on ``file`` in transactions. It closes the file in the end."""

    def __init__(self, file: StudyFile, warn: Callable[[str], None]) -> None:
        self.fault: str | None = None  # why answers cannot be stored at present
        self._file, self._warn, self._identity = file, warn, os.stat(file.name)
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="commits", daemon=True)
        with file.explained("write"):
            file.sql.execute("PRAGMA journal_mode = WAL")  # so that readers and the writer never wait
        self._thread.start()

    async def run(self, work: Callable[..., Result], *arguments: object) -> Result:
        """The result of ``work``, once what it wrote is on disk. It may refuse by an ``HTTPException``."""
        future: Future[Result] = Future()
        self._jobs.put((partial(work, *arguments), future))
        return await asyncio.wrap_future(future)

    def close(self) -> None:
        """Finish the waiting work, and leave one plain file, unless some other program has it open."""
        self._jobs.put(None)
        self._thread.join()
        with suppress(sqlite3.Error):
            self._file.sql.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self._file.sql.execute("PRAGMA busy_timeout = 0")
            self._file.sql.execute("PRAGMA journal_mode = DELETE")
        self._file.close()

    def _work(self) -> None:
        while True:
            try:
                jobs = [self._jobs.get(timeout=IDLE_SECONDS)]
            except Empty:
                with suppress(sqlite3.Error):  # the log keeps everything until this succeeds
                    self._file.sql.execute("PRAGMA wal_checkpoint(PASSIVE)")
                continue
            jobs += [self._jobs.get() for _ in range(self._jobs.qsize())]
            self._commit([job for job in jobs if job and job[1].set_running_or_notify_cancel()])
            if None in jobs:
                return

    def _commit(self, jobs: list[Job]) -> None:
        changes = self._file.sql.total_changes
        try:
            with self._file.transaction(write=True):
                outcomes = [_outcome(work) for work, _ in jobs]
            self._check_identity()
            if self._file.sql.total_changes > changes:
                self.fault = None
        except InputError as error:
            if self.fault != str(error):
                self._warn(f"{error} Participants are asked to wait, and their pages try again.")
            self.fault = str(error)
            message = "Nothing was saved: the server cannot write to its disk. Try again later."
            outcomes = [HTTPException(503, message, {"Retry-After": "5"}) for _ in jobs]
        except Exception as error:  # a fault of ours must not end the thread, on which all requests wait
            outcomes = [error] * len(jobs)
        for (_, future), outcome in zip(jobs, outcomes, strict=True):
            if isinstance(outcome, Exception):
                future.set_exception(outcome)
            else:
                future.set_result(outcome)

    def _check_identity(self) -> None:
        """A deleted file can still be written to, and what is written is lost."""
        with suppress(OSError):
            if os.path.samestat(os.stat(self._file.name), self._identity):
                return
        raise InputError(f"Cannot write {self._file.name}: it has been moved, replaced or deleted.")


def _outcome(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except HTTPException as refusal:
        return refusal
