"""Column names, matched without regard to case or spacing."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from fastdagar._errors import InputError
from fastdagar._messages import suggestion


def find_column(columns: Iterable[Any], name: object, role: str, where: str) -> Any:
    """The column called `name`, or the only one that differs from it in case or spacing."""
    columns = list(columns)
    if not isinstance(name, str | int):
        raise InputError(f"{role} must be the name of a column, not a {type(name).__name__}.")
    matches: list[Any] = [column for column in columns if column == name] or [
        column for column in columns if spelling(column) == spelling(name)
    ]
    if len(matches) > 1:
        raise InputError(
            f"There are {len(matches)} columns {name!r} in {where}. Rename all but one."
        )
    if not matches:
        raise InputError(
            f"There is no column {name!r} ({role}) in {where}. {suggestion(name, columns)}"
        )
    return matches[0]


def spelling(name: object) -> str:
    """A column name without regard to case or spacing."""
    return re.sub(r"[\s_]+", " ", str(name)).strip().casefold()
