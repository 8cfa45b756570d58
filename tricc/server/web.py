"""What all routes share: the pages' files, the form of a refusal, and the checks of every request."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files

import jinja2
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tricc.server import limits
from tricc.support.words import counted

STATIC_TYPES = {"style.css": "text/css", "participant.js": "text/javascript", "owner.js": "text/javascript"}

#: For every response that does not set its own. Nothing loads from elsewhere, and no link carries a token.
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


@cache
def _asset(name: str) -> str:
    return files("tricc.server").joinpath("pages", name).read_text(encoding="utf-8")


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FunctionLoader(_asset),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(counted=counted, grouped="{:,}".format, percent="{:.0%}".format)


def page(name: str, **values: object) -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template(name).render(values))


async def static(request: Request) -> Response:
    if (name := request.path_params["name"]) not in STATIC_TYPES:
        raise HTTPException(404)
    return Response(_asset(name), media_type=STATIC_TYPES[name])


async def refusal(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    return JSONResponse({"error": error.detail}, error.status_code, error.headers)


def address_of(request: Request) -> str:
    """Behind a proxy on this machine, uvicorn has put the participant's address here."""
    return request.client.host if request.client else ""


def guarded(app: ASGIApp, spend: Callable[[str], None]) -> ASGIApp:
    """Hold every request to the limits, and give every response the ``HEADERS``."""

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        respond = app
        if scope["type"] == "http":
            request = Request(scope)
            try:
                spend(address_of(request))
                _check_size(scope)
            except HTTPException as error:
                respond = await refusal(request, error)
        await respond(scope, receive, with_headers)

    return serve


def _check_size(scope: Scope) -> None:
    if len(scope["raw_path"]) + len(scope["query_string"]) > limits.URL_BYTES:
        raise HTTPException(414, f"The address is longer than {limits.URL_BYTES:,} bytes, the limit.")
    if sum(len(name) + len(value) for name, value in scope["headers"]) > limits.HEADER_BYTES:
        raise HTTPException(431, f"The headers are longer than {limits.HEADER_BYTES:,} bytes, the limit.")
