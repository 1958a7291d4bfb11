"""Rerun the figures in the README, by the studies that they come from.

    python bench/headline.py --list
    python bench/headline.py [PART ...] [--rscript ENV/bin/Rscript] [--build FOLDER]

Each part takes 15 minutes or less on two cores, and needs both. With none named, all run in turn.
The figures are printed, and kept in results/. The parts with TMB need R, and `python` needs Cython.
The example's output is not here, since the tests compare it.
"""

import argparse
import subprocess
import sys
from itertools import product
from pathlib import Path

import truths
from peers import tmb

SOUND = " ".join(truth for truth in truths.TRUTHS if truth not in truths.OVERDISPERSED)
RATES = "error_rates.py --executor 2"
ON_ONE_MAP = "--places north-carolina --diseases common"

# By part: the README's claim, and the commands behind it.
PARTS = {
    f"error-rates-{place}-{disease}": (
        "The adaptive DAGAR's realised error rates, and the share of boundaries that it finds",
        f"{RATES} {SOUND} --places {place} --diseases {disease}",
    )
    for place, disease in product(truths.MAPS, truths.MEAN_EXPECTED)
} | {
    "failures": (
        "Error rates with overdispersed counts, and the MARDP's",
        f"{RATES} overdispersed noise {ON_ONE_MAP} --maps 30",
        f"{RATES} clusters noisy-clusters {ON_ONE_MAP} --methods mardp --maps 16",
    ),
    "kentucky": ("Kentucky's cancers", "sampler.py kentucky-4/adaptive kentucky-18/adaptive"),
    "two-diseases": ("Two diseases in the US counties", "sampler.py national/adaptive --seeds 1"),
    "counties": ("Ten years of deaths in the US counties", "counties.py adaptive"),
    "counties-tmb": ("The same data by TMB", "counties.py tmb --rscript {rscript} --build {build}"),
    "tmb": (
        "Denmark's table: its time and its held-out deaths, beside TMB's",
        "ages.py halves denmark_life --rscript {rscript} --build {build}",
    ),
    "ages": ("A simulated table of all US counties by age and year", "ages.py national"),
    "mardp": (
        "The MARDP does not converge on the US counties",
        "national.py us_despair --models monotone-mardp",
    ),
    "python": ("The ratios to Python, NumPy and Cython", "pure_python.py"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    tmb.add_options(parser)
    parser.add_argument("--list", action="store_true", help="only show the commands")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    for part in given.parts:
        claim, *commands = PARTS[part]
        print(f"{part}: {claim}", flush=True)
        for command in commands:
            script, *options = (word.format(**vars(given)) for word in command.split())
            print(f"    python bench/{script}", *options, flush=True)
            if not given.list:
                path = Path(__file__).with_name(script)
                subprocess.run([sys.executable, path, *options], check=True)
