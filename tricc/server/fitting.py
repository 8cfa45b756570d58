"""The work of the refitting process: follow the study file, choose questions, and draw the report."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import closing
from typing import NoReturn

import torch
from tqdm import tqdm

from tricc.api import cluster
from tricc.asking import plan_questions
from tricc.core.asking.balanced import n_questions
from tricc.io.study_file import StudyFile
from tricc.report import Diagnostics
from tricc.report.page import render_report
from tricc.server.refits import Failure, Finding, Report, Status
from tricc.server.study import Study
from tricc.studies import ROUND_QUESTIONS_PER_ITEM, triplets_of
from tricc.triplets import Triplets

BALANCED_ANSWERS_PER_ITEM = 5  # with fewer, a fit has little to choose by
MAX_STOCK = 20_000  # questions
POLL_SECONDS = 1
REPORT_REST = 3  # times as long as the report took, which leaves most of the time to the choice of questions


def keep_fitting(study: Study, send: Callable[[Finding], None]) -> NoReturn:
    """Refit whenever there are new answers, and rest after each fit for as long as it took."""
    torch.set_num_threads(max(torch.get_num_threads() - 1, 1))  # a core stays free for the responses
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, of which Python warns once this is killed
    planned = reported = 0
    report_due = time.monotonic()
    while True:
        began = time.monotonic()
        try:
            with closing(StudyFile.to_read(study.path)) as file, file.explained("read"):
                n_answers = file.n_answers()
                report = n_answers != reported and began >= report_due
                answers = triplets_of(file.table()) if report or n_answers != planned else None
            if answers is not None and len(answers) != planned:
                gained, planned = len(answers) - (planned or len(answers)), len(answers)
                send(plan(study, answers, gained))
            rest_until = 2 * time.monotonic() - began
            if answers is not None and report:
                reported, began = len(answers), time.monotonic()
                send(draw_report(study, answers))
                report_due = time.monotonic() + REPORT_REST * (time.monotonic() - began)
        except Exception as error:  # the study goes on, and the next answers bring another try
            send(Failure(f"{type(error).__name__}: {error}"))
            rest_until = 2 * time.monotonic() - began
        time.sleep(max(rest_until - time.monotonic(), POLL_SECONDS))


def plan(study: Study, answers: Triplets, gained: int) -> Status:
    """Choose enough questions to outlast the next fit, judging by the answers ``gained`` since the last."""
    n = len(study.items)
    choosing = not study.random and len(answers) >= BALANCED_ANSWERS_PER_ITEM * n
    stock = min(max(ROUND_QUESTIONS_PER_ITEM * n, 3 * gained), MAX_STOCK, n_questions(n, study.kind))
    found = plan_questions(answers, stock if choosing else 1, list(study.items.values()), None, "auto", 0)
    numbers = {name: number for number, name in study.items.items()}
    # Another program may have added items, which this server does not show.
    offered = [row for row in found.questions.tolist() if choosing and all(name in numbers for name in row)]
    return Status(len(answers), found.status, found.settled, [[numbers[i] for i in row] for row in offered])


def draw_report(study: Study, answers: Triplets) -> Report:
    """The fit and the page are those of ``tricc cluster STUDY --report``."""
    model = cluster(answers, progress=False)
    pictures = [
        os.path.abspath(study.path.parent / str(study.folder) / str(study.items[item]))
        for item in study.files
        if study.media_type(item).startswith("image/")
    ]
    images = os.path.commonpath([*map(os.path.dirname, pictures)]) if pictures else None
    page = render_report(Diagnostics(answers, model), images).encode()
    attention = {} if model.structure_ == "none" else model.attention_ or {}
    return Report(len(answers), page, {str(worker): float(share) for worker, share in attention.items()})
