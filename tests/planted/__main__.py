"""Builds a core that holds the planted bugs, and runs the tests that must catch them.

It compiles the folders that have a patched file, and links them with the rest of an ordinary build
by GCC or Clang. To keep that, install pyproject.toml's build requirements, and then:

    pip install --no-build-isolation --config-settings=build-dir=build .
    python tests/planted

Other arguments go to pytest.
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from patches import ROOT, patched_sources

QUICKLY = ["-w", "-O1", "-DFASTDAGAR_NO_DISPATCH"]  # for one instruction set, with the same results


def build_core(build, scratch):
    sources = {ROOT / "cpp" / file: text for file, text in patched_sources().items()}
    listing = build / "compile_commands.json"
    if not listing.is_file():
        sys.exit(f"{build} holds no build.\n\n{__doc__}")
    entries = [e for e in json.loads(listing.read_text()) if "unity_" in e["file"]]

    def compile_object(entry):
        command, unit = shlex.split(entry["command"]), Path(entry["file"])
        output = command.index("-o") + 1
        built = Path(entry["directory"], command[output])
        members = [Path(name) for name in re.findall(r'#include "(.*)"', unit.read_text("utf-8"))]
        if stale := [each for each in members if each.stat().st_mtime > built.stat().st_mtime]:
            sys.exit(f"{stale[0]} has changed since the build in {build}.")
        if not any(each.resolve() in sources for each in members):
            return built
        patched = [sources.pop(each.resolve(), f'#include "{each}"') for each in members]
        copy = scratch / unit.name
        copy.write_text("\n".join(patched), encoding="utf-8")
        command[command.index(entry["file"])], command[output] = copy, copy.with_suffix(".o")
        subprocess.run([*command, *QUICKLY], cwd=entry["directory"], check=True)
        return command[output]

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(compile_object, entries))
    if sources:
        sys.exit(f"The build in {build} lacks {next(iter(sources))}.")
    core, compiler = scratch / "_core.so", shlex.split(entries[0]["command"])[0]
    flags = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-pthread"]
    subprocess.run([compiler, "-shared", *flags, *objects, "-o", core], check=True)
    return core


def run_tests(core, arguments):
    if not any(Path(argument.partition("::")[0]).exists() for argument in arguments):
        tests = sorted((ROOT / "tests").rglob("test_*.py"))
        arguments += [path for path in tests if re.search(r"\bplant\b", path.read_text("utf-8"))]
    environment = os.environ | {"FASTDAGAR_PLANTED_CORE": str(core)}
    return subprocess.run([sys.executable, "-m", "pytest", *arguments], env=environment).returncode


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--build", type=Path, default=ROOT / "build", help="the ordinary build")
    parser.add_argument("--core", type=Path, help="a core that holds the bugs already")
    options, arguments = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        core = options.core or build_core(options.build.resolve(), Path(scratch))
        return run_tests(core.resolve(), arguments)


sys.exit(main())
