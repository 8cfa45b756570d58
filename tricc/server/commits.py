"""The one task that writes the study file.

Requests that wait together share one transaction, and so one flush to the disk. None of them hears its result
before that flush has succeeded, so a response never tells of something that a crash could undo. Only the
waits, for the lock and for the disk, go to a thread: there, each statement would have to win back the GIL.
"""

import asyncio
import os
import sqlite3
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from starlette.exceptions import HTTPException

from tricc.errors import InputError
from tricc.io.study_file import StudyFile

IDLE_SECONDS = 1  # after which the write-ahead log is copied into the study file itself
GATHER_SECONDS = 0.01  # before a flush that would follow another at once, so that more requests share it

Result = TypeVar("Result")
Job = tuple[Callable[[], Any], asyncio.Future[Any]]


class Commits:
    """Runs work on ``file`` in transactions. It closes the file in the end."""

    def __init__(self, file: StudyFile, warn: Callable[[str], None]) -> None:
        self.fault: str | None = None  # why answers cannot be stored at present
        self._file, self._warn, self._identity = file, warn, os.stat(file.name)
        self._jobs: list[Job] = []
        self._called, self._closing = asyncio.Event(), False
        with file.explained("write"):
            file.sql.execute("PRAGMA journal_mode = WAL")  # so that readers and the writer never wait

    async def run(self, work: Callable[..., Result], *arguments: object) -> Result:
        """The result of ``work``, once what it wrote is on disk. It may refuse by an ``HTTPException``."""
        future = asyncio.get_running_loop().create_future()
        self._jobs.append((partial(work, *arguments), future))
        self._called.set()
        return await future

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """In the end, leave one plain file, unless some other program has it open."""
        task = asyncio.create_task(self._work())
        try:
            yield
        finally:
            self._closing = True
            self._called.set()
            await task
            self._try("wal_checkpoint(PASSIVE)", "busy_timeout = 0", "journal_mode = DELETE")
            self._file.close()

    def _try(self, *pragmas: str) -> None:
        with suppress(sqlite3.Error):  # the log keeps everything until it has been copied
            for pragma in pragmas:
                self._file.sql.execute(f"PRAGMA {pragma}").fetchall()

    async def _work(self) -> None:
        while not self._closing:
            try:
                await asyncio.wait_for(self._called.wait(), IDLE_SECONDS)
            except TimeoutError:
                await asyncio.to_thread(self._try, "wal_checkpoint(PASSIVE)")
            while self._jobs:
                jobs, self._jobs = self._jobs, []
                for (_, future), outcome in zip(jobs, await self._commit(jobs), strict=True):
                    if not future.cancelled():
                        (future.set_exception if isinstance(outcome, Exception) else future.set_result)(
                            outcome
                        )
                await asyncio.sleep(GATHER_SECONDS * bool(self._jobs))
            self._called.clear()

    async def _commit(self, jobs: list[Job]) -> list[Any]:
        """The result or the exception of each job."""
        changes = self._file.sql.total_changes
        try:
            with ExitStack() as transaction:
                await asyncio.to_thread(transaction.enter_context, self._file.transaction(write=True))
                outcomes = [_outcome(work) for work, _ in jobs]
                await asyncio.to_thread(transaction.close)
            self._check_identity()
        except InputError as error:
            if self.fault != str(error):
                self._warn(f"{error} Participants are asked to wait, and their pages try again.")
            self.fault = str(error)
            message = "Nothing was saved: the server cannot write to its disk. Try again later."
            return [HTTPException(503, message, {"Retry-After": "5"}) for _ in jobs]
        except Exception as error:  # a fault of ours must not end the task, on which all requests wait
            return [error] * len(jobs)
        if self._file.sql.total_changes > changes:
            self.fault = None
        return outcomes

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
