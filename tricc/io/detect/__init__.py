"""From files and the user's flags to a full recipe for each file. All guessing is in this package.

The steps are ``tables``, ``header``, ``shapes``, ``roles`` and ``coding``. ``names`` is their vocabulary.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from tricc.errors import InputError
from tricc.io.cells import key
from tricc.io.decode import plain_arrays
from tricc.io.decode.batch import Codebook, load, names_of
from tricc.io.decode.nesting import flat_table
from tricc.io.decode.part import Part
from tricc.io.detect.coding import find_coding
from tricc.io.detect.header import find_header
from tricc.io.detect.roles import find_roles
from tricc.io.detect.shapes import find_marks, find_shapes
from tricc.io.detect.tables import find_table
from tricc.io.formats.table import File, Table
from tricc.io.question_files import HEADERS
from tricc.io.recipe import Column, Recipe, UnclearError, flags_of


def detect(
    files: Sequence[File], flags: Recipe, codebook: Codebook, by: Column | None = None
) -> list[Recipe]:
    """To see the values, this takes the first steps of decoding. ``by`` is loaded too, for the rest."""
    parts = find_parts(files, flags)
    found = [find_roles(part, bool(flags.header)) for part in parts if not part.is_empty]
    filled, usual = [part for part, _ in found], {part.table: usual for part, usual in found}
    if flags.answer_format and filled and not any(part.answers for part in filled):
        name = names_of([part.table for part in filled])
        raise UnclearError(f"--answer-format was given, but {name} has no answer column.", "See --answer.")
    if plain_arrays(filled):
        filled = [part.stating(numbered=True) for part in filled]
    elif filled:
        batches = load(filled, codebook, by)
        find_coding(batches, codebook, usual)
        filled = [part for batch in batches for part in batch.parts]
    recipes = {part.table: _completed(part) for part in filled}
    return [recipes.get(part.table, part.recipe) for part in parts]


def find_parts(files: Sequence[File], flags: Recipe) -> list[Part]:
    """Each file as a table with a row for each question, and its recipe so far."""
    recipes = [find_table(file, flags) for file in files]
    tables = [*map(flat_table, files, recipes)]
    mixed, parts = not all(_is_own(table) for table in tables if table.head), []
    for file, table, recipe in zip(files, tables, recipes, strict=True):
        recipe = _beside_others(table, recipe) if mixed and _is_own(table) else recipe
        if recipe.kind and file.states.get("kind", recipe.kind) != recipe.kind:
            raise InputError(f"{file.name} holds {file.states['kind']} answers, but --kind is {recipe.kind}.")
        recipe = replace(recipe, **{**file.states, **flags_of(recipe)})
        part = Part.of(table, find_header(table, recipe) if table.head else recipe)
        parts.append(find_marks(find_shapes(part, recipe.header is not False)) if table.head else part)
    return parts


def _is_own(table: Table) -> bool:
    """Whether this is a file of questions, or a study file."""
    return tuple(next(iter(table.head.values()), ())[:4]) in HEADERS.values()


def _beside_others(table: Table, flags: Recipe) -> Recipe:
    """The flags for a file of tricc's own: without those that describe the columns of the other files."""
    header, *rows = table.head.values()

    def has(column: Column | None) -> bool:
        return column is None or key(str(column)) in map(key, header)

    if not all(map(has, [*flags.columns, *flags.votes, *flags.answer])):
        flags = replace(flags, columns=(), answer=(), votes=(), ranked=False)
    picks = [row[3].lstrip("'") in (item.lstrip("'") for item in row[:3]) for row in rows if any(row[3:4])]
    return replace(
        flags,
        answer_format=None if picks and all(picks) else flags.answer_format,
        worker=flags.worker if has(flags.worker) else None,
        weight=flags.weight if has(flags.weight) else None,
        where=tuple(condition for condition in flags.where if has(condition.column)),
        header=None,
    )


def _completed(part: Part) -> Recipe:
    """Give the defaults. A table with a column that has only a number must keep its width."""
    recipe = part.recipe
    by_number = any(isinstance(column, int) for column in recipe.given_columns)
    form: Any = recipe.form or ("picks" if part.answers else "order")
    width = part.frame.width if by_number and not recipe.shapes else recipe.width
    return replace(recipe, kind=recipe.kind or "odd-one-out", form=form, width=width)
