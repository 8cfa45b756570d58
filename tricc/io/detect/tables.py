"""Find how a file gives its table: the encoding and the separator, the sheet or the arrays, the nesting."""

import codecs
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

from tricc.errors import InputError, TriccWarning
from tricc.io import limits
from tricc.io.cells import key, listing, quoted
from tricc.io.decode.nesting import holds_objects, holds_records, rewritten
from tricc.io.detect import layouts, names
from tricc.io.detect.layouts import TOOLS
from tricc.io.formats.arrays import Arrays, holds_ids
from tricc.io.formats.table import File
from tricc.io.formats.text import (
    CODE_PAGES,
    COMMENT,
    STRAY_BYTES,
    Records,
    TextFile,
    decoded,
    is_utf8,
    separator_sign,
)
from tricc.io.formats.workbooks import Workbook
from tricc.io.recipe import Recipe

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Where a wrong code page shows: long runs of accents, capitals or signs inside words, and rare signs.
_DOUBTFUL = re.compile(
    r"[^\0-\x7f]{4}|[a-z][À-ÖØ-ÞŒŠŽŸ]|[a-zA-Z][^\w\0-\x7f’´·–—×\xa0][a-zA-Z]|[^\W\d]{2}°|"
    r"[\ufffd‚ƒ†‡ˆ‰‹›˜¤¦¨¬¯¸]"
)
_SAMPLE = 1 << 18  # bytes
_USUAL = ("x", "triplets", "triplet", "answers", "data")
_WIDEST = 23  # an array of three rows and more columns has an answer a column
_ROLE_FIELDS = ("label", "role", "position", "side")
_OBJECTS = 200  # at one path, that are looked at


def find_table(file: File, recipe: Recipe) -> Recipe:
    if isinstance(file, Workbook):
        return replace(recipe, sheet=recipe.sheet or _find_sheet(file))
    if isinstance(file, Arrays):
        return _find_arrays(file, recipe)
    if recipe.sheet is not None and not file.states:
        raise InputError(f"--sheet was given, but {file.name} is no workbook and has no named arrays.")
    if not isinstance(file, TextFile):
        return recipe
    encoding = recipe.encoding or _find_encoding(file.name, file.content)
    if table := file.json(encoding):
        nesting = find_nesting(table.records) if isinstance(table, Records) else {}
        return replace(recipe, encoding=encoding, nesting=nesting)
    text = file.text(encoding)
    sign = separator_sign(recipe.separator) if recipe.separator else _find_separator(text)
    comments = [line.decode(errors="ignore").lstrip("#% ") for line in COMMENT.findall(text[:_SAMPLE])[:200]]
    header = next((line for line in comments if layouts.recognise(line.split(sign.strip(" ") or None))), None)
    return replace(recipe, encoding=encoding, separator=recipe.separator or sign, commented_header=header)


def _find_encoding(name: str, content: bytes) -> str:
    """By a byte-order mark, by the zero bytes of UTF-16, or as the code page that gives the best words."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[: _SAMPLE // 4]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 16 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if is_utf8(content) or b"\0" in content:
        return "utf-8"
    text = content.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")
    strays = STRAY_BYTES.findall(text)
    # Files of two encodings may have been joined, and a name must come out the same in both.
    mixed = 10 * len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", text)) >= sum(map(len, strays))
    pages = ["utf-8+" * (mixed and max(map(len, strays)) <= 2) + page for page in CODE_PAGES]
    sample = text[max(text.index(strays[0]) - 20, 0) :][: _SAMPLE // 4].encode(errors="surrogateescape")
    texts = {page: re.sub(r"\\x[89][0-9a-f]", "\ufffd", decoded(sample, page)) for page in pages}
    page = next((page for page in pages if not _DOUBTFUL.search(texts[page])), pages[0])
    if _DOUBTFUL.search(texts[pages[0]]):
        example = re.findall(r"\w{0,20}[^\0-\x7f][^\s,;\"]{0,20}", texts[page])[0]
        warnings.warn(
            f"{name} is not UTF-8 and was read as {page}, which gives {example!r}. "
            "If that is misspelt, name the encoding with --encoding.",
            TriccWarning,
            stacklevel=2,
        )
    return page


def _find_separator(content: bytes) -> str:
    """Take the sign that most lines have, and in equal number. White space separates only if none does."""
    sample = content[:_SAMPLE].decode(errors="ignore")
    if len(content) > _SAMPLE and "\n" in sample.strip():  # a line that is cut off may lack its separators
        sample = sample.rpartition("\n")[0]
    if declared := re.match(r'"?sep=([,;|\t])"?\s*\n', sample):  # Excel's own hint
        return declared[1]
    lines = [line.strip(" ") for line in re.sub(r'"[^"]*"', "q", sample).split("\n")]
    lines = [line for line in lines if line.strip() and not line.startswith("# ")][:500]
    below_titles = lines[len(lines) // 2 :]

    def fit(mark: str) -> tuple[int, int]:
        counts = Counter(line.count(mark) for line in lines if mark in line)
        return sum(n for count, n in counts.items() if count >= 2), max(counts.values())

    marks = [
        mark for mark in "\t;,|" if 2 * sum(mark in line for line in below_titles) >= len(below_titles) > 0
    ]
    if len(marks) > 1 and marks[0] == "\t" and not re.search(r"[^,;|\s] *\t+ *[^,;|\s]", "\n".join(lines)):
        del marks[0]  # tabs beside another separator only align
    best = max(marks, key=fit, default=" ")
    tabs = {line.rstrip().count("\t") for line in lines}
    if best == "\t" and tabs not in ({1}, {2}) and all(len(line.split()) == 3 for line in lines):
        return " "  # columns aligned with tabs and spaces
    return best


def _find_sheet(book: Workbook) -> str | None:
    """The only sheet with answers."""
    filled = {title: table.head.values() for title, table in book.sheets.items() if table.head}
    if len(filled) <= 1:
        return next(iter(filled or book.sheets), None)
    known = [title for title, rows in filled.items() if any(map(layouts.recognise, islice(rows, 20)))]
    known = known or [title for title, rows in filled.items() if max(map(len, rows)) >= 3]
    if len(known) != 1:
        raise InputError(f"{book.name} has several sheets ({listing(book.sheets)}). Name one with --sheet.")
    book.sheets[known[0]].notes.append(f"1 of {len(filled)} sheets")
    return known[0]


def _find_arrays(file: Arrays, recipe: Recipe) -> Recipe:
    """The array of ids, and the vectors that have an entry for each of its rows. Or else vectors alone."""
    arrays = file.sheets
    if recipe.sheet is not None and recipe.sheet not in arrays:
        return recipe  # which is refused by name
    tables = [recipe.sheet] if recipe.sheet else [name for name in arrays if holds_ids(arrays[name])]
    if not tables:
        length = max((len(values) for values in arrays.values() if values.ndim == 1), default=0)
        if len(vectors := tuple(name for name in arrays if arrays[name].shape == (length,))) >= 3:
            return replace(recipe, vectors=vectors)
        if len(tables := list(arrays)) != 1:
            shapes = ", ".join(f"{quoted(name)} of shape {arrays[name].shape}" for name in tables[:30])
            raise InputError(f"{file.name} holds no array of ids with an answer a row: {shapes or 'none'}.")
    usual, narrow = [t for t in tables if t.casefold() in _USUAL], [t for t in tables if 3 in arrays[t].shape]
    sheet, *rivals = usual or narrow or tables
    if rivals:
        raise InputError(
            f"{file.name} has several arrays that could hold answers ({listing([sheet, *rivals])}). "
            f"Name one with --sheet, as in --sheet {sheet} for the first."
        )
    shape = arrays[sheet].shape
    transposed = len(shape) == 2 and shape[0] == 3 and shape[1] > _WIDEST
    vectors = tuple(
        name
        for name, values in arrays.items()
        if len(shape) == 2 and values.shape == (shape[transposed],)
        if not (key(name)[:1] == "y" and f"X{name[1:]}" in arrays.keys() - {sheet})  # y_test is not X_train's
    )
    return replace(recipe, sheet=sheet, transposed=transposed, vectors=vectors)


def find_nesting(objects: list[dict[str, Any]], place: str = "", depth: int = 0) -> dict[str, str]:
    """The rules for the ``objects`` at one path, and for all that lies inside them."""
    if not objects or depth > limits.NESTING:
        return {}
    for rule, wanted in (each for tool in TOOLS for each in tool.objects.items()):
        if any(record.keys() >= wanted for record in objects):
            rewritten_ones = [rewritten(record, rule) for record in objects]
            return inner_rules(rewritten_ones, place, depth) | {place[:-1]: rule}
    keyed = [record for record in objects if record and holds_records(record)]
    by_ids = [record for record in keyed[:_OBJECTS] if _keyed_by_ids(record)]
    if not by_ids or 2 * len(by_ids) < len(keyed[:_OBJECTS]):
        return inner_rules(objects, place, depth)
    inner = _objects_in(value for record in keyed for value in record.values())
    rules = inner_rules([record for record in objects if not holds_records(record)], place, depth)
    return rules | find_nesting(inner, f"{place}*.", depth + 1) | {place[:-1]: _name_of_ids(by_ids[0], place)}


def inner_rules(objects: list[dict[str, Any]], place: str = "", depth: int = 0) -> dict[str, str]:
    holders, rules = defaultdict(list), dict[str, str]()
    for record in objects:
        for name, value in record.items():
            if isinstance(value, list | dict):
                holders[name].append(record)
    for name, records in holders.items():
        rule = next(filter(None, (_rule_of(name, record) for record in records[:_OBJECTS])), "")
        inner = _objects_in(rewritten(record[name], rule) for record in records)
        rules |= find_nesting(inner, f"{place}{name}.", depth + 1) | ({place + name: rule} if rule else {})
    return rules


def _objects_in(values: Iterable[Any]) -> list[dict[str, Any]]:
    lists = (value if isinstance(value, list) else [value] for value in values)
    return [entry for entries in lists for entry in entries if isinstance(entry, dict)]


def _rule_of(name: str, record: dict[str, Any]) -> str | None:
    """A list may describe one question, or answer the list beside it; an object may be a list."""
    value = record[name]
    if isinstance(value, dict):
        flat = all(k.isdigit() and not isinstance(v, dict | list | bool) for k, v in value.items())
        return "list" if flat and len(value) > 3 else None
    if len(value) < 2 or not all(isinstance(entry, dict) for entry in value):
        named = len(value) > 3 and names.says(f"{names.ANSWER}|answers|choices", name)
        beside = named and any(holds_objects(each) and len(each) == len(value) for each in record.values())
        return "answers" if beside and not holds_objects(value) else None
    for label in _ROLE_FIELDS:
        roles = [entry.get(label) for entry in value]
        if len({r for r in roles if isinstance(r, str) and names.is_meaningful(r)}) == len(roles):
            return f"role:{label}"
    flat = not any(isinstance(inner, list | dict) for inner in value[0].values())
    options = flat and names.is_list_of_options(name) and not layouts.recognise([*value[0], "answer"])
    return "options" if options else None


def _keyed_by_ids(record: dict[str, Any]) -> bool:
    """Whether an object, as {"p1": [trials], "p2": [trials]}, is a list in all but name."""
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
    return all(2 * len(each.keys() & objects[0]) > min(len(each), len(objects[0])) for each in objects)


def _name_of_ids(record: dict[str, Any], place: str) -> str:
    """Whether the keys of an object are people."""
    first, inner = next(iter(record.items()))
    name = f"{place.rstrip('.*').rpartition('.')[2]} {first}"
    many = isinstance(inner, list) or any(isinstance(v, dict) or holds_objects(v) for v in inner.values())
    staged = names.has_word(f"({names.STAGE})s?", name) or re.fullmatch(" q?[0-9]+", name, re.I)
    person = names.has_word(f"({names.PERSON}|people|session)s?({names.NOUN}|data)?", name)
    return "participant" if person or (many and re.search("[0-9]", first) and not staged) else "group"
