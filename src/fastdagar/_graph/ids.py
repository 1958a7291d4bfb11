"""Region ids: their text, their order, and how two spellings are matched."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fastdagar._arrays import Ints
from fastdagar._errors import InputError
from fastdagar._messages import counted, listing, warn

Id = int | str

_WHOLE = re.compile(r"0*([0-9]+?)(?:[.,](?!000$)0+)?")
_POWER = re.compile(r"([1-9])[.,]([0-9]+)[eE]\+?([0-9]{1,2})")
_BLANKS = ("None", "<NA>", "NaT")


def id_text(value: object) -> str:
    """The text by which an id is matched; empty for a missing value."""
    if isinstance(value, str):
        return str(value).strip()
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        return str(int(value)) if float(value).is_integer() else str(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    text = str(value)
    return "" if text in _BLANKS else text


def plain_id(cell: str) -> str:
    """An id in a file, without what spreadsheets add: ``="06001"``, ``'06001``, ``6001.0``."""
    if cell.isalnum():
        return cell
    found = re.fullmatch(r"""="(.*)"|'([0-9]+)|([0-9]+)[.,](?!000$)0+""", cell)
    return cell if found is None else found[found.lastindex or 0]


def as_list(values: Any, what: str) -> list[Any]:
    """The items of a collection that a user gave as `what`."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, not {values!r}.")
    return list(values)


def as_ids(values: Any, what: str = "regions") -> list[Id]:
    """Integers if all the values are integers, else text."""
    values = as_list(values, what)
    if all(issubclass(kind, int | np.integer) for kind in set(map(type, values))):
        return [int(value) for value in values]
    ids: list[Id] = [id_text(value) for value in values]
    if "" in ids:
        raise InputError(f"Entry {ids.index('') + 1} of {what} has no id. Fill it in or remove it.")
    return ids


def check_unique(ids: Sequence[Id], what: str) -> None:
    """Refuse ids that occur more than once."""
    if len(set(ids)) < len(ids):
        twice = [region for region, count in Counter(ids).items() if count > 1]
        raise InputError(f"Ids occur more than once in {what}: {listing(twice)}. List each once.")


def sort_key(value: object) -> tuple[bool, int, str, str]:
    """Whole numbers by value, then other labels by text; the same for 7 and "7"."""
    text = str(value)
    if text.isascii() and text.isdigit():
        digits = text.lstrip("0")
        return False, len(digits), digits, text
    return True, 0, text, text


def loose(text: str) -> str:
    """What spreadsheets and R leave of a label: no leading zeros, case, accents or punctuation."""
    if re.fullmatch(r"[1-9][0-9]{0,2}([.,' ][0-9]{3})+", text):
        return re.sub("[^0-9]", "", text)
    # 4.2001E+04 is an id still. 3.6005E+10 has lost its last digits.
    if (power := _POWER.fullmatch(text)) and len(power[2]) == int(power[3]):
        return power[1] + power[2]
    if whole := _WHOLE.fullmatch(text):
        return whole[1]
    if not any(map(str.isalpha, text)):
        return text
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    # Punctuation between digits stays, or tract 1.01 would be tract 101.
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", plain) or text


def locate(texts: Sequence[str], regions: Sequence[Id], source: str | None = None) -> Ints:
    """The position of each text among `regions`, or -1.

    A text that matches no region exactly takes the one that it matches loosely, if there is just
    one. With `source`, which says where the texts come from, the user is told of such matches.
    """
    found = {str(region): position for position, region in enumerate(regions)}
    if strays := sorted(set(texts) - found.keys(), key=sort_key):
        keys = [loose(str(region)) for region in regions]
        counts = Counter(keys)
        only = {key: position for position, key in enumerate(keys) if counts[key] == 1}
        repaired = {text: only[key] for text in strays if (key := loose(text)) in only}
        found |= repaired
        if repaired and source:
            numeric = all(loose(text).isdigit() for text in repaired)
            cause = "leading zeros or number format" if numeric else "case or punctuation"
            examples = (f"{text} as {regions[position]}" for text, position in repaired.items())
            warn(
                f"Matched {counted(len(repaired), 'id')} in {source} despite a difference in "
                f"{cause}: {listing(examples, 3)}."
            )
    return np.array([found.get(text, -1) for text in texts], dtype=np.int64)
