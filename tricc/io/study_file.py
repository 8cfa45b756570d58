"""The study file: one SQLite database with the items, the settings, and every question and its answer.

``tricc serve`` and ``run_study`` write it, and every command reads it. docs/study-file.md has the format.
"""

import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tricc.errors import InputError
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT
from tricc.support.words import counted

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"tric")
SQLITE_MAGIC = b"SQLite format 3\0"  # the first bytes of every SQLite database
LOCK_WAIT_SECONDS = 10

#: Why a question was asked. A check shows one item twice, so it says nothing about the items.
BALANCED, CHOSEN, REPEAT, CHECK = "balanced", "chosen", "repeat", "check"

#: The columns of the three items as shown and of the chosen one, under names that say the kind of question.
ITEM_COLUMNS = {
    ODD_ONE_OUT: ("item1", "item2", "item3", "odd_one_out"),
    ANCHOR: ("anchor", "left", "right", "answer"),
    MOST_CENTRAL: ("item1", "item2", "item3", "most_central"),
}
FURTHER_COLUMNS = ("turn", "rt", "purpose", "answered_at")
PROGRAM = "run_study"  # the worker behind a program's answers, in a study that people answer too

Item = str | int
PathLike = str | os.PathLike[str]

_SCHEMA = (
    "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    # A column without a type keeps 7 a number and '007' a text.
    "CREATE TABLE items (number INTEGER PRIMARY KEY AUTOINCREMENT, name NOT NULL UNIQUE)",
    """CREATE TABLE questions (
        number INTEGER PRIMARY KEY,
        id TEXT UNIQUE,
        worker TEXT,
        turn INTEGER,
        purpose TEXT NOT NULL,
        item1 INTEGER NOT NULL REFERENCES items,
        item2 INTEGER NOT NULL REFERENCES items,
        item3 INTEGER NOT NULL REFERENCES items,
        choice INTEGER CHECK (choice IN (0, 1, 2)),
        shown_at REAL,
        answered_at REAL,
        rt INTEGER,
        UNIQUE (worker, turn)
    )""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
#: The condition on a row of ``questions`` that makes it an answer about the items.
IS_ANSWER = f"choice IS NOT NULL AND purpose != '{CHECK}'"


@dataclass(frozen=True)
class StudyTable:
    """The answers as a table: the four ``ITEM_COLUMNS``, ``worker`` if people answered, ``FURTHER_COLUMNS``.

    Items are all text or all whole numbers, workers are text, and an absent value is None.
    """

    kind: str
    header: tuple[str, ...]
    rows: list[tuple[Any, ...]]


def read_study(path: PathLike) -> StudyTable:
    """The answers of a study file as they stand, also while a server writes to it."""
    with closing(StudyFile.to_read(path)) as study:
        return study.table()


class StudyFile:
    """A connection to a study file. One thread at a time may use it."""

    def __init__(self, name: PathLike, address: str, *, uri: bool = False) -> None:
        self.name = os.fspath(name)
        with self.explained("open"):
            self.sql = sqlite3.connect(
                address, LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False, uri=uri
            )
            try:
                self.is_new = self._check_format()
                self.sql.execute("PRAGMA foreign_keys = ON")
                self.sql.execute("PRAGMA synchronous = FULL")
                self.sql.execute("PRAGMA fullfsync = ON")  # macOS otherwise leaves data in the drive's cache
            except BaseException:
                self.sql.close()
                raise

    @classmethod
    def to_write(cls, path: PathLike | None) -> "StudyFile":
        """Open a study, or a new file for ``begin`` to fill. With None, the study lives in memory."""
        if path is None:
            return cls("the study", ":memory:")
        if os.path.isdir(path):
            raise InputError(f"Cannot write {path}: it is a folder. Give the name of a file.")
        if not Path(path).absolute().parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder {Path(path).parent} does not exist.")
        return cls(path, os.path.abspath(path))

    @classmethod
    def to_read(cls, path: PathLike) -> "StudyFile":
        if not os.path.isfile(path):
            raise InputError(f"Cannot read {path}: there is no such file.")
        real = Path(os.path.realpath(path))
        # In a read-only folder SQLite cannot make the files through which it would follow a server.
        frozen = not os.access(real.parent, os.W_OK) and not os.path.exists(f"{real}-wal")
        study = cls(path, f"{real.as_uri()}?immutable=1", uri=True) if frozen else cls(path, str(real))
        if study.is_new:
            study.close()
            raise InputError(f"{path} is empty: no study has begun in it.")
        return study

    def close(self) -> None:
        self.sql.close()

    def _check_format(self) -> bool:
        """Refuse what is no study of ours. Return whether the database is empty."""
        application, version = self.one("PRAGMA application_id"), self.one("PRAGMA user_version")
        if application == 0 and not self.one("SELECT count(*) FROM sqlite_master"):
            return True
        if application != APPLICATION_ID:
            raise InputError(
                f"{self.name} is an SQLite database, but no study file of tricc. "
                "To read its answers, export their table as CSV."
            )
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.name} is a study file of format version {version}, and this tricc knows versions up "
                f"to {FORMAT_VERSION}. Use a newer tricc."
            )
        return False

    @contextmanager
    def explained(self, verb: str) -> Iterator[None]:
        """Turn SQLite's errors into one that names the file."""
        try:
            yield
        except sqlite3.Error as error:
            foreign = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB
            reason = "it is no study file, which is an SQLite database" if foreign else error
            raise InputError(f"Cannot {verb} {self.name}: {reason}.") from error

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[None]:
        """See one state of the file. What is written is on disk, all or nothing, once the block has ended."""
        with self.explained("write" if write else "read"):
            self.sql.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            try:
                yield
                self.sql.execute("COMMIT")
            finally:
                if self.sql.in_transaction:
                    with suppress(sqlite3.Error):  # the first error says more
                        self.sql.execute("ROLLBACK")

    def one(self, query: str, *values: object) -> Any:
        """The first value that a query yields, or None."""
        rows = self.sql.execute(query, values).fetchall()
        return rows[0][0] if rows else None

    def settings(self) -> dict[str, Any]:
        if self.is_new:
            return {}
        return {name: json.loads(text) for name, text in self.sql.execute("SELECT name, value FROM settings")}

    def items(self) -> dict[int, Item]:
        """Each item under the number by which the questions refer to it."""
        return {} if self.is_new else dict(self.sql.execute("SELECT number, name FROM items"))

    def n_answers(self) -> int:
        return self.one(f"SELECT count(*) FROM questions WHERE {IS_ANSWER}")

    def begin(self, kind: str | None, items: Sequence[Item], **settings: object) -> str:
        """Start the study, or resume it with these items and settings. Return its kind of question."""
        with self.transaction(write=True):
            if self._check_format():
                for statement in _SCHEMA:
                    self.sql.execute(statement)
            self.is_new = False
            known = self.settings().get("kind", kind or ODD_ONE_OUT)
            if kind not in (None, known):
                raise InputError(
                    f"{self.name} is a study of {known} questions, and cannot take {kind} questions. "
                    "Use another file for another study."
                )
            self._set_items(items)
            self.sql.executemany(
                "INSERT OR REPLACE INTO settings VALUES (?, ?)",
                [(name, json.dumps(value)) for name, value in {**settings, "kind": known}.items()],
            )
        return known

    def _set_items(self, items: Sequence[Item]) -> None:
        """Items may join a study at any time, and leave it as long as no answer is about them."""
        wanted, known = set(items), self.items()
        if gone := {number for number, name in known.items() if name not in wanted}:
            rows = self.sql.execute("SELECT number, choice, item1, item2, item3 FROM questions")
            about = [row for row in rows if gone.intersection(row[2:])]
            if needed := gone & {item for row in about if row[1] is not None for item in row[2:]}:
                raise InputError(
                    f"{self.name} has answers about {counted(len(needed), 'item')} that the given items "
                    f"lack, such as {known[min(needed)]!r}. Give those too, or use another file for another "
                    "study."
                )
            self.sql.executemany("DELETE FROM questions WHERE number = ?", [row[:1] for row in about])
            self.sql.executemany("DELETE FROM items WHERE number = ?", [(number,) for number in gone])
        old = set(known.values())
        self.sql.executemany("INSERT INTO items (name) VALUES (?)", [(i,) for i in items if i not in old])

    def table(self) -> StudyTable:
        """Repeats are answers like any other. Attention checks and unanswered questions are left out."""
        with self.transaction(write=False):
            kind, names = self.settings().get("kind"), self.items()
            found = self.sql.execute(
                "SELECT item1, item2, item3, choice, worker, turn, rt, purpose, "
                "strftime('%Y-%m-%dT%H:%M:%fZ', answered_at, 'unixepoch') "
                f"FROM questions WHERE {IS_ANSWER} ORDER BY answered_at, number"
            ).fetchall()
        people = any(row[4] is not None for row in found)
        try:
            header = (*ITEM_COLUMNS[str(kind)], *["worker"] * people, *FURTHER_COLUMNS)
            rows = [
                (names[a], names[b], names[c], names[(a, b, c)[choice]], *[worker or PROGRAM] * people, *rest)
                for a, b, c, choice, worker, *rest in found
            ]
        except KeyError as error:
            raise InputError(f"{self.name} is damaged: it has no item or kind {error}.") from None
        return StudyTable(str(kind), header, rows)
