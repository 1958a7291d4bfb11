"""The folder of results, and CSV that is safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import os
from itertools import count
from pathlib import Path

import pandas as pd

from fastdagar._errors import InputError
from fastdagar._files.writing import SPREADSHEET_FORMULA, as_path, replacing, writable
from fastdagar._messages import listing, warn

RESULTS = (
    "fit.nc",
    "boundaries.csv",
    "risks.csv",
    "summary.csv",
    "boundaries.geojson",
    "report.html",
)


def csv_text(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe, and a warning."""
    table = table.copy()
    risky: dict[str, str] = {}
    for name in table.select_dtypes(exclude=["number", "bool"]):
        found = {
            text: f"'{text}"
            for text in table[name].unique()
            if SPREADSHEET_FORMULA.match(str(text))
        }
        table[name] = table[name].replace(found)
        risky |= found
    if risky:
        warn(
            f"In CSV files an apostrophe now precedes {listing(map(repr, sorted(risky)))}, which a "
            "spreadsheet would otherwise run as a formula."
        )
    for name in table.select_dtypes("bool"):  # the spelling that R, pandas and Excel all read
        table[name] = table[name].map({True: "TRUE", False: "FALSE"})
    text = table.to_csv(index=False, lineterminator="\n")
    if "\r" in text:  # Python may leave it unquoted, and a spreadsheet would start a row there
        return table.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_ALL)
    return text


def write_csv(table: pd.DataFrame, path: Path, overwrite: bool) -> None:
    with replacing(path, overwrite) as draft:
        draft.write_text(csv_text(table), encoding="utf-8", newline="")


def unused(path: Path) -> Path:
    """The path, or the first of name-2, name-3, ... that is free."""
    others = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(each for each in others if not each.exists()) if path.exists() else path


def check_folder(name: object, files: tuple[str, ...], overwrite: bool) -> Path:
    """The folder, if it can take `files`. It is made later, so that a refusal leaves nothing."""
    folder = as_path(name)
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. --out needs a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write in {nearest}. Choose another folder with --out.")
    for file in files if folder.exists() else ():
        writable(folder / file, overwrite)
    return folder
