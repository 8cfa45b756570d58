"""What the name of one column says. Patterns are for ``key(name)``, and may have nouns on either side."""

import re
from collections.abc import Sequence
from functools import lru_cache

ODD = "odd|oddone|odd(one|man)out|oddball|outlier|ooo|(most)?different"
CENTRAL = "(most)?central|(chosen|selected)cent(er|re|ral)"
ANCHOR = "anchor|reference|ref|head|query|probe|target|sample|standard|cue"
NEAR = "near(er|est)?|close(r|st)?|pos(itive)?|winner|chosen|selected|(more|most)?similar"
FAR = "far(ther|thest)?|further|neg(ative)?|loser|(un|not)(chosen|selected)|(less|least|dis)similar"
MIDDLE = "middle|mid|cent(er|re)"
OPTIONS = "options|choices|candidates|alternatives|references|grid|stimuli|items|images|targets|shown"
RANKING = "ranking|ranked|ranks?"
#: What a person did. A column "answer" or "odd" may as well be the designer's key.
PERSONAL = (
    "(user|participant|subject|worker|human)?(responses?|resp|choice|chosen|selected|selections?|pick(ed|s)?|"
    "click(ed|s)|judge?ment|decision)|(user|participant|subject|worker|human)answer|.*resp.*keys|"
    "(key|button)press(ed)?|pressed(key|button)?|response(key|button|side)|clickorder"
)
ANSWER = f"answer|winner|{PERSONAL}|{RANKING}"
#: Names that may be an answer's, but make no layout.
ACCURACY = "(is|was)?correct|acc(uracy)?|agree[sd]?"  # whether the design's own option was chosen
LABEL = (
    "labels?|y|eval(uation)?|output|result|outcome|prediction|pred|vote|keys?|button|preference|human|"
    f"{ACCURACY}"
)
KEY = ".*(correct|corr(ans|resp|key)|expected|gold|truth|solution|intended|design|answerkey).*"
REMARK = ".*(comment|feedback|remark|notes?|age|gender|sex|consent|confidence|time|rt|duration)"
COUNT = "votes?|counts?|numvotes|nvotes|num|n|wins|freq|frequency|tally|total|times"
FLAG = (
    "is|was|chosen|selected|picked|clicked|choice|answer|response|odd|outlier|closer|central|winner|"
    "on|checked"
)

#: Columns that mean the same in every layout. Of several names, the earliest here wins.
WORKER = (
    *("worker", "workerid", "assignmentworkerid", "participant", "participantid", "participantuid", "puid"),
    *("participantprivateid", "participantpublicid", "participation", "completedby"),
    *("subject", "subjectid", "subj", "subid", "prolificpid", "prolificid", "annotator", "annotatorid"),
    *("rater", "raterid", "observer", "respondent", "user", "userid", "pid", "sessionid", "runid"),
    *("subjectnr", "username", "uniqueid", "participantsid", "subjectsid", "workersid", "usersid"),
)
WEIGHT = ("weight", "weights", "count", "counts")
_USUAL = (
    *("timestamp", "startdate", "response", "responses", "answer", "trial", "trials", "subject", "subjectid"),
    *WORKER[:10],
)
GORILLA = ("participantprivateid", "zonetype")

NOUN = (
    "triplet|item|image|img|stimulus|stim|object|obj|word|concept|picture|pic|sound|video|option|opt|choice|"
    "alternative|candidate|pair|similar|target|file|name|id|idx|index|indices|url|path|"
    "doc|document|text|sentence|clip|audio|song|face|photo|ref|reference|comparison|value"
)
_NEUTRAL = "[a-cijkuvwxyz]|(?:[ivx]|col|column|var|field)?[0-3]|first|second|third"
_MEANINGFUL = "|".join([ODD, CENTRAL, ANCHOR, NEAR, FAR, ANSWER, MIDDLE, "left|right"])
_OUTPUT = re.compile(r"(?i)(?:^\s*|\.)(answers?|output|responses?)\s*[.:]")

Style = tuple[str, str]  # the nouns before and after a pattern


@lru_cache(maxsize=1 << 12)
def key(name: str) -> str:
    """A column's name without case, spaces, punctuation and the Input. of crowd platforms."""
    return re.sub(r"^\s*input\s*[.:]|[\W_]", "", name[:200].casefold())


@lru_cache(maxsize=1 << 15)
def spellings(name: str) -> tuple[str, ...]:
    """The keys of a dotted path and of its ends, the longest first."""
    parts = re.split("[.:]", name[:200])[-6:]
    return key(name), *(key("".join(parts[start:])) for start in range(1, len(parts)))


def fitting(pattern: str, header: Sequence[str], nouns: str = NOUN) -> dict[int, Style]:
    """The columns that fit ``pattern``: whole names if any do, else ends of paths, an output's last."""
    found: tuple[dict[int, Style], ...] = {}, {}, {}
    for column, name in enumerate(header):
        if fit := _fit(pattern, name, nouns):
            found[0 if fit[0] == 0 else 2 if is_output(name) else 1][column] = fit[1]
    return found[0] or found[1] or found[2]


def says(pattern: str, name: str) -> bool:
    """Whether a name, or the end of its path, fits ``pattern``."""
    return _fit(pattern, name, NOUN) is not None


@lru_cache(maxsize=1 << 17)
def _fit(pattern: str, name: str, nouns: str) -> tuple[int, Style] | None:
    fits = _compiled(pattern, nouns).fullmatch
    for cut, spelling in enumerate(spellings(name)):
        if spelling and not spelling.isdigit() and (match := fits(spelling)):
            return cut, (match["before"], match["after"])
    return None


@lru_cache(maxsize=1024)
def _compiled(pattern: str, nouns: str) -> re.Pattern[str]:
    return re.compile(f"(?P<before>(?:{nouns}){{0,3}})(?:{pattern})(?P<after>(?:{nouns}){{0,3}})")


def answer_columns(header: Sequence[str], pattern: str = ANSWER) -> list[int]:
    """The columns that are named like an answer."""
    return [
        column
        for column, name in enumerate(header)
        if says(pattern, name) and not re.fullmatch(KEY, key(name))
    ]


def is_output(name: str) -> bool:
    """Crowd platforms put Answer. or OUTPUT: before a name of the requester's own choosing."""
    return bool(_OUTPUT.search(name))


def find(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The column that has the earliest of ``names``, or a path that ends in it."""
    columns = {s: column for column in reversed(range(len(header))) for s in spellings(header[column])}
    columns |= {key(header[column]): column for column in reversed(range(len(header)))}
    return next((columns[name] for name in names if name in columns), None)


def is_extra(name: str) -> bool:
    """Whether a column holds a row number, a worker or a weight, and so no item."""
    return key(name) in ("", "unnamed0", "index", "indexlevel0", *WORKER, *WEIGHT)


def is_usual_column(name: str) -> bool:
    """Whether a cell is far likelier to head a column of an export than to be an item."""
    return key(name) in _USUAL


def is_neutral(name: str) -> bool:
    """Whether a name, such as item1 or x, says nothing of its column's part in the answer."""
    return says(_NEUTRAL, key(name))


def is_meaningful(name: str) -> bool:
    """Whether a name, such as anchor or left, gives its column a part or a place in the question."""
    return says(_MEANINGFUL, key(name)) and not is_neutral(name)


def is_list_of_options(name: str) -> bool:
    return says(f"{OPTIONS}|triplet", name)
