"""ArviZ works on a fit that has missing and censored cells, and a formula per outcome."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from support.fits import COLUMNS, counts, short_fit, square_graph

az = pytest.importorskip("arviz")
matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
OLD = az.__version__.startswith("0.")


@pytest.fixture(scope="module")
def result():
    data = counts(outcomes=["a", "b"]).assign(low=np.nan, high=np.nan)
    data.loc[[1, 12, 13], "cases"] = np.nan
    data.loc[[12, 13], ["low", "high"]] = 1, 9
    formulas = {"a": "cases ~ x", "b": "cases ~ 1"}
    return short_fit(formulas, data, square_graph(), **COLUMNS, censored=("low", "high"), draws=150)


def test_each_group_has_its_cells(result):
    tree = result.to_datatree()
    sizes = {name: group.sizes.get("observation") for name, group in tree.children.items()}
    assert (sizes["observed_data"], sizes["posterior_predictive"]) == (17, 17)
    assert sizes["log_likelihood"] == 19
    assert tree["predictions"]["y"].shape == (2, 150, 2, 10)
    assert np.isfinite(tree["log_likelihood"]["y"]).all()


def test_summary_and_loo_agree_with_ours(result):
    theirs = az.summary(result.to_arviz(), round_to=8)
    assert theirs.loc["beta[a, x]", "mean"] == pytest.approx(
        result.summary().loc["beta[a, x]", "mean"], abs=1e-6
    )
    loo = az.loo(result.to_arviz(), reff=1.0) if OLD else az.loo(result.to_arviz())
    elpd = loo.elpd_loo if OLD else loo.elpd
    assert elpd == pytest.approx(result.criteria()["elpd_loo"], rel=0.01)


def test_plots_draw_from_the_saved_file(result, tmp_path):
    data = az.from_netcdf(str(result.save(tmp_path / "fit.nc", pointwise=True)))
    pyplot.close("all")
    az.plot_trace(data, var_names=["beta", "correlation", "rho"])
    az.plot_ppc(data, num_pp_samples=10) if OLD else az.plot_ppc_dist(data, num_samples=10)
    figures = [pyplot.figure(number) for number in pyplot.get_fignums()]
    assert [any(ax.lines for ax in figure.axes) for figure in figures] == [True, True]
    pyplot.close("all")
