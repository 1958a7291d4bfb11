"""Rerun the README's figures of speed. It takes about 7 minutes on two cores, and needs both.

The ratio to TMB needs R, so it is left to laplace.py.
"""

import subprocess
import sys
from pathlib import Path

COMMANDS = (
    "states.py",
    "adaptive_dagar.py germany",
    "adaptive_dagar.py us_despair",
    "periods.py defaults glasgow ohio spain_provinces",
    "national.py germany --models joint-mdagar leroux shared-g mcar semiar bym2 mdagar mcar-b",
    "national.py us_despair",
    "mardp_seeds.py california",
)

if __name__ == "__main__":
    for script, *options in map(str.split, COMMANDS):
        subprocess.run([sys.executable, Path(__file__).with_name(script), *options], check=True)
