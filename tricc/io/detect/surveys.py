"""Recognise a wide survey: a row a person, and a column a question whose text lists the items.

A wording is the text around the items: ("Is ", " more like ", " or ", "?"). Wordings are guessed from where
the answers stand, from the words that recur and from usual separators. The one that explains most is taken.
"""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, count, islice, zip_longest
from typing import Any, cast

from tricc.errors import InputError
from tricc.io.cells import is_missing, quoted, split
from tricc.io.decode.part import Part
from tricc.io.decode.reshape import IMPORT_ID, is_heading, unnumbered, wording_pattern
from tricc.io.detect import names
from tricc.io.detect.layouts import TOOLS
from tricc.io.formats.table import Table
from tricc.io.recipe import Recipe, Survey
from tricc.support.names import ANCHOR, MOST_CENTRAL
from tricc.support.words import counted

Wording = tuple[str, ...]
_Texts = dict[int, str]  # by column
_Answers = dict[int, Counter[str]]

_TOP_ROWS, _PEOPLE = 5, 200  # where the questions may stand, and the rows that are looked at below them
_TEXT = re.compile(r"(?=.{5,600}$)\W*[^\W_]+(?:[\W_]+[^\W_]+){2}.*", re.S)  # three words or more
_NEAREST = re.compile(r"(?i)\b(like|similar|close[rs]t?|near(er|est)|resembles?|matches)\b")
_FARTHEST = re.compile(
    r"(?i)\b((less|least) (like|alike|similar)|(more|most) (different|dissimilar|unlike)|differs? mo(re|st)|"
    r"f[au]rthe(r|st))\b"
)
_ENOUGH = 20  # with this many answers, a place that is never chosen is the anchor's
_WORDINGS = 3  # more than these in one survey hide something that varies, such as an anchor
_GUESSES, _TRIED = 12, 80  # wordings of each sort, and the columns on which they are tried
_MOST_ITEMS = 30
_SEPARATORS = [r" */ *", r" *\| *", r" +vs\.? +", r" *; *", r" +- +", r",? +(?:or|and) +|, *"]
_SEPARATORS += [r"\s*\n\s*", "_"]
_PARTS = re.compile(r"(.*[:?\[(]\s*(?=\w)|)(.+?)([\s?.\])]*|\s+- Selected Choice)", re.S)
_WORD = r"\w+(?:[.-]\w+)*"
_PLACE = re.compile("[1-9]|[a-h]", re.I)
_SUFFIX = re.compile(r" (\[[^\[\]]+\]$|- [^-]+?(?= - |$))")


@dataclass(frozen=True)
class Question:
    wording: Wording
    items: tuple[str, ...]
    chosen: frozenset[int]  # the places of the items that are among its answers


def find_survey(part: Part) -> Recipe | None:
    """The recipe with the survey's shape, its columns and its kind; None if the table is no survey."""
    table, rows = part.table, list(islice(part.table.head.values(), _TOP_ROWS + _PEOPLE))
    for top, row in enumerate(rows[: min(2 if table.header else _TOP_ROWS, len(rows) - 1)]):
        worded = {column: cell for column, cell in enumerate(row) if _TEXT.fullmatch(cell)}
        companions = _companions(worded.values())
        worded = {c: text for c, text in worded.items() if not any(mark in text for mark in companions)}
        if len(worded) < 2:
            continue
        people = [other for other in rows[top + 1 :] if not is_heading(other, row)]
        cells = list(zip_longest(*people, [""] * len(row), fillvalue=""))
        answers = {c: Counter(filter(partial(_is_answer, worded[c]), cells[c])) for c in worded}
        # The texts of a survey are no cells of other rows, and some of its questions have answers.
        texts = {c: t for c, t in worded.items() if t not in answers[c] and len(answers[c]) <= _PEOPLE // 2}
        if not any(len(cell) < len(texts[column]) - 3 for column in texts for cell in answers[column]):
            continue
        questions = _find_questions(texts, answers)
        if (n_answers := sum(answers[c].total() for c in questions)) and _show_items([*questions.values()]):
            _check_others(table, texts, answers, questions)
            below = bool(top and (table.header or len(rows[top - 1]) == len(row)))  # as Qualtrics has them
            recipe = replace(part.recipe, header=True, title_rows=top - below, row_names=False, width=None)
            column = names.find(rows[top - below], ("responseid", "respondentid"))
            person = None if column is None else Part.of(table, recipe).frame.name(column)
            others = tuple(text for column, text in worded.items() if column not in questions)
            survey = Survey({}, (), companions, others, below, person)
            by_text = [(texts[column], question) for column, question in questions.items()]
            return _with_questions(table.name, replace(recipe, shapes=(survey,)), by_text, n_answers)
    _refuse_unlisted(table, rows)
    return None


def _is_answer(text: str, cell: str) -> bool:
    return bool(cell) and (cell in text or not is_missing(cell))


def _companions(texts: Collection[str]) -> tuple[str, ...]:
    """What a tool adds to the text of each question, for a column of its score or of its order of display."""
    stems, found = {text.removesuffix(" - Selected Choice") for text in texts}, Counter[str]()
    for text in texts:
        found.update(suffix[1] for suffix in _SUFFIX.finditer(text) if text[: suffix.start()] in stems)
    known = [mark for tool in TOOLS for mark in tool.companions if any(mark in text for text in texts)]
    return *known, *(mark for mark, n in found.items() if n > 1 and mark not in ("- Selected Choice", *known))


def _show_items(questions: list[Question]) -> bool:
    """Tell a survey from columns such as take_order_pick and take_screen_pick, whose words are no items.

    Unless sentences name the answers, there must be several questions, between whose places items move.
    """
    if any(question.chosen and re.search(r"\s", "".join(question.wording)) for question in questions):
        return True
    places = Counter(item for item, _ in {pair for q in questions for pair in zip(q.items, count())})
    return len(questions) >= 4 and 4 * sum(n > 1 for n in places.values()) >= min(len(places), len(questions))


def _refuse_unlisted(table: Table, rows: list[list[str]]) -> None:
    numbered = sum(bool(re.fullmatch("Q(ID)?[0-9]+", cell)) for cell in rows[0])
    worded = Counter(cell[:12] for cell in rows[0] if cell.count(" ") > 2).most_common(1)
    imported = any(row[0].startswith(IMPORT_ID) for row in rows[:_TOP_ROWS])
    if numbered >= 5 or imported or any(times >= 5 for _, times in worded):
        if len(rows) == 1 or rows[-1][0].startswith(IMPORT_ID):
            raise InputError(f"There are no answers: {table.name} is a survey that nobody has filled in.")
        raise InputError(
            f"{table.name} is a survey with a column per question, but no row of question texts lists the "
            "items that were answered. Put them there, as in 'Which is odd? cat / dog / bus', and export "
            "the choices as text. If the items stand in columns of their own, give --columns and --answer."
        )


def _check_others(table: Table, texts: _Texts, answers: _Answers, questions: dict[int, Question]) -> None:
    """A column that has items for answers, but not the wording, is not passed over in silence."""
    items = {item for question in questions.values() for item in question.items if not item.isdigit()}
    others = [text for c, text in texts.items() if c not in questions and answers[c].keys() & items]
    if sum(sum(item in text for item in items) > 1 for text in others) > len(questions):
        raise InputError(
            f"{table.name} is a survey whose questions are worded in too many ways to find their items, as "
            f"in {quoted(others[0])}. Word them alike, as in 'Which is odd? cat / dog / bus'."
        )
    if others:
        table.doubts.append(
            f"{table.name}: passed over {counted(len(others), 'question')} in whose text the items were not "
            f"found, such as {quoted(others[0])}."
        )


def _anchor_place(questions: list[Question], n_answers: int) -> int | None:
    """The place that the wording sets apart, or that nobody chooses."""
    wording, chosen = questions[0].wording, {place for question in questions for place in question.chosen}
    never = [place for place in range(len(wording) - 1) if place not in chosen]
    if chosen and len(never) == 1 and n_answers >= _ENOUGH:
        return never[0]
    if not _NEAREST.search(" ".join(wording)):
        return None
    # Options are joined by a sign, or by "or". Any other word between two items sets the outer one apart.
    apart = [bool(re.search(r"[:?]|\b(?!(or|and|to|vs|[a-h])\b)[a-z]", part, re.I)) for part in wording[1:-1]]
    place = 0 if apart[0] else len(apart) if apart[-1] else None
    return place if place in never and sum(apart) == 1 else None


def _with_questions(name: str, recipe: Recipe, asked: list[tuple[str, Question]], n_answers: int) -> Recipe:
    """Add the items of each text to the recipe's survey, and what the wordings say of the question."""
    shown, wordings, manners = dict[str, tuple[str, ...]](), [], set()
    for wording in dict.fromkeys(question.wording for _, question in asked):
        group = [question for _, question in asked if question.wording == wording]
        anchor = _anchor_place(group, n_answers * len(group) // len(asked))
        anchor, first = (None, 0) if anchor is None or recipe.kind not in (None, ANCHOR) else (anchor, anchor)
        central = re.search(r"(?i)central|in the middle|in between|between the other", "".join(wording))
        kind = ANCHOR if anchor is not None else MOST_CENTRAL if central else None
        manners.add((kind, anchor is not None and bool(_FARTHEST.search(" ".join(wording)))))
        order = sorted(range(len(wording) - 1), key=lambda place: place != first)
        shown |= {
            text: tuple(each.items[p] for p in order) for text, each in asked if each.wording == wording
        }
        slots = ["", *("{anchor}" if place == anchor else "{}" for place in sorted(order))]
        wordings.append("".join(chain(*zip(slots, wording, strict=True))))
    (kind, farthest), n_items = manners.pop(), max(map(len, shown.values()))
    if manners or (n_items > 3 and ANCHOR not in (kind, recipe.kind)):
        raise InputError(
            f"{name} is a survey whose questions are not all of one kind: the odd one of three items, "
            "the most central of three, the nearest to an anchor, or the farthest. Give one kind at a time."
        )
    survey = replace(cast(Survey, recipe.shapes[0]), questions=shown, wordings=tuple(wordings))
    columns = tuple(f"item {place + 1}" for place in range(n_items))
    recipe = replace(recipe, kind=recipe.kind or cast(Any, kind), farthest=recipe.farthest or farthest)
    return replace(recipe, shapes=(survey,), columns=columns, answer=("answer",))


def _find_questions(texts: _Texts, answers: _Answers) -> dict[int, Question]:
    """The columns whose text lists the items that their answers choose from."""
    texts = {column: unnumbered(text) for column, text in texts.items()}
    own = [_by_answers(texts, answers), _by_words(texts), *(_by_separator(texts, s) for s in _SEPARATORS)]
    found: dict[int, Question] = {}
    for _ in range(_WORDINGS):
        left = {column: text for column, text in texts.items() if column not in found}
        some = dict(list(left.items())[:: 1 + len(left) // _TRIED])
        guesses = [(each, cuts) for cuts in own for each in _guesses([cuts[c] for c in left if c in cuts])]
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
    wording: Wording, cuts: dict[int, list[str]], texts: _Texts, answers: _Answers
) -> dict[int, Question]:
    found = {c: _read(wording, text, cuts.get(c), answers[c]) for c, text in texts.items()}
    return {column: question for column, question in found.items() if question is not None}


def _merit(questions: dict[int, Question]) -> tuple[int, int, int]:
    """The most questions; then the most items each; then items that recur, unlike a fixed word among them."""
    items = [question.items for question in questions.values()]
    fixed = len(items) > 2 and any(len(set(place)) == 1 for place in zip(*items, strict=True))
    return len(items), 0 if fixed or not items else len(items[0]), -len({i for row in items for i in row})


def _by_answers(texts: _Texts, answers: _Answers) -> dict[int, list[str]]:
    """Each text, cut into its wording and the items that someone chose anywhere."""
    known = {
        part
        for column, text in texts.items()
        for cell in answers[column]
        for part in ([cell] if cell in text else split(cell, known=text.__contains__))
        if part and sum(map(str.isalnum, part))
    }
    if len(texts) > 2:  # an item "one" is not meant in "odd one out"
        start = _common_start([text for c, text in texts.items() if answers[c].keys() & known])
        start = re.sub(r"\w*$", "", start)
    else:
        start = ""
    mention = re.compile(rf"(?<!\w)({'|'.join(map(re.escape, sorted(known, key=len, reverse=True)))})(?!\w)")
    cuts = {c: mention.split(t[len(start) :]) for c, t in texts.items() if known and t.startswith(start)}
    return {column: [start + cut[0], *cut[1:]] for column, cut in cuts.items()}


def _by_words(texts: _Texts) -> dict[int, list[str]]:
    """Each text, cut at the runs of words that most other texts lack."""
    counts = Counter(word for text in texts.values() for word in {*re.findall(_WORD, text)})
    usual = [word for word, count in counts.items() if count > max(3, 0.7 * len(texts))]
    rare = rf"(?<![\w.-])(?!(?:{'|'.join(map(re.escape, usual))})(?![\w]|[.-]\w)){_WORD}"
    return {column: re.split(f"({rare}(?: {rare})*)", text) for column, text in texts.items() if usual}


def _by_separator(texts: _Texts, separator: str) -> dict[int, list[str]]:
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


def _read(wording: Wording, text: str, cut: list[str] | None, answers: Counter[str]) -> Question | None:
    """The question, if the text has this wording and most answers are its items or their places."""
    if cut is not None and tuple(cut[::2]) == wording:
        items = tuple(cut[1::2])
    elif match := wording_pattern(wording).fullmatch(text):
        items = match.groups()
    else:
        return None
    items = tuple(item.strip() for item in items)
    places = {item.casefold(): place for place, item in enumerate(items)}
    chosen, explained = set(), 0
    for cell, times in answers.items():
        entries = [cell] if (cell := cell.casefold()) in places else split(cell, known=places.__contains__)
        chosen |= {places[entry] for entry in entries if entry in places}
        explained += times * bool(places.keys() & {*entries} or _PLACE.fullmatch(cell))
    return Question(wording, items, frozenset(chosen)) if 2 * explained >= answers.total() else None


def _common_start(texts: list[str]) -> str:
    return os.path.commonprefix(texts)  # noqa: RUF071
