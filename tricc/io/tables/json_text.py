"""JSON files, and JSON in a cell."""

import json
import re
from typing import Any

from tricc.errors import InputError
from tricc.io import limits
from tricc.io.tables.nested import NestedTable, check_depth
from tricc.io.tables.table import NamedTable, Table
from tricc.io.tables.values import text_rows

_JSON = re.compile(rb'\s*(\[\s*[\[{]|\{\s*"|\[[^\n]*,[^\n]*\][ \t]*(\n|\Z))')
_ABOVE = re.compile(rb"(?:\s*(?://|#|```)[^\n]*\n)+")  # comments, or the fence of pasted code
_DECODER = json.JSONDecoder(parse_float=str, parse_constant=str)
_LENIENT = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
_PYTHON = re.compile(r"""'((?:[^'\\]|\\.)*+)'|"(?:[^"\\]|\\.)*+"|True|False|None""")


def from_json(name: str, content: bytes) -> Table | None:
    """Objects, lists of objects or lists of rows, one value or many. None if the text is not JSON."""
    if (above := _ABOVE.match(content)) and _JSON.match(content, above.end()):
        content = content[above.end() :].rstrip().removesuffix(b"```")
    if not _JSON.match(content) or (records := _records(name, content.decode().strip())) is None:
        return None
    if len(records) == 1 and isinstance(records[0], dict):
        records = _wrapped_rows(records[0]) or records
    if all(isinstance(record, list) for record in records):
        check_depth(name, records, 0)
        return Table(name, text_rows(records), ["JSON"])
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{name} must hold a list of objects or a list of rows.")
    if any({list, dict} & {*map(type, record.values())} for record in records):
        return NestedTable(name, records, ["JSON"])
    header = list(dict.fromkeys(field for record in records for field in record))
    limits.check_expansion(name, len(records), len(header))
    return NamedTable(name, text_rows([header, *(map(record.get, header) for record in records)]), ["JSON"])


def parsed(cell: str) -> Any:
    """The list or object in a cell, in JSON or as Python prints it; else None."""
    if not cell.startswith(("[", "{")):
        return None
    for respell in False, True:
        try:
            return _LENIENT.decode(_PYTHON.sub(_as_json, cell) if respell else cell)
        except (ValueError, RecursionError):
            continue
    return None


def _as_json(token: re.Match[str]) -> str:
    if token[1] is not None:
        return '"' + token[1].replace("\\'", "'").replace('"', '\\"') + '"'
    return {"True": "true", "False": "false", "None": "null"}.get(token[0], token[0])


def _records(name: str, text: str) -> list[Any] | None:
    records: list[Any] = []
    position, gap = 0, re.compile(r"[\s,]*")
    while position < len(text):
        try:
            value, position = _DECODER.raw_decode(text, position)
        except RecursionError:
            limits.check_nesting(name, limits.NESTING + 1)
        except ValueError as error:
            if not records and not re.match(r'\[?\s*\{\s*"|\[\s*\[\s*("|\d+,)', text):
                return None
            raise InputError(f"{name} is not valid JSON: {error}.") from None
        position = gap.match(text, position).end()  # type: ignore[union-attr]
        nested = isinstance(value, list) and all(isinstance(entry, list | dict) for entry in value)
        records += value if nested else [value]
    return records


def _wrapped_rows(record: dict[str, Any]) -> list[Any] | None:
    """The rows of {"triplets": [[...], ...]}, or of {"columns": [...], "data": [[...], ...]}."""
    lists = {key: value for key, value in record.items() if isinstance(value, list) and value}
    tables = [value for value in lists.values() if all(isinstance(row, list) for row in value)]
    if len(tables) != 1:
        return None
    if "columns" in lists:
        return [lists["columns"], *tables[0]]
    return tables[0] if sum(len(value) == len(tables[0]) for value in lists.values()) == 1 else None
