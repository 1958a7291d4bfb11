"""R's syntax that Python would read otherwise, or not at all."""

import pytest

import fastdagar as fd
from fastdagar._data import prepare

DATA = {"id": [1, 2, 3, 4], "cases": 1, "e": 1.0, "b": [3, 5, 8, 13]}


def design(predictors):
    graph = fd.Graph.from_edges([(1, 2), (2, 3), (3, 4)], regions=DATA["id"])
    return prepare(f"cases ~ {predictors}", DATA, graph, region="id", expected="e").designs[0]


@pytest.mark.parametrize(
    ("predictors", "message"),
    [
        ("I(2 * b %% 4)", "put brackets"),
        ("I(20 / floor(b) %/% 2)", "put brackets"),
        ("as.numeric(b)", r"no function as\.numeric"),
        (". - id", "in place of the dot"),
    ],
)
def test_refusals(predictors, message):
    with pytest.raises(fd.InputError, match=message):
        design(predictors)


def test_brackets_settle_it():
    found = design("I(2 * (b %% 4)) + I((2 * b) %% 4) + I(b %/% 2 %% 3)")
    assert found[:, 1:].T.tolist() == [[6, 2, 0, 2], [2, 2, 0, 2], [1, 2, 1, 0]]
