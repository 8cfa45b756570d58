"""The vocabulary: what the name of a column says.

Patterns are for ``key(name)``, and may have nouns on either side. One that ends in #7 stands for that number.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from tricc.io.cells import key, path_keys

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
NOUN = (
    "triplet|item|image|img|stimulus|stim|object|obj|word|concept|picture|pic|sound|video|option|opt|choice|"
    "alternative|candidate|pair|similar|target|file|name|id|idx|index|indices|url|path|"
    "doc|document|text|sentence|clip|audio|song|face|photo|ref|reference|comparison|value"
)
WEIGHT = ("weight", "weights", "count", "counts")

#: Words for ``has_word``, which may stand anywhere in a name.
ACT = "responses?|resp|choices?|chosen?|select(ed|ions?)|(pick|click)(ed|s)?|pressed|judge?ment|prediction"
TALLY = "(num|n)?votes?|counts?"
SWAP = (
    r"swap(ped)?|flip(ped)?|(mirror|invert|switch)(ed)?|revers(ed?|al)|counterbalanc\w*|(key)?map(ping)?|"
    "order|sides?|first|left|layout|arrangement|position"
)
STAGE = "block|trial|round|phase|stage|task|part|page|question|cond(ition)?"
DESIGN = (
    f"{STAGE}|session|run|set|list|batch|version|type|group|category|split|hit|assignment|status|date|day"
)
RATING = f"{REMARK}|{KEY}|{SWAP}|rating|score|conf"  # and whatever else has few values, but is no choice
CARD_SORT = ("piles?|heaps?|stacks?", "groups?|category|cluster|bin|sort(ed|ing)?", "cards?")

#: Who answered: the usual words, the earliest of which wins; and those that may mean something else.
PEOPLE = "worker|participant|puid|participation|completedby|subject|subj|subid|prolific|annotator|rater|"
PEOPLE += "observer|respondent|user|pid"
RARE_PEOPLE = (
    "judge|listener|viewer|taster|coder|assessor|evaluator|reviewer|labell?er|grader|voter|sorter|player|"
    "panell?ist|informant|volunteer|turker|contributor|expert|tester|student|child|patient|person|who|sub|"
    "email(address)?|sbj|sid|ppt?|ppn|ppid|vpn?|proband|teilnehmer|sujet|participante|anon(ymous)?"
)
PERSON = f"{PEOPLE}|{RARE_PEOPLE}"
_IDS = ("", "id", "pid", "uid", "privateid", "publicid")
_PERSON = re.compile(
    f"(?:assignment|mturk|amt|crowd|anon|anonymous|anonymi[sz]ed|hashed|unique)??(?P<word>{PERSON})s??"
    f"(?P<ending>{'|'.join(_IDS)}|uuid|nr|no|num|number|code|name|initials|idx|index|hash|token|identifier)"
)
_SESSION = ("sessionid", "runid", "uniqueid")
_USUAL = re.compile("timestamp|startdate|responses?|answer|trials?|(worker|participant|subject)(.*id)?|puid")

_NEUTRAL = "[a-cijkuvwxyz]|(?:[ivx]|col|column|var|field)?[0-3]|first|second|third"
_MEANINGFUL = "|".join([ODD, CENTRAL, ANCHOR, NEAR, FAR, ANSWER, MIDDLE, "left|right"])
_OUTPUT = re.compile(r"(?i)(?:^\s*|\.)(answers?|output|responses?)\s*[.:]")

Style = tuple[str, str]  # the nouns before and after a pattern


def fitting(pattern: str, header: Sequence[str], nouns: str = NOUN) -> dict[int, Style]:
    """The columns that fit ``pattern``: whole names if any do, else ends of paths, an output's last."""
    start, _, number = pattern.partition("#")
    found = _fitting(start, tuple(header), nouns, bool(number)).get(int(number or 0))
    return found[min(found)] if found else {}


@lru_cache(maxsize=512)
def _fitting(pattern: str, header: tuple[str, ...], nouns: str, numbered: bool) -> dict[int, Any]:
    """By number, and then by preference, the columns that fit."""
    found: dict[int, dict[int, dict[int, Style]]] = defaultdict(lambda: defaultdict(dict))
    for column, name in enumerate(header):
        if name and (fit := _fit(pattern + "[0-9]+" * numbered, name, nouns)):
            number = int(re.sub("[^0-9]", "", path_keys(name)[fit[0]])) if numbered else 0
            found[number][0 if fit[0] == 0 else 2 if is_output(name) else 1][column] = fit[1]
    return found


def says(pattern: str, name: str) -> bool:
    """Whether a name, or the end of its path, fits ``pattern``."""
    return _fit(pattern, name, NOUN) is not None


def has_word(pattern: str, name: str) -> bool:
    """Whether one of the words of a name is ``pattern``: "order" is in clickOrder, but not in border."""
    words = re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\dA-Z_]*", name[:200])
    return any(re.fullmatch(pattern, word.lower()) for word in words)


@lru_cache(maxsize=1 << 17)
def _fit(pattern: str, name: str, nouns: str) -> tuple[int, Style] | None:
    fits = _compiled(pattern, nouns).fullmatch
    for cut, spelling in enumerate(path_keys(name)):
        if spelling and not spelling.isdigit() and (match := fits(spelling)):
            return cut, (match["before"], match["after"])
    return None


@lru_cache(maxsize=1024)
def _compiled(pattern: str, nouns: str) -> re.Pattern[str]:
    return re.compile(f"(?P<before>(?:{nouns}){{0,3}})(?:{pattern})(?P<after>(?:{nouns}){{0,3}})")


def answer_columns(header: Sequence[str], pattern: str = ANSWER) -> list[int]:
    """The columns that are named like an answer."""
    return [column for column, name in enumerate(header) if says(pattern, name) and not is_key(name)]


def is_output(name: str) -> bool:
    """Crowd platforms put Answer. or OUTPUT: before a name of the requester's own choosing."""
    return bool(_OUTPUT.search(name))


def find(header: Sequence[str], names: Sequence[str]) -> int | None:
    """The column that has the earliest of ``names``, or a path that ends in it."""
    columns = {s: column for column in reversed(range(len(header))) for s in path_keys(header[column])}
    columns |= {key(header[column]): column for column in reversed(range(len(header)))}
    return next((columns[name] for name in names if name in columns), None)


def is_key(name: str) -> bool:
    """Whether a column is named like the design's own answer."""
    return bool(re.fullmatch(KEY, key(name)))


def is_ranked(name: str) -> bool:
    """Whether the name of an answer's column says that its picks are in order."""
    said = has_word(f"({ACT}|answer)?({RANKING}|order(ed)?)({ACT}|list)?|first({ACT})?", name)
    return said and not has_word("no|not|non|un|any|without|random", name)


def person_rank(name: str) -> tuple[int, ...] | None:
    """How surely a column says who answered, the lower the surer; None if it does not.

    The first entry is 0 or 1 for the usual words, 2 for the rare ones, and 3 for a session.
    """
    for cut, spelling in enumerate(path_keys(name)):
        if spelling in _SESSION:
            return 3, _SESSION.index(spelling), cut
        if match := _PERSON.fullmatch(spelling):
            word, ending, usual = match["word"], match["ending"], PEOPLE.split("|")
            tier = (int(ending not in _IDS), usual.index(word)) if word in usual else (2, 0)
            return *tier, (*_IDS, ending).index(ending), cut
    return None


def is_extra(name: str) -> bool:
    """Whether a column holds a row number, a worker or a weight, and so no item."""
    return key(name) in ("", "unnamed0", "index", "indexlevel0", *WEIGHT) or bool(person_rank(key(name)))


def is_usual_column(name: str) -> bool:
    """Whether a cell is far likelier to head a column of an export than to be an item."""
    return bool(_USUAL.fullmatch(key(name)))


def is_neutral(name: str) -> bool:
    """Whether a name, such as item1 or x, says nothing of its column's part in the answer."""
    return says(_NEUTRAL, key(name))


def is_meaningful(name: str) -> bool:
    """Whether a name, such as anchor or left, gives its column a part or a place in the question."""
    return says(_MEANINGFUL, key(name)) and not is_neutral(name)


def is_list_of_options(name: str) -> bool:
    return says(f"{OPTIONS}|triplet", name)
