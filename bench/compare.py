"""Run the whole speed comparison, then write the table and the plot of docs/benchmarks.md.

    python bench/compare.py --peers-python ENV/bin/python     # half an hour on two cores
    python bench/compare.py --write-only                      # from bench/results as it is

It needs Cython, JAGS on the path, and an environment with PyMC and nutpie. Run nothing beside it.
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
from matplotlib.figure import Figure

HERE = Path(__file__).resolve().parent
DOCS = HERE.parent / "docs"
WORK = {
    "california-joint": "California, Poisson joint MDAGAR",
    "california-conditional": "California, Gaussian MDAGAR",
    "germany-joint": "Germany, Poisson joint MDAGAR",
    "germany-bym2": "Germany, BYM2",
}
PEERS = {"python": "Python and NumPy", "cython": "Cython", "nutpie": "PyMC, nutpie", "jags": "JAGS"}
LARGEST_Z = 5.5  # of up to thousands of means, whose errors are themselves estimates


def comparisons():
    """A row per work and peer. Its ratios are by seed, or for the MARDP leave one seed out."""
    mardp, runs = (json.loads((RESULTS / f"{x}.json").read_text()) for x in ("mardp", "continuous"))
    ours = mardp["california-published"]
    for peer in ("python", "cython"):
        theirs = mardp[f"california-{peer}"]
        scores = theirs["efficiency"], ours["efficiency"]
        ratios = np.divide(ours["efficiency_range"], theirs["efficiency_range"][::-1])
        yield "California, MARDP as published", PEERS[peer], *scores, ratios
    for (case, work), peer in product(WORK.items(), PEERS):
        if theirs := runs.get(f"{case}, {peer}"):
            scores = theirs["score"], runs[f"{case}, fastdagar"]["score"]
            ratios = np.divide(*scores[::-1]) if max(theirs["largest_z"]) < LARGEST_Z else None
            yield work, PEERS[peer], *np.median(scores, axis=1), ratios


def rounded(number, digits=3):
    return f"{float(f'{number:.{digits}g}'):,g}"


def write_table(rows):
    lines = ["| Work | Peer | Its score | Ours | Ratio | Range |", "|---|---|---:|---:|---:|---:|"]
    for work, peer, theirs, ours, ratios in rows:
        verdict = "posteriors differ |"
        if ratios is not None:
            verdict = (
                f"{rounded(ours / theirs, 2)} | {rounded(min(ratios), 2)}–{rounded(max(ratios), 2)}"
            )
        lines.append(f"| {work} | {peer} | {rounded(theirs)} | {rounded(ours)} | {verdict} |")
    page = DOCS / "benchmarks.md"
    table = re.compile(r"(?<=<!-- comparison -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page.write_text(table.sub("\n".join(lines) + "\n", page.read_text("utf-8")), "utf-8")


def plot(rows):
    figure = Figure(figsize=(8, 0.9 + 0.32 * len(rows)), layout="constrained")
    ax = figure.subplots()
    for work, peer, theirs, ours, ratios in rows:
        label, ratio = f"{work}: {peer}", ours / theirs
        ax.plot([min(ratios), max(ratios)], [label, label], color="#92c5de", linewidth=3)
        ax.plot(ratio, label, "o", color="#2166ac")
        at = max(ratios), label
        ax.annotate(rounded(ratio, 2), at, (7, 0), textcoords="offset points", va="center")
    ax.set(xscale="log", ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlim(1, 4 * max(max(row[-1]) for row in rows))
    ax.set_xlabel("fastdagar's score, as a multiple of the peer's")
    ax.grid(axis="x", color="0.9")
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "images" / "speed.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers-python", default=sys.executable)
    parser.add_argument("--write-only", action="store_true")
    arguments = parser.parse_args()
    commands = [
        ["mardp_seeds.py"],
        ["mardp_baseline.py"],
        ["continuous.py", "--peers-python", arguments.peers_python],
    ]
    for script, *options in [] if arguments.write_only else commands:
        subprocess.run([sys.executable, HERE / script, *options], check=True)
    found = list(comparisons())
    write_table(found)
    plot([row for row in found if row[-1] is not None])
