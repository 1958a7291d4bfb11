"""The paper's algorithm in NumPy, on California and at the paper's length: do seeds agree?

python bench/mardp_baseline.py [--seeds 4]
"""

import argparse
import time

from baseline.mardp import edge_probabilities
from harness import california, record, spread
from threadpoolctl import threadpool_limits

import fastdagar as fd

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    seeds, started = range(1, parser.parse_args().seeds + 1), time.process_time()
    with threadpool_limits(1):
        found = [edge_probabilities(*california(), seed, 20_000, 10_000) for seed in seeds]
    figures = spread(found, (time.process_time() - started) / len(seeds))
    lung = [fd.select_fdr(each.reshape(4, -1)[-1], 0.05).sum() for each in found]
    record("mardp", "california-numpy", figures | {"lung_boundaries": [min(lung), max(lung)]})
