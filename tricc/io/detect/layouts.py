"""Recognise from a table's column names what its columns hold. A new layout is one entry in ``LAYOUTS``."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, count, product
from string import ascii_lowercase
from typing import Literal

from tricc.io.cells import ORDINALS, key, path_keys
from tricc.io.detect import names
from tricc.io.detect.tools import ANY, TOOLS, Layout, tools_of
from tricc.io.recipe import FROM_0, ITEM
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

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
_ANCHORED = (
    *(
        Layout(CHOICE, ANCHOR, (names.ANCHOR, a, b), f"{names.ANSWER}|{names.NEAR}", unless=c)
        for a, b, c in _TWOS
    ),
    Layout(MANY, ANCHOR, (names.ANCHOR, names.OPTIONS), f"{names.ANSWER}|{names.NEAR}"),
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
    *(tool.layout for tool in TOOLS if tool.layout),
    *_NAMED_QUESTION,  # "odd" or "central" says what was asked
    *_ANCHORED,  # "target" or "sample" may mean something else
    *_ANY_QUESTION,  # "response" says nothing of the question
    *_BY_LETTERS,  # x, y and z may be coordinates
    *_LOOSE,  # a single known name
)


@dataclass(frozen=True)
class Joint:
    """Columns that hold one answer together: a vote or a rank for each option, in their order, or the picks."""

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
            yield Layout(MANY, ANCHOR, (anchor, *options), f"{names.ANSWER}|{names.NEAR}")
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
    numbers, sides = (
        [*map(str, range(count + 1))],
        ["left", "right"] if count == 2 else ["left", "middle", "right"],
    )
    for group in groups.values():
        for places in numbers[:-1], numbers[1:], [*ascii_lowercase[:count]], sides:
            if len(places) == count and group.keys() == {*places}:
                return tuple(group[place] for place in places)
    return ()


def _picks(header: Sequence[str], most: int, word: str) -> tuple[int, ...]:
    """Columns such as choice1, choice2 or first_pick, second_pick. Their values may yet be flags."""
    columns: list[int] = []
    for place in range(most):
        patterns = [
            f"(?:{word})#{place + 1}",
            *(f"(?:{word}){o}|{o}(?:{word})" for o in ORDINALS[place : place + 1]),
        ]
        found = [
            column for pattern in patterns for column in names.fitting(pattern, header, "name|id|idx|index")
        ]
        if len(found) != 1:
            break
        columns += found
    return tuple(columns) if len(columns) > 1 else ()
