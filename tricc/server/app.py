"""Put the server together, and run it."""

import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.routing import Route
from starlette.types import ASGIApp

from tricc.errors import InputError
from tricc.io.study_file import StudyFile
from tricc.server import web
from tricc.server.commits import Commits
from tricc.server.connections import LimitedConnection
from tricc.server.dealer import Dealer
from tricc.server.limits import RateLimits
from tricc.server.media import MediaRoutes
from tricc.server.owner import OwnerRoutes
from tricc.server.participant import ParticipantRoutes
from tricc.server.refits import Refits
from tricc.server.sessions import Sessions
from tricc.server.study import Study

WAITING_CONNECTIONS = 2048
KEEP_ALIVE_SECONDS = 60  # longer than a participant thinks
SHUTDOWN_SECONDS = 3


def listen(host: str, port: int) -> socket.socket:
    """Take the port before anything else, so that a second server changes nothing in the first one's file."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=WAITING_CONNECTIONS)
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(f"Cannot listen on {host}, port {port}: {reason}. See --host and --port.") from error
    # Or a response's body waits 40 ms behind its headers. Each connection inherits this.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def build_app(study: Study, warn: Callable[[str], None]) -> ASGIApp:
    file, dealer, limits = StudyFile.to_write(study.path), Dealer(study), RateLimits()
    with file.explained("read"):
        sessions = Sessions(study, file, dealer, limits)
    commits, refits = Commits(file, warn), Refits(study, dealer, warn)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        async with commits.running():
            refits.start()
            try:
                yield
            finally:
                refits.stop()

    routes = [
        *ParticipantRoutes(study, sessions, commits, warn).routes,
        *MediaRoutes(study).routes,
        *OwnerRoutes(study, commits, refits).routes,
        Route("/static/{name}", web.static),
    ]
    app = Starlette(routes=routes, exception_handlers={HTTPException: web.refusal}, lifespan=lifespan)
    return web.guarded(app, limits.address.spend)


def server_for(app: ASGIApp) -> uvicorn.Server:
    """No access log is kept: it would hold the owner's token and the participants' addresses."""
    config = uvicorn.Config(
        app,
        http=LimitedConnection,
        ws="none",
        lifespan="on",
        log_level="error",
        access_log=False,
        server_header=False,
        backlog=WAITING_CONNECTIONS,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=SHUTDOWN_SECONDS,
    )
    return uvicorn.Server(config)
