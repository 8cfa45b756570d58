"""Find each item's picture in a folder, and shrink it to a thumbnail that the page can hold."""

import base64
import io
import os
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path, PurePosixPath

import numpy as np
from PIL import Image, ImageOps

from tricc.errors import InputError, TriccWarning

FORMATS = ("JPEG", "PNG", "GIF", "BMP", "TIFF", "WEBP")
SUFFIXES = {".jpg", ".jpeg", ".png", ".gif", ".bmp", ".tif", ".tiff", ".webp", ".svg"}
SIDE = 128  # pixels
MAX_SVG_BYTES = 200_000  # a drawing is embedded as it is


def data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def thumbnails(
    folder: str | os.PathLike[str], items: Sequence[str], names: Sequence[str]
) -> list[str | None]:
    """A data URL for each item, or None; a warning counts the items left without a picture."""
    index = _index(folder)
    found: list[str | None] = []
    lacking = defaultdict(list)
    for item, name in zip(items, names, strict=True):
        found.append(None)
        files = next((index[key] for text in (item, name) for key in _item_keys(text) if key in index), [])
        if not files:
            lacking["no file"].append(item)
        elif len({file.with_suffix("") for file in files}) > 1:
            lacking["several files that fit"].append(item)
        else:
            try:
                status = files[0].stat()
                found[-1] = _thumbnail(files[0].absolute(), (status.st_mtime_ns, status.st_size))
            except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
                lacking["a file that cannot be read"].append(item)
    if lacking:
        reasons = "; ".join(
            f"{len(some):,} with {reason}, such as {some[0]!r}" for reason, some in lacking.items()
        )
        message = f"{found.count(None):,} of {len(items):,} items have no picture in {folder}: {reasons}."
        warnings.warn(message, TriccWarning, stacklevel=2)
    return found


def _index(folder: str | os.PathLike[str]) -> dict[str, list[Path]]:
    """Items are only ever looked up here, so an item such as ``../x.png`` cannot reach outside the folder."""
    if not os.path.isdir(folder):
        raise InputError(f"The images must be in a folder, and {folder} is not one.")
    index = defaultdict(list)
    for file in sorted(Path(folder).rglob("*")):
        if file.suffix.lower() in SUFFIXES and not file.name.startswith("._") and file.is_file():
            inner = file.relative_to(folder)
            exact = {f"/{inner.as_posix()}", f"/{inner.with_suffix('').as_posix()}"}
            for key in exact | {_loose(file.name), _loose(file.stem)}:
                index[key].append(file)
    return index


def _item_keys(text: str) -> Iterator[str]:
    """From the surest match to the loosest: the ends of a path or URL, the file's name, then its stem."""
    path = PurePosixPath(text.replace("\\", "/"))
    for start in range(len(path.parts)):
        yield "/" + "/".join(path.parts[start:])
    yield _loose(path.name)
    if path.suffix.lower() in SUFFIXES:
        yield _loose(path.stem)


def _loose(name: str) -> str:
    """Without regard to letter case, the encoding of accents, or the zeros that pad a number."""
    return re.sub(r"^0+(?=\d+$)", "", unicodedata.normalize("NFC", name).casefold())


@lru_cache(maxsize=10_000)
def _thumbnail(file: Path, _version: tuple[int, int]) -> str:
    """Kept until the file's time or size changes, since a study's server draws its report again and again."""
    if file.suffix.lower() == ".svg":
        if file.stat().st_size > MAX_SVG_BYTES:
            raise ValueError("the drawing is too large to embed")
        return data_url("image/svg+xml", file.read_bytes())  # in an <img>, its scripts do not run
    with Image.open(file, formats=FORMATS) as source:
        source.draft("RGB", (2 * SIDE, 2 * SIDE))
        picture = ImageOps.exif_transpose(source)
    if picture.mode.startswith("I"):  # 16-bit grey, which a plain conversion would clip to white
        picture = Image.fromarray((np.asarray(picture) >> 8).astype(np.uint8))
    picture = picture.convert("RGBA")
    picture.thumbnail((SIDE, SIDE))
    flat = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture)
    content = io.BytesIO()
    flat.convert("RGB").save(content, "JPEG", quality=75, optimize=True)
    return data_url("image/jpeg", content.getvalue())
