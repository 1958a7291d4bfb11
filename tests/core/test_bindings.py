"""No call into the core can crash the interpreter."""

import contextlib

import numpy as np
import pytest
from support.geweke import small_problem

from fastdagar import _core
from fastdagar._models.defaults import complete
from fastdagar._models.models import resolve
from fastdagar._sampling.plans import plan


def damaged(entries):
    for name, value in entries.items():
        yield {key: entry for key, entry in entries.items() if key != name}
        if isinstance(value, str):
            yield entries | {name: "other"}
            continue
        yield entries | {name: np.append(value, 1.0)}
        for bad in (np.nan, np.inf, -1.0, 0.0):
            yield entries | {name: np.full(np.shape(value), bad)}


@pytest.mark.parametrize("family", ["poisson", "gaussian"])
@pytest.mark.parametrize("alias", ["monotone-mardp", "mardp", "mdagar", "bym2", "semiar"])
def test_damaged_specs_and_states_raise_or_run(alias, family):
    problem, model, monitor = small_problem(family), resolve(alias), _core.Monitor()
    spec = plan(problem, model, complete(None, model, family, 2)).spec
    target = _core.Target(spec, monitor)
    state = target.warm_up(1, 0, 20, monitor)
    for entries in damaged(spec):
        with contextlib.suppress(ValueError):
            _core.Target(entries, monitor).warm_up(1, 0, 3, monitor)
    for entries in damaged(state):
        with contextlib.suppress(ValueError):
            target.sample(entries, 2, 1, monitor)
    with pytest.raises(ValueError, match="edge"):
        _core.Target(spec | {"edges": np.asarray(spec["edges"]) + 3}, monitor)
    with pytest.raises(ValueError, match="saved state"):
        target.sample({}, 1, 1, monitor)
