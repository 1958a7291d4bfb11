"""What replicas are worth to the published MARDP on California, at equal cost.

    python bench/mardp_replicas.py [--chains 24]

A chain's error is the root mean square distance of its edge probabilities from the chains' median.
"""

import argparse
import time
from unittest.mock import patch

import numpy as np
from harness import california, quiet_fit, record
from real_data import COLUMNS

from fastdagar._sampling import mardp

SWEEPS = 48_000  # per chain, over all its replicas


def study(replicas, chains):
    started = time.process_time()
    with patch.object(mardp, "REPLICAS", replicas):
        run = {"chains": chains, "draws": 1000, "thin": SWEEPS // 1000 // replicas, "seed": 1}
        result = quiet_fit("cases ~ 1", *california(), **COLUMNS, model="mardp", **run)
    seconds = time.process_time() - started
    ends = result._posterior.run.draws["phi"][..., result.graph._pairs]
    found = (ends[..., 0] != ends[..., 1]).mean(axis=1).reshape(chains, -1)
    errors = np.sqrt(((found - np.median(found, axis=0)) ** 2).mean(axis=1))
    return {"cpu_seconds": seconds, "median_error": np.median(errors), "worst_error": errors.max()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--chains", type=int, default=24)
    given = parser.parse_args()
    for count in (1, 2, 3):
        record("mardp", f"california-published, {count} replicas", study(count, given.chains))
