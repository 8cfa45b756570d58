"""The route to the items' files. An address is only ever looked up, and never becomes part of a path."""

import os
from contextlib import suppress
from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from tricc.server.study import Study

# Most requests are for pictures, and a response from memory takes a fraction of the work of one from a file.
HELD_FILE_BYTES = 2 << 20
HELD_BYTES = 64 << 20

HEADERS = {
    "Cache-Control": "private, max-age=3600",
    "Accept-Ranges": "bytes",
    "Content-Security-Policy": "sandbox",  # a drawing opened by itself may not run its scripts
}


class MediaRoutes:
    def __init__(self, study: Study) -> None:
        self._study, self._held = study, _small_files(study)
        self.routes = [Route("/media/{medium}/{address}", self.file)]

    async def file(self, request: Request) -> Response:
        if (item := self._study.item_at.get(request.scope["path"])) is None:
            raise HTTPException(404, "There is no such item.")
        file, media_type = self._study.files[item], self._study.media_type(item)
        if item in self._held and "range" not in request.headers:
            return Response(self._held[item], 200, HEADERS, media_type)
        return FileResponse(file, 200, HEADERS, media_type, stat_result=await run_in_threadpool(_stat, file))


def _small_files(study: Study) -> dict[int, bytes]:
    held, room = {}, HELD_BYTES
    for item, file in study.files.items():
        with suppress(OSError):  # a request for it will say so
            if file.stat().st_size <= min(HELD_FILE_BYTES, room):
                held[item] = file.read_bytes()
                room -= len(held[item])
    return held


def _stat(file: Path) -> os.stat_result:
    with suppress(OSError):
        if os.path.realpath(file) == str(file) and file.is_file():  # no link has taken its place
            return file.stat()
    raise HTTPException(404, "The file of this item has gone.")
