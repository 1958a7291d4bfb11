"""What each optional move of the default MARDP is worth: its efficiency with the move turned off.

    python bench/mardp_moves.py [--set minnesota] [--draws 400]

Efficiency is 1 / (mean squared Monte Carlo error of the edge probabilities x CPU seconds). The
error comes from 32 batches, so ratios within about 1.5 of each other are a tie.
"""

import argparse
import time
from unittest.mock import patch

import real_data
from harness import california, quiet_fit, record

from fastdagar._sampling.mardp import MOVES

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", default="california")
    parser.add_argument("--draws", type=int, default=400)
    arguments = parser.parse_args()
    data = california() if arguments.set == "california" else real_data.read(arguments.set)
    figures = {}
    for move in ["none", *(name for name, rates in MOVES.items() if rates[True])]:
        with patch.dict(MOVES, {} if move == "none" else {move: (0, 0)}):
            started = time.process_time()
            result = quiet_fit(
                "cases ~ 1", *data, **real_data.COLUMNS, draws=arguments.draws, seed=1
            )
            seconds = time.process_time() - started
        figures[move] = 1 / ((result.boundaries()["mcse"] ** 2).mean() * seconds)
    record("moves", arguments.set, figures)
