"""Runs the benchmark's JAGS models through JAGS's own command line."""

import resource
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

MOST_KEPT = 250  # draws per chain: writing more as text would count against JAGS


def sample(given, seed, folder, *, chains, tune, draws):
    """Each monitored variable as chains × draws × ..., and the CPU seconds."""
    (q, n), edges = given["response"].shape, given["edges"]
    data = {name: given[name] for name in ("response", "expected", "design")}
    data |= {"n": n, "q": q, "p": given["design"].shape[1]}
    data["earlier"] = np.r_[0, np.arange(q - 1).cumsum()]
    data |= _lists("parent", edges[:, ::-1], n) | _lists(
        "neighbour", np.r_[edges, edges[:, ::-1]], n
    )
    (folder / "data.R").write_text(_dump(data))
    model = Path(__file__).with_name(f"{given['model']}.jags").resolve()
    setup = ["load glm", f'model in "{model}"', 'data in "data.R"', f"compile, nchains({chains})"]
    for chain in range(1, chains + 1):
        start = {".RNG.seed": 100 * seed + chain, "beta": np.zeros((q, data["p"]))}
        text = '".RNG.name" <- "base::Mersenne-Twister"\n' + _dump(start)
        (folder / f"start{chain}.R").write_text(text)
        setup.append(f'parameters in "start{chain}.R", chain({chain})')
    setup.append("initialize")
    thin = -(-draws // MOST_KEPT)
    monitors = [f"monitor {name}, thin({thin})" for name in given["monitored"]]
    steps = [f"adapt {tune // 2}", f"update {tune // 2}", *monitors, f"update {draws}", "coda *"]
    compiling = _run(setup, folder)
    seconds = _run(setup + steps, folder) - compiling
    return _read_coda(folder, chains) | {"cpu_seconds": seconds, "compile_seconds": compiling}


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


def _run(commands, folder):
    (folder / "script").write_text("\n".join([*commands, "exit\n"]))
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(["jags", "script"], cwd=folder, capture_output=True, text=True)
    if done.returncode or "error" in (done.stdout + done.stderr).lower():
        raise RuntimeError(done.stdout + done.stderr)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _read_coda(folder, chains):
    labels = [line.split()[0] for line in (folder / "CODAindex.txt").read_text().splitlines()]
    files = (folder / f"CODAchain{chain + 1}.txt" for chain in range(chains))
    values = np.array([pd.read_csv(file, sep=r"\s+", header=None)[1] for file in files])
    values = values.reshape(chains, len(labels), -1).transpose(0, 2, 1)
    names = np.array([label.split("[")[0] for label in labels])
    found = {}
    for name in dict.fromkeys(names):
        rows = np.flatnonzero(names == name)
        shape = [int(size) for size in labels[rows[-1]][len(name) + 1 : -1].split(",")]
        found[str(name)] = values[..., rows].reshape(*values.shape[:2], *shape, order="F")
    return found
