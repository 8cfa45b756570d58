"""Find the columns that hold one answer together: votes, flags or ranks for each option, or several picks."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from string import ascii_lowercase

from tricc.io.columns import names

VOTES, RANKS, PICKS = "votes", "ranks", "picks"
_OF_A_PAIR = "chosen|pick|picked|selected|selection"
_PICK = f"{_OF_A_PAIR}|choice|click|response|answer|rank"
_ORDINALS = ("first", "second", "third", "fourth", "fifth")


@dataclass(frozen=True)
class Joint:
    """Votes and ranks have a column for each option, in their order. Each of the picks names an option."""

    form: str
    columns: tuple[int, ...]
    of_pairs: bool = False  # a vote for the closest pair, which stands at the option that it leaves out


def find_joint(options: Sequence[str], header: Sequence[str], anchored: bool) -> Joint | None:
    """``options`` are the patterns of the options' own columns, which ``header`` has blanked."""
    if anchored and len(options) > 2 and (picks := _picks(header, len(options), _PICK)):
        return Joint(PICKS, picks)
    if len(options) == 3 and not anchored:
        if len(picks := _picks(header, 3, _OF_A_PAIR)) == 2:
            return Joint(PICKS, picks)
        pairs = [
            f"(?:{a})(?:{names.NOUN}|and|vs)*(?:{b})|(?:{b})(?:{names.NOUN}|and|vs)*(?:{a})"
            for a, b in combinations(options, 2)
        ]
        if columns := _one_each(pairs[::-1], header, f"{names.COUNT}|{names.FLAG}", bare=True):
            return Joint(VOTES, columns, of_pairs=True)
    if columns := _one_each(options, header, f"{names.COUNT}|{names.FLAG}"):
        return Joint(VOTES, columns)
    if columns := _under_one_output(header, len(options)):
        return Joint(VOTES, columns)
    if anchored and (columns := _one_each(options, header, f"{names.RANKING}|order")):
        return Joint(RANKS, columns)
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
            groups[path][re.sub(f"^({names.NOUN})+|({names.NOUN})+$", "", names.key(last))] = column
    numbers, sides = (
        [*map(str, range(count + 1))],
        ["left", "right"] if count == 2 else ["left", "middle", "right"],
    )
    for group in groups.values():
        for places in numbers[:-1], numbers[1:], [*ascii_lowercase[:count]], sides:
            if len(places) == count and group.keys() == {*places}:
                return tuple(group[place] for place in places)
    return ()


def _picks(header: Sequence[str], most: int, stem: str) -> tuple[int, ...]:
    """Columns such as choice1, choice2 or first_pick, second_pick. Their values may yet be flags."""
    columns: list[int] = []
    for place in range(most):
        word = _ORDINALS[place] if place < len(_ORDINALS) else "$"
        found = names.fitting(
            f"(?:{stem})(?:{place + 1}|{word})|{word}(?:{stem})", header, "name|id|idx|index"
        )
        if len(found) != 1:
            break
        columns += found
    return tuple(columns) if len(columns) > 1 else ()
