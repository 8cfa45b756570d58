"""The sizes past which input is refused. Each is far above real use."""

from tricc.errors import InputError

ITEMS = 2_000_000
LINE_BYTES = 32 << 20
COLUMNS = 20_000
UNPACKED_BYTES = 2 << 30  # over all files of one call; a .npy file on disk is mapped and does not count
ARCHIVE_FILES = 100_000
ARCHIVE_DEPTH = 3


def check_items(name: str, count: int) -> None:
    if count > ITEMS:
        raise InputError(f"{name} has more than {ITEMS:,} items, the limit. Are these the right columns?")


def check_cells(name: str, count: int) -> None:
    """Stop early: distinct cells, among which are answers and workers too, bound the items loosely."""
    check_items(name, count // 2)


def size(count: int) -> str:
    """A number of bytes in its largest whole unit."""
    for unit, shift in ("GiB", 30), ("MiB", 20), ("KiB", 10):
        if count >> shift:
            return f"{count >> shift} {unit}"
    return f"{count} bytes"
