"""The routes for the study's owner, all behind the token. They run in threads, and only read."""

import hmac
import io
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from tricc.errors import InputError
from tricc.io.cells import guarded
from tricc.io.output import write_csv
from tricc.io.study_file import StudyFile
from tricc.server import web
from tricc.server.commits import Commits
from tricc.server.refits import Refits
from tricc.server.study import Study
from tricc.server.workers import CHANCE, workers_of
from tricc.support.study_size import size_advice

LISTED_WORKERS = 1000  # on the page; the download has all
ACTIVE_SECONDS = 120  # since a worker's last answer
LOW_ATTENTION = 0.5


class OwnerRoutes:
    def __init__(self, study: Study, commits: Commits, refits: Refits) -> None:
        self._study, self._commits, self._refits = study, commits, refits
        views = {
            "": self.page,
            "/report": self.report,
            "/answers.csv": self.answers,
            "/workers.csv": self.workers,
        }
        self.routes = [Route(f"/owner{path}", self._behind_token(view)) for path, view in views.items()]

    def _behind_token(self, view: Callable[[], Response]) -> Callable[[Request], Response]:
        def checked(request: Request) -> Response:
            token = request.query_params.get("token", "")
            if not hmac.compare_digest(token.encode(), self._study.owner_token.encode()):
                raise HTTPException(403, "This needs the token that tricc serve printed at its start.")
            return view()

        return checked

    def page(self) -> Response:
        study = self._study
        with self._file() as file, file.transaction(write=False):
            n_answers, workers = file.n_answers(), workers_of(file, study.kind)
        attention, now = self._attention(), time.time()
        unfinished = [worker for worker in workers if worker.answered < study.per_person]
        listed = sorted(workers, key=lambda worker: attention.get(worker.id, math.inf))[:LISTED_WORKERS]
        return web.page(
            "owner.html",
            study=study,
            n_answers=n_answers,
            n_workers=len(workers),
            n_finished=len(workers) - len(unfinished),
            n_active=sum(now - worker.last_answer < ACTIVE_SECONDS for worker in unfinished),
            workers=listed,
            attention=attention,
            low_attention=LOW_ATTENTION,
            chance=CHANCE[study.kind],
            size_advice=size_advice(len(study.items), study.kind),
            refits=self._refits,
            fault=self._commits.fault,
        )

    def report(self) -> Response:
        if (report := self._refits.report) is None:
            return HTMLResponse(
                "<p>There is no report yet. It follows a few seconds after the first answers."
            )
        # The page states its own policy, which allows its own script and nothing else.
        return HTMLResponse(report.page, headers={"Content-Security-Policy": "frame-ancestors 'self'"})

    def answers(self) -> Response:
        with self._file() as file:
            table = file.table()
            cells = {item: guarded(str(item)) for item in file.items().values()}
        rows = ([*map(cells.get, row[:4]), *row[4:]] for row in table.rows)
        return _download("answers.csv", table.header, rows)

    def workers(self) -> Response:
        with self._file() as file:
            workers = workers_of(file, self._study.kind)
        attention = {worker: f"{share:.3f}" for worker, share in self._attention().items()}
        header = "worker", "answered", "finished", "checks", "checks_passed", "attention", "median_rt"
        finished = self._study.per_person
        rows = (
            (
                w.id,
                w.answered,
                int(w.answered >= finished),
                w.checks,
                w.passed,
                attention.get(w.id),
                w.median_rt,
            )
            for w in workers
        )
        return _download("workers.csv", header, rows)

    def _attention(self) -> dict[str, float]:
        return {} if self._refits.report is None else self._refits.report.attention

    @contextmanager
    def _file(self) -> Iterator[StudyFile]:
        try:
            with closing(StudyFile.to_read(self._study.path)) as file, file.explained("read"):
                yield file
        except InputError as error:
            raise HTTPException(503, str(error)) from error


def _download(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Response:
    write_csv(text := io.StringIO(), header, (["" if cell is None else cell for cell in row] for row in rows))
    content = text.getvalue()
    return Response(
        content.encode("ascii" if content.isascii() else "utf-8-sig"),  # or Excel takes it for a code page
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
        media_type="text/csv",
    )
