"""The main job, on real counts. bench/mardp_seeds.py repeats it for many seeds."""

import numpy as np
import pytest
from support.maps import CALIFORNIA, california

import fastdagar as fd


def shares_by_chain(result):
    phi = result.to_datatree(pointwise=False)["posterior"]["phi"]
    here, there = (
        phi.sel(region=list(ids)).to_numpy() for ids in zip(*result.graph.edges, strict=True)
    )
    return (here != there).mean(axis=1).reshape(len(phi), -1)


@pytest.mark.filterwarnings("error::fastdagar.ConvergenceWarning")
def test_the_default_fit_converges_and_knows_its_error(shared):
    result = fd.fit("cases ~ 1", *california(shared), **CALIFORNIA, seed=1)
    table = result.boundaries(fdr=0.05)
    assert len(table) == 4 * 139
    assert table["mcse"].mean() < 0.015
    assert table["mcse"].max() < 0.08
    for _, rows in table.query("boundary").groupby("outcome"):
        assert 0.04 < (1 - rows["probability"]).mean() <= 0.05


@pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")
@pytest.mark.parametrize(("atoms", "advised"), [(4, True), (30, False)])
def test_more_atoms_are_advised_when_all_are_in_use(shared, atoms, advised):
    options = {"model": fd.MARDP(atoms=atoms, monotone=True), "draws": 20, "thin": 1, "seed": 1}
    checks = fd.fit("cases ~ 1", *california(shared), **CALIFORNIA, **options).diagnostics
    assert not checks.converged
    assert ("atoms are in use" in checks.advice) == advised


def test_chains_that_disagree_are_reported(shared):
    options = {"model": "mardp", "warmup": 300, "draws": 500, "thin": 1, "seed": 1}
    with pytest.warns(fd.ConvergenceWarning, match="disagree on boundaries.*monotone=True"):
        result = fd.fit("cases ~ 1", *california(shared), **CALIFORNIA, **options)
    shares = shares_by_chain(result)
    assert result.diagnostics.edge_gap == pytest.approx(np.ptp(shares, axis=0).max())
    assert (result.boundaries()["mcse"] >= shares.std(axis=0, ddof=1) / 2 - 1e-12).all()
