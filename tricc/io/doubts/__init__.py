"""Warn where the answers clearly fit another reading. ``suggestions`` finds one for a refused file."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import cast

import numpy as np

from tricc.io.cells import as_number, is_missing, quoted
from tricc.io.checked import Checked, in_order, in_words
from tricc.io.coherence import SURE, agreement, better_coding, is_reversed, transitivity
from tricc.io.decode import Decoded, Outcome, first_in_words
from tricc.io.decode.batch import Status, names_of
from tricc.io.decode.choices import ranked_pairs
from tricc.io.decode.items import Items
from tricc.io.decode.part import Part
from tricc.io.detect.sample import ENOUGH
from tricc.io.recipe import CASE, FORMATS, ITEM, Recipe, flag
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

_RARE, _COMMON = 2, 24  # appearances
_ROLES = {ODD_ONE_OUT: ("odd one", 2), ANCHOR: ("anchor", 0), MOST_CENTRAL: ("central one", 0)}
_UNNAMED = ("no header", "unknown header", "given columns")  # layouts that do not vouch for the order
_ROWS = 1 << 15  # whose items are compared
_ORDER_ROWS, _PAIRS = 1 << 19, 1 << 16  # the most rows, and pairs of items, on which orders are compared


def doubts(outcome: Outcome, parts: Sequence[Part], whole: bool = True) -> Iterator[str]:
    """``whole`` is False if the answers are only one rank's share."""
    answers, first, name = outcome.answers, parts[0], names_of([part.table for part in parts])
    if outcome.items is not None:
        yield from _of_items(outcome.items, first.recipe)
    else:
        yield from _column_apart(name, answers.columns, first)
        yield from _rare_numbers(name, answers) if whole else ()
    for each in outcome.decoded:
        yield from _column_apart(each.batch.name, each.batch.kept(each.batch.items[:3]), each.batch.parts[0])
        yield from _of_coding(each, cast(Items, outcome.items))
    unnamed = all(not p.answers and p.items == first.items and p.recipe.layout in _UNNAMED for p in parts)
    if unnamed and len(first.items) == 3:
        yield from _of_order(name, answers, first.items)
    # Hundreds of files may draw the same doubt. Name the first.
    texts = {text.removeprefix(p.table.name): text for p in reversed(parts) for text in p.table.doubts}
    yield from texts.values()


def _of_items(items: Items, recipe: Recipe) -> Iterator[str]:
    texts, counts, values = items.texts, items.counts(), items.values
    for code, new in islice(items.joins.get(CASE, {}).items(), 1):
        yield (
            f"Names that differ only in letter case, width or a final period are read as one item, such as "
            f"{quoted(texts[code])} and {quoted(texts[new])} ({len(items.joins[CASE]):,} in all). "
            "If they are different items, pass --exact-names."
        )
    # A rare word among numbers is more likely a typing error or a second header than an item.
    words = () if recipe.numbered else (c for c in values if not (texts[c].isdigit() or is_missing(texts[c])))
    stray = list(islice((code for code in words if as_number(texts[code]) is None), 7))
    few = counts[stray].sum() <= min(6, 0.02 * counts.sum()) and len(stray) < len(values) / 2
    rounded = [c for c, value in values.items() if isinstance(value, int) and _is_rounded(value, texts[c])]
    if found := items.find(rounded):
        yield (
            f"{found[0]}: the id {found[2]} looks rounded, as a spreadsheet saves long numbers, "
            "so different items may have become one. Save the ids as text."
        )
    elif few and (found := items.find(stray)):
        yield f"{found[0]}: {quoted(found[2])} stands among numbers, so all ids are read as names."
    elif not recipe.exact_names and (found := items.find(rare := _rare(counts))):
        yield _rare_doubt(found[0], found[2], len(rare))


def _is_rounded(value: int, text: str) -> bool:
    if abs(value) < 10**9 or text.lstrip("+-").isdigit():
        return False
    return abs(value) >= min(2**53, 10 ** sum(map(str.isdigit, text.lower().partition("e")[0])))


def _rare(counts: np.ndarray) -> list[int]:
    """The items that appear once or twice, if the others appear dozens of times."""
    rare, tail = np.flatnonzero((counts > 0) & (counts <= _RARE)), (counts > _RARE) & (counts < _COMMON / 2)
    common = counts[counts >= _COMMON].sum() >= 0.9 * counts.sum() and tail.sum() <= len(rare)
    return rare.tolist() if common else []


def _rare_numbers(name: str, answers: Checked) -> Iterator[str]:
    counts = np.zeros(len(answers.items), dtype=np.int64)
    for start in range(0, len(answers), _ROWS // 2):
        counts += np.bincount(answers.columns[:, start : start + _ROWS // 2].ravel(), minlength=len(counts))
        if counts.min() > _RARE:
            return
    if rare := _rare(counts):
        yield _rare_doubt(name, answers.items[rare[0]], len(rare))


def _rare_doubt(place: str, item: object, count: int) -> str:
    others = f" So do {count - 1:,} more." if count > 2 else " So does one more." * (count - 1)
    return (
        f"{place}: the item {quoted(item)} appears only once or twice, among items that appear dozens of "
        f"times.{others} Is it misspelt, or from a practice trial?"
    )


def column_apart(shown: np.ndarray) -> int | None:
    """A column whose items are in no other, although items recur: it may hold workers, or ratings."""
    if shown.shape[1] < ENOUGH:
        return None
    sample = shown[:, :: -(-shown.shape[1] // _ROWS)]
    counts = np.stack([np.bincount(items, minlength=int(sample.max()) + 1) for items in sample])
    shared = (counts * ((counts > 0).sum(0) > 1)).sum(1)
    recur = np.count_nonzero(counts.any(0)) < sample.shape[1]
    return int(shared.argmin()) if recur and shared.min() <= 0.01 * sample.shape[1] else None


def _column_apart(name: str, shown: np.ndarray, part: Part) -> Iterator[str]:
    if (apart := column_apart(shown)) is not None:
        label = part.frame.label(part.items[min(apart, len(part.items) - 1)])
        yield f"{name}: column {label} shares no item with the others. If it holds none, see --columns."


def _of_coding(decoded: Decoded, items: Items) -> Iterator[str]:
    """Only the answers can confirm which key is which, and whether the nearest or the farthest was chosen."""
    batch, reading, rows = decoded.batch, decoded.choices.reading, decoded.rows.items
    recipe, kind, ranks = batch.recipe, batch.recipe.kind or ODD_ONE_OUT, decoded.choices.ranks

    def then(row: np.ndarray) -> str:
        return f"({first_in_words(batch, map(items.values.get, row.tolist()))})"

    coded = recipe.answer_format != ITEM if kind == ANCHOR else recipe.answer_format not in FORMATS
    if reading and coded and len(reading.picks) == 1 and not recipe.farthest:
        shown, picks, codes = map(batch.kept, (batch.items, reading.picks[0], reading.entries[0]))
        order = better_coding(shown, picks, kind)
        if order is not None and all((picks == pick).any() for pick in order):
            keys = [items.texts[codes[(picks == pick).argmax()]] for pick in order]
            row = in_order(shown[:, :1], np.argsort(order)[picks[:1]], kind)[:, 0]
            yield (
                f"{batch.name}: the answers fit {'the opposite' if len(keys) == 2 else 'another'} coding "
                f"clearly better {then(row)}. If that is so, pass {flag('answer_format', keys)}."
            )
    elif kind == ANCHOR and (len(batch.answers) or ranks is not None) and is_reversed(rows):
        which, advice = ("most", "leave out") if recipe.farthest else ("least", "pass")
        yield (
            f"{batch.name}: the answers fit clearly better if the option chosen, or ranked first, is the "
            f"{which} like the anchor {then(rows[[0, 2, 1], 0])}. If that is so, {advice} --farthest."
        )
    if reading and coded and ranks is not None and reading.picks.shape == ranks.shape:
        # [2, 3, 1] may list the options by rank, as was read, or give each option's rank.
        some = np.flatnonzero((batch.status == Status.KEPT) & (reading.picks >= 0).all(0))
        some, both = some[: _PAIRS // len(ranks) ** 2], (ranks, reading.picks)
        read, inverse = (ranked_pairs(batch.name, batch.items[:, some], each[:, some])[0] for each in both)
        if agreement(inverse, ANCHOR) >= max(agreement(read, ANCHOR), 0) + SURE:
            yield (
                f"{batch.name}: the answers fit clearly better as each option's rank than as the options in "
                f"order {then(inverse[:, 0])}. If that is so, pass {flag('votes', recipe.answer)} --ranked, "
                "and no --answer."
            )


def _of_order(name: str, answers: Checked, columns: Sequence[int]) -> Iterator[str]:
    """Notice bare rows whose ``columns`` are in another order than the one assumed.

    Each row has three pairs of columns. In (a, b, odd), the pair without the odd item holds other pairs of
    items than the two with it; so does the pair without the central item in (central, b, c). In (anchor,
    near, far), the pair without the anchor lies midway between the other two.
    """
    if len(answers.items) < 5 or len(answers) < 30:
        return
    sample = answers.columns[:, :: -(-len(answers) // _ORDER_ROWS)].astype(np.int32, order="C")
    if column_apart(sample) is not None:  # which has its own warning
        return
    scores, noise = _contrasts(sample, len(answers.items))
    role, assumed = _ROLES[answers.kind]
    best = int(scores.argmin() if answers.kind == ANCHOR else scores.argmax())
    low, high = sorted([max(scores[best], 0), max(scores[assumed], 0)])
    order = [0, 1, 2]
    if high >= 2 * low and high - low >= SURE * noise:
        order.insert(assumed, order.pop(best))
    elif answers.kind == ANCHOR and transitivity(sample, ANCHOR) <= -SURE:
        role, assumed, best, order = "near one", 1, 2, [0, 2, 1]
    else:
        return
    better = ",".join(str(columns[place] + 1) for place in order)
    central = f" If it is the most central one, pass --kind {MOST_CENTRAL}." * (best == 0 and assumed == 2)
    place, row = str(answers.first_answer).partition(": ")[0], answers.items[answers.columns[order, 0]]
    yield (
        f"{name}: column {columns[best] + 1} looks like the {role}, but column {columns[assumed] + 1} was "
        f"read as that. If so ({place}: {in_words(row, answers.kind)}), pass --columns {better}.{central}"
    )


def _contrasts(sample: np.ndarray, n: int) -> tuple[np.ndarray, float]:
    """For each column, how far the pair without it differs from the other two; and the standard error.

    Give a pair of items +2 when it fills that pair of columns and −1 when it fills another. The score is the
    sum of the squared totals, less what comes of repeated questions and of single items (as in sorted rows).
    """
    u, v = np.roll(sample, 1, 0), np.roll(sample, 2, 0)
    thinning = 1 << (sample.size // _PAIRS).bit_length()  # all rows of a few pairs say more than the reverse
    taken = np.flatnonzero((u + v) & (thinning - 1) == 0)
    u, v, third = (values.ravel()[taken].astype(np.int64) for values in (u, v, sample))
    column, pairs = taken // sample.shape[1], np.minimum(u, v) * n + np.maximum(u, v)
    questions, counts = _tally(pairs * n + third, column, np.ones(len(taken)))
    asked = counts.sum(0)
    if len(asked):  # a few questions that everybody was asked must not drown the others
        counts *= np.minimum(1, 2 * np.median(asked) / asked)
    by_question, question_squares = _squared_totals(counts)
    pair_counts = _tally(np.tile(questions // n, 3), np.arange(3).repeat(len(asked)), counts.ravel())[1]
    by_pair, pair_squares = _squared_totals(pair_counts)
    by_item, _ = _squared_totals(np.stack([np.bincount(items, minlength=n) for items in sample]))
    scores = by_pair - by_question - (by_item / thinning - by_question) / (n - 2)
    repeats = question_squares / max(counts.sum(), 1)  # answers to one question are not independent
    return scores, float(np.sqrt(8 * repeats * (pair_squares - question_squares + 4)))


def _tally(keys: np.ndarray, column: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys, and the weight of each in each column. -> (u,), (3, u)"""
    distinct, index = np.unique(keys, return_inverse=True)
    totals = np.bincount(column * len(distinct) + index, weights, 3 * len(distinct))
    return distinct, totals.reshape(3, -1)


def _squared_totals(counts: np.ndarray) -> tuple[np.ndarray, float]:
    total = counts.sum(0)
    return np.square(3 * counts - total).sum(1), float(np.square(total).sum())
