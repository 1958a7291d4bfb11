"""The library's messages, with its keyword arguments as the command's options."""

from __future__ import annotations

import re
import sys

_OPTIONS = (
    "censored|chains|contiguity|decimal|delimiter|draws|encoding|expected|family|header|kind|layer|"
    "model|order|outcome|region|seed|sheet|thin|threads|threshold|tolerance|top|trials|warmup"
)
_REWORDINGS = (
    (r"result\.extend\((\w+)\)", r"fastdagar extend FIT --draws \1"),
    (r"\b(overwrite|symmetrize)=True", r"--\1"),
    (r"Graph\.from_file\(path, id=\.\.\.\)|\bid=", "--graph-id"),
    (r" to (Graph\.from_geometry or Graph\.from_file|(fd\.)?read_table)", ""),
    (r"MARDP\(monotone=True\),", "--model monotone-mardp,"),
    (r"boundaries\(threshold=\.\.\.\)", "--threshold"),
    (r"censored=\((\d+), (\d+)\)", r"--censored \1 \2"),
    (r"Fit\.save", "fastdagar fit"),
    (rf"(?<![\w(-])({_OPTIONS})=(?=[\w'\"])", r"--\1 "),
    (rf"(?<![\w(-])({_OPTIONS})=", r"--\1"),
)


def reworded(message: str) -> str:
    for pattern, replacement in _REWORDINGS:
        message = re.sub(pattern, replacement, message)
    return message


def tell(message: str) -> None:
    """Say something on standard error."""
    print(f"fastdagar: {reworded(message)}", file=sys.stderr)
