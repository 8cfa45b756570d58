"""One item may be an HTML tag in one column, a path in another and a file name in a third."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tricc.io.columns.coded_cells import Batch, Vocabulary, look_up, repeats, used_codes
from tricc.io.questions.cell_text import path_of, shown
from tricc.io.tables.table import quoted


def join_spellings(batches: Sequence[Batch], vocabulary: Vocabulary) -> None:
    """Give each item its shortest spelling. Files of one name in different folders stay apart."""
    marks = "".join(vocabulary.texts)
    if "<" not in marks and "." not in marks:
        return
    used = sorted({code for b in batches for code in used_codes(b.kept(b.items))})
    inner = {code: vocabulary.code(shown(vocabulary.texts[code])) for code in used}
    _respell(batches, vocabulary, inner)
    texts = vocabulary.texts
    shorter = _shorter(sorted(set(inner.values())), texts)
    if shorter and not _shown_together(batches, _table(vocabulary, shorter)):
        _respell(batches, vocabulary, shorter)
        long, short = next(iter(shorter.items()))
        batches[0].notes.append(f"{quoted(texts[long])} read as {quoted(texts[short])}, and so on")


def _shorter(codes: list[int], texts: list[str]) -> dict[int, int]:
    """Where every spelling of a name is the end of its longest, map them to the shortest."""
    paths, groups = {code: path_of(texts[code]) for code in codes}, defaultdict(list)
    for code, path in paths.items():
        groups[path[-1:]].append(code)
    found: dict[int, int] = {}
    for group in groups.values():
        if len(group) > 1:
            group.sort(key=lambda code: len(texts[code]))
            longest = max((paths[code] for code in group), key=len)
            formats = {
                texts[c].partition("?")[0].rpartition(".")[2].lower()
                for c in group
                if paths[c] != (texts[c],)
            }
            if len(formats) == 1 and all(longest[len(longest) - len(paths[c]) :] == paths[c] for c in group):
                found |= dict.fromkeys(group[1:], group[0])
    return found


def _table(vocabulary: Vocabulary, changes: dict[int, int]) -> np.ndarray:
    table = np.arange(len(vocabulary.texts), dtype=np.int32)
    table[list(changes)] = list(changes.values())
    return table


def _respell(batches: Sequence[Batch], vocabulary: Vocabulary, changes: dict[int, int]) -> None:
    if any(old != new for old, new in changes.items()):
        for batch in batches:
            batch.items = look_up(_table(vocabulary, changes), batch.items)


def _shown_together(batches: Sequence[Batch], table: np.ndarray) -> bool:
    """Whether two spellings meet in a question more often than in a few checks of attention."""
    meetings = joined = 0
    for batch in batches:
        items = batch.kept(batch.items)
        merged = look_up(table, items)
        meetings += int(np.count_nonzero(repeats(merged) > repeats(items)))
        joined += int(np.count_nonzero((items != merged).any(0)))
    return meetings > 0.1 * joined
