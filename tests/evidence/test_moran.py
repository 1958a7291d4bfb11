from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from support.maps import adjacency

import fastdagar as fd

VALUES = pd.Series([3.0, 1, 4, 1, 5, 9], index=list("abcdef"))
PATH = fd.Graph.from_edges(
    list(zip("abcde", "bcdef", strict=True)),
    regions=list("abcdef"),
    coordinates=[(x, 0) for x in range(6)],
)


def dense_moran(values, weights):
    z = np.asarray(values) - np.mean(values)
    return len(z) * (z @ weights @ z) / (weights.sum() * (z @ z))


@pytest.mark.parametrize("standardize", [False, True])
def test_moments_are_those_of_all_relabellings(standardize):
    weights = adjacency(PATH)
    weights /= weights.sum(axis=1, keepdims=True) if standardize else 1
    every = [dense_moran(values, weights) for values in permutations(VALUES)]
    row = fd.moran(VALUES[::-1], PATH, row_standardize=standardize).iloc[0]
    assert list(row[["statistic", "expected", "sd"]]) == pytest.approx(
        [every[0], np.mean(every), np.std(every)]
    )


def test_lags_and_bands_pick_the_right_pairs():
    exact = [dense_moran(VALUES, np.eye(6, k=k) + np.eye(6, k=-k)) for k in range(1, 6)]
    for table in fd.moran(VALUES, PATH, lags=6), fd.moran(VALUES, PATH, bands=range(1, 7)):
        np.testing.assert_allclose(table["statistic"], [*exact, np.nan])
        assert list(table["pairs"]) == [5, 4, 3, 2, 1, 0]


def test_a_missing_value_is_left_out_with_a_warning():
    with pytest.warns(fd.InputWarning, match="no value in f"):
        table = fd.moran(pd.DataFrame({"all": VALUES, "most": VALUES[:5]}), PATH)
    assert table["statistic"][1] == pytest.approx(dense_moran(VALUES[:5], adjacency(PATH)[:5, :5]))


@pytest.mark.parametrize(
    ("values", "arguments", "message"),
    [
        (np.ones(6), {}, "not all equal"),
        (np.arange(5), {}, "6 regions"),
        (VALUES.reset_index(drop=True), {}, "not among the regions"),
        (VALUES.map(str) + "%", {}, "must hold numbers"),
        (VALUES, {"bands": [2, 1]}, "increasing"),
        (VALUES, {"bands": 2, "lags": 2}, "not both"),
    ],
)
def test_refusals(values, arguments, message):
    with pytest.raises(fd.InputError, match=message):
        fd.moran(values, PATH, **arguments)
