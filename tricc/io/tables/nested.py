"""Nested objects as a table: a column for each dotted path, and a row for each entry of a list of objects."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.columns import layouts, names
from tricc.io.tables.json_tools import plain
from tricc.io.tables.table import NamedTable
from tricc.io.tables.values import as_text

_ROLE_FIELDS = ("label", "role", "position", "side")
_PERSON = re.compile("participant|worker|subject|user|annotator|rater|respondent|people|session", re.I)
_STAGE = re.compile("block|trial|round|phase|stage|task|part[^i]|page|question|condition|^q?[0-9]+$", re.I)


@dataclass(slots=True)
class _Node:
    """An object's own cells by column, and its lists of objects by path."""

    cells: dict[int, str] = field(default_factory=dict)
    lists: dict[str, list["_Node"]] = field(default_factory=dict)

    def size(self) -> int:
        return max((sum(map(_Node.size, nodes)) for nodes in self.lists.values()), default=1)


class NestedTable(NamedTable):
    """An object's cells are repeated in the rows of its lists. Lists side by side share their rows."""

    def __init__(self, name: str, records: Iterable[dict[str, Any]], notes: Sequence[str] = ()) -> None:
        super().__init__(name, notes=notes)
        self._columns: dict[str, int] = {}
        self._nodes = [self._node(record, "", 1) for record in records]
        limits.check_expansion(name, sum(map(_Node.size, self._nodes)), len(self._columns))
        self._records: list[int] = []  # the record of each row that was last read

    def rows(self) -> Iterator[Sequence[str]]:
        return self.rows_for(())

    def rows_for(self, columns: Sequence[int]) -> Iterator[Sequence[str]]:
        header = list(self._columns)
        paths = [header[column] for column in columns]
        yield header
        self._records = []
        for record, node in enumerate(self._nodes):
            for cells in self._spread(node, paths):
                row = [""] * len(header)
                for column, cell in cells.items():
                    row[column] = cell
                self._records.append(record)
                yield row

    def _spread(self, node: _Node, paths: list[str]) -> list[dict[int, str]]:
        used = {
            path: [cells for child in nodes for cells in self._spread(child, paths)]
            for path, nodes in node.lists.items()
            if not paths or any(column.startswith(path) for column in paths)
        }
        if paths and len({len(rows) for rows in used.values()}) > 1:
            lists = " and ".join(f"{path.rstrip('.')} ({len(rows):,})" for path, rows in used.items())
            raise InputError(
                f"{self.name}: the lists {lists} differ in length, so their entries do not pair."
            )
        rows = zip_longest(*used.values(), fillvalue={}) if used else [()]
        return [{c: cell for part in (node.cells, *parts) for c, cell in part.items()} for parts in rows]

    def _node(self, record: dict[str, Any], path: str, depth: int, node: _Node | None = None) -> _Node:
        limits.check_nesting(self.name, depth)
        node = node or _Node()
        if _keyed_by_ids(record):
            node.lists[path] = [child for key in record for child in self._keyed(record, key, path, depth)]
            return node
        for key, value in plain(record).items():
            if isinstance(value, list) and _answers_a_list(key, value, record):
                column = self._column(path + key)
                node.lists[path + key] = [_Node({column: as_text(entry)}) for entry in value]
                continue
            value = _as_object(key, value) if isinstance(value, list | dict) else value
            if isinstance(value, dict):
                self._node(value, f"{path}{key}.", depth + 1, node)
            elif _holds_objects(value):
                entries = [entry for entry in value if entry is not None]
                if len(entries) == 1:
                    self._node(entries[0], f"{path}{key}.", depth + 2, node)
                else:
                    node.lists[f"{path}{key}."] = [self._node(e, f"{path}{key}.", depth + 2) for e in entries]
            elif value != []:
                if isinstance(value, list):
                    check_depth(self.name, value, depth)
                node.cells[self._column(path + key)] = as_text(value)
        return node

    def _keyed(self, record: dict[str, Any], key: str, path: str, depth: int) -> list[_Node]:
        """The objects under an id, which becomes a column."""
        name, inner = path.rstrip(".").rpartition(".")[2] + key, record[key]
        many = isinstance(inner, list) or any(
            isinstance(value, dict) or _holds_objects(value) for value in inner.values()
        )
        person = _PERSON.search(name) or (many and re.search("[0-9]", key) and not _STAGE.search(name))
        column = self._column(path + ("participant" if person else "group"))
        entries = inner if isinstance(inner, list) else [inner]
        return [self._node(entry, path, depth + 1, _Node({column: key})) for entry in entries if entry]

    def _column(self, path: str) -> int:
        if path not in self._columns:
            limits.check_columns(self.name, len(self._columns) + 1)
        return self._columns.setdefault(path, len(self._columns))


def check_depth(name: str, value: list[Any], depth: int) -> None:
    level: list[Any] = [value]
    while level:
        limits.check_nesting(name, depth := depth + 1)
        inner = (entry for each in level for entry in (each.values() if isinstance(each, dict) else each))
        level = [entry for entry in inner if isinstance(entry, list | dict)]


def _holds_objects(value: Any) -> bool:
    """Whether this is a list of objects, in which some may be null."""
    return isinstance(value, list) and {*map(type, value)} - {type(None)} == {dict}


def _answers_a_list(key: str, value: list[Any], record: dict[str, Any]) -> bool:
    """Whether plain answers stand beside the list of their trials."""
    beside = any(_holds_objects(other) and len(other) == len(value) > 3 for other in record.values())
    return beside and not _holds_objects(value) and names.says(f"{names.ANSWER}|answers|choices", key)


def _keyed_by_ids(record: dict[str, Any]) -> bool:
    """Whether an object, as {"p1": [trials], "p2": [trials]}, is a list in all but name."""
    if not record or not all(isinstance(value, list | dict) for value in record.values()):
        return False
    if not all(isinstance(value, dict) or not value or _holds_objects(value) for value in record.values()):
        return False
    if any(names.is_meaningful(key) or (names.is_neutral(key) and not key.isdigit()) for key in record):
        return False
    objects = [value if isinstance(value, dict) else value[0] or {} for value in record.values() if value]
    if not objects or all(key.isdigit() for key in objects[0]):
        return False
    nested = any(isinstance(value, list) for value in (*record.values(), *objects[0].values()))
    numbered = all(re.search("[0-9]", key) for key in record)
    alone = nested or all(map(str.isdigit, record))  # one id may be all there is
    if len(record) < (1 if alone else 2) + (not numbered) or {*map(type, objects[0].values())} == {bool}:
        return False
    return all(
        2 * len(other.keys() & objects[0].keys()) > min(len(other), len(objects[0])) for other in objects
    )


def _as_object(key: str, value: list[Any] | dict[str, Any]) -> Any:
    """Respell a list that describes one question as an object, and an object of positions as a list."""
    if isinstance(value, dict):  # as pandas saves a column
        flat = value and all(k.isdigit() and not isinstance(v, dict | list | bool) for k, v in value.items())
        return list(value.values()) if flat and len(value) > 3 else value
    if len(value) < 2 or not all(isinstance(entry, dict) for entry in value):
        return value
    for label in _ROLE_FIELDS:
        roles = [entry.get(label) for entry in value]
        if len({r for r in roles if isinstance(r, str) and names.is_meaningful(r)}) == len(roles):
            return {e[label]: {k: v for k, v in e.items() if k != label} for e in value}
    flat = not any(isinstance(inner, list | dict) for inner in value[0].values())
    if flat and names.is_list_of_options(key) and not layouts.recognise([*value[0], "answer"]):
        return {f"option{place + 1}": entry for place, entry in enumerate(value)}
    return value
