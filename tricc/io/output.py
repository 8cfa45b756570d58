"""Write results safely: whole or not at all, never over an input, and with no name read as a formula."""

import csv
import io
import os
import re
import secrets
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, count, islice
from pathlib import Path
from typing import IO, Any, TextIO, cast

from tricc.errors import InputError

PathLike = str | os.PathLike[str]

_OPERATORS, _BREAKS = r"[=+\-@]", r"[\t\r\n]"
_FORMULA = re.compile(rf"\s*{_OPERATORS}|{_BREAKS}")
# Spreadsheets in many countries cut at semicolons, which would start a new cell inside a name.
_NEEDS_QUOTES = re.compile(r"[;\t\r]")
_NEEDS_CARE = re.compile(f"{_OPERATORS}|{_BREAKS}|{_NEEDS_QUOTES.pattern}")
_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_drafts: set[Path] = set()

FIGURE_FORMATS = ("pdf", "svg", "png")
#: Endings that promise something else than the text that tricc writes.
_OTHER_FORMATS = {
    *FIGURE_FORMATS,
    *("eps", "jpg", "jpeg", "tif", "tiff", "doc", "docx", "xls", "xlsx", "parquet", "npy", "npz", "mat"),
}


def safe_cell(text: object) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Negative numbers stay."""
    cell = str(text)
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def original_cell(cell: str) -> str:
    """Undo ``safe_cell``."""
    return cell[1:] if cell.startswith("'") and safe_cell(cell[1:]) == cell else cell


def check_format(path: PathLike | None, written: str) -> None:
    """Refuse a name such as fig.pdf for a file of text. ``written`` is the format that it would have."""
    ending = "" if path is None else Path(path).suffix.lower()[1:]
    if ending in _OTHER_FORMATS or (ending, written) == ("csv", "HTML"):
        advice = " For figures, use --figures DIR (write_figures)." if ending in FIGURE_FORMATS else ""
        raise InputError(f"Cannot write {path}: this output is {written}, not {ending.upper()}.{advice}")


def check_figure_format(path: PathLike) -> None:
    if Path(path).suffix.lower()[1:] not in FIGURE_FORMATS:
        endings = ", ".join(f".{ending}" for ending in FIGURE_FORMATS)
        raise InputError(f"Cannot write {path}: the name of a plot must end in one of {endings}.")


def figure_paths(folder: PathLike) -> dict[str, list[Path]]:
    """The files of each figure for a paper."""
    return {
        name: [Path(folder, f"{name}.{form}") for form in ("pdf", "svg")]
        for name in ("map", "tree", "matrix")
    }


def check_folder(folder: PathLike) -> None:
    """Fail now if ``make_folder`` would fail later."""
    if not os.fspath(folder) or folder == "-":
        raise InputError(f"Cannot write into {os.fspath(folder)!r}: give the name of a folder.")
    nearest = next(
        place for place in (Path(folder), *Path(folder).absolute().parents) if os.path.lexists(place)
    )
    if not nearest.is_dir():
        raise InputError(f"Cannot write into {folder}: {nearest} is a file, not a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write into {folder}: the folder {nearest} is read-only.")


def make_folder(folder: PathLike) -> None:
    check_folder(folder)
    with _explained(folder):
        os.makedirs(folder, exist_ok=True)


def check_output(path: PathLike | None, inputs: Iterable[PathLike | None] = ()) -> None:
    """Fail now if ``path`` could not be written later, or is one of ``inputs``. None is standard output."""
    if path is None or path == "-":
        return
    if not os.fspath(path):
        raise InputError("The output path is empty.")
    if os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    for source in inputs:
        if source is not None and _same_file(path, source):
            raise InputError(f"Cannot write {path}: it is also an input, and would be overwritten.")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {path}: the file is read-only.")
    if not _is_stream(path):
        with _explained(path):
            probe = _beside(path)
            probe.touch(exist_ok=False)
            probe.unlink()


def check_outputs(paths: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """``check_output`` for each path; no two may be the same file."""
    sources, seen = list(inputs), set()
    for path in paths:
        check_output(path, sources)
        if path is not None and (path == "-" or not _is_stream(path)):
            target = path if path == "-" else os.path.realpath(path)
            if target in seen:
                place = "standard output" if path == "-" else path
                raise InputError(f"Two outputs would both go to {place}. Give each a file of its own.")
            seen.add(target)


@contextmanager
def whole_file(path: PathLike | None) -> Iterator[TextIO]:
    """Open a UTF-8 file that appears only if the block ends well. None or "-" is standard output.

    If a file of that name cannot be replaced, the content is kept beside it, and the error says where.
    """
    with whole_bytes(path) as raw:
        text = io.TextIOWrapper(cast(Any, raw), "utf-8", "backslashreplace", newline="", write_through=True)
        try:
            yield text
        finally:
            text.detach()


@contextmanager
def whole_bytes(path: PathLike | None) -> Iterator[IO[bytes]]:
    """``whole_file`` for bytes."""
    if path is None or path == "-" or _is_stream(path):
        with _explained("standard output" if path in (None, "-") else str(path)):
            held = io.BytesIO()
            yield held
            _send(held.getvalue(), path)
        return
    with _explained(path):
        draft, target = _beside(path), os.path.realpath(path)
        _drafts.add(draft)
        try:
            with open(draft, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if os.path.exists(target):
                with suppress(OSError):  # some file systems have no modes
                    shutil.copymode(target, draft)
            try:
                os.replace(draft, target)
            except OSError as error:
                spare = _unused_name(Path(target))
                os.rename(draft, spare)
                raise InputError(
                    f"Cannot replace {path} ({error.strerror or error}); another program may have it open. "
                    f"The result is in {spare} instead."
                ) from error
        finally:
            draft.unlink(missing_ok=True)
            _drafts.discard(draft)


def discard_drafts() -> None:
    """Remove the files that are being written, for a process that is about to stop."""
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


def write_csv(file: TextIO, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in which every cell stays text in a spreadsheet."""
    plain = csv.writer(file, lineterminator="\n")
    quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    texts = ([*map(str, row)] for row in chain([header], rows))
    while batch := list(islice(texts, 256)):
        if not _NEEDS_CARE.search("".join(chain(*batch))):
            plain.writerows(batch)
            continue
        for cells in ([*map(safe_cell, row)] for row in batch):
            (quoted if _NEEDS_QUOTES.search("".join(cells)) else plain).writerow(cells)


def write_matrix(file: TextIO, names: Sequence[object], rows: Iterable[Sequence[float]]) -> None:
    """Write a square table of numbers with the names on both axes. NaN is an empty cell."""
    write_csv(file, ["item", *names], ())
    numbers = ",%.4f" * len(names)  # millions of cells, which need none of the care that text does
    for name, row in zip(names, rows, strict=True):
        first = io.StringIO()
        write_csv(first, [name], ())
        file.write(f"{first.getvalue()[:-1]}{(numbers % tuple(row)).replace('nan', '')}\n")


def _send(content: bytes, path: PathLike | None) -> None:
    if path is not None and path != "-":
        with open(path, "ab") as stream:
            stream.write(content)
        return
    if sys.stdout is None:
        raise BrokenPipeError
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer"):
        rest = memoryview(content)
        while rest:  # an unbuffered stream may take only a part
            rest = rest[sys.stdout.buffer.write(rest) :]
    else:
        sys.stdout.write(content.decode())
    sys.stdout.flush()


def _is_stream(path: PathLike) -> bool:
    """Whether this is a pipe or a device, which is written to and must not be replaced."""
    if os.path.abspath(path).startswith(("/dev/std", "/dev/fd/")):
        return True
    try:
        return not stat.S_ISREG(os.stat(path).st_mode)
    except OSError:
        return False


def _same_file(path: PathLike, source: PathLike) -> bool:
    try:
        found = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        return stat.S_ISREG(found.st_mode) and os.path.samestat(os.stat(path), found)
    except (OSError, ValueError, AttributeError):
        return False


def _beside(path: PathLike) -> Path:
    """A hidden name in the same folder, and so on the same file system. A link is followed, not replaced."""
    target = Path(os.path.realpath(path))
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")


def _unused_name(taken: Path) -> Path:
    """The first of out-2.csv, out-3.csv and so on that does not exist."""
    names = (taken.with_stem(f"{taken.stem}-{number}") for number in count(2))
    return next(name for name in names if not os.path.lexists(name))


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        absent = isinstance(error, FileNotFoundError) and not Path(path).parent.is_dir()
        reason = f"the folder {Path(path).parent} does not exist" if absent else error.strerror or error
        raise InputError(f"Cannot write {path}: {reason}.") from error
