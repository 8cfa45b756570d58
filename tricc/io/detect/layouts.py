"""Recognise from a table's column names which tool made it, and what its columns hold.

A new tool is one entry in ``TOOLS``, and a new layout one in ``LAYOUTS``.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations, count, product
from string import ascii_lowercase
from typing import Any, Literal

from tricc.io.cells import ORDINALS, key, path_keys
from tricc.io.detect import names
from tricc.io.recipe import FROM_0, FROM_1, ITEM, Mark
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT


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
        return ANY in self.items


ANY = ".*"  # any other column of a table of three


@dataclass(frozen=True)
class Tool:
    name: str
    signs: tuple[str, ...] = ()  # patterns, each of which some column of its exports fits
    prefix: str | None = None  # or else how some column's name begins
    layout: tuple[Any, ...] = ()  # the fields of a ``Layout`` after its name
    marks: tuple[Mark, ...] = ()  # of rows that are no answers, each with the key of its column
    design_key: str | None = None  # a column that is named like an answer, and is the design's
    companions: tuple[str, ...] = ()  # in the text of a survey's column that only accompanies a question
    objects: dict[str, set[str]] = field(default_factory=dict)  # by rule of nesting, its objects' fields

    def made(self, header: Sequence[str]) -> bool:
        keys = {spelling for name in header for spelling in path_keys(name)}
        signed = bool(self.signs) and all(any(map(re.compile(sign).fullmatch, keys)) for sign in self.signs)
        return signed or any(self.prefix and name.startswith(self.prefix) for name in header)


_PREVIEWS = ("*survey preview*", "survey test", "1", "2", "9", "17")  # as text, and as numbers

_NO_REASON = ("", "0", "false", "no")  # a reason to reject may stand in the file before it is uploaded
TOOLS = (
    Tool(
        "NEXT",
        layout=(ANCHOR, ("center", "left", "right"), "answer|winner", ITEM, names.ODD),
        objects={"NEXT query": {"target_indices"}},
    ),
    Tool("Salmon", layout=(ANCHOR, ("head", "left", "right"), "winner", ITEM)),
    Tool("jsPsych", signs=("trialtype", "trialindex|internalnodeid|timeelapsed")),
    Tool(
        "Mechanical Turk",
        signs=("hitid|assignmentstatus|reject", "hitid|assignment(id|status)|approve"),
        prefix="Input.",
        layout=(ANCHOR, ("reference", "a", "b"), "answerchoice", None, "c"),
        marks=(
            Mark("assignmentstatus", "rejected", ("rejected",)),
            Mark("reject", "rejected", _NO_REASON, True),
        ),
    ),
    Tool("PsychoPy", signs=("psychopyversion|thisn|thistrialn",)),
    Tool("PsychoJS", layout=(None, ("stim1", "stim2", "stim3"), "response", FROM_1, f"stim[04]|{names.ODD}")),
    Tool("THINGS", layout=(None, ("image1", "image2", "image3"), "choice", FROM_1, f"image[04]|{names.ODD}")),
    Tool(
        "Gorilla",
        signs=("participantprivateid|zonetype",),
        marks=(
            Mark("zonetype", "no trial", ("", "response*"), inverted=True),
            Mark("responsetype", "no trial", ("info", "action", "continue", "timedout")),
        ),
        design_key="answer",
    ),
    Tool(
        "Label Studio",
        signs=("completedby|wascancelled|leadtime",),
        marks=(Mark("wascancelled", "cancelled", ("true",)),),
        objects={
            "Label Studio task": {"annotations", "data"},
            "Label Studio annotation": {"completed_by", "result"},
        },
    ),
    Tool(
        "Qualtrics",
        signs=("distributionchannel|responseid", "distributionchannel|startdate|recordeddate"),
        marks=(
            Mark("status", "preview", _PREVIEWS),
            Mark("responsetype", "preview", _PREVIEWS[:2]),
            Mark("distributionchannel", "preview", ("preview", "test")),
        ),
        companions=("Display Order",),
    ),
    Tool("Google Forms", companions=("[Score]", "[Feedback]")),
)


def tools_of(header: Sequence[str] | None) -> list[Tool]:
    return _tools_of(tuple(header or ()))


@lru_cache(maxsize=128)  # files come in hundreds, with one header
def _tools_of(header: tuple[str, ...]) -> list[Tool]:
    return [tool for tool in TOOLS if tool.made(header)]


_LETTER = re.compile("[a-zA-Z]")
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
CHOICE, _PLAIN, MANY = "items and choice", "plain header", "anchor and options"
_OF_A_PAIR = "chosen|pick|picked|selected|selection"
_PICK = f"{_OF_A_PAIR}|choice|click|response|answer|rank"

_NAMED_QUESTION = (
    *(Layout(CHOICE, ODD_ONE_OUT, (a, b, c), names.ODD, unless=d) for a, b, c, d in _THREES),
    *(Layout(CHOICE, MOST_CENTRAL, (a, b, c), names.CENTRAL, unless=d) for a, b, c, d in _THREES),
    *(Layout(_PLAIN, ODD_ONE_OUT, (a, b, names.ODD), unless=c) for a, b, c in _TWOS),
    *(Layout(_PLAIN, MOST_CENTRAL, (names.CENTRAL, a, b), unless=c) for a, b, c in _TWOS),
)
_NEARER = f"{names.ANSWER}|{names.NEAR}"
_ANCHORED = (
    *(Layout(CHOICE, ANCHOR, (names.ANCHOR, a, b), _NEARER, unless=c) for a, b, c in _TWOS),
    Layout(MANY, ANCHOR, (names.ANCHOR, names.OPTIONS), _NEARER),
    Layout(_PLAIN, ANCHOR, (names.ANCHOR, names.NEAR, names.FAR)),
)
_ANY_QUESTION = (
    *(Layout(CHOICE, None, (a, b, c), names.ANSWER, unless=d) for a, b, c, d in _THREES),
    Layout("jsPsych", None, ("stimulus", "choices"), "response|buttonpressed", FROM_0),
    Layout(CHOICE, None, (f"{names.OPTIONS}|triplets?",), names.ANSWER),
    Layout(CHOICE, ANCHOR, ("stimulus|stim", "left", "right"), names.ANSWER),
    Layout(CHOICE, ANCHOR, ("stimulus|stim", "1", "2"), names.ANSWER, unless="0|3"),
    Layout(CHOICE, ANCHOR, ("stimulus|stim", "a", "b"), names.ANSWER, unless="c"),
)
_BY_LETTERS = (
    *(Layout(CHOICE, ODD_ONE_OUT, letters, names.ODD) for letters in _LETTERS),
    *(Layout(CHOICE, None, letters, names.ANSWER) for letters in _LETTERS),
)
_LOOSE = (
    Layout(_PLAIN, ODD_ONE_OUT, (ANY, ANY, names.ODD)),
    Layout(_PLAIN, MOST_CENTRAL, (names.CENTRAL, ANY, ANY)),
)

#: The first layout that fits is taken, so the groups go from the names that say most to those that say least.
#: Within a group, a layout stands before any whose columns are a part of its own.
LAYOUTS = (
    *(Layout(tool.name, *tool.layout) for tool in TOOLS if tool.layout),  # these say the coding too
    *_NAMED_QUESTION,  # "odd" or "central" says what was asked
    *_ANCHORED,  # "target" or "sample" may mean something else
    *_ANY_QUESTION,  # "response" says nothing of the question
    *_BY_LETTERS,  # x, y and z may be coordinates
    *_LOOSE,  # a single known name
)


@dataclass(frozen=True)
class Joint:
    """Columns that hold one answer together: each option's vote or rank, in their order; or the picks."""

    form: Literal["votes", "ranks", "picks"]
    columns: tuple[int, ...]
    of_pairs: bool = False  # a vote for the closest pair, which stands at the option that it leaves out


@dataclass(frozen=True)
class Match:
    """A layout and its columns, from 0. Any of ``answers`` may be the answer; ``rivals`` fit an item too."""

    layout: Layout
    items: tuple[int, ...]
    answers: tuple[int, ...] = ()
    rivals: tuple[int, ...] = ()
    joint: Joint | None = None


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
        if name and names.is_extra(name):
            return False
        if names.is_meaningful(name) and not (role and names.says(role, name)):
            return False
    return True


def _many_options(header: Sequence[str]) -> Iterator[Layout]:
    """An anchor beside three or more options. These come first, since other layouts fit a part of them."""
    anchor = f"{names.ANCHOR}|stimulus|stim"
    if not names.fitting(anchor, header) or names.fitting(f"{names.ODD}|{names.CENTRAL}", header):
        return
    numbers = (map("#{}".format, count(first)) for first in (0, 1))
    letters = map("".join, product(["", *ascii_lowercase], ascii_lowercase))
    for series in *numbers, letters, ["left", names.MIDDLE, "right"], ORDINALS:
        if len(options := _run(series, header)) >= 3:
            yield Layout(MANY, ANCHOR, (anchor, *options), _NEARER)
    if len(ranks := _run(map("rank#{}".format, count(1)), header)) >= 2:
        yield Layout("ranking", ANCHOR, (anchor, *ranks), ranked=True)


def _run(series: Iterable[str], header: Sequence[str]) -> list[str]:
    """The start of a series that the header has with the same nouns throughout, as stim1, stim2, ..."""
    styles, run = None, []
    for pattern in series:
        found = {*names.fitting(pattern, header).values()}
        if not (styles := found if styles is None else styles & found):
            break
        run.append(pattern)
    return run


def _item_columns(layout: Layout, header: Sequence[str]) -> Match | None:
    """Of head, head_file, left, left_file, ..., take columns with the same nouns, and the barest first."""
    roles = []
    for pattern in layout.items:
        found = names.fitting(pattern, header)
        own = {c: found[c] for c in found if key(header[c]) in ("anchor", "near", "far", "odd")}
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
    (pattern,) = set(layout.items) - {ANY}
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
    for tool in tools_of(header):
        free = ["" if path_keys(name)[-1] == tool.design_key else name for name in free]
    joint = None
    if len(match.items) >= 3 and not layout.usual:
        joint = _find_joint(layout.items[layout.kind == ANCHOR :], free, layout.kind == ANCHOR)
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


def _find_joint(options: Sequence[str], header: Sequence[str], anchored: bool) -> Joint | None:
    """``options`` are the patterns of the options' own columns, which ``header`` has blanked."""
    if anchored and len(options) > 2 and (picks := _picks(header, len(options), _PICK)):
        return Joint("picks", picks)
    if len(options) == 3 and not anchored:
        if len(picks := _picks(header, 3, _OF_A_PAIR)) == 2:
            return Joint("picks", picks)
        pairs = [
            f"(?:{a})(?:{names.NOUN}|and|vs)*(?:{b})|(?:{b})(?:{names.NOUN}|and|vs)*(?:{a})"
            for a, b in combinations(options, 2)
        ]
        if columns := _one_each(pairs[::-1], header, f"{names.COUNT}|{names.FLAG}", bare=True):
            return Joint("votes", columns, of_pairs=True)
    if columns := _one_each(options, header, f"{names.COUNT}|{names.FLAG}"):
        return Joint("votes", columns)
    if columns := _under_one_output(header, len(options)):
        return Joint("votes", columns)
    if anchored and (columns := _one_each(options, header, f"{names.RANKING}|order")):
        return Joint("ranks", columns)
    return None


def _one_each(
    patterns: Sequence[str], header: Sequence[str], words: str, bare: bool = False
) -> tuple[int, ...]:
    """A column for each pattern, with the same words around each: some of ``words``, unless ``bare``."""
    found = [names.fitting(pattern, header, f"{words}|{names.NOUN}") for pattern in patterns]
    for style in found[0].values():
        columns = [[column for column in each if each[column] == style] for each in found]
        only_nouns = re.fullmatch(f"({names.NOUN})*", "".join(style)) and "choice" not in "".join(style)
        if (bare or not only_nouns) and all(len(each) == 1 for each in columns):
            return tuple(each[0] for each in columns)
    return ()


def _under_one_output(header: Sequence[str], count: int) -> tuple[int, ...]:
    """A form's radio buttons, as Answer.q7.A and Answer.q7.B."""
    groups: dict[str, dict[str, int]] = defaultdict(dict)
    for column, name in enumerate(header):
        if names.is_output(name):
            path, _, last = name.rpartition(".")
            groups[path][re.sub(f"^({names.NOUN})+|({names.NOUN})+$", "", key(last))] = column
    numbers, sides = [*map(str, range(count + 1))], ["left", *["middle"] * (count != 2), "right"]
    for group in groups.values():
        for places in numbers[:-1], numbers[1:], [*ascii_lowercase[:count]], sides:
            if len(places) == count and group.keys() == {*places}:
                return tuple(group[place] for place in places)
    return ()


def _picks(header: Sequence[str], most: int, word: str) -> tuple[int, ...]:
    """Columns such as choice1, choice2 or first_pick, second_pick. Their values may yet be flags."""
    columns: list[int] = []
    for place in range(most):
        patterns = [f"(?:{word}){ordinal}|{ordinal}(?:{word})" for ordinal in ORDINALS[place : place + 1]]
        patterns.append(f"(?:{word})#{place + 1}")
        found = [c for pattern in patterns for c in names.fitting(pattern, header, "name|id|idx|index")]
        if len(found) != 1:
            break
        columns += found
    return tuple(columns) if len(columns) > 1 else ()
