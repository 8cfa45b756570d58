"""Recognise from a table's column names what its columns hold. A new layout is one entry in ``LAYOUTS``."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from string import ascii_lowercase

from tricc.io.columns import names
from tricc.io.columns.joint_columns import Joint, find_joint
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
    """Columns are patterns of ``names``; a noun may stand on either side, as in image_1 or anchor_id.

    Without ``answer``, ``items`` are in the order of ``kind``. With it they are as shown, an anchor first.
    """

    name: str
    kind: str | None  # None if the names do not say what was asked
    items: tuple[str, ...]  # if fewer than three, the last column holds a list
    answer: str | None = None
    usual: str | None = None  # what the answer column holds, where its values leave that open
    unless: str | None = None  # a further item column, which rules this layout out
    ranked: bool = False  # whether the options stand in the order of their nearness

    @property
    def is_loose(self) -> bool:
        """Whether one name alone makes this layout."""
        return _ANY in self.items


_ANY = ".*"  # any other column of a table of three

_LETTER = re.compile("[a-zA-Z]")
_MOST_OPTIONS = 200
_TWOS = [  # two options, and the third that must not be there
    ("left", "right", "middle|mid"),
    ("a", "b", "c"),
    ("0", "1", "2"),
    ("1", "2", "0|3"),
    ("b", "c", "a|d"),
    ("first", "second", "third"),
]
_THREES = [  # three options, and the fourth that must not be there
    ("left", names.MIDDLE, "right", None),
    ("a", "b", "c", "d"),
    ("0", "1", "2", "3"),
    ("1", "2", "3", "0|4"),
    ("first", "second", "third", "fourth"),
]
_LETTERS = [("i", "j", "k"), ("x", "y", "z")]
_SERIES = [  # any number of options
    [f"0?{place}" for place in range(_MOST_OPTIONS)],
    [f"0?{place + 1}" for place in range(_MOST_OPTIONS)],
    list(ascii_lowercase),
    ["left", names.MIDDLE, "right"],
    ["first", "second", "third", "fourth", "fifth", "sixth"],
]
_CHOICE, _PLAIN, MANY = "items and choice", "plain header", "anchor and options"

_TOOLS = (
    Layout("NEXT", ANCHOR, ("center", "left", "right"), "answer|winner", ITEM, unless=names.ODD),
    Layout("Salmon", ANCHOR, ("head", "left", "right"), "winner", ITEM),
    Layout("Mechanical Turk", ANCHOR, ("reference", "a", "b"), "answerchoice", unless="c"),
    Layout("PsychoJS", None, ("stim1", "stim2", "stim3"), "response", FROM_1, unless=f"stim[04]|{names.ODD}"),
    Layout("THINGS", None, ("image1", "image2", "image3"), "choice", FROM_1, unless=f"image[04]|{names.ODD}"),
)
_NAMED_QUESTION = (
    *(Layout(_CHOICE, ODD_ONE_OUT, (a, b, c), names.ODD, unless=d) for a, b, c, d in _THREES),
    *(Layout(_CHOICE, MOST_CENTRAL, (a, b, c), names.CENTRAL, unless=d) for a, b, c, d in _THREES),
    *(Layout(_PLAIN, ODD_ONE_OUT, (a, b, names.ODD), unless=c) for a, b, c in _TWOS),
    *(Layout(_PLAIN, MOST_CENTRAL, (names.CENTRAL, a, b), unless=c) for a, b, c in _TWOS),
)
_ANCHORED = (
    *(
        Layout(_CHOICE, ANCHOR, (names.ANCHOR, a, b), f"{names.ANSWER}|{names.NEAR}", unless=c)
        for a, b, c in _TWOS
    ),
    Layout(MANY, ANCHOR, (names.ANCHOR, names.OPTIONS), f"{names.ANSWER}|{names.NEAR}"),
    Layout(_PLAIN, ANCHOR, (names.ANCHOR, names.NEAR, names.FAR)),
)
_ANY_QUESTION = (
    *(Layout(_CHOICE, None, (a, b, c), names.ANSWER, unless=d) for a, b, c, d in _THREES),
    Layout("jsPsych", None, ("stimulus", "choices"), "response|buttonpressed", FROM_0),
    Layout("jsPsych", None, (f"{names.OPTIONS}|triplets?",), names.ANSWER),
    Layout(_CHOICE, ANCHOR, ("stimulus|stim", "left", "right"), names.ANSWER),
    Layout(_CHOICE, ANCHOR, ("stimulus|stim", "1", "2"), names.ANSWER, unless="0|3"),
    Layout(_CHOICE, ANCHOR, ("stimulus|stim", "a", "b"), names.ANSWER, unless="c"),
)
_BY_LETTERS = (
    *(Layout(_CHOICE, ODD_ONE_OUT, letters, names.ODD) for letters in _LETTERS),
    *(Layout(_CHOICE, None, letters, names.ANSWER) for letters in _LETTERS),
)
_LOOSE = (
    Layout(_PLAIN, ODD_ONE_OUT, (_ANY, _ANY, names.ODD)),
    Layout(_PLAIN, MOST_CENTRAL, (names.CENTRAL, _ANY, _ANY)),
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


@dataclass(frozen=True)
class Match:
    """A layout and its columns, from 0. Any of ``answers`` may be the answer; ``rivals`` fit an item too."""

    layout: Layout
    items: tuple[int, ...]
    answers: tuple[int, ...] = ()
    rivals: tuple[int, ...] = ()
    joint: Joint | None = None  # columns that hold the answer together


def recognise(header: Sequence[str]) -> Match | None:
    """The first layout whose columns are all in ``header``."""
    return _recognise(tuple(header)) if any(map(_LETTER.search, header)) else None


@lru_cache(maxsize=128)  # files come in hundreds, with one header
def _recognise(header: tuple[str, ...]) -> Match | None:
    # Answer.q7.left is a radio button, but responses.left may be an item.
    for outputs in (False, True)[: 1 + any(map(names.is_output, header))]:
        shown = [name if outputs or not names.is_output(name) else "" for name in header]
        for layout in (*_many_options(shown), *LAYOUTS):
            match = _among_three(layout, header) if layout.is_loose else _item_columns(layout, shown)
            if match is not None and layout.answer is not None:
                match = _with_answers(match, header)
            if match is not None:
                return match
    return None


def may_be_bare(header: Sequence[str], kind: str | None) -> bool:
    """Whether three columns of no known layout can be taken in order, with no name saying otherwise."""
    allowed = {
        ANCHOR: (names.ANCHOR, names.NEAR, names.FAR),
        MOST_CENTRAL: (f"{names.CENTRAL}|{names.MIDDLE}", "", ""),
    }
    for name, role in zip(header, allowed.get(kind or "", ("", "", names.ODD)), strict=False):
        if names.key(name) in (*names.WORKER, *names.WEIGHT):
            return False
        if names.is_meaningful(name) and not (role and names.says(role, name)):
            return False
    return True


def _many_options(header: Sequence[str]) -> Iterator[Layout]:
    """An anchor beside three or more options. These come first, since other layouts fit a part of them."""
    anchor = f"{names.ANCHOR}|stimulus|stim"
    if not names.fitting(anchor, header) or names.fitting(f"{names.ODD}|{names.CENTRAL}", header):
        return
    for series in _SERIES:
        if len(options := _run(series, header)) >= 3:
            yield Layout(MANY, ANCHOR, (anchor, *options), f"{names.ANSWER}|{names.NEAR}")
    if len(ranks := _run([f"rank{place}" for place in _SERIES[1]], header)) >= 2:
        yield Layout("ranking", ANCHOR, (anchor, *ranks), ranked=True)


def _run(series: Sequence[str], header: Sequence[str]) -> Sequence[str]:
    """The start of a series that the header has with the same nouns throughout, as stim1, stim2, ..."""
    styles = None
    for count, pattern in enumerate(series):
        found = {*names.fitting(pattern, header).values()}
        if not (styles := found if styles is None else styles & found):
            return series[:count]
    return series


def _item_columns(layout: Layout, header: Sequence[str]) -> Match | None:
    """Of head, head_file, left, left_file, ..., take columns with the same nouns, and the barest first."""
    roles = []
    for pattern in layout.items:
        found = names.fitting(pattern, header)
        own = {c: found[c] for c in found if names.key(header[c]) in ("anchor", "near", "far", "odd")}
        roles.append(own or found)  # tricc's own words leave no doubt
        if not roles[-1]:
            return None
    nouns = sorted((pair for role in roles for pair in role.values()), key=lambda pair: pair != ("", ""))
    counts = Counter(pair for role in roles for pair in {*role.values()})
    style = max(nouns, key=counts.__getitem__)
    fitting = [[column for column in role if role[column] == style] or list(role) for role in roles]
    items = tuple(columns[0] for columns in fitting)
    styles = {role[column] for role, column in zip(roles, items, strict=True)}
    further = {*names.fitting(layout.unless, header).values()} if layout.unless else set()
    if len(set(items)) < len(items) or styles & further:
        return None
    return Match(layout, items, rivals=tuple(column for columns in fitting for column in columns[1:]))


def _among_three(layout: Layout, header: Sequence[str]) -> Match | None:
    header = ["" if names.is_extra(name) else name for name in header]
    (pattern,) = set(layout.items) - {_ANY}
    named = names.fitting(pattern, header)
    others = [column for column, name in enumerate(header) if name and column not in named]
    if len(named) != 1 or len(others) != 2 or names.answer_columns(header):
        return None
    others.insert(layout.items.index(pattern), *named)
    return Match(layout, tuple(others))


def _with_answers(match: Match, header: Sequence[str]) -> Match | None:
    """Add every column that could be the answer, or None if the layout's own is not there."""
    layout, pattern = match.layout, str(match.layout.answer)
    free = ["" if column in match.items else name for column, name in enumerate(header)]
    if names.find(header, names.GORILLA) is not None:  # where ANSWER is the spreadsheet's key
        free = ["" if names.spellings(name)[-1] == "answer" else name for name in free]
    joint = None
    if len(match.items) >= 3 and not layout.usual:
        joint = find_joint(layout.items[layout.kind == ANCHOR :], free, layout.kind == ANCHOR)
        free = ["" if joint and column in joint.columns else name for column, name in enumerate(free)]
    answers, is_open = names.answer_columns(free, pattern), pattern.startswith(names.ANSWER)
    if is_open and not answers and joint is None:
        answers = [c for c, name in enumerate(free) if names.is_output(name)]
        answers = [c for c in answers if not names.says(names.REMARK, free[c])] or answers
    if answers and layout.usual != ITEM:  # the design's own answer may stand beside the person's
        answers += [column for column in names.answer_columns(free) if column not in answers]
    if not answers and not (is_open and joint):
        return None
    rivals = tuple(c for c in match.rivals if c not in (*answers, *(joint.columns if joint else ())))
    return Match(layout, match.items, tuple(answers), rivals, joint)
