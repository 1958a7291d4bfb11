"""Run the comparison with PyMC and JAGS, then write its table in docs/benchmarks.md.

    python bench/compare.py --peers-python ENV/bin/python     # half an hour on two cores
    python bench/compare.py --write-only                      # from bench/results as it is

It needs JAGS on the path, and an environment with PyMC and nutpie. Run nothing beside it.
"""

import argparse
import json
import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
from harness import RESULTS

HERE = Path(__file__).resolve().parent
DOCS = HERE.parent / "docs"
WORK = {
    "california-joint": "California, Poisson joint MDAGAR",
    "california-conditional": "California, Gaussian MDAGAR",
    "germany-joint": "Germany, Poisson joint MDAGAR",
    "germany-bym2": "Germany, BYM2",
}
PEERS = {"nutpie": "PyMC, nutpie", "jags": "JAGS"}
LARGEST_R_HAT, LEAST_ESS = 1.05, 100
LARGEST_Z = 5.5  # of up to thousands of means, whose errors are themselves estimates


def rounded(number, digits=3):
    return f"{float(f'{number:.{digits}g}'):,g}"


def verdict(ours, theirs):
    """A peer that has not converged has no efficiency to speak of, and agrees with anything."""
    if max(theirs["largest_r_hat"]) > LARGEST_R_HAT or min(theirs["least_ess"]) < LEAST_ESS:
        return "none: it did not converge"
    if max(theirs["largest_z"]) > LARGEST_Z:
        return "none: the posteriors differ"
    ratios = np.divide(ours["score"], theirs["score"])
    median = np.median(ours["score"]) / np.median(theirs["score"])
    return f"{rounded(median, 2)} ({rounded(min(ratios), 2)} to {rounded(max(ratios), 2)})"


def write_table():
    runs = json.loads((RESULTS / "continuous.json").read_text())
    lines = [
        "| Work | Peer | Its CPU seconds | Its largest R-hat | Its least ESS | Ratio |",
        "|---|---|---:|---:|---:|---|",
    ]
    for (case, work), peer in product(WORK.items(), PEERS):
        if theirs := runs.get(f"{case}, {peer}"):
            names = ("cpu_seconds", "largest_r_hat", "least_ess")
            figures = [rounded(np.median(theirs[name])) for name in names]
            cells = [work, PEERS[peer], *figures, verdict(runs[f"{case}, fastdagar"], theirs)]
            lines.append(f"| {' | '.join(cells)} |")
    page = DOCS / "benchmarks.md"
    table = re.compile(r"(?<=<!-- comparison -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page.write_text(table.sub("\n".join(lines) + "\n", page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers-python", default=sys.executable)
    parser.add_argument("--write-only", action="store_true")
    arguments = parser.parse_args()
    if not arguments.write_only:
        options = ["--peers-python", arguments.peers_python]
        subprocess.run([sys.executable, HERE / "continuous.py", *options], check=True)
    write_table()
