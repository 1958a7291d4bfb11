"""Runs keep each move's statistics, and long ones hand over checkpoints."""

from dataclasses import replace

import numpy as np
import pytest
from support.fits import plain_fit

import fastdagar as fd
from fastdagar._running import checkpoints
from fastdagar._sampling.run import Run, RunBuilder

EMPTY = Run(seed=1, warmup=0, thin=1, states=({},))


def added(run, **draws):
    builder = RunBuilder(run, 2)
    builder.add([({"phi": np.ones((2, 1, 3))} | draws, {}, {})])
    return builder.run


def test_statistics_that_a_part_of_the_run_lacks_are_nan():
    walk = {"_move.walk": np.ones((2, 4))}
    run = added(added(added(EMPTY), **walk))
    np.testing.assert_array_equal(
        run.moves["walk"][0, :, 0], [np.nan, np.nan, 1, 1, np.nan, np.nan]
    )


def test_thinning_adds_the_counts_up_and_keeps_the_latest_step_size():
    run = added(EMPTY, **{"_move.walk": np.array([[3, 2, 1, 0.5], [4, 1, 0, np.nan]])})
    assert run.thinned(2).moves["walk"].tolist() == [[[7, 3, 1, 0.5]]]
    assert run.moves["walk"][0, 1, 0] == 4


def test_thinning_by_a_fraction_keeps_every_sweep():
    walk = np.ones((1, 6, 4))
    run = replace(
        EMPTY, draws={"phi": np.arange(6.0).reshape(1, 6, 1, 1), "_move.walk": walk}, thin=2
    )
    thinner = run.thinned(1.5)
    assert (thinner.length, thinner.thin) == (4, 3)
    assert thinner.draws["phi"].ravel().tolist() == [1, 2, 3, 5]
    assert thinner.moves["walk"][0, :, 0].tolist() == [2, 1, 1, 2]


def test_only_draws_over_the_map_lose_precision():
    names = ("slope", "factors", "_map.links", "slope_sd", "_theta")
    run = added(EMPTY, **{name: np.ones((2, 3)) for name in names})
    assert [run.draws[name].itemsize for name in ("phi", *names)] == [4, 4, 4, 4, 8, 8]


@pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")
def test_a_checkpoint_extends_to_the_draws_of_the_whole_run(tmp_path):
    kept, start = [], plain_fit()
    with checkpoints(kept.append, seconds=0):
        whole = start.extend(16, threads=1)
    with checkpoints(kept.append, seconds=3600):
        start.extend(16, threads=1)
    assert [posterior.run.length for posterior in kept] == [*range(42, 57, 2)]
    saved = fd.load(fd.Fit(kept[2]).save(tmp_path / "fit.nc"))
    assert saved.interrupted
    assert saved.extend(10, threads=1).risks().equals(whole.risks())
