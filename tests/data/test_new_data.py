"""Groups, and the data of predictions and forecasts."""

import numpy as np
import pandas as pd
import pytest

import fastdagar as fd
from fastdagar._data import prepare
from fastdagar._data.new_data import ahead, at_sites

pytestmark = pytest.mark.filterwarnings("error")
CHAIN = fd.Graph.from_edges([("a", "b"), ("b", "c")], regions=list("abc"))


def panel(years):
    keys = pd.MultiIndex.from_product([["p", "q"], years, list("abc")], names=["ill", "year", "id"])
    rows = keys.to_frame(index=False)
    x = (np.arange(len(rows)) + 1.0) ** 2
    return rows.assign(n=3, e=x + 1, x=x, state=rows["id"].map({"a": "s", "b": "s", "c": "t"}))


def prepared(formula, data=None):
    columns = {"region": "id", "outcome": "ill", "period": "year", "expected": "e"}
    return prepare(formula, panel([2018, 2020, 2021]) if data is None else data, CHAIN, **columns)


def test_groups_are_of_sites():
    state, year = prepared("n ~ x + (1 | year) + (1 | state)").groups
    assert (state.labels, state.index.tolist()) == (("s", "t"), [0, 0, 1] * 3)
    assert year.index.tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    with pytest.raises(fd.InputError, match="differs between the outcomes"):
        prepared("n ~ (1 | ill)")


def test_predictions_use_the_fit_s_scaling_and_only_the_given_cells():
    problem = prepared("n ~ scale(x)")
    means = [covariates["x"].mean() for covariates in problem.covariates]
    new, given = at_sites(problem, {"id": ["c", "c"], "ill": ["p", "q"], "x": means})
    assert given.tolist() == [[False, False, True] * 3] * 2
    for before, after in zip(problem.designs, new.designs, strict=True):
        np.testing.assert_allclose(after[:, 1], np.where(given[0], 0, before[:, 1]), atol=1e-12)
    with pytest.raises(fd.InputError, match="has 2019, but the fit has 2018, 2020"):
        at_sites(problem, {"id": ["c"], "year": [2019], "x": [1]})


def test_forecasts_take_new_data_or_hold_the_last_period():
    problem = prepared("n ~ x + year + (1 | state) + (1 | year)")
    data = panel([2022, 2023])
    new = ahead(problem, 2, data.sample(frac=1, random_state=0))
    assert (new.periods, new.steps) == ((2022, 2023), (4, 5))
    assert new.exposure.ravel().tolist() == data["e"].tolist()
    assert np.vstack(new.designs)[:, 1:].tolist() == data[["x", "year"]].to_numpy().tolist()
    assert [group.index.tolist() for group in new.groups] == [[0, 0, 1] * 2, [3, 3, 3, 4, 4, 4]]
    with pytest.warns(fd.InputWarning, match="keeps 'x' as in 2021"):
        held = ahead(problem, 1)
    assert held.designs[0][:, 1:].tolist() == [[49, 2022], [64, 2022], [81, 2022]]
    assert not held.exposure.any()
    with pytest.raises(fd.InputError, match="lack a row for region c in 2023"):
        ahead(problem, 2, data[:-1])
