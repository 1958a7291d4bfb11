"""Run the whole speed comparison, then write the table and the plot of docs/benchmarks.md.

    python bench/compare.py --peers-python ENV/bin/python     # about an hour on two cores
    python bench/compare.py --write-only                      # from bench/results as it is

It needs Cython, JAGS on the path, and an environment with PyMC and nutpie. Run nothing beside it.
"""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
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


def rows():
    """(work, peer, its score, ours, whether the ratio stands) for each comparison."""
    mardp = json.loads((RESULTS / "mardp.json").read_text())
    ours = mardp["california-published"]["efficiency"]
    for peer in ("python", "cython"):
        if found := mardp.get(f"california-{peer}"):
            yield "California, MARDP as published", PEERS[peer], found["efficiency"], ours, True
    runs = pd.read_json(RESULTS / "continuous.jsonl", lines=True)
    runs = runs.drop_duplicates(["case", "sampler", "seed"], keep="last")
    scores = runs.groupby(["case", "sampler"])["ess_per_second"].median()
    for (case, peer), own in runs[runs["sampler"] != "fastdagar"].groupby(["case", "sampler"]):
        agree = own["speedup"].notna().all()
        yield WORK[case], PEERS[peer], scores[case, peer], scores[case, "fastdagar"], agree


def rounded(number):
    return f"{float(f'{number:.3g}'):,g}"


def write():
    found = list(rows())
    lines = ["| Work | Peer | Its score | Ours | Ratio |", "|---|---|---:|---:|---:|"]
    for work, peer, theirs, ours, agree in found:
        ratio = rounded(ours / theirs) if agree else "not comparable"
        lines.append(f"| {work} | {peer} | {rounded(theirs)} | {rounded(ours)} | {ratio} |")
    page = DOCS / "benchmarks.md"
    table = re.compile(r"(?<=<!-- comparison -->\n).*?(?=<!-- end -->)", re.DOTALL)
    page.write_text(table.sub("\n".join(lines) + "\n", page.read_text("utf-8")), "utf-8")

    ratios = {
        f"{work}: {peer}": ours / theirs for work, peer, theirs, ours, agree in found if agree
    }
    figure = Figure(figsize=(8, 0.9 + 0.32 * len(ratios)), layout="constrained")
    ax = figure.subplots()
    ax.plot(list(ratios.values()), list(ratios), "o", color="#2166ac")
    for label, ratio in ratios.items():
        ax.annotate(rounded(ratio), (ratio, label), (7, 0), textcoords="offset points", va="center")
    ax.set(xscale="log", xlim=(1, 8 * max(ratios.values())), ylim=(len(ratios) - 0.5, -0.5))
    ax.set_xlabel("fastdagar's efficiency, as a multiple of the peer's")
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
        ["continuous.py", "--peers-python", arguments.peers_python, "--seeds", "3"],
    ]
    for script, *options in [] if arguments.write_only else commands:
        subprocess.run([sys.executable, HERE / script, *options], check=True)
    write()
