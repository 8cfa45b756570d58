"""``read_triplets``: from the files that researchers have to ``Triplets``."""

from collections.abc import Sequence
from typing import Any

from tricc.errors import InputError, check_whole
from tricc.io.from_files import read_files
from tricc.io.recipe import FLAGS, Column, Recipe, as_column, load_recipe, stated
from tricc.triplets import Triplets, from_checked


def read_triplets(
    files: Any,
    *,
    kind: str | None = None,
    columns: str | Sequence[Column] | None = None,
    answer: Column | Sequence[Column] | None = None,
    answer_format: str | None = None,
    votes: str | Sequence[Column] | None = None,
    ranked: bool = False,
    farthest: bool = False,
    ties: str | None = None,
    where: str | Sequence[str] = (),
    worker: Column | None = None,
    weight: Column | None = None,
    header: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    exact_names: bool = False,
    fractional: bool = False,
    strict: bool = False,
    recipe: Any = None,
    items: Any = None,
    part: tuple[int, int] | None = None,
) -> Triplets:
    """Read answers. Known layouts need no options; where the meaning is open, the error names the option.

    Each option is the command's flag of the same name. A column is given by name, or by number from 1.
    The result's ``source`` and ``recipe`` say how it was read, and ``skipped`` counts the rows left out.

    Parameters
    ----------
    files : path, "-" (standard input), open file or DataFrame, or a list of these
        Text tables, JSON, .xlsx, Parquet, .npy, .npz, .mat or .pt, also inside .gz or .zip; or a study file.
        A path may have wildcards.
    kind : {"odd-one-out", "anchor", "most-central"}, optional
        By default what the header says, or else odd-one-out.
    columns : three columns, as a list or as "a,b,c"
        In the order (a, b, odd), (anchor, near, far) or (central, b, c); with ``answer``, as they were
        shown, an anchor first, which may have more than two options.
    answer : column with the chosen item or its position, or a list of them; or a column for each pick
    answer_format : "item", "from-0", "from-1", or the answers in the order of the options, such as "f,j"
    votes : a column for each option, with its votes, or true where it was chosen; or one with lists of these
    ranked : several picks are in order, the nearest first; ``votes`` are ranks
    farthest : the option chosen, or ranked first, is the least like the anchor
    ties : answers that choose no option, as "s" or "0,9"
    where : a condition such as "stage!=practice" or "rt>200", or a list of them; other rows are left out
    worker, weight : columns that say who answered, and how often the row was given
    header, separator, encoding : detected by default
    sheet : name of a workbook's sheet, or of an array in a .npz, .mat or .pt file
    exact_names : keep names that differ only in letter case apart, even if no question shows them together
    fractional : take numbers such as 0.1 for the names of items
    strict : make a skipped row an error
    recipe : the ``recipe`` of answers that were read before, or the path of a saved one
        Nothing is then detected. The other options take the place of what it says.
    items : the full list of items, which may include some that no answer mentions
    part : (rank, size)
        Keep only this share of the rows. Of a .npy file, no other rows are read.
    """
    arguments = locals()
    return read_grouped(files, None, recipe, items, part, **{name: arguments[name] for name in FLAGS})


def read_grouped(
    files: Any,
    by: Column | None,
    recipe: Any = None,
    items: Any = None,
    part: tuple[int, int] | None = None,
    **flags: Any,
) -> Triplets:
    """``read_triplets``, after which ``groups_of`` gives each row's cell in the column ``by``. Not public."""
    rank, size = part or (0, 1)
    if check_whole("rank", rank, 0) >= check_whole("size", size, 1):
        raise InputError(f"part must be (rank, size) with rank below size; got {part}.")
    saved = recipe if recipe is None or isinstance(recipe, Recipe) else load_recipe(recipe)
    column = None if by is None else as_column(by)
    return from_checked(read_files(files, stated(**flags), saved, column, (rank, size)), items)
