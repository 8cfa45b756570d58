"""The yardstick for speed: the paper's Ls-AD-VC as sequential machine code, compiled by numba.

Every stage is linear in the answers: per-pair stacks for the matching, a counting sort for the order in
which redundant vertices leave the cover (fewest conflicts first, as in tricc), and per-item incidence lists
for the search. It keeps a table over all pairs, so it is for thousands of items, not more.
"""

import numba
import numpy as np


def ls_ad_vc(rows: np.ndarray, n: int) -> tuple[np.ndarray, int]:
    """The labels and the size of the matching, for int32 rows (a, b, odd). (m, 3) -> (n,), int"""
    sides = _sides(rows)
    matched = _match(sides, n * (n - 1))
    kept = _drop_redundant(sides, matched, n * (n - 1))
    return _search(rows, kept, n), int(np.count_nonzero(matched)) // 2


@numba.njit(inline="always")
def _pair(u, v):
    high, low = max(u, v), min(u, v)
    return high * (high - 1) + 2 * low


@numba.njit
def _sides(rows):
    """Twice each pair's number, plus 1 where the row wants the pair apart."""
    sides = np.empty(rows.shape, np.int32)
    for row in range(len(rows)):
        a, b, c = rows[row, 0], rows[row, 1], rows[row, 2]
        sides[row, 0], sides[row, 1], sides[row, 2] = _pair(a, b), _pair(a, c) + 1, _pair(b, c) + 1
    return sides


@numba.njit
def _match(sides, n_sides):
    """Approx-VC: match each row with a waiting opponent, or let it wait on its three sides."""
    top = np.full(n_sides, -1, np.int32)
    below = np.empty(sides.size, np.int32)
    matched = np.zeros(len(sides), np.bool_)
    for row in range(len(sides)):
        for role in range(3):
            opposite = sides[row, role] ^ 1
            entry = top[opposite]
            while entry >= 0 and matched[entry // 3]:
                entry = below[entry]
            if entry >= 0:
                matched[row] = matched[entry // 3] = True
                top[opposite] = below[entry]
                break
            top[opposite] = -1
        if not matched[row]:
            for role in range(3):
                below[3 * row + role] = top[sides[row, role]]
                top[sides[row, role]] = 3 * row + role
    return matched


@numba.njit
def _drop_redundant(sides, matched, n_sides):
    load = np.zeros(n_sides, np.int32)
    taken = np.zeros(n_sides, np.bool_)
    for row in range(len(sides)):
        for role in range(3):
            load[sides[row, role]] += 1
            taken[sides[row, role]] |= not matched[row]
    conflicts = np.empty(len(sides), np.int32)
    for row in range(len(sides)):
        conflicts[row] = load[sides[row, 0] ^ 1] + load[sides[row, 1] ^ 1] + load[sides[row, 2] ^ 1]
    starts = np.zeros(conflicts.max() + 2, np.int64)
    for row in range(len(sides)):
        starts[conflicts[row] + 1] += 1
    starts = np.cumsum(starts)
    order = np.empty(len(sides), np.int32)
    for row in range(len(sides)):
        order[starts[conflicts[row]]] = row
        starts[conflicts[row]] += 1
    kept = ~matched
    for row in order:
        ab, ac, bc = sides[row, 0], sides[row, 1], sides[row, 2]
        if not (taken[ab ^ 1] or taken[ac ^ 1] or taken[bc ^ 1]):
            kept[row] = taken[ab] = taken[ac] = taken[bc] = True
    return kept


@numba.njit
def _incidence(rows, kept, n):
    """List 2u holds (partner, odd) where u is in the near pair, and list 2u + 1 the pair where u is odd."""
    starts = np.zeros(2 * n + 1, np.int64)
    for row in range(len(rows)):
        if kept[row]:
            starts[2 * rows[row, 0] + 1] += 1
            starts[2 * rows[row, 1] + 1] += 1
            starts[2 * rows[row, 2] + 2] += 1
    starts = np.cumsum(starts)
    ends = starts.copy()
    others = np.empty((starts[-1], 2), np.int32)
    for row in range(len(rows)):
        if kept[row]:
            a, b, c = rows[row, 0], rows[row, 1], rows[row, 2]
            for owner, first, second in ((2 * a, b, c), (2 * b, a, c), (2 * c + 1, a, b)):
                others[ends[owner], 0], others[ends[owner], 1] = first, second
                ends[owner] += 1
    return starts, others


@numba.njit
def _search(rows, kept, n):
    """Algorithm 2 from all-different labels."""
    starts, others = _incidence(rows, kept, n)
    labels = np.arange(n).astype(np.int32)
    gains = np.zeros(2 * n + 1, np.int32)
    new, moved = n, True
    while moved:
        moved = False
        for item in range(n):
            gains[: new + 1] = 0
            for entry in range(starts[2 * item], starts[2 * item + 1]):
                partner, odd = labels[others[entry, 0]], labels[others[entry, 1]]
                gains[partner] += partner != odd
            for entry in range(starts[2 * item + 1], starts[2 * item + 2]):
                first, second = labels[others[entry, 0]], labels[others[entry, 1]]
                gains[first] -= first == second
            best = gains[: new + 1].argmax()
            if gains[best] > gains[labels[item]]:
                labels[item], moved = best, True
                new += best == new
        distinct = np.unique(labels)
        labels, new = np.searchsorted(distinct, labels).astype(np.int32), len(distinct)
    return labels
