"""Each worker's way through the study. All of it is in the study file, so a restart loses nobody's place.

The methods run within the transactions of ``Commits``.
"""

import secrets
import time
from typing import NamedTuple

from starlette.exceptions import HTTPException

from tricc.io.study_file import IS_ANSWER, StudyFile
from tricc.server.dealer import RECENT_QUESTIONS, Dealer, Question
from tricc.server.limits import RateLimits
from tricc.server.study import Study
from tricc.support.names import ANCHOR


class Row(NamedTuple):
    """A row of the table ``questions``."""

    id: str
    worker: str
    purpose: str
    item1: int
    item2: int
    item3: int
    choice: int | None = None
    shown_at: float | None = None

    @property
    def items(self) -> Question:
        return self.item1, self.item2, self.item3


class Place(NamedTuple):
    """Where a worker stands. ``current`` is None at the end, and ``following`` also just before it."""

    answered: int
    current: Row | None
    following: Row | None


class Sessions:
    def __init__(self, study: Study, file: StudyFile, dealer: Dealer, limits: RateLimits) -> None:
        self._study, self._file, self._dealer, self._limits = study, file, dealer, limits
        for row in reversed(self._rows(f"{IS_ANSWER} ORDER BY number DESC LIMIT {RECENT_QUESTIONS}")):
            dealer.remember(row.worker, row.purpose, row.items)

    def place(self, worker: str, address: str, ahead: bool) -> Place:
        """A question stays the worker's until it is answered. ``ahead`` also deals the one after it."""
        self._limits.worker.spend(worker)
        last = "SELECT turn FROM questions WHERE worker = ? AND choice IS NOT NULL ORDER BY turn DESC LIMIT 1"
        answered = self._file.one(last, worker) or 0
        if answered >= self._study.per_person:
            return Place(answered, None, None)
        if not answered and not self._rows("worker = ? LIMIT 1", worker):
            self._limits.newcomers.spend(address)
        current = self._at(worker, answered + 1)
        if current.shown_at is None:
            self._file.sql.execute(
                "UPDATE questions SET shown_at = ? WHERE id = ?", (time.time(), current.id)
            )
        more = ahead and answered + 1 < self._study.per_person
        return Place(answered, current, self._at(worker, answered + 2) if more else None)

    def answer(self, question: str, choice: int, rt: float | None) -> None:
        """Without the page's own measurement, ``rt`` is the time since the question was first sent."""
        row, now = self._shown(question), time.time()
        if self._study.kind == ANCHOR and choice == 0:
            raise HTTPException(400, "Option 0 is the anchor, so the choice must be 1 or 2.")
        if row.choice is None:
            rt = max(1000 * (now - (row.shown_at or now)), 0) if rt is None else rt
            self._file.sql.execute(
                "UPDATE questions SET choice = ?, answered_at = ?, rt = ? WHERE id = ?",
                (choice, now, round(rt), row.id),
            )
            self._dealer.remember(row.worker, row.purpose, row.items)
        elif row.choice != choice:
            raise HTTPException(409, "This question already has another answer, which stands.")

    def replace(self, question: str, item: int | None) -> None:
        """Withdraw a question whose item a browser could not show. Its turn will get another."""
        row = self._shown(question)
        if row.choice is not None:
            raise HTTPException(409, "This question already has an answer, which stands.")
        self._file.sql.execute("DELETE FROM questions WHERE id = ?", (row.id,))
        if item is not None and item in row.items:
            self._dealer.avoid(item)

    def _shown(self, question: str) -> Row:
        for row in self._rows("id = ? AND shown_at IS NOT NULL", question) if question.isascii() else ():
            self._limits.worker.spend(row.worker)
            return row
        raise HTTPException(404, "No question with this id has been asked.")

    def _at(self, worker: str, turn: int) -> Row:
        for row in self._rows("worker = ? AND turn = ?", worker, turn):
            return row
        purpose, (a, b, c) = self._dealer.deal(worker, turn)
        row = Row(secrets.token_hex(12), worker, purpose, a, b, c)
        self._file.sql.execute(
            f"INSERT INTO questions (turn, {', '.join(Row._fields)}) VALUES (?{', ?' * len(row)})",
            (turn, *row),
        )
        return row

    def _rows(self, condition: str, *values: object) -> list[Row]:
        query = f"SELECT {', '.join(Row._fields)} FROM questions WHERE {condition}"
        return [Row(*row) for row in self._file.sql.execute(query, values)]
