"""What is known of each tool that collects answers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from tricc.io.cells import path_keys
from tricc.io.detect import names
from tricc.io.recipe import FROM_1, ITEM, Mark
from tricc.support.names import ANCHOR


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
    layout: Layout | None = None  # its exact names also say how its answers are coded
    marks: tuple[Mark, ...] = ()  # of rows that are no answers, each with the key of its column
    design_key: str | None = None  # a column that is named like an answer, and is the design's
    companions: tuple[str, ...] = ()  # in the text of a survey's column that only accompanies a question
    objects: tuple[tuple[str, tuple[str, ...]], ...] = ()  # a rule of nesting, for objects with these fields

    def made(self, header: Sequence[str]) -> bool:
        keys = {spelling for name in header for spelling in path_keys(name)}
        signed = bool(self.signs) and all(any(map(re.compile(sign).fullmatch, keys)) for sign in self.signs)
        return signed or any(self.prefix and name.startswith(self.prefix) for name in header)


_PREVIEWS = ("*survey preview*", "survey test", "1", "2", "9", "17")  # as text, and as numbers

TOOLS = (
    Tool(
        "NEXT",
        layout=Layout("NEXT", ANCHOR, ("center", "left", "right"), "answer|winner", ITEM, unless=names.ODD),
        objects=(("NEXT query", ("target_indices",)),),
    ),
    Tool("Salmon", layout=Layout("Salmon", ANCHOR, ("head", "left", "right"), "winner", ITEM)),
    Tool("jsPsych", signs=("trialtype", "trialindex|internalnodeid|timeelapsed")),
    Tool(
        "Mechanical Turk",
        signs=("hitid|assignmentstatus|approve", "workerid|assignment(id|status)|reject"),
        prefix="Input.",
        layout=Layout("Mechanical Turk", ANCHOR, ("reference", "a", "b"), "answerchoice", unless="c"),
        marks=(
            Mark("assignmentstatus", "rejected", ("rejected",)),
            Mark("reject", "rejected", ("", "0", "false", "no"), inverted=True),  # a reason, not yet uploaded
        ),
    ),
    Tool(
        "PsychoPy",
        signs=("psychopyversion|thisn|thistrialn",),
        layout=Layout(
            "PsychoJS", None, ("stim1", "stim2", "stim3"), "response", FROM_1, unless=f"stim[04]|{names.ODD}"
        ),
    ),
    Tool(
        "THINGS",
        layout=Layout(
            "THINGS", None, ("image1", "image2", "image3"), "choice", FROM_1, unless=f"image[04]|{names.ODD}"
        ),
    ),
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
        objects=(
            ("Label Studio task", ("annotations", "data")),
            ("Label Studio annotation", ("completed_by", "result")),
        ),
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
