"""Nested objects as a table: a column for each dotted path, and a row for each entry of a list of objects.

A recipe's ``nesting`` gives a rule for the values at a path, in which * stands for an id:

- "participant", "group": the keys of an object are ids, which go to a column of that name;
- "answers": a list of plain values has one for each row of the list beside it;
- "role:FIELD": each object of a list becomes a field, named by its value of FIELD;
- any of ``REWRITES``.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, zip_longest
from typing import Any

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.cells import as_text, clean, key
from tricc.io.formats.table import File, NamedTable, Table
from tricc.io.formats.text import Records
from tricc.io.recipe import Recipe


def _next_query(record: dict[str, Any]) -> dict[str, Any]:
    """The targets have a place, an id and a description, and the winner is an id."""
    targets = record.get("target_indices")
    if not isinstance(targets, list) or not all(isinstance(t, dict) and "label" in t for t in targets):
        return record
    found, named = _without(record, "target_indices"), {}
    for entry in targets:
        target = entry["target"] if isinstance(entry.get("target"), dict) else entry
        number = str(target.get("target_id", entry.get("index", "")))
        named[number] = target.get("primary_description", number)
        found[f"target_{key(str(entry['label']))}"] = named[number]
    winner = found.pop("index_winner", None)
    winner = found.get("target_winner", winner)
    return found | {"target_winner": named.get(str(winner), winner)}


def _annotation(record: dict[str, Any]) -> dict[str, Any]:
    """Each control of the form has an entry in ``result``, with its value under the name of its type."""
    found = _without(record, "result", "prediction")
    if isinstance(who := found.get("completed_by"), dict):
        found["completed_by"] = who.get("id", who.get("email"))
    for entry in record["result"] if holds_objects(record.get("result")) else ():
        if isinstance(entry, dict) and isinstance(value := entry.get("value"), dict):
            given = next(iter(value.values())) if len(value) == 1 else value.get("choices", value)
            found[f"Answer.{entry.get('from_name', 'choice')}"] = given
    return found


def _without(record: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {name: value for name, value in record.items() if name not in keys}


#: For each rule, the type of value to which it applies, and what it makes of one.
REWRITES: dict[str, tuple[type, Callable[[Any], Any]]] = {
    "NEXT query": (dict, _next_query),
    "Label Studio task": (dict, lambda task: _without(task, "predictions", "drafts")),
    "Label Studio annotation": (dict, _annotation),
    "list": (dict, lambda positions: list(positions.values())),  # as pandas saves a column
    "options": (list, lambda entries: {f"option{place}": entry for place, entry in enumerate(entries, 1)}),
}


def rewritten(value: Any, rule: str) -> Any:
    if rule.startswith("role:") and holds_objects(value) and all(each and rule[5:] in each for each in value):
        return {as_text(each[rule[5:]]): _without(each, rule[5:]) for each in value}
    return REWRITES[rule][1](value) if rule in REWRITES and isinstance(value, REWRITES[rule][0]) else value


def holds_objects(value: Any) -> bool:
    """Whether this is a list of objects, in which some may be null."""
    return isinstance(value, list) and {*map(type, value)} - {type(None)} == {dict}


def holds_records(record: dict[str, Any]) -> bool:
    """Whether each field is an object or a list of objects, as under ids."""
    return all(isinstance(value, dict) or value == [] or holds_objects(value) for value in record.values())


@dataclass(slots=True)
class _Node:
    """An object's own cells by column, and its lists of objects by path."""

    cells: dict[int, str] = field(default_factory=dict)
    lists: dict[str, list["_Node"]] = field(default_factory=dict)

    def used(self, paths: Sequence[str]) -> dict[str, list["_Node"]]:
        """The lists that have one of ``paths``; or all, without any."""
        own = (path for path in self.lists if not paths or any(each.startswith(path) for each in paths))
        return {path: self.lists[path] for path in own}

    def size(self, paths: Sequence[str] = ()) -> int:
        return max((sum(node.size(paths) for node in each) for each in self.used(paths).values()), default=1)


class NestedTable(NamedTable):
    """An object's cells are repeated in the rows of its lists. Lists side by side share their rows."""

    def __init__(
        self, origin: Table, records: Iterable[Any], rules: Mapping[str, str], positions: Sequence[int] = ()
    ) -> None:
        """``positions`` are the records' rows in ``origin``, if they have such."""
        super().__init__(origin.name, notes=origin.notes)
        self._origin, self._rules, self._positions = origin, rules, positions
        self._columns: dict[str, int] = {}
        self._paths: list[str] = []  # of the columns that were last read
        self._nodes = [self._node(rewritten(each, rules.get("", "")), "", "", 1, _Node()) for each in records]
        limits.check_expansion(self.name, sum(map(_Node.size, self._nodes)), len(self._columns))

    def rows(self) -> Iterator[Sequence[str]]:
        return self.rows_for(())

    def rows_for(self, columns: Sequence[int]) -> Iterator[Sequence[str]]:
        header = list(self._columns)
        paths = [header[column] for column in columns]
        self._paths = paths or self._paths
        yield header
        for cells in self._spread(self._nodes, paths):
            row = [""] * len(header)
            for column, cell in cells.items():
                row[column] = cell
            yield row

    def place(self, row: int) -> str:
        ends = accumulate(node.size(self._paths) for node in self._nodes)
        positions = (position for position, end in zip(self._positions, ends, strict=False) if 0 < row <= end)
        return next(map(self._origin.place, positions), super().place(row))

    def _spread(self, nodes: list[_Node], paths: list[str]) -> Iterator[dict[int, str]]:
        for node in nodes:
            used = node.used(paths)
            if paths and len(used) > 1:
                sizes = {path: sum(child.size(paths) for child in each) for path, each in used.items()}
                if len({*sizes.values()}) > 1:
                    lists = " and ".join(f"{path.rstrip('.')} ({size:,})" for path, size in sizes.items())
                    raise InputError(f"{self.name}: the lists {lists} differ in length and do not pair.")
            rows = zip_longest(*(self._spread(each, paths) for each in used.values()))
            for parts in rows if used else [()]:
                yield {c: cell for part in filter(None, (node.cells, *parts)) for c, cell in part.items()}

    def _node(self, record: dict[str, Any], path: str, place: str, depth: int, node: _Node) -> _Node:
        """``path`` begins the names of the columns, and ``place`` those of the rules."""
        limits.check_nesting(self.name, depth)
        rule = self._rules.get(place[:-1], "")
        if rule in ("participant", "group") and record and holds_records(record):
            column, inner = self._column(f"{path}{rule}"), self._rules.get(f"{place}*", "")
            node.lists[path] = [
                self._node(rewritten(entry, inner), path, f"{place}*.", depth + 1, _Node({column: name}))
                for name, value in record.items()
                for entry in filter(None, value if isinstance(value, list) else [value])
            ]
            return node
        for name, value in record.items():
            own = path + clean(name)
            if not isinstance(value, list | dict):
                node.cells[self._column(own)] = as_text(value)
                continue
            rule = self._rules.get(place + name, "")
            value, inner_path, inner_place = rewritten(value, rule), f"{own}.", f"{place}{name}."
            if isinstance(value, dict):
                self._node(value, inner_path, inner_place, depth + 1, node)
            elif holds_objects(value):
                entries = [rewritten(each, rule * (rule != "list")) for each in value if each is not None]
                nodes = [_Node() for _ in entries] if entries[1:] else [node]  # a list of one is that object
                for entry, inner_node in zip(entries, nodes, strict=True):
                    self._node(entry, inner_path, inner_place, depth + 2, inner_node)
                node.lists |= {inner_path: nodes} if entries[1:] else {}
            elif rule == "answers":
                node.lists[own] = [_Node({self._column(own): as_text(v)}) for v in value]
            elif value:
                limits.check_depth(self.name, value, depth)
                node.cells[self._column(own)] = as_text(value)
        return node

    def _column(self, path: str) -> int:
        if path not in self._columns:
            limits.check_columns(self.name, len(self._columns) + 1)
        return self._columns.setdefault(path, len(self._columns))


def flat_table(file: File, recipe: Recipe) -> Table:
    """The file's table, whose objects are opened if they are nested."""
    table = file.table(recipe)
    if not isinstance(table, Records):
        return table
    return table.once(recipe.nesting, lambda: NestedTable(table, table.records, recipe.nesting))
