"""Take files through the stages of reading, and account for every row."""

import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from tricc.errors import InputError, TriccWarning
from tricc.io.cells import listing
from tricc.io.checked import Checked, skip_reasons
from tricc.io.decode import Outcome, decode
from tricc.io.decode.batch import REASONS, Codebook, Status, names_of
from tricc.io.decode.nesting import flat_table
from tricc.io.decode.part import Part
from tricc.io.decode.reshape import reshape
from tricc.io.detect import detect
from tricc.io.doubts import doubts
from tricc.io.doubts.suggestions import refusal
from tricc.io.formats import open_files
from tricc.io.formats.table import File
from tricc.io.formats.text import CODE_PAGES, TextFile, is_utf8
from tricc.io.formats.unpacking import expanded
from tricc.io.formats.workbooks import Workbook
from tricc.io.recipe import Recipe, UnclearError, flag, flags_of

_TITLE_ROWS = 50  # among which a recipe's header is sought


def read_files(inputs: Any, flags: Recipe, saved: Recipe | None, by: Any, share: tuple[int, int]) -> Checked:
    """Read by the ``saved`` recipe, or else by one that is detected. ``share`` is (rank, size)."""
    files, codebook = list(open_files(_inputs(inputs), flags.sheet or (saved or flags).sheet)), Codebook()
    try:
        recipes = detect(files, flags, codebook, by) if saved is None else _replayed(files, saved, flags)
        by_file = _filled(files, [*map(reshape, map(flat_table, files, recipes), recipes)])
        outcome = decode(parts := list(by_file.values()), codebook, by, share)
    except UnclearError as error:
        raise (refusal(error, files, flags) if saved is None else InputError(str(error))) from None
    whole = share[1] == 1 or outcome.items is not None  # plain arrays are read by shares
    for doubt in *_account(outcome, parts, flags, whole), *doubts(outcome, parts, whole):
        warnings.warn(doubt, TriccWarning, stacklevel=4)
    outcome.answers.recipe = _as_one(by_file)
    return _share(outcome.answers, *share) if whole else outcome.answers


def _inputs(files: Any) -> list[Any]:
    single = isinstance(files, str | bytes) or any(hasattr(files, name) for name in ("read", "shape"))
    inputs = [files] if single or not isinstance(files, Iterable) else list(files)
    inputs = expanded(inputs)
    if not inputs:
        raise InputError("There are no answers: no file was given.")
    paths = (os.fsdecode(given) for given in inputs if isinstance(given, str | os.PathLike))
    for path, times in Counter(os.path.realpath(path) for path in paths if "\0" not in path).items():
        if times > 1:
            warnings.warn(f"{path} is given twice, so its answers count twice.", TriccWarning, stacklevel=5)
    return inputs


def _filled(files: Sequence[File], parts: list[Part]) -> dict[File, Part]:
    """A participant who left at once leaves an empty file, which spoils nothing."""
    empty = [part.table for part in parts if part.is_empty]
    if len(empty) == len(parts):
        raise InputError(f"There are no answers: no rows in {names_of(empty)}.")
    if empty:
        warnings.warn(f"There are no rows in {names_of(empty)}.", TriccWarning, stacklevel=5)
    return {file: part for file, part in zip(files, parts, strict=True) if not part.is_empty}


def _as_one(parts: Mapping[File, Part]) -> Recipe:
    """The recipe of most files, with those of the others."""
    files = defaultdict(list)
    for file, part in parts.items():
        files[part.recipe].append(os.path.basename(file.name))
    main, *others = sorted(files, key=lambda recipe: -len(files[recipe]))
    return replace(main, others=tuple(replace(other, files=tuple(files[other])) for other in others))


def _replayed(files: Sequence[File], saved: Recipe, flags: Recipe) -> list[Recipe]:
    """For each file, the first of the saved recipes that it fits. A flag takes the place of what they say."""
    recipes = []
    for recipe in replace(saved, others=()), *saved.others:
        if lacking := [n for n in ("kind", "columns", "form", "header") if getattr(recipe, n) in (None, ())]:
            raise InputError(f"The recipe lacks {listing(lacking)}. Make a whole one with --save-recipe.")
        if (flags.answer and not recipe.answer) or (flags.votes and not recipe.votes):
            recipe = replace(recipe, answer=(), votes=(), form="counts" if flags.votes else "picks")
        where: Any = {"where": tuple(dict.fromkeys(recipe.where + flags.where))}
        recipes.append(replace(recipe, **flags_of(flags) | where))
    return [replace(_fitting(file, recipes, flags), files=()) for file in files]


def _fitting(file: File, recipes: list[Recipe], flags: Recipe) -> Recipe:
    name, refusals, empty = os.path.basename(file.name), list[InputError](), None
    sheets = [title for title in file.sheets if file.sheets[title].head] if isinstance(file, Workbook) else []
    # A header's names show whether a recipe fits, and so do the bytes of UTF-8. Others fit nearly anything.
    for recipe in sorted(recipes, key=lambda r: (name not in r.files, not r.header, r.encoding != "utf-8")):
        recipe = replace(recipe, sheet=sheets[0]) if len(sheets) == 1 and not flags.sheet else recipe
        if isinstance(file, TextFile) and recipe.encoding in CODE_PAGES and is_utf8(file.content):
            recipe = recipe if flags.encoding or file.content.isascii() else replace(recipe, encoding="utf-8")
        moved = range(_TITLE_ROWS if recipe.header and not recipe.shapes else 0)
        for tried in (replace(recipe, title_rows=count) for count in (recipe.title_rows, *moved)):
            try:
                part = reshape(flat_table(file, tried), tried)
                empty = empty or (tried if part.is_empty and not refusals else None)
                part.check()
                return tried
            except InputError as error:
                refusals.append(error)
    if empty is None:
        raise InputError(f"{refusals[0]} It does not fit the recipe.")
    return empty


def _account(outcome: Outcome, parts: Sequence[Part], flags: Recipe, whole: bool) -> Iterator[str]:
    """Report the skipped rows. ``whole`` is False if they are only one rank's share."""
    answers, first, name = outcome.answers, outcome.first_skipped, names_of([part.table for part in parts])
    faults = {
        reason: count for reason, count in answers.skipped.items() if reason != REASONS[Status.LEFT_OUT]
    }
    if first is not None and parts[0].recipe.strict:
        raise InputError(f"{first}. Without --strict, such rows are skipped.")
    if whole and not len(answers):
        cause = f"every row was skipped ({skip_reasons(answers.skipped)}). The first is {first}"
        where = flag("where", parts[0].recipe.where)
        other = f"no row passes {where}" if answers.skipped else "no row is a trial"
        raise InputError(f"There are no answers in {name}: {cause if first else other}.")
    if first is not None:
        count = sum(faults.values())
        yield (
            f"Skipped {count:,} of {count + outcome.n_kept:,} rows{'' if whole else ' in this share'}: "
            f"{skip_reasons(faults)}. The first is {first}."
        )
    if faults == answers.skipped and any(each.sign == "!=" for each in flags.where):
        yield f"{flag('where', flags.where)} leaves out no row of {name}. Is it misspelt?"


def _share(answers: Checked, rank: int, size: int) -> Checked:
    """One rank's rows, in memory of their own. The skipped rows count on rank 0 alone."""
    if size == 1:
        return answers
    rows = slice(len(answers) * rank // size, len(answers) * (rank + 1) // size)
    share = replace(answers, skipped={} if rank else answers.skipped)
    for name in "columns", "weights", "workers", "questions", "groups":
        if (values := getattr(answers, name)) is not None:
            setattr(share, name, values[..., rows].copy())
    return share
