"""A folder of pictures, sounds or videos as a list of items."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path, PurePath

from tricc.errors import InputError, TriccWarning
from tricc.io import limits
from tricc.support.words import counted

#: What browsers show or play. Python's own table of media types differs from one system to the next.
MEDIA_TYPES = {
    **{f".{name}": f"image/{name}" for name in ("png", "jpeg", "gif", "webp", "avif", "bmp")},
    **{".jpg": "image/jpeg", ".jfif": "image/jpeg", ".svg": "image/svg+xml"},
    **{f".{name}": f"audio/{name}" for name in ("wav", "ogg", "flac", "aac")},
    **{".mp3": "audio/mpeg", ".m4a": "audio/mp4", ".oga": "audio/ogg", ".opus": "audio/ogg"},
    **{".mp4": "video/mp4", ".m4v": "video/mp4", ".mov": "video/mp4"},
    **{".webm": "video/webm", ".ogv": "video/ogg"},
}


def media_type(name: str | os.PathLike[str]) -> str | None:
    return MEDIA_TYPES.get(PurePath(name).suffix.lower())


def read_item_folder(folder: str | os.PathLike[str]) -> tuple[list[str], str]:
    """The media files in a folder and below it, as sorted paths such as ``cats/tom.jpg``, and their source.

    Hidden files are passed over. A warning counts the other files that are left out.
    """
    items, others = list[str](), list[str]()
    for path in _files(folder):
        name = path.relative_to(folder).as_posix()
        # A link counts only if it leads to a media file, so that it cannot publish a file of another sort.
        usable = media_type(name) and media_type(os.path.realpath(path)) and path.is_file()
        (items if usable and _is_unicode(name) else others).append(name)
        limits.check_items(os.fspath(folder), len(items))
    if not items:
        raise InputError(
            f"{folder} has no pictures, sounds or videos that a browser can show ({' '.join(MEDIA_TYPES)}). "
            "For items of text, give a file with one item a line."
        )
    if others:
        warnings.warn(
            f"Left out {counted(len(others), 'file')} of {folder}, such as {min(others)!r}. An item must be "
            "a picture, sound or video that a browser can show, with a name in Unicode.",
            TriccWarning,
            stacklevel=2,
        )
    return sorted(items), f"{folder} (a folder)"


def _files(folder: str | os.PathLike[str]) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not _is_hidden(name)]
        yield from (Path(parent, name) for name in files if not _is_hidden(name))
        # Links to folders are not followed. Yielding them has them counted as left out.
        yield from (Path(parent, name) for name in folders if Path(parent, name).is_symlink())


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name.lower() in ("thumbs.db", "desktop.ini", "__macosx")


def _is_unicode(name: str) -> bool:
    """Python spells the bytes of a name in an unknown encoding as lone surrogates."""
    return not any("\ud800" <= sign <= "\udfff" for sign in name)
