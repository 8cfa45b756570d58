"""The recipe: all that must be known to read a file, as a plain value that can be saved.

The user's flags are a recipe with gaps. Detection fills the gaps, and decoding follows the result.
"""
# ruff: noqa: RUF009  (``_flag`` is ``field`` with a help text)

import json
import operator
import os
import re
import shlex
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass
from decimal import Decimal, InvalidOperation
from fnmatch import fnmatchcase
from numbers import Integral
from types import UnionType
from typing import Any, Literal, Union, cast, get_args, get_origin, get_type_hints

from tricc.errors import InputError, check_choice
from tricc.io import limits
from tricc.io.cells import clean, folded, is_missing, quoted
from tricc.io.output import PathLike, whole_file
from tricc.support.names import KINDS, ODD_ONE_OUT

VERSION = 1

#: A column's name, or its number from 1.
Column = str | int
Columns = tuple[Column, ...]
Kind = Literal["odd-one-out", "anchor", "most-central"]

#: What an answer's cell holds, unless it is one of a list of keys. A place is a word such as "left".
ITEM, FROM_0, FROM_1, PLACE = FORMATS = ("item", "from-0", "from-1", "place")

Form = Literal[
    "order",  # there is no answer column: the order of the items is the answer
    "picks",  # the chosen option, or several in no order
    "ranking",  # as picks, but a list of all the options is in order
    "pair",  # the two of three items that are alike
    "counts",  # the votes of several people
    "signed",  # a count of votes: for the first option if positive, and for the second if negative
]

#: The rules by which the spellings of an item are joined, in the order in which they apply.
TAGS, PATHS, CASE = SPELLINGS = ("tags", "paths", "case")

_SIGNS = {
    **{"!=": operator.ne, "<=": operator.le, ">=": operator.ge, "==": operator.eq},
    **{"=": operator.eq, "<": operator.lt, ">": operator.gt},
}


class UnclearError(InputError):
    """Other options might read the table. ``how`` names them in general, for when none is found that does."""

    def __init__(self, cause: str, how: str = "") -> None:
        super().__init__(f"{cause} {how}".strip())
        self.cause = cause


@dataclass(frozen=True)
class Condition:
    """One of ``--where``."""

    column: Column
    sign: Literal["=", "==", "!=", "<", "<=", ">", ">="]
    value: str

    @classmethod
    def parse(cls, text: object) -> "Condition":
        parts = re.split(f"({'|'.join(_SIGNS)})", text, maxsplit=1) if isinstance(text, str) else []
        if len(parts) != 3 or not parts[0].strip():
            raise InputError(
                f'--where takes a column, one of = != < > <= >= and a value, as in --where "rt>200"; '
                f"got {text!r}. In a shell, < and > need the quotes."
            )
        return cls(as_column(clean(parts[0])), cast(Any, parts[1]), clean(parts[2]))

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{self.value}"

    def holds(self, cell: str) -> bool:
        """Numbers are compared as numbers, and text without case. An empty cell is neither less nor more."""
        compare, (number, bound) = _SIGNS[self.sign], map(_number, (cell, self.value))
        if number is not None and bound is not None:
            return bool(compare(number, bound))
        if self.sign[0] in "<>" and (bound is not None or is_missing(cell)):
            return False
        return bool(compare(cell.casefold(), self.value.casefold()))


def _number(text: str) -> Decimal | None:
    """Also of [0.52], as PsychoPy saves a time, and of a truth value."""
    text = {"true": "1", "false": "0"}.get(text.lower(), text)
    try:
        number = Decimal(text.strip("[]").replace(",", "."))
    except InvalidOperation:
        return None
    return number if number.is_finite() and "_" not in text else None


@dataclass(frozen=True)
class Mark:
    """A tool's own mark on rows that are no answers: ``column`` fits one of ``values``, which may have *."""

    column: Column
    reason: Literal["rejected", "preview", "cancelled", "no trial"]
    values: tuple[str, ...]
    inverted: bool = False  # the rows that fit none are marked

    def holds(self, cell: str) -> bool:
        """Whether a row with this cell is read."""
        text = "" if is_missing(cell) else folded(cell)
        return any(fnmatchcase(text, value) for value in self.values) == self.inverted


@dataclass(frozen=True)
class Objects:
    """Cells of JSON objects become dotted columns."""

    columns: Columns
    nesting: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Numbered:
    """A row has many questions, each in columns such as left_1, right_1: a stem and a number."""

    stems: tuple[str, ...]
    number: Literal["last", "first"]  # of those in a name


@dataclass(frozen=True)
class People:
    """Each person has a column: named by ``stem`` and a number, or else any that is not among ``others``."""

    stem: str | None = None
    others: tuple[str, ...] = ()


@dataclass(frozen=True)
class Lists:
    """A row has many questions, as lists side by side. Each has a separator, which is "" for brackets."""

    columns: Columns
    separators: tuple[str, ...]
    padded: Columns = ()  # whose numbers lose their leading zeros
    unused: Columns = ()  # lists of another length


@dataclass(frozen=True)
class JoinedLists:
    """The entries of these lists together are the options."""

    columns: Columns


@dataclass(frozen=True)
class Survey:
    """A row is a person, and a column is a question whose text lists its items, an anchor first.

    A further column is a question too if it has one of ``wordings``, in which {} is an item and {anchor} the
    anchor, and if it has none of the ``companions`` in its text, such as "[Score]".
    """

    questions: dict[str, tuple[str, ...]]
    wordings: tuple[str, ...] = ()
    companions: tuple[str, ...] = ()
    others: tuple[str, ...] = ()  # texts that have such a wording, and are no questions
    texts_below: bool = False  # the texts stand in the row below the header
    person: Column | None = None


Shape = Objects | Numbered | People | Lists | JoinedLists | Survey


@dataclass(frozen=True)
class OptionList:
    """The last of the item columns holds a list of ``size`` items. Rows with other lists are no trials."""

    size: int
    anchored: bool  # the column before it is the anchor
    spaced: bool = True  # a space may part the entries
    ragged: bool = False  # an anchor's list may have any size
    shared: bool = False  # anchors and options are the same items; a row that has none of them is no trial


def _flag(default: Any, help: str, metavar: str | None = None) -> Any:
    return field(default=default, metadata={"help": help, "metavar": metavar})


@dataclass(frozen=True)
class Recipe:
    """How files are read. ``save`` writes it, and ``read_triplets(files, recipe=)`` follows it."""

    # What a user can state. These fields are the one list of the command's reading flags.
    kind: Kind | None = _flag(None, "the question; default: what the header says, else odd-one-out")
    columns: Columns = _flag((), "the items, as a,b,odd or anchor,near,far; with --answer, as shown", "A,B,C")
    answer: Columns = _flag((), "the column with the chosen item or its position; or one per pick", "COL")
    answer_format: str | None = _flag(None, "item, from-0, from-1, or a key per option, as in f,j", "F")
    votes: Columns = _flag((), "a column per option, with its votes or true and false", "A,B")
    ranked: bool = _flag(False, "several picks are in order, the nearest first; --votes are ranks")
    farthest: bool = _flag(False, "the option chosen, or ranked first, is the least like the anchor")
    ties: str | None = _flag(None, "answers that choose no option, as s or 0,9", "X")
    where: tuple[Condition, ...] = _flag((), "read only such rows; also !=, <, >; repeatable", "COL=VALUE")
    worker: Column | None = _flag(None, "the column that says who answered", "COL")
    weight: Column | None = _flag(None, "the column that says how often the row was given", "COL")
    header: bool | None = _flag(None, "whether the first row names the columns")
    separator: str | None = _flag(None, "a sign, tab or space", "SIGN")
    encoding: str | None = _flag(None, "such as cp1250 or shift_jis", "NAME")
    sheet: str | None = _flag(None, "a workbook's sheet, or the array of a .npz, .mat or .pt file", "NAME")
    exact_names: bool = _flag(False, "never read Oak and oak as one item")
    fractional: bool = _flag(False, "take numbers such as 0.1 for item names")
    strict: bool = _flag(False, "make a skipped row an error")

    # From the file to a table with a row for each question.
    transposed: bool = False  # the array has an answer a column
    vectors: tuple[str, ...] = ()  # further arrays, each of which is a column
    commented_header: str | None = None  # the comment that is the header
    nesting: dict[str, str] = field(default_factory=dict)  # by path in JSON: a rule of ``decode.nesting``
    title_rows: int = 0  # that are not empty, above the table
    row_names: bool = False  # the header has no cell for the first column
    width: int | None = None  # the number of columns, where they are known by number
    shapes: tuple[Shape, ...] = ()

    # From that table to answers.
    layout: str = ""  # for the summary
    marks: tuple[Mark, ...] = ()
    option_list: OptionList | None = None
    form: Form | None = None
    zeros: tuple[str, ...] = ()  # gaps among votes that count as 0
    unranked: int | None = None  # the rank that stands for none
    unreadable: float = 0.0  # the largest share of the answers that may be none of the options
    numbered: bool | None = None  # the items are numbers
    numbered_workers: bool = True  # so are the workers, if all are whole numbers
    guards: bool = True  # an apostrophe is taken off a name such as '007
    spellings: tuple[Literal["tags", "paths", "case"], ...] = ()

    # Where files are not all read alike: the other recipes, each with the names of its files.
    files: tuple[str, ...] = ()
    others: tuple["Recipe", ...] = ()

    @property
    def given_columns(self) -> Columns:
        """Those of the items, the answer, the worker and the weight."""
        return *self.columns, *self.votes, *self.answer, *filter(None, (self.worker, self.weight))

    def save(self, path: PathLike) -> None:
        """Write the recipe as JSON."""
        with whole_file(path) as file:
            file.write(self._json())

    def _json(self) -> str:
        return json.dumps({"version": VERSION, **_plain(self)}, indent=2, ensure_ascii=False) + "\n"

    def __repr__(self) -> str:
        return f"Recipe({_plain(self)})"

    def __hash__(self) -> int:
        return hash((self.kind, self.columns, self.answer))

    def __reduce__(self) -> tuple[Any, ...]:
        return from_json, (self._json(),)  # so that a pickle opens for as long as a saved recipe does


FLAGS = {each.name: each for each in fields(Recipe) if each.metadata}


def stated(**options: Any) -> Recipe:
    """The recipe that the arguments of ``read_triplets`` state."""
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        many = isinstance(value, list | tuple)
        if name in ("columns", "votes") or (name == "answer" and many):
            listed = value.split(",") if isinstance(value, str) else value
            if not isinstance(listed, Iterable) or not (listed := list(listed)):
                raise InputError(f"--{name} must list columns, as in 2,3,1 or a,b,odd; got {value!r}.")
            given[name] = tuple(map(as_column, listed))
        elif name in ("answer", "worker", "weight"):  # one name may have a comma in it
            given[name] = (as_column(value),) if name == "answer" else as_column(value)
        elif name == "where":
            given[name] = tuple(map(Condition.parse, value if many else [value] * bool(value)))
        else:
            given[name] = bool(value) if FLAGS[name].default is False or name == "header" else str(value)
    recipe = Recipe(**given)
    check_choice("kind", recipe.kind or ODD_ONE_OUT, KINDS)
    if recipe.answer and recipe.votes:
        raise InputError("--answer and --votes both say where the answer is; give one.")
    if (coding := recipe.answer_format) not in (None, *FORMATS) and "," not in str(coding):
        raise InputError(
            f"--answer-format must be item, from-0, from-1 or a list such as f,j; got {coding!r}."
        )
    return recipe


def as_column(column: Any) -> Column:
    if isinstance(column, bool) or not isinstance(column, str | Integral):
        raise InputError(f"A column is given by name or by number from 1; got {type(column).__name__}.")
    is_name = isinstance(column, str) and not re.fullmatch(r"\s*[0-9]{1,9}\s*", column)
    return str(column) if is_name else int(column)


def flags_of(recipe: Recipe) -> dict[str, Any]:
    """The flags that are not at their defaults."""
    return {name: value for name, each in FLAGS.items() if (value := getattr(recipe, name)) != each.default}


def flag(name: str, value: object) -> str:
    """One option, quoted so that it can be pasted into a shell."""
    option = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{option}" if value else f"--no-{option}"
    if name == "where" and isinstance(value, tuple):
        return " ".join(flag(name, condition) for condition in value)
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value).replace("\t", "tab")
    if not re.fullmatch(r"([\w.,:/=+-]|!=)+", text):  # double quotes serve on Windows too
        text = shlex.quote(text) if re.search(r'["$`\\]|!(?!=)', text) else f'"{text}"'
    return f"--{option}{'=' if text.startswith('-') else ' '}{text}"


def load_recipe(path: Any) -> Recipe:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"recipe must be a recipe, or a saved one's path; got {type(path).__name__}.")
    try:
        with open(path, "rb") as file:
            return from_json(file.read(limits.LINE_BYTES))
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"Cannot read the recipe {path}: {getattr(error, 'strerror', error)}.") from None


def from_json(text: str | bytes) -> Recipe:
    """Pickles name this function."""
    saved = json.loads(text)
    if not isinstance(saved, dict) or type(version := saved.pop("version", None)) is not int:
        raise ValueError("it has no version, as a file of --save-recipe has")
    if version != VERSION:
        raise ValueError(f"it has version {version}, and this tricc reads version {VERSION}")
    return _typed(saved, Recipe, "recipe")


def _plain(value: Any) -> Any:
    """A value in the types of JSON, without the fields that are at their defaults."""
    if not is_dataclass(value):
        return [*map(_plain, value)] if isinstance(value, tuple) else value
    held = ((each, getattr(value, each.name)) for each in fields(value))
    found = {each.name: _plain(inner) for each, inner in held if inner not in (each.default, {})}
    return {"shape": type(value).__name__, **found} if isinstance(value, Shape) else found


def _typed(value: Any, hint: Any, name: str) -> Any:
    """The inverse of ``_plain``, which checks each field against its annotation."""
    origin, inner = get_origin(hint), get_args(hint)
    if hint == Shape and isinstance(value, dict):
        for shape in inner:
            if shape.__name__ == value.get("shape"):
                return _typed({key: each for key, each in value.items() if key != "shape"}, shape, name)
    elif origin in (UnionType, Union):
        return _typed(value, next((each for each in inner if type(value) is each), inner[0]), name)
    elif origin is tuple and isinstance(value, list):
        return tuple(_typed(each, inner[0], name) for each in value)
    elif origin is dict and isinstance(value, dict):
        return {key: _typed(each, inner[1], name) for key, each in value.items()}
    elif isinstance(hint, type) and is_dataclass(hint) and isinstance(value, dict):
        hints = get_type_hints(hint)
        for unknown in value.keys() - hints.keys():
            raise ValueError(f"it has the unknown field {quoted(unknown)}")
        with suppress(TypeError):  # a field is lacking
            return hint(**{key: _typed(each, hints[key], key) for key, each in value.items()})
    elif value in inner if origin is Literal else type(value) is hint or (hint, type(value)) == (float, int):
        return value
    raise ValueError(f"its field {quoted(name)} cannot be {quoted(value)}")
