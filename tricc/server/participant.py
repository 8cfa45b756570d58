"""The routes for participants. docs/server.md describes them."""

import asyncio
import json
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from tricc.server import limits, web
from tricc.server.commits import Commits
from tricc.server.sessions import Row, Sessions
from tricc.server.study import Study
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

WORKER_PARAMETERS = ("worker", "PROLIFIC_PID", "workerId")
PROMPTS = {
    ODD_ONE_OUT: "Which one is the odd one out?",
    ANCHOR: "Which of the two below is more like the one on top?",
    MOST_CENTRAL: "Which one is the most like the other two?",
}

_CONTROL = re.compile(r"[\0-\x1f\x7f-\x9f]")
_PLACEHOLDER = re.compile(r"\{\{%.*%\}\}")  # Prolific's, which would make one worker of everybody if unfilled


class ParticipantRoutes:
    def __init__(
        self, study: Study, sessions: Sessions, commits: Commits, warn: Callable[[str], None]
    ) -> None:
        self._study, self._sessions, self._commits, self._warn = study, sessions, commits, warn
        self._options = {item: study.option(item) for item in study.items}
        self._unshown: set[int] = set()
        self.routes = [
            Route("/", self.page),
            Route("/api/question", self.question),
            Route("/api/answer", self.answer, methods=["POST"]),
            Route("/api/replace", self.replace, methods=["POST"]),
        ]

    async def page(self, request: Request) -> Response:
        """Nothing is stored until the participant has agreed to start."""
        study = self._study
        return web.page(
            "participant.html",
            study=study,
            key=study.digest("page")[:8].hex(),
            worker=_worker(request) or "",
            prompt=study.prompt or PROMPTS[study.kind],
            anchored=study.kind == ANCHOR,
        )

    async def question(self, request: Request) -> Response:
        if (worker := _worker(request)) is None:
            raise HTTPException(400, "Say who is asking, as in /api/question?worker=ID.")
        ahead = "ahead" in request.query_params
        place = await self._commits.run(self._sessions.place, worker, web.address_of(request), ahead)
        reply: dict[str, Any] = {"done": True}
        if place.current is not None:
            reply = {"id": place.current.id, "options": self._shown(place.current)}
        if ahead:
            reply |= {"answered": place.answered, "total": self._study.per_person}
            if place.following is not None:
                reply["next"] = self._shown(place.following)
            if place.current is None and self._study.done_url:
                reply["done_url"] = self._study.done_url.replace("{worker}", quote(worker, safe=""))
        return JSONResponse(reply)

    async def answer(self, request: Request) -> Response:
        body = await _body(request)
        choice, rt = body.get("choice"), body.get("rt")
        if type(choice) is not int or choice not in (0, 1, 2):
            raise HTTPException(400, "The choice must be the number 0, 1 or 2.")
        if rt is not None and not (type(rt) in (int, float) and 0 <= rt <= limits.RESPONSE_MILLISECONDS):
            raise HTTPException(400, f"rt must be from 0 to {limits.RESPONSE_MILLISECONDS:,} milliseconds.")
        await self._commits.run(self._sessions.answer, body["id"], choice, rt)
        return JSONResponse({"saved": True})

    async def replace(self, request: Request) -> Response:
        body = await _body(request)
        item = self._study.item_at.get(str(body.get("url")))
        await self._commits.run(self._sessions.replace, body["id"], item)
        if item is not None and item not in self._unshown:
            self._unshown.add(item)
            self._warn(f"A browser could not show {self._study.items[item]!r}, and got another question.")
        return JSONResponse({"replaced": True})

    def _shown(self, row: Row) -> list[dict[str, str]]:
        return [self._options[item] for item in row.items]


def _worker(request: Request) -> str | None:
    for name in WORKER_PARAMETERS:
        worker = request.query_params.get(name, "")
        if len(worker) > limits.WORKER_CHARACTERS or _CONTROL.search(worker):
            raise HTTPException(
                400,
                f"A worker id has at most {limits.WORKER_CHARACTERS} characters, and no control characters.",
            )
        if worker.strip() and not _PLACEHOLDER.fullmatch(worker):
            return worker
    return None


async def _body(request: Request) -> dict[str, Any]:
    """The request's JSON object, which has the ``id`` of a question."""
    too_long = HTTPException(413, f"The request is longer than {limits.BODY_BYTES:,} bytes, the limit.")
    if int(request.headers.get("content-length", 0)) > limits.BODY_BYTES:
        raise too_long
    content = b""
    try:
        async with asyncio.timeout(limits.REQUEST_SECONDS):
            async for chunk in request.stream():
                if len(content := content + chunk) > limits.BODY_BYTES:
                    raise too_long
        body = json.loads(content)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(
            408, f"The request did not arrive within {limits.REQUEST_SECONDS} seconds."
        ) from None
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict) or not isinstance(body.get("id"), str):
        raise HTTPException(
            400, 'Send a JSON object with the id of a question, as in {"id": "…", "choice": 0}.'
        )
    return body
