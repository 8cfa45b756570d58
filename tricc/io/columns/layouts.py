"""Recognise from a table's column names what its columns hold. A new layout is one entry in ``LAYOUTS``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

ITEM, FROM_0, FROM_1 = "item", "from-0", "from-1"

#: The header that tricc writes for each kind of question.
HEADERS = {
    ODD_ONE_OUT: ("a", "b", "odd"),
    ANCHOR: ("anchor", "near", "far"),
    MOST_CENTRAL: ("central", "b", "c"),
}


@dataclass(frozen=True)
class Layout:
    """Columns are patterns for ``key(name)``; a noun may stand on either side, as in image_1 or anchor_id.

    Without ``answer``, ``items`` are in the order of ``kind``. With it they are as shown, an anchor first.
    """

    name: str
    kind: str | None  # None if the names do not say what was asked
    items: tuple[str, ...]  # if fewer than three, the last column holds a list
    answer: str | None = None
    usual: str | None = None  # what the answer column holds, where its values leave that open
    unless: str | None = None  # a further item column, which rules this layout out

    @property
    def is_loose(self) -> bool:
        """Whether one name alone makes this layout."""
        return _ANY in self.items


_ANY = ".*"  # any other column of a table of three
_ODD = "odd|oddone|odd(one|man)out|oddball|outlier|ooo|(most)?different"
_CENTRAL = "(most)?central|(chosen|selected)cent(er|re|ral)"
_ANCHOR = "anchor|reference|ref|head|query|probe|target|sample|standard|cue"
_NEAR = "near(er|est)?|close(r|st)?|pos(itive)?|winner|chosen|selected|(more|most)?similar"
_FAR = "far(ther|thest)?|further|neg(ative)?|loser|(un|not)(chosen|selected)|(less|least|dis)similar"
_ANSWER = "answer|response|resp|choice|chosen|selected|selection|pick(ed)?|clicked|winner|.*resp.*keys"
_MIDDLE = "middle|mid|cent(er|re)"

_TWOS = [  # two options, and the third that must not be there
    ("left", "right", "middle|mid"),
    ("a", "b", "c"),
    ("0", "1", "2"),
    ("1", "2", "0|3"),
    ("b", "c", "a|d"),
    ("first", "second", "third"),
]
_THREES = [  # three options, and the fourth that must not be there
    ("left", _MIDDLE, "right", None),
    ("a", "b", "c", "d"),
    ("0", "1", "2", "3"),
    ("1", "2", "3", "0|4"),
    ("first", "second", "third", "fourth"),
]
_LETTERS = [("i", "j", "k"), ("x", "y", "z")]
_CHOICE, _PLAIN = "items and choice", "plain header"

_TOOLS = (
    Layout("NEXT", ANCHOR, ("center", "left", "right"), "answer|winner", ITEM, unless=_ODD),
    Layout("Salmon", ANCHOR, ("head", "left", "right"), "winner", ITEM),
    Layout("Mechanical Turk", ANCHOR, ("reference", "a", "b"), "answerchoice", unless="c"),
    Layout("PsychoJS", None, ("stim1", "stim2", "stim3"), "response", FROM_1, unless=f"stim[04]|{_ODD}"),
    Layout("THINGS", None, ("image1", "image2", "image3"), "choice", FROM_1, unless=f"image[04]|{_ODD}"),
)
_NAMED_QUESTION = (
    *(Layout(_CHOICE, ODD_ONE_OUT, (a, b, c), _ODD, unless=d) for a, b, c, d in _THREES),
    *(Layout(_CHOICE, MOST_CENTRAL, (a, b, c), _CENTRAL, unless=d) for a, b, c, d in _THREES),
    *(Layout(_PLAIN, ODD_ONE_OUT, (a, b, _ODD), unless=c) for a, b, c in _TWOS),
    *(Layout(_PLAIN, MOST_CENTRAL, (_CENTRAL, a, b), unless=c) for a, b, c in _TWOS),
)
_ANCHORED = (
    *(Layout(_CHOICE, ANCHOR, (_ANCHOR, a, b), f"{_ANSWER}|{_NEAR}", unless=c) for a, b, c in _TWOS),
    Layout(_PLAIN, ANCHOR, (_ANCHOR, _NEAR, _FAR)),
)
_ANY_QUESTION = (
    *(Layout(_CHOICE, None, (a, b, c), _ANSWER, unless=d) for a, b, c, d in _THREES),
    Layout("jsPsych", None, ("stimulus", "choices"), "response|buttonpressed", FROM_0),
    Layout("jsPsych", None, ("stimuli|choices|triplet",), f"{_ANSWER}|buttonpressed"),
    Layout(_CHOICE, ANCHOR, ("stimulus|stim", "left", "right"), _ANSWER),
)
_BY_LETTERS = (
    *(Layout(_CHOICE, ODD_ONE_OUT, letters, _ODD) for letters in _LETTERS),
    *(Layout(_CHOICE, None, letters, _ANSWER) for letters in _LETTERS),
)
_LOOSE = (
    Layout(_PLAIN, ODD_ONE_OUT, (_ANY, _ANY, _ODD)),
    Layout(_PLAIN, MOST_CENTRAL, (_CENTRAL, _ANY, _ANY)),
)

#: The first layout that fits is taken, so the groups go from the names that say most to those that say least.
#: Within a group, a layout stands before any whose columns are a part of its own.
LAYOUTS = (
    *_TOOLS,  # a tool's exact names also say how its answers are coded
    *_NAMED_QUESTION,  # "odd" or "central" says what was asked
    *_ANCHORED,  # "target" or "sample" may mean something else
    *_ANY_QUESTION,  # "response" says nothing of the question
    *_BY_LETTERS,  # x, y and z may be coordinates
    *_LOOSE,  # a single known name
)

#: Columns that mean the same in every layout. Of several names, the earliest here wins.
WORKER = (
    *("worker", "workerid", "assignmentworkerid", "participant", "participantid", "participantuid", "puid"),
    *("subject", "subjectid", "subj", "subid", "prolificpid", "prolificid", "annotator", "annotatorid"),
    *("rater", "raterid", "observer", "respondent", "user", "userid", "pid", "sessionid", "runid"),
)
WEIGHT = ("weight", "weights", "count", "counts")
STATUS = ("assignmentstatus",)

_NOUNS = (
    "(?:triplet|item|image|img|stimulus|stim|object|obj|word|concept|picture|pic|sound|video|option|opt|choice|"
    "alternative|candidate|pair|similar|target|file|name|id|idx|index|url|path){0,3}"
)
_NEUTRAL = "[a-cijkuvwxyz]|(?:[ivx]|col|column|var|field)?[0-3]|first|second|third"
_MEANINGFUL = "|".join([_ODD, _CENTRAL, _ANCHOR, _NEAR, _FAR, _ANSWER, _MIDDLE, "left|right"])


@dataclass(frozen=True)
class Match:
    """A layout and its columns, from 0. Any of ``answers`` may be the answer; ``rivals`` fit an item too."""

    layout: Layout
    items: tuple[int, ...]
    answers: tuple[int, ...]
    rivals: tuple[int, ...]


def key(name: str) -> str:
    """A column's name without case, spaces, punctuation and the Input. of crowd platforms."""
    return re.sub(r"^\s*input\s*[.:]|[\W_]", "", name[:200].casefold())


def recognise(header: Sequence[str]) -> Match | None:
    """The first layout whose columns are all in ``header``."""
    return _recognise(tuple(header))


@lru_cache(maxsize=128)  # files come in hundreds, with one header
def _recognise(header: tuple[str, ...]) -> Match | None:
    keys = [key(name) for name in header]
    for layout in LAYOUTS:
        found = _among_three(layout, header) if layout.is_loose else _item_columns(layout, keys)
        if found is None:
            continue
        items, rivals = found
        answers = [] if layout.answer is None else _answer_columns(layout.answer, header)
        answers = [column for column in answers if column not in items]
        if answers and layout.answer in (
            _ODD,
            _CENTRAL,
        ):  # the design's own answer may stand beside the person's
            answers += [column for column in answer_columns(header) if column not in (*items, *answers)]
        if answers or layout.answer is None:
            return Match(layout, items, tuple(answers), rivals)
    return None


def answer_columns(header: Sequence[str]) -> list[int]:
    """The columns that are named like an answer."""
    return _answer_columns(_ANSWER, header)


def find(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The column that has the earliest of ``names``."""
    keys = [key(name) for name in header]
    return next((keys.index(name) for name in names if name in keys), None)


def is_extra(name: str) -> bool:
    """Whether a column holds a row number, a worker or a weight, and so no item."""
    return key(name) in ("", "unnamed0", "index", *WORKER, *WEIGHT)


def is_neutral(name: str) -> bool:
    """Whether a name, such as item1 or x, says nothing of its column's part in the answer."""
    return bool(_columns(_NEUTRAL, [key(name)]))


def is_meaningful(name: str) -> bool:
    """Whether a name, such as anchor or left, gives its column a part or a place in the question."""
    return bool(_columns(_MEANINGFUL, [key(name)])) and not is_neutral(name)


def may_be_bare(header: Sequence[str], kind: str | None) -> bool:
    """Whether three columns of no known layout can be taken in order, with no name saying otherwise."""
    allowed = {ANCHOR: (_ANCHOR, _NEAR, _FAR), MOST_CENTRAL: (f"{_CENTRAL}|{_MIDDLE}", "", "")}
    for name, role in zip(header, allowed.get(kind or "", ("", "", _ODD)), strict=False):
        keys = [key(name)]
        if keys[0] in (*WORKER, *WEIGHT):
            return False
        if is_meaningful(name) and not (role and _columns(role, keys)):
            return False
    return True


def _columns(pattern: str, keys: Sequence[str]) -> dict[int, tuple[str, str]]:
    """The columns that fit ``pattern``, each with the nouns before and after it."""
    fits = re.compile(f"(?P<before>{_NOUNS})(?:{pattern})(?P<after>{_NOUNS})").fullmatch
    found = {column: fits(name) for column, name in enumerate(keys) if name and not name.isdigit()}
    return {column: (match["before"], match["after"]) for column, match in found.items() if match}


def _item_columns(layout: Layout, keys: list[str]) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
    """Of head, head_file, left, left_file, ..., take columns with the same nouns, and the barest first."""
    roles = []
    for pattern in layout.items:
        found = _columns(pattern, keys)
        own = {column: found[column] for column in found if keys[column] in ("anchor", "near", "far", "odd")}
        roles.append(own or found)  # tricc's own words leave no doubt
        if not roles[-1]:
            return None
    nouns = sorted((pair for role in roles for pair in role.values()), key=lambda pair: pair != ("", ""))
    style = max(nouns, key=lambda pair: sum(pair in role.values() for role in roles))
    fitting = [[column for column in role if role[column] == style] or list(role) for role in roles]
    items = tuple(columns[0] for columns in fitting)
    styles = {role[column] for role, column in zip(roles, items, strict=True)}
    if len(set(items)) < len(items) or (layout.unless and styles & {*_columns(layout.unless, keys).values()}):
        return None
    return items, tuple(column for columns in fitting for column in columns[1:])


def _among_three(layout: Layout, header: Sequence[str]) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
    keys = ["" if is_extra(name) else key(name) for name in header]
    (pattern,) = set(layout.items) - {_ANY}
    named = _columns(pattern, keys)
    others = [column for column, name in enumerate(keys) if name and column not in named]
    if len(named) != 1 or len(others) != 2 or answer_columns(header):
        return None
    others.insert(layout.items.index(pattern), *named)
    return tuple(others), ()


def _answer_columns(pattern: str, header: Sequence[str]) -> list[int]:
    """Crowd platforms put Answer. or OUTPUT: before a name of the requester's own choosing."""
    bare = [re.sub(r"(?i)^\s*(answer|output)\s*[.:]", "", name) for name in header]
    named = {*_columns(pattern, [key(name) for name in header]), *_columns(pattern, [key(n) for n in bare])}
    if not named and pattern.startswith(_ANSWER):
        named = {column for column, name in enumerate(header) if name != bare[column]}
    return sorted(named)
