"""The route to the items' files. An address is only ever looked up, and never becomes part of a path."""

import os
from contextlib import suppress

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
        self._study = study
        self._held: dict[int, bytes] = {}
        self._room = HELD_BYTES
        self.routes = [Route("/media/{medium}/{address}", self.file)]

    async def file(self, request: Request) -> Response:
        if (item := self._study.item_at.get(request.scope["path"])) is None:
            raise HTTPException(404, "There is no such item.")
        media_type, whole = self._study.media_type(item), "range" not in request.headers
        if not (whole and item in self._held):
            found, content = await run_in_threadpool(self._open, item, whole)
            if content is None:
                return FileResponse(self._study.files[item], 200, HEADERS, media_type, stat_result=found)
            self._room -= len(content) * (item not in self._held)
            self._held[item] = content
        return Response(self._held[item], 200, HEADERS, media_type)

    def _open(self, item: int, whole: bool) -> tuple[os.stat_result, bytes | None]:
        """The state of an item's file, and its content if that is to be held."""
        file = self._study.files[item]
        with suppress(OSError):
            if os.path.realpath(file) == str(file) and file.is_file():  # no link has taken its place
                found = file.stat()
                hold = whole and found.st_size <= min(HELD_FILE_BYTES, self._room)
                return found, file.read_bytes() if hold else None
        raise HTTPException(404, "The file of this item has gone.")
