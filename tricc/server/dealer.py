"""Deal the next question at once, from stocks that are ready. Losing a stock in a crash loses no answer."""

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from tricc.core.asking.balanced import first_batch, n_questions
from tricc.io.study_file import BALANCED, CHECK, CHOSEN, REPEAT
from tricc.server.study import Study
from tricc.support.names import ANCHOR

REPEAT_EVERY = 20  # questions
RECENT_QUESTIONS = 1000  # among which a repeat is drawn
BALANCED_STOCK = 1000  # questions at least, where the items allow so many
RETRY_SHARE = 0.05  # of the chosen questions about an item that a browser could not show

Question = Sequence[int]  # three items, by their numbers in the study file


class Dealer:
    """Only ``restock`` may be called from another thread."""

    def __init__(self, study: Study, seed: int | None = None) -> None:
        self._study, self._rng = study, np.random.default_rng(seed)
        self._items = np.array(list(study.items))
        self._chosen: deque[Question] = deque()
        self._balanced = self._new_balanced()
        self._recent: deque[tuple[str | None, Question]] = deque(maxlen=RECENT_QUESTIONS)
        self._unshown: set[int] = set()
        self._n_dealt = 0

    def restock(self, questions: Iterable[Question]) -> None:
        """Take the questions of a newer fit in place of those that are left."""
        self._chosen = deque(questions)

    def remember(self, worker: str | None, purpose: str, question: Question) -> None:
        """Note a question that has been answered, which may now come again."""
        self._unshown.difference_update(question)
        if purpose in (BALANCED, CHOSEN):
            self._recent.append((worker, question))

    def avoid(self, item: int) -> None:
        """A broken file gets no answers, and so each refit would put its questions first."""
        self._unshown.add(item)

    def deal(self, worker: str, turn: int) -> tuple[str, list[int]]:
        """The purpose of a worker's next question, and its items as they are to be shown."""
        purpose, question = self._check() if self._is_check(worker, turn) else self._question(worker)
        fixed = int(self._study.kind == ANCHOR)
        return purpose, [*question[:fixed], *self._rng.permutation(question[fixed:]).tolist()]

    def _is_check(self, worker: str, turn: int) -> bool:
        """Each stretch of 1 / share turns has one check, at a place that the worker cannot foresee."""
        share = self._study.checks

        def checks_within(turns: int) -> int:
            stretch, part = divmod(turns * share, 1)
            place = int.from_bytes(self._study.digest("check", worker, stretch)[:4]) / 2**32
            return int(stretch) + (place < part)

        return checks_within(turn) > checks_within(turn - 1)

    def _check(self) -> tuple[str, Question]:
        """One item twice makes every kind of question obvious, whatever the items are."""
        twin, other = self._rng.choice(self._items, 2, replace=False).tolist()
        return CHECK, (twin, twin, other)

    def _question(self, worker: str) -> tuple[str, Question]:
        self._n_dealt += 1
        if self._n_dealt % REPEAT_EVERY == 0 and self._recent:
            return REPEAT, self._repeat(worker)
        while chosen := self._chosen:
            question = chosen.popleft()
            if self._unshown.isdisjoint(question) or self._rng.random() < RETRY_SHARE:
                return CHOSEN, question
        self._balanced = self._balanced or self._new_balanced()
        return BALANCED, self._balanced.popleft()

    def _repeat(self, worker: str) -> Question:
        """A model predicts anybody's answer, so its ceiling is how well different people agree."""
        pool = [entry for entry in self._recent if entry[0] != worker]
        pool = pool or list(self._recent)[: (len(self._recent) + 1) // 2]  # alone: not one just seen
        entry = pool[self._rng.integers(len(pool))]
        self._recent.remove(entry)
        return entry[1]

    def _new_balanced(self) -> deque[Question]:
        n, kind = len(self._items), self._study.kind
        # Up to half of all questions, a batch is balanced from its start on, and not only as a whole.
        count = min(max(n, BALANCED_STOCK), (n_questions(n, kind) + 1) // 2)
        return deque(self._items[first_batch(n, count, kind, self._rng)].tolist())
