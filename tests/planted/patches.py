"""Reads every planted_bugs.toml under tests/, and applies it to the text of the C++ sources.

    [missing_jacobian]
    file = "samplers/mardp/warps.cpp"
    within = "return log_jacobian;"  # only needed if `old` alone would be ambiguous
    old = "log_jacobian"
    new = "0"

`old` and `new` are expressions, and white space doesn't count. The patched source chooses between
them at run time, so one build holds every bug.
"""

import re
import tomllib
import zlib
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SWITCH = "fastdagar_planted_bug"
PREAMBLE = f"""#ifndef FASTDAGAR_PLANTED
#define FASTDAGAR_PLANTED
extern "C" {{ __attribute__((weak, visibility("default"))) unsigned {SWITCH}; }}
#endif
"""


class StalePatchError(Exception):
    pass


@dataclass(frozen=True)
class Bug:
    name: str
    file: str
    old: str
    new: str
    within: str = ""

    def locate(self, source):
        start, end = self._find(self.within, source) if self.within else (0, len(source))
        first, last = self._find(self.old, source[start:end])
        return start + first, start + last

    def _find(self, text, source):
        tokens = re.findall(r"\w+|\S", text)
        pattern = r"\s*".join(rf"\b{t}\b" if re.match(r"\w", t) else re.escape(t) for t in tokens)
        found = list(re.finditer(pattern, source))
        if len(found) != 1:
            raise StalePatchError(
                f"{self.name}: {text!r} is in cpp/{self.file} {len(found)} times, not once"
            )
        return found[0].span()


def number(name):
    """The value of the switch that turns a bug on. It stays as others come and go."""
    return zlib.crc32(name.encode())


def read_bugs():
    bugs = {}
    for path in sorted((ROOT / "tests").rglob("planted_bugs.toml")):
        for name, fields in tomllib.loads(path.read_text(encoding="utf-8")).items():
            if name in bugs:
                raise StalePatchError(f"two bugs are named {name}")
            bugs[name] = Bug(name, **fields)
    return bugs


def patch(source, bugs):
    limit = len(source)
    for (start, end), name, new in sorted(
        ((bug.locate(source), bug.name, bug.new) for bug in bugs), reverse=True
    ):
        if end > limit:
            raise StalePatchError(f"{name} overlaps another bug")
        choice = f"({SWITCH} == {number(name)}u ? ({new}) : ({source[start:end]}))"
        source, limit = source[:start] + choice + source[end:], start
    return PREAMBLE + source


def patched_sources():
    """The new text of each file that has a bug, by its path under cpp/."""
    by_file = {}
    for bug in read_bugs().values():
        if not (bug.file.endswith(".cpp") and (ROOT / "cpp" / bug.file).is_file()):
            raise StalePatchError(f"{bug.name}: cpp/{bug.file} is no .cpp file")
        by_file.setdefault(bug.file, []).append(bug)
    return {
        file: patch((ROOT / "cpp" / file).read_text(encoding="utf-8"), bugs)
        for file, bugs in by_file.items()
    }
