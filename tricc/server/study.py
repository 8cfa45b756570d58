"""What a server serves: the items and the settings, from the command's flags and the study file."""

import codecs
import hashlib
import hmac
import os
import secrets
import warnings
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from markdown_it import MarkdownIt
from PIL import Image

from tricc.errors import InputError, TriccWarning
from tricc.io.item_folders import MEDIA_TYPES, media_type, read_item_folder
from tricc.io.study_file import Item, StudyFile
from tricc.support.words import counted

MAX_INSTRUCTION_BYTES = 1 << 20
_PILLOW_READS = ("image/png", "image/jpeg", "image/gif", "image/bmp")


@dataclass(frozen=True)
class Study:
    """A study as it is served. The fields from ``kind`` on are the settings that its file keeps."""

    path: Path
    items: dict[int, Item]
    files: dict[int, Path]  # each item's real file; empty if the items are text
    kind: str
    owner_token: str
    secret: str  # behind the addresses of the files and the turns of the checks
    folder: str | None = None  # of the files, relative to the study file, so that both can move together
    per_person: int = 100
    checks: float = 0.05
    random: bool = False
    prompt: str = ""
    instructions: str = ""  # HTML
    done_url: str = ""

    def digest(self, *facts: object) -> bytes:
        """Bytes that follow from the facts, and that no participant can predict."""
        return hmac.digest(self.secret.encode(), repr(facts).encode(), hashlib.sha256)

    def option(self, item: int) -> dict[str, str]:
        """An item as a participant gets it. The address of a file says only what sort of medium it is."""
        if item not in self.files:
            return {"text": str(self.items[item])}
        medium = self.media_type(item).partition("/")[0]
        return {"url": f"/media/{medium}/{self.digest('file', self.items[item])[:16].hex()}"}

    @cached_property
    def item_at(self) -> dict[str, int]:
        """The item behind each address of a file."""
        return {self.option(item)["url"]: item for item in self.files}

    def media_type(self, item: int) -> str:
        return str(media_type(str(self.items[item])))


def open_study(path: str, source: str | None, kind: str | None, **flags: Any) -> Study:
    """Begin or resume a study. A flag that is None keeps its stored value. Bad input changes no file."""
    given = {name: value for name, value in flags.items() if value is not None}
    if given.get("instructions"):
        given["instructions"] = _read_instructions(given["instructions"])
    if given.get("done_url"):
        _check_url(given["done_url"])
    stored, names = _stored(path)
    home = Path(os.path.realpath(path)).parent
    if source is not None:
        names, folder = _read_items(source, names)
        given["folder"] = None if folder is None else _relative(folder, home)
    elif not names:
        raise InputError(
            f"There is no study in {path} yet. To begin one, give --items FOLDER or --items FILE."
        )
    if len(names) < 3:
        raise InputError(f"A question needs 3 different items; got {len(names)}.")
    settings = {"owner_token": secrets.token_hex(16), "secret": secrets.token_hex(16), **stored, **given}
    settings.pop("kind", None)
    files = _find_files(names, settings.get("folder"), home)

    with closing(StudyFile.to_write(path)) as file:
        settings["kind"], items = file.begin(kind, names, **settings), file.items()
    numbered = {number: files[name] for number, name in items.items() if files}
    return Study(home / Path(os.path.realpath(path)).name, items, numbered, **settings)


def _stored(path: str) -> tuple[dict[str, Any], list[Item]]:
    if not os.path.exists(path):
        return {}, []
    with closing(StudyFile.to_write(path)) as file, file.transaction(write=False):
        return file.settings(), list(file.items().values())


def _read_items(source: str, known: Sequence[Item]) -> tuple[list[Item], Path | None]:
    """The items, and the folder of their files if they have any."""
    if os.path.isdir(source):
        return [*read_item_folder(source)[0]], Path(source)
    if not os.path.exists(source) and source != "-":
        raise InputError(f"Cannot read the items: there is no folder or file {source}.")
    from tricc.io.item_tables import read_item_list

    names = read_item_list(source)[0]
    numbers = {str(item): item for item in known if isinstance(item, int)}  # of a study that run_study began
    if numbers and not numbers.keys() >= set(names):
        raise InputError(f"The items of this study are numbers, and {source} would add names to them.")
    listed_files = all(map(media_type, names))
    return [numbers.get(name, name) for name in names], Path(source).parent if listed_files else None


def _relative(folder: Path, home: Path) -> str:
    real = Path(os.path.realpath(folder))
    with suppress(ValueError):  # on Windows, another drive
        real = Path(os.path.relpath(real, home))
    return real.as_posix()


def _find_files(names: Sequence[Item], folder: str | None, home: Path) -> dict[Item, Path]:
    if folder is None:
        if all(media_type(str(name)) for name in names):
            raise InputError("The items of this study are names of files. Give their folder with --items.")
        return {}
    files = {name: Path(os.path.realpath(home / folder / str(name))) for name in names}
    absent = [
        name
        for name, file in files.items()
        if not (media_type(str(name)) and media_type(file) and file.is_file() and os.access(file, os.R_OK))
    ]
    if absent:
        raise InputError(
            f"{os.path.normpath(home / folder)} has no readable file for {counted(len(absent), 'item')}, "
            f"such as {absent[0]!r}. Give the folder of the files with --items."
        )
    if broken := [name for name, file in files.items() if _is_broken_picture(file)]:
        warnings.warn(
            f"{counted(len(broken), 'picture')} cannot be read, such as {broken[0]!r}. The page passes over "
            "any question that it cannot show.",
            TriccWarning,
            stacklevel=2,
        )
    return files


def _is_broken_picture(file: Path) -> bool:
    """Only the header is read, so that thousands of pictures take a moment."""
    if MEDIA_TYPES[file.suffix.lower()] not in _PILLOW_READS:
        return False
    try:
        Image.open(file).close()
    except (OSError, ValueError, Image.DecompressionBombError):
        return True
    return False


def _read_instructions(path: str) -> str:
    """An HTML file as it is. Any other is text or Markdown, in which tags stay text."""
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_INSTRUCTION_BYTES + 1)
        if len(content) > MAX_INSTRUCTION_BYTES:
            raise InputError(f"The instructions in {path} are longer than 1 MiB, the limit.")
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read the instructions in {path}: {error.strerror}.") from error
    except UnicodeError:
        raise InputError(f"The instructions in {path} are not text in UTF-8. Save them as that.") from None
    if not text.strip():
        raise InputError(f"The instructions in {path} are empty.")
    if Path(path).suffix.lower() in (".html", ".htm"):
        return text
    return MarkdownIt("js-default", {"breaks": Path(path).suffix.lower() != ".md"}).render(text)


def _check_url(url: str) -> None:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.netloc and url.isprintable():
            return
    raise InputError(f"--done-url must be an address that begins with https:// or http://; got {url!r}.")
