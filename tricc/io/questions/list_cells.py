"""jsPsych keeps a trial's options as a list in one cell, and its stimuli as HTML."""

import html
import json
import re

import numpy as np

from tricc.errors import InputError
from tricc.io.columns.coded_cells import EMPTY, KEPT, NO_ITEM, NOT_A_TRIAL, Batch, Vocabulary, look_up
from tricc.io.tables.table import is_missing
from tricc.support.names import ANCHOR

_IMAGE = re.compile(
    r"""<img\s[^<>]*?src\s*=\s*["']?([^"'<>]+?\.(png|jpe?g|gif|svg|webp|bmp))["'\s/>]""", re.I
)
_WRAPPED = re.compile(
    r"(?:<(?:p|div|span|h[1-6])(?:\s[^<>]*)?>\s*)+([^<>]+)(?:</(?:p|div|span|h[1-6])>\s*)+", re.I
)


def expand_lists(batch: Batch, vocabulary: Vocabulary) -> None:
    """Make three item columns: of a stimulus and a list of two, or of a list of three."""
    distinct, index = np.unique(batch.items[-1], return_inverse=True)
    lists = [_listed(vocabulary.texts[code]) for code in distinct]
    lengths = np.array([len(listed) for listed in lists], dtype=np.int64)[index]
    usual = np.bincount(batch.kept(lengths), minlength=4)
    size = int(usual[2:].argmax()) + 2
    # The same list in every trial holds the keys or buttons to press.
    commonest = np.bincount(index[(lengths == size) & (batch.fate == KEPT)], minlength=1).max()
    if not usual[size] or size > 3 or size + len(batch.items) < 4 or commonest > max(10, 0.9 * usual[size]):
        column = batch.plan.label(batch.plan.items[-1])
        raise InputError(
            f"{batch.name}: the column {column!r} does not list the items of each trial, two for a stimulus "
            "or else three. Name the item columns with --columns and the choice with --answer."
        )
    if size == 2 and batch.kind not in (None, ANCHOR):
        raise InputError(f"{batch.name} has a stimulus and two choices: {ANCHOR} answers, not {batch.kind}.")
    codes = [[vocabulary.code(_shown(x)) for x in xs] if len(xs) == size else [EMPTY] * size for xs in lists]
    items = np.array(codes, dtype=np.int32)[index].T
    if size == 2:  # a trial's stimulus with a damaged list is a fault
        stimuli = batch.items[0]
        damaged = (lengths != size) & (batch.items[1] != EMPTY) & np.isin(stimuli, stimuli[lengths == size])
        batch.drop(damaged & look_up(~vocabulary.table(is_missing), batch.answers).any(0), NO_ITEM)
    batch.drop(lengths != size, NOT_A_TRIAL)
    if size == 2:
        distinct, index = np.unique(batch.items[0], return_inverse=True)
        anchors = np.array([vocabulary.code(_shown(vocabulary.texts[c])) for c in distinct], np.int32)[index]
        items, batch.kind = np.vstack([anchors, items]), ANCHOR
        # A consent form has a text and two buttons too, but they never change places as items do.
        live = items[:, batch.fate == KEPT]
        related = np.isin(anchors, live[1:]) | np.isin(items[1:], live[0]).any(0)
        if np.count_nonzero(batch.kept(related)) > 0.9 * live.shape[1]:
            batch.drop(~related, NOT_A_TRIAL)
    batch.items = np.ascontiguousarray(items)


def _listed(cell: str) -> list[str]:
    """The entries of ["a", "b"], or of a,b as older versions write it."""
    if not cell.startswith("["):
        return cell.split(",") if "," in cell else []
    for text in cell, cell.replace("'", '"'):  # the second is how pandas saves a list
        try:
            entries = json.loads(text, parse_int=str, parse_float=str, strict=False)
        except (ValueError, RecursionError):
            continue
        return [entry if isinstance(entry, str) else "" for entry in entries]
    return []


def _shown(stimulus: str) -> str:
    """The image or the word in a piece of HTML."""
    if len(stimulus) < 2000 and stimulus.count("<img") == 1 and (image := _IMAGE.search(stimulus)):
        return image[1]
    wrapped = _WRAPPED.fullmatch(stimulus) if len(stimulus) < 2000 else None
    return html.unescape(wrapped[1]) if wrapped else stimulus
