"""Whether two groups of people, or two conditions, see the items differently."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from tricc.api import build_estimator
from tricc.errors import InputError, TriccWarning
from tricc.judging.partitions import CrossTable
from tricc.judging.permutation import PERMUTATIONS, Design, permutation_test
from tricc.methods.auto import AutoClustering
from tricc.methods.base import TripletClusterer, seed_of
from tricc.methods.subgroups import answers_of, quiet_fit
from tricc.support.devices import Device
from tricc.support.memory import explained
from tricc.support.progress import progress_bar
from tricc.support.words import counted
from tricc.triplets import Triplets, as_triplets, groups_of, over, rows_of, with_names

LEVEL = 0.05  # of the test
DISCOVERY_RATE = 0.2  # of false ones among the items whose answers differ; few of those also change cluster
MAX_GROUPS = 6  # 15 tests, at which Holm's correction still leaves room for a p-value below LEVEL


@dataclass(frozen=True, eq=False)
class Difference:
    """Two groups of people, compared.

    Attributes
    ----------
    p_value : float, the chance of so large a difference if people's groups did not matter; at least 0.0005
    ari : float, the adjusted Rand index between the two clusterings, over the items that both groups saw
    moved : array of the items that change their cluster, and about which the answers differ by more than
        chance; the clearest first. It is empty unless ``p_value`` is at most 0.05.
    models : the estimator as fitted to each group. Both have the same ``items_``.
    n_paired : int, the workers who are in both groups
    """

    p_value: float
    ari: float
    moved: np.ndarray
    models: tuple[Any, Any] = field(repr=False)
    n_paired: int


@dataclass(frozen=True, eq=False)
class Groups:
    """Two or more groups by name, and the difference of every two, with Holm's correction."""

    answers: dict[str, Triplets]
    models: dict[str, Any]
    differences: dict[tuple[str, str], Difference]
    column: str | None = None  # that names the groups in a file
    n_left_out: int = 0  # answers with an empty cell there


def difference(
    a: Any,
    b: Any,
    *,
    method: str = "auto",
    n_clusters: int | None = None,
    device: Device = "auto",
    random_state: int | None = 0,
    **options: Any,
) -> Difference:
    """Test whether two groups or conditions judge the items differently, and find the items that moved.

    ``a`` and ``b`` are ``Triplets`` that say who answered, because people differ within a group too: the
    p-value comes from permuting whole workers. A worker whose id is in both is taken for one person, and is
    compared with themselves.

    The other arguments are those of ``cluster``, which fits each group.
    """
    estimator = build_estimator(
        method, n_clusters=n_clusters, device=device, random_state=random_state, **options
    )
    return compare_groups(checked_groups({"a": a, "b": b}), estimator).differences["a", "b"]


def groups_in(answers: Triplets, column: str) -> tuple[dict[str, Triplets], int]:
    """The ``checked_groups`` of answers that were read by a column, and the number of answers without one."""
    cells = groups_of(answers)
    assert cells is not None
    names = sorted(set(cells.tolist()) - {""})
    if not 2 <= len(names) <= MAX_GROUPS:
        some = ", ".join(map(repr, names[:MAX_GROUPS])) + ", ..." * (len(names) > MAX_GROUPS)
        raise InputError(
            f"--by compares from 2 to {MAX_GROUPS} groups, and the column {column!r} has "
            f"{counted(len(names), 'value')}{f' ({some})' * bool(names)}. "
            + ("Leave some out with --where." if len(names) > MAX_GROUPS else "Name another column.")
        )
    return checked_groups({name: answers[cells == name] for name in names}), answers[cells == ""].n_answers


def checked_groups(groups: Mapping[Any, Any]) -> dict[str, Triplets]:
    """The groups over one list of items, each with only its own workers; or why they cannot be tested."""
    if not 2 <= len(groups) <= MAX_GROUPS:
        raise InputError(f"From 2 to {MAX_GROUPS} groups can be compared; got {len(groups):,}.")
    parts = {str(name): _checked_group(str(name), as_triplets(X)) for name, X in groups.items()}
    if len(kinds := sorted({part.kind for part in parts.values()})) > 1:
        raise InputError(f"The groups must answer one kind of question; they have {' and '.join(kinds)}.")
    if len({isinstance(part.items[0], str) for part in parts.values()}) > 1:
        parts = {name: with_names(part) for name, part in parts.items()}
    items = np.unique(np.concatenate([part.items for part in parts.values()]))
    parts = {name: over(part, items) for name, part in parts.items()}
    for first, second in combinations(parts, 2):
        shared = int((rows_of(parts[first]).degrees().bool() & rows_of(parts[second]).degrees().bool()).sum())
        if shared < 3:
            raise InputError(
                f"The groups {first!r} and {second!r} have {counted(shared, 'item')} in common, "
                "and a comparison needs 3 or more."
            )
    return parts


def _checked_group(name: str, answers: Triplets) -> Triplets:
    if answers.workers is None or answers.worker_ids is None:
        raise InputError(
            "Groups are compared by permuting people, and these answers do not say who gave them. "
            "Name the column of workers (--worker), or build Triplets with workers=."
        )
    if rows_of(answers).shared:
        raise InputError("Groups cannot be compared on several processes. Use one process.")
    present = answers.workers.bincount(minlength=len(answers.worker_ids)).cpu().numpy() > 0
    if present.sum() < 2:
        raise InputError(
            f"The group {name!r} has {counted(present.sum(), 'worker')}. It takes 2 or more to tell a "
            "difference between groups from one between people."
        )
    return answers_of(answers, present).to("cpu")


def compare_groups(groups: dict[str, Triplets], estimator: TripletClusterer) -> Groups:
    """Fit a copy of the estimator to each of the ``checked_groups``, and test every two."""
    models = {name: _fitted(estimator, name, answers) for name, answers in groups.items()}
    pairs = list(combinations(groups, 2))
    tests = [_test(groups[first], groups[second], estimator) for first, second in pairs]
    differences = {}
    for pair, p_value, (_, by_item, design) in zip(
        pairs, _holm([test[0] for test in tests]), tests, strict=True
    ):
        _warn_if_hopeless(pair, design, len(pairs))
        first, second = (models[name] for name in pair)
        table = CrossTable(first.labels_, second.labels_)
        moved = np.flatnonzero(table.unmatched & (by_item <= DISCOVERY_RATE) & (p_value <= LEVEL))
        moved = moved[np.argsort(by_item[moved], kind="stable")]
        differences[pair] = Difference(p_value, table.ari, first.items_[moved], (first, second), design.both)
    return Groups(groups, models, differences)


def _fitted(estimator: TripletClusterer, name: str, answers: Triplets) -> Any:
    try:
        model, held_back = quiet_fit(estimator, answers)
    except InputError as error:
        raise InputError(f"In the group {name!r}: {error}") from None
    for warning in held_back:
        warnings.warn(f"Group {name!r}: {warning.message}", warning.category, stacklevel=4)
    return model


def _test(a: Triplets, b: Triplets, estimator: TripletClusterer) -> tuple[float, np.ndarray, Design]:
    """The p-value of the whole, and that of each of the groups' items."""
    sessions, design = _sessions(a, b)
    weights = np.concatenate([rows_of(part).ones().numpy() for part in (a, b)])
    mentioned, rows = np.unique(np.concatenate([a.rows.numpy(), b.rows.numpy()]), return_inverse=True)
    rows, seed = rows.reshape(-1, 3), seed_of(estimator.random_state)
    # Without workers, who could be weighed down for being in the smaller group.
    pooled = Triplets(rows, kind=a.kind, weights=weights if weights.max() > 1 else None)
    blind = AutoClustering(device=estimator.device, random_state=seed, progress=estimator.progress)
    model, by_item = quiet_fit(blind, pooled)[0]._finest_predictor(), np.ones(a.n_items)
    bar = progress_bar("permuting", total=PERMUTATIONS + 1, unit="permutation", show=estimator.progress)
    with explained("Compare fewer answers at a time."), bar:
        p_value, by_item[mentioned] = permutation_test(
            rows, weights, sessions, design, model, np.random.default_rng(seed), bar.update
        )
    return p_value, by_item, design


def _sessions(a: Triplets, b: Triplets) -> tuple[np.ndarray, Design]:
    """The session of each row of a, and then of b. -> (m,)"""
    assert a.workers is not None and b.workers is not None
    assert a.worker_ids is not None and b.worker_ids is not None
    in_a, in_b = (list(map(str, workers.tolist())) for workers in (a.worker_ids, b.worker_ids))
    both = set(in_a) & set(in_b)
    sessions = [(0, worker) for worker in in_a] + [(1, worker) for worker in in_b]
    order = sorted(range(len(sessions)), key=lambda place: (sessions[place][1] not in both, sessions[place]))
    numbers = np.argsort(order)[np.append(a.workers.numpy(), b.workers.numpy() + len(in_a))]
    return numbers, Design(len(both), len(in_a) - len(both), len(in_b) - len(both))


def _holm(p_values: list[float]) -> list[float]:
    """Adjust the p-values of several tests, so that any false difference has the chance ``LEVEL``."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted.round(12).tolist()


def _warn_if_hopeless(pair: tuple[str, str], design: Design, n_tests: int) -> None:
    ways = 2**design.both * math.comb(design.only_a + design.only_b, design.only_a)
    if design.only_a == design.only_b or not (design.only_a and design.only_b):
        ways //= 2  # the mirror image of an assignment differs just as much
    if ways < n_tests / LEVEL:
        warnings.warn(
            f"The groups {pair[0]!r} and {pair[1]!r} have too few workers for a p-value below "
            f"{min(n_tests / ways, 1):.2g}, however much they differ.",
            TriccWarning,
            stacklevel=4,
        )
