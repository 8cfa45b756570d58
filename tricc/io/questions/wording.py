"""Find the items in the texts of a survey's questions, from the wording that the texts share.

A wording is the text around the items: ("Is ", " more like ", " or ", "?"). Wordings are guessed from where
the answers stand, from the words that recur and from usual separators. The one that explains most is taken.
"""

import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from tricc.io.questions.cell_text import joined

Wording = tuple[str, ...]

_WORDINGS = 3  # more than these in one survey hide something that varies, such as an anchor
_GUESSES, _TRIED = 12, 80  # wordings of each sort, and the columns on which they are tried
_MOST_ITEMS = 30
_NUMBERING = re.compile(r"^[A-Za-z]{0,8} ?[0-9]+[.):] +")
_SEPARATORS = (
    r" */ *",
    r" *\| *",
    r" +vs\.? +",
    r" *; *",
    r" +- +",
    r",? +(?:or|and) +|, *",
    r"\s*\n\s*",
    "_",
)
_PARTS = re.compile(r"(.*[:?\[(]\s*(?=\w)|)(.+?)([\s?.\])]*|\s+- Selected Choice)", re.S)
_WORD = r"\w+(?:[.-]\w+)*"
_PLACE = re.compile("[1-9]|[a-h]", re.I)


@dataclass(frozen=True)
class Question:
    wording: Wording
    items: tuple[str, ...]
    chosen: frozenset[int]  # the places of the items that are among its answers


def find_questions(texts: dict[int, str], answers: dict[int, Counter[str]]) -> dict[int, Question]:
    """The columns whose text lists the items that their answers choose from."""
    texts = {column: _NUMBERING.sub("", text) for column, text in texts.items()}
    own = [
        _by_answers(texts, answers),
        _by_words(texts),
        *(_by_separator(texts, separator) for separator in _SEPARATORS),
    ]
    found: dict[int, Question] = {}
    for _ in range(_WORDINGS):
        left = {column: text for column, text in texts.items() if column not in found}
        some = dict(list(left.items())[:: 1 + len(left) // _TRIED])
        guesses = [
            (wording, cuts)
            for cuts in own
            for wording in _guesses([cuts[column] for column in left if column in cuts])
        ]
        if not guesses:
            break
        merits = [_merit(_read_all(wording, cuts, some, answers)) for wording, cuts in guesses]
        best = _read_all(*guesses[merits.index(max(merits))], left, answers)
        if len(best) < (1 if found else 2):
            break
        found |= best
    # A question that only drew ties is one all the same, so that its rows are counted.
    items = {item for question in found.values() for item in question.items}
    for wording in {question.wording for question in found.values()}:
        for column in texts.keys() - found.keys():
            question = _read(wording, texts[column], None, Counter())
            if question is not None and len(items & {*question.items}) > 1:
                found[column] = question
    return dict(sorted(found.items()))


def _read_all(
    wording: Wording, cuts: dict[int, list[str]], texts: dict[int, str], answers: dict[int, Counter[str]]
) -> dict[int, Question]:
    found = {
        column: _read(wording, text, cuts.get(column), answers[column]) for column, text in texts.items()
    }
    return {column: question for column, question in found.items() if question is not None}


def _merit(questions: dict[int, Question]) -> tuple[int, int, int]:
    """The most questions; then the most items each; then items that recur, unlike a fixed word among them."""
    items = [question.items for question in questions.values()]
    fixed = len(items) > 2 and any(len(set(place)) == 1 for place in zip(*items, strict=True))
    return len(items), 0 if fixed or not items else len(items[0]), -len({i for row in items for i in row})


def _by_answers(texts: dict[int, str], answers: dict[int, Counter[str]]) -> dict[int, list[str]]:
    """Each text, cut into its wording and the items that someone chose anywhere."""
    known = {
        part
        for column, text in texts.items()
        for cell in answers[column]
        for part in ([cell] if cell in text else joined(cell, text.__contains__) or ())
        if part and sum(map(str.isalnum, part))
    }
    if len(texts) > 2:  # an item "one" is not meant in "odd one out"
        start = _common_start([text for c, text in texts.items() if answers[c].keys() & known])
        start = re.sub(r"\w*$", "", start)
    else:
        start = ""
    mention = re.compile(rf"(?<!\w)({'|'.join(map(re.escape, sorted(known, key=len, reverse=True)))})(?!\w)")
    cuts = {
        c: mention.split(text[len(start) :]) for c, text in texts.items() if known and text.startswith(start)
    }
    return {column: [start + cut[0], *cut[1:]] for column, cut in cuts.items()}


def _by_words(texts: dict[int, str]) -> dict[int, list[str]]:
    """Each text, cut at the runs of words that most other texts lack."""
    counts = Counter(word for text in texts.values() for word in {*re.findall(_WORD, text)})
    usual = [word for word, count in counts.items() if count > max(3, 0.7 * len(texts))]
    rare = rf"(?<![\w.-])(?!(?:{'|'.join(map(re.escape, usual))})(?![\w]|[.-]\w)){_WORD}"
    return {column: re.split(f"({rare}(?: {rare})*)", text) for column, text in texts.items() if usual}


def _by_separator(texts: dict[int, str], separator: str) -> dict[int, list[str]]:
    cuts = {}
    for column, text in texts.items():
        if parts := _PARTS.fullmatch(text):
            cuts[column] = [parts[1], *re.split(f"({separator})", parts[2]), parts[3]]
    return cuts


def _guesses(cuts: list[list[str]]) -> Iterator[Wording]:
    """The commonest wordings. Where only their starts differ, an anchor may stand there."""
    wordings = Counter(tuple(re.sub("[0-9]+", "0", part) for part in cut[::2]) for cut in cuts)
    for wording, _ in wordings.most_common(_GUESSES):
        starts = [other[0] for other in wordings if other[1:] == wording[1:]]
        if len(starts) > _WORDINGS:
            before = re.sub(r"[\w.]*$", "", _common_start(starts))
            after = re.sub(r"^[\w.]*", "", _common_start([s[::-1] for s in starts])[::-1])
            wording = (before, after, *wording[1:])
        if 3 < len(wording) <= _MOST_ITEMS and all(wording[1:-1]):
            yield wording


@lru_cache(maxsize=256)
def _pattern(wording: Wording) -> re.Pattern[str]:
    first, *middle, last = (re.escape(part).replace("0", "[0-9]+") for part in wording)
    return re.compile(first + "".join(f"(?>(.+?){part})" for part in middle) + f"(.+?){last}", re.S)


def _read(wording: Wording, text: str, cut: list[str] | None, answers: Counter[str]) -> Question | None:
    """The question, if the text has this wording and most answers are its items or their places."""
    if cut is not None and tuple(cut[::2]) == wording:
        items = tuple(cut[1::2])
    elif match := _pattern(wording).fullmatch(text):
        items = match.groups()
    else:
        return None
    items = tuple(item.strip() for item in items)
    places = {item.casefold(): place for place, item in enumerate(items)}
    chosen, explained = set(), 0
    for cell, count in answers.items():
        entries = (
            [cell.casefold()] if cell.casefold() in places else joined(cell.casefold(), places.__contains__)
        )
        chosen |= {places[entry] for entry in entries or ()}
        explained += count * bool(entries or _PLACE.fullmatch(cell))
    return Question(wording, items, frozenset(chosen)) if 2 * explained >= answers.total() else None


def _common_start(texts: list[str]) -> str:
    return os.path.commonprefix(texts)  # noqa: RUF071
