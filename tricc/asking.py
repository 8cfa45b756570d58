"""``next_questions``: plan the next batch of a study."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from sklearn.utils.validation import check_is_fitted

from tricc.core.asking.balanced import first_batch, n_questions
from tricc.core.asking.batch import next_batch
from tricc.core.asking.stopping import Outlook, Stability
from tricc.core.new_items import questions as placing
from tricc.core.shared.fit import Task
from tricc.errors import InputError, TriccWarning, check_choice, check_whole
from tricc.io.from_memory import declared
from tricc.methods.assignment import lacking, placed
from tricc.methods.base import TripletClusterer, seed_of
from tricc.support import ids
from tricc.support.devices import Device, resolve_device
from tricc.support.memory import explained, require
from tricc.support.names import ANCHOR, KINDS, ODD_ONE_OUT
from tricc.support.progress import progress_bar
from tricc.support.study_size import size_advice
from tricc.support.words import counted
from tricc.triplets import Triplets, as_triplets, over, questions_of, rows_of

BYTES_PER_QUESTION = 6000  # at the peak, with its candidates
SMALLER_ROUNDS = "Ask for fewer at a time: about two questions an item make a good round."
MEMORY_ADVICE = "Ask for fewer questions at a time, or choose them from fewer answers."
_OUTLOOKS = {
    Outlook.OPEN: "More answers are likely to change the result.",
    Outlook.UNPROBED: "More answers may split the clusters: few questions have shown three items of one.",
    Outlook.SETTLED: "More answers are unlikely to change the result.",
    Outlook.HOPELESS: "More answers are unlikely to help; check the task and the columns.",
}


@dataclass(frozen=True, eq=False)
class Plan:
    """The questions, and how the study stands; None before the first answers."""

    questions: np.ndarray
    kind: str
    n_items: int
    stability: Stability | None

    @property
    def settled(self) -> bool:
        """Whether the study can stop."""
        return self.stability is not None and self.stability.outlook is Outlook.SETTLED

    @property
    def status(self) -> str:
        """What has been found and what more answers would do, in a few sentences."""
        if self.stability is None:
            return f"There are no answers yet. {size_advice(self.n_items, self.kind)}"
        stability, verdict = self.stability, "Settled" if self.settled else "Not settled"
        advice = _OUTLOOKS[stability.outlook]
        if stability.verdict.structure == "none" and stability.outlook is Outlook.OPEN:
            advice = size_advice(self.n_items, self.kind)
        return f"{verdict}. {_found(stability)} {_doubt(stability)} {advice}"


def next_questions(
    X: Any,
    n: int,
    *,
    items: Any = None,
    kind: str | None = None,
    model: TripletClusterer | None = None,
    device: Device = "auto",
    random_state: int | None = 0,
) -> np.ndarray:
    """The n questions whose answers would most reduce the doubt about the clusters.

    Parameters
    ----------
    X : Triplets, or (m, 3) array, tensor, list or DataFrame of ids or names, or None
        The answers so far. With None, the batch shows all ``items`` equally often, and connects them.
    n : int
        The number of questions. About two an item is a good round.
    items : ids or names, optional
        Items to ask about beside those in ``X``. New ones come first, as do groups that nothing connects.
    kind : {"odd-one-out", "anchor", "most-central"}, optional
        The question; see ``Triplets``.
    model : a fitted estimator, optional
        Ask the questions that place new items in its clusters, for ``model.assign``. Each shows one of
        ``items`` (by default, of those in ``X``) that the model lacks, beside two that it knows. Those
        in more doubt get more. ``X`` holds their answers so far, or is None. This runs on the CPU.
    device : str or torch.device
        As for ``cluster``.
    random_state : int or None
        One seed gives one batch for the same answers, and need not change from round to round.

    Returns
    -------
    (n, 3) array of items, no question twice. An anchor stands in column 0; other positions are shuffled.
    """
    if model is None:
        return plan_questions(X, n, items, kind, device, random_state).questions
    resolve_device(device)
    return _placing_questions(X, n, items, kind, model, random_state)


def plan_questions(
    X: Any, n: int, items: Any, kind: str | None, device: Device, random_state: int | None
) -> Plan:
    """``next_questions``, with what the command says beside them."""
    count, seed = check_whole("The number of questions", n, 1), seed_of(random_state)
    answers = None if _is_empty(X) else as_triplets(X, kind)
    if answers is not None or isinstance(X, Triplets):
        given = as_triplets(X, kind) if answers is None else answers
        kind, names = given.kind, _all_items(given.items, items)
    elif items is None:
        raise InputError("There are no answers and no items. Give answers, or a list of items (--items).")
    else:
        kind, names = check_choice("kind", kind or ODD_ONE_OUT, KINDS), declared(items)
    _check_count(count, len(names), kind)
    require(BYTES_PER_QUESTION * count, torch.device("cpu"), f"Choosing {count:,} questions", SMALLER_ROUNDS)

    # The same seed must give other random questions in the next round.
    rng = np.random.default_rng([seed, 0 if answers is None else answers.n_answers])
    if answers is None:
        resolve_device(device)
        rows, stability = first_batch(len(names), count, kind, rng), None
        rows = rng.permutation(rows)
        if count < len(names) // 2:
            warnings.warn(
                f"{counted(count, 'question')} cannot connect {len(names):,} items; "
                f"that takes {len(names) // 2:,}. The next batch will begin with the links.",
                TriccWarning,
                stacklevel=3,
            )
    else:
        rows, stability = _choose(over(answers, names).to(device), count, seed, rng)
    return Plan(names[_shuffled(rows, kind, rng)], kind, len(names), stability)


def _placing_questions(
    X: Any, n: int, items: Any, kind: str | None, model: TripletClusterer, random_state: int | None
) -> np.ndarray:
    count = check_whole("The number of questions", n, 1)
    if not isinstance(model, TripletClusterer):
        raise InputError(f"model must be a fitted estimator of tricc; got {type(model).__name__}.")
    check_is_fitted(model, "labels_")
    if kind not in (None, model.kind_):
        raise InputError(f"kind={kind!r} was asked for, but the model was fitted to {model.kind_} answers.")
    kind, none = model.kind_, model.items_[:0]
    answers = None if _is_empty(X) else as_triplets(X, kind)
    mentioned = none if answers is None else lacking(model, answers.items)
    wanted = mentioned if _is_empty(items) else lacking(model, declared(items))
    if not len(wanted):
        raise InputError("There is no new item to place. Give some that the model lacks, as items=.")
    n_known = int((model.labels_ >= 0).sum())
    if count > (most := len(wanted) * placing.n_questions(n_known, kind)):
        raise InputError(
            f"{count:,} questions were asked for, but {counted(len(wanted), 'new item')} beside {n_known:,} "
            f"known ones allow only {counted(most, f'different {kind} question')}."
        )
    require(BYTES_PER_QUESTION * count, torch.device("cpu"), f"Choosing {count:,} questions", SMALLER_ROUNDS)

    rng = np.random.default_rng([seed_of(random_state), 0 if answers is None else answers.n_answers])
    with explained(MEMORY_ADVICE):
        found = placed(model, answers, np.union1d(mentioned, wanted))
        asked_about = torch.from_numpy(ids.positions(wanted, found.new)).long()
        quotas = placing.quotas(found.chances, asked_about, count, most // len(wanted), rng)
        rows = placing.placing_questions(found.model, n_known, found.rows, kind, found.chances, quotas, rng)
    return np.concatenate([found.known, found.new])[_shuffled(rng.permutation(rows), kind, rng)]


def _shuffled(rows: np.ndarray, kind: str, rng: np.random.Generator) -> np.ndarray:
    """Shuffle each question's positions in place, but leave an anchor first."""
    shown = rows[:, 1:] if kind == ANCHOR else rows
    rng.permuted(shown, axis=1, out=shown)
    return rows


def _is_empty(X: Any) -> bool:
    return (
        X is None
        or (isinstance(X, Triplets | list | tuple) and not len(X))
        or getattr(X, "shape", ()) == (0, 3)
    )


def _all_items(mentioned: np.ndarray, items: Any) -> np.ndarray:
    if items is None or _is_empty(items):
        return mentioned
    listed = declared(items)
    if isinstance(listed[0], str) != isinstance(mentioned[0], str):
        raise InputError(
            f"items has {listed.tolist()[0]!r} and the answers have {mentioned.tolist()[0]!r}, "
            "which mixes names with numbers; use one or the other."
        )
    return np.union1d(mentioned, listed)


def _check_count(count: int, n_items: int, kind: str) -> None:
    if n_items < 3:
        raise InputError(f"A question needs 3 different items; got {n_items}.")
    if count > (most := n_questions(n_items, kind)):
        raise InputError(
            f"{count:,} questions were asked for, but {n_items:,} items allow only "
            f"{counted(most, f'different {kind} question')}."
        )


def _choose(
    answers: Triplets, count: int, seed: int, rng: np.random.Generator
) -> tuple[np.ndarray, Stability]:
    """The fit is that of ``cluster`` with the same seed."""
    rows = replace(rows_of(answers), workers=answers.workers, questions=questions_of(answers))
    if rows.shared:
        raise InputError("Questions cannot be chosen on several processes. Use one process.")
    n_workers = 0 if answers.worker_ids is None else len(answers.worker_ids)
    with explained(MEMORY_ADVICE), progress_bar("choosing", show=True) as bar:
        task = Task(rows, answers.kind, torch.Generator().manual_seed(seed), bar.update, n_workers)
        return next_batch(task, count, rng)


def _found(stability: Stability) -> str:
    structure, k = stability.verdict
    if structure == "none":
        return f"No structure has shown in {counted(stability.n_answers, 'answer')}."
    found = counted(k, "cluster") + " cut from a continuum" * (structure == "continuum")
    if stability.support == 1:
        return f"{found}, in every resample."
    return f"{found}, as in {math.floor(100 * stability.support)}% of the resamples."


def _doubt(stability: Stability) -> str:
    causes = [
        f"{count:,} {cause}"
        for count, cause in ((stability.n_new, "new"), (stability.n_apart, "not connected to the rest"))
        if count
    ]
    first = f" ({', '.join(causes)}; asked about first)" if causes else ""
    count = stability.n_in_doubt
    return f"{count:,} of {stability.n_items:,} items {'is' if count == 1 else 'are'} in doubt{first}."
