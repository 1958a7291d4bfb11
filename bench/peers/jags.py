"""Runs the benchmark's JAGS models through JAGS's own command line."""

import resource
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

MOST_KEPT = 1000  # draws per chain: writing more as text would count against JAGS


def sample(given, folder, *, tune, draws, seconds):
    """Each monitored variable as chains × draws × ..., and the CPU seconds.

    Chains run one at a time, until there are two and they have had their `seconds`.
    """
    (q, n), edges = given["response"].shape, given["edges"]
    data = {name: given[name] for name in ("response", "expected", "design")}
    data |= {"n": n, "q": q, "p": given["design"].shape[1]}
    data["earlier"] = np.r_[0, np.arange(q - 1).cumsum()]
    data |= _lists("parent", edges[:, ::-1], n) | _lists(
        "neighbour", np.r_[edges, edges[:, ::-1]], n
    )
    (folder / "data.R").write_text(_dump(data))
    model = Path(__file__).with_name(f"{given['model']}.jags").resolve()
    setup = ["load glm", f'model in "{model}"', 'data in "../data.R"', "compile"]
    setup += ['parameters in "start.R"', "initialize"]
    thin = -(-draws // MOST_KEPT)
    monitors = [f"monitor {name}, thin({thin})" for name in given["monitored"]]
    steps = [f"adapt {tune // 2}", f"update {tune // 2}", *monitors, f"update {draws}", "coda *"]
    homes, spent = [], 0
    while len(homes) < 2 or spent < seconds:
        homes.append(home := folder / str(len(homes)))
        start = {".RNG.seed": len(homes), "beta": np.zeros((q, data["p"]))}
        home.mkdir()
        (home / "start.R").write_text('".RNG.name" <- "base::Mersenne-Twister"\n' + _dump(start))
        compiling = _run(setup, home)
        spent += _run(setup + steps, home) - compiling
    return _read_coda(homes) | {"cpu_seconds": spent, "compile_seconds": compiling}


def _lists(name, pairs, n):
    """Each region's partners, after the placeholder n + 1, counted from 1."""
    pairs = np.r_[np.c_[np.arange(n), np.full(n, n)], pairs]
    sizes = np.bincount(pairs[:, 0])
    return {
        name: pairs[pairs[:, 0].argsort(kind="stable"), 1] + 1,
        f"first_{name}": sizes.cumsum() - sizes + 1,
        f"last_{name}": sizes.cumsum(),
    }


def _dump(arrays):
    lines = []
    for name, values in arrays.items():
        text = f"c({', '.join(map(repr, np.ravel(values, order='F').tolist()))})"
        if np.ndim(values) > 1:
            text = f"structure({text}, .Dim = c{np.shape(values)})"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)


def _run(commands, home):
    """The CPU seconds."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    (home / "script").write_text("\n".join([*commands, "exit\n"]))
    done = subprocess.run(["jags", "script"], cwd=home, capture_output=True, text=True)
    if done.returncode or "error" in (done.stdout + done.stderr).lower():
        raise RuntimeError(done.stdout + done.stderr)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _read_coda(homes):
    labels = [line.split()[0] for line in (homes[0] / "CODAindex.txt").read_text().splitlines()]
    files = (home / "CODAchain1.txt" for home in homes)
    values = np.array([pd.read_csv(file, sep=r"\s+", header=None)[1] for file in files])
    values = values.reshape(len(homes), len(labels), -1).transpose(0, 2, 1)
    names = np.array([label.split("[")[0] for label in labels])
    found = {}
    for name in dict.fromkeys(names):
        rows = np.flatnonzero(names == name)
        shape = [int(size) for size in labels[rows[-1]][len(name) + 1 : -1].split(",")]
        found[str(name)] = values[..., rows].reshape(*values.shape[:2], *shape, order="F")
    return found
