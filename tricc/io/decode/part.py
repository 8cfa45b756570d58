"""A table with its recipe, in which a column is found by its name."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from tricc.errors import InputError
from tricc.io.cells import clean, key, listing, path_keys, quoted
from tricc.io.formats.table import Table
from tricc.io.recipe import Column, Condition, Mark, Recipe, UnclearError, as_column
from tricc.support.names import ANCHOR


@dataclass(frozen=True)
class Frame:
    """A table's outline. The data begins at row ``start``."""

    start: int
    width: int
    header: list[str] | None

    def label(self, column: int) -> str:
        """A column's name, or else its number."""
        return " ".join(self.header[column].split() if self.header else ()) or str(column + 1)

    def labels(self, columns: Sequence[int]) -> str:
        return ", ".join(map(self.label, columns[:30])) + ", ..." * (len(columns) > 30)

    def name(self, column: int) -> Column:
        """What a recipe calls a column: its name, if that is its own."""
        name = self.header[column] if self.header else ""
        return name if name and self._places[name] == [column] else column + 1

    def names(self, columns: Iterable[int]) -> tuple[Column, ...]:
        return tuple(map(self.name, columns))

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places = defaultdict(list)
        for column, name in enumerate(self.header or ()):
            places[name].append(column)
        return places

    def find(self, name: str) -> list[int]:
        """The columns of this name; or else in another case, with other signs, or at a path's end."""
        tests: list[Callable[[str], bool]] = [
            lambda cell: cell.casefold() == name.casefold(),
            lambda cell: key(cell) == key(name) != "",
            lambda cell: key(name) in path_keys(cell)[1:],
        ]
        found = ([c for c, cell in enumerate(self.header or ()) if cell and fits(cell)] for fits in tests)
        return self._places.get(name) or next(filter(None, found), [])


@dataclass(frozen=True)
class Part:
    """One of the tables that are read together."""

    table: Table
    frame: Frame
    recipe: Recipe

    @classmethod
    def of(cls, table: Table, recipe: Recipe) -> "Part":
        """A table as it stands in its file."""
        if not table.head:
            return cls(table, Frame(0, 0, None), recipe)
        top = min(recipe.title_rows if table.header is None else 0, len(table.head) - 1)
        position = list(table.head)[top]
        if not (recipe.header if table.header is None else table.header):
            width = max(map(len, table.raw_head.values()))
            frame = Frame(position, min(width, recipe.width or width), None)
        else:
            header = [""] * (recipe.row_names and table.header is None) + table.head[position]
            header += [""] * (len(table.raw_head[position]) - len(header))
            frame = Frame(position + 1, len(header), header)
        if recipe.width not in (None, frame.width):
            raise InputError(
                f"{table.name} has {frame.width} columns, and the recipe knows {recipe.width} by number: "
                f"column {max(frame.width, recipe.width or 0)} does not fit."
            )
        return cls(table, frame, recipe)

    def doubt(self, text: str) -> None:
        """Leave a warning, for when the reading stands."""
        self.table.doubts.append(f"{self.table.name}: {text}")

    def stating(self, **changes: Any) -> "Part":
        return replace(self, recipe=replace(self.recipe, **changes))

    @property
    def is_empty(self) -> bool:
        return max(self.table.head, default=-1) < self.frame.start

    def body(self, columns: Sequence[int] = ()) -> Iterator[tuple[int, Sequence[str]]]:
        return self.table.body(self.frame.start, self.frame.width, columns)

    def locate(self, column: Column) -> int:
        """The position of a column, from 0."""
        name, frame = self.table.name, self.frame
        if isinstance(column, int):
            if not 1 <= column <= frame.width:
                raise InputError(f"{name} has columns 1 to {frame.width}, and no column {column}.")
            return column - 1
        if frame.header is None:
            raise InputError(
                f"{name} has no header with the column {quoted(column)}. "
                "Give columns by number, from 1, or pass --header if the first row is one."
            )
        found = frame.find(clean(column))
        if len(found) > 1:
            raise InputError(f"{name} has {len(found)} columns named {quoted(column)}. Give one by number.")
        if not found:
            raise InputError(f"{name} has no column {quoted(column)}; it has {listing(frame.header)}.")
        return found[0]

    def all(self, columns: Iterable[Column | None]) -> tuple[int, ...]:
        return tuple(self.locate(column) for column in columns if column is not None)

    @cached_property
    def items(self) -> tuple[int, ...]:
        return self.all(self.recipe.columns)

    @cached_property
    def answers(self) -> tuple[int, ...]:
        """The columns of the answer, or of the votes."""
        answer = self.recipe.answer
        if len(answer) == 1 and "," in str(answer[0]) and not self.frame.find(str(answer[0])):
            answer = tuple(map(as_column, str(answer[0]).split(",")))
        return self.all(self.recipe.votes or answer)

    @property
    def filters(self) -> tuple[Mark | Condition, ...]:
        return *self.recipe.marks, *self.recipe.where

    def check(self) -> None:
        """Refuse a recipe whose columns are lacking, or cannot be what it says."""
        name, recipe, n_items = self.table.name, self.recipe, len(self.items)
        self.all(each.column for each in self.filters)
        used = Counter((*self.items, *self.answers, *self.all([recipe.worker, recipe.weight])))
        for column, uses in used.items():
            if uses > 1:
                raise InputError(f"{name}: the column {quoted(self.frame.label(column))} is used twice.")
        n_options = n_items - (recipe.kind == ANCHOR)
        if n_items > 3 and recipe.kind != ANCHOR:
            raise InputError(f"{name}: over three item columns are an anchor's, not {recipe.kind}.")
        if recipe.farthest and not (self.answers or recipe.ranked):
            raise InputError(f"--farthest was given, but {name} has no answer column. See --columns.")
        if n_items > 3 and not self.answers and not recipe.ranked:
            raise UnclearError(
                f"{name}: an anchor with {n_options} options needs a column that says which were chosen.",
                "Give --answer or --votes, or --ranked if the options stand in the order of nearness.",
            )
        if recipe.votes and len(self.answers) not in (1, n_options) and n_items >= 3:
            raise InputError(
                f"{name}: --votes names {len(self.answers)} columns for {n_options} options. It takes one "
                "for each; for an anchor and two options, pass --kind anchor."
            )
