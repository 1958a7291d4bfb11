"""Runs a peer that is written for TMB. It needs R with TMB, such as conda-forge's r-tmb."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

PEERS = Path(__file__).resolve().parent


def add_options(parser):
    parser.add_argument("--rscript", default="Rscript")
    parser.add_argument("--build", type=Path, default=PEERS.parents[1] / "build" / "tmb")


def run(peer, arrays, outputs, options):
    """The arrays that PEER_tmb.R writes. Its template is compiled once, in the build folder."""
    options.build.mkdir(parents=True, exist_ok=True)
    shutil.copy(PEERS / f"{peer}_tmb.cpp", options.build)
    with tempfile.TemporaryDirectory() as folder:
        for name, values in arrays.items():
            np.savetxt(Path(folder, f"{name}.csv"), values, "%.12g", ",")
        script = PEERS / f"{peer}_tmb.R"
        subprocess.run([options.rscript, script, options.build.resolve(), folder], check=True)
        return [np.loadtxt(Path(folder, f"{name}.txt")) for name in outputs]
