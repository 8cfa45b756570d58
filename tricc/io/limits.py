"""The sizes past which input is refused. Each is far above real use."""

from typing import Any

from tricc.errors import InputError

ITEMS = 2_000_000
LINE_BYTES = 32 << 20
COLUMNS = 20_000
UNPACKED_BYTES = 2 << 30  # over all files of one call; a .npy file on disk is mapped and does not count
ARCHIVE_FILES = 100_000
ARCHIVE_DEPTH = 3
NESTING = 32  # of JSON values and MATLAB structs
EXPANDED_ROWS = 50_000_000  # that lists, wide tables, grids and rankings may make
CELLS = 500_000_000  # of a table that is not stored cell by cell
WORKBOOK_CELLS = 50_000_000  # up to the last value of each row
MATLAB_CELLS, EMPTY_MATLAB_CELLS = 2_000_000, 250_000  # of cell arrays and structs
SPELLED_OUT_BYTES, SPELLED_OUT_RATIO = 256 << 20, 200  # a Parquet file's values may exceed one, but not both


def check_items(name: str, count: int) -> None:
    if count > ITEMS:
        raise InputError(f"{name} has more than {ITEMS:,} items, the limit. Are these the right columns?")


def check_cells(name: str, count: int) -> None:
    """Stop early: distinct cells, among which are answers and workers too, bound the items loosely."""
    check_items(name, count // 2)


def check_columns(name: str, count: int) -> None:
    if count > COLUMNS:
        raise InputError(f"{name} has more than {COLUMNS:,} columns, the limit.")


def check_nesting(name: str, depth: int) -> None:
    if depth > NESTING:
        raise InputError(f"{name} is nested more than {NESTING} levels deep, the limit.")


def check_depth(name: str, value: list[Any], depth: int) -> None:
    level: list[Any] = [value]
    while level:
        check_nesting(name, depth := depth + 1)
        inner = (entry for each in level for entry in (each.values() if isinstance(each, dict) else each))
        level = [entry for entry in inner if isinstance(entry, list | dict)]


def check_unpacked(name: str, count: int) -> None:
    if count > UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to more than {size(UNPACKED_BYTES)}, the limit.")


def check_spelled_out(name: str, count: int, packed: int) -> None:
    check_unpacked(name, count)
    if count > max(SPELLED_OUT_BYTES, SPELLED_OUT_RATIO * packed):
        raise InputError(
            f"{name} unpacks to more than {size(SPELLED_OUT_BYTES)} and {SPELLED_OUT_RATIO} times its size, "
            "the limit. Save it without its columns of long values."
        )


def check_workbook(name: str, spanned: int, held: int) -> None:
    """``spanned`` counts the cells that are only formatted too."""
    if spanned > CELLS or held > WORKBOOK_CELLS:
        raise InputError(
            f"{name} spans more than {CELLS if spanned > CELLS else WORKBOOK_CELLS:,} cells, the limit. "
            "Delete the unused columns, or save it as CSV."
        )


def check_matlab_cells(name: str, count: int, empty: int) -> None:
    if count > MATLAB_CELLS or empty > EMPTY_MATLAB_CELLS:
        limit = f"{MATLAB_CELLS:,}" if count > MATLAB_CELLS else f"{EMPTY_MATLAB_CELLS:,} empty"
        raise InputError(f"{name} has more than {limit} cells, the limit. Save numbers, or CSV.")


def check_expansion(name: str, rows: int, width: int = 3) -> None:
    """Call this before the rows are made."""
    check_columns(name, width)
    for count, limit, what in (rows, EXPANDED_ROWS, "rows"), (rows * width, CELLS, "cells"):
        if count > limit:
            raise InputError(f"{name} would expand to {count:,} {what}; the limit is {limit:,}.")


def size(count: int) -> str:
    """A number of bytes in its largest whole unit."""
    for unit, shift in ("GiB", 30), ("MiB", 20), ("KiB", 10):
        if count >> shift:
            return f"{count >> shift} {unit}"
    return f"{count} bytes"
