import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastdagar as fd
from fastdagar._results.fdr import error_rates, ranking

probabilities = st.lists(st.integers(0, 16), max_size=30).map(lambda x: np.array(x) / 16)


@given(probabilities, st.sampled_from([0, 0.01, 0.125, 0.3, 1]))
def test_the_rule_takes_the_smallest_threshold_that_keeps_the_rate(p, fdr):
    sets = [p > t for t in np.unique(np.append(p, 0))]
    expected = next(chosen for chosen in sets if (1 - p[chosen]).sum() <= fdr * chosen.sum())
    assert (fd.select_fdr(p, fdr) == expected).all()


def test_ties_are_left_together():
    assert fd.select_fdr([0.9, 1, 0.9], 0.05).tolist() == [False, True, False]


@given(probabilities)
def test_the_curve_follows_the_definitions(p):
    for selected, cutoff, fdr, fnr in zip(*error_rates(p).values(), strict=True):
        chosen = p >= cutoff
        assert selected == chosen.sum()
        assert fdr == pytest.approx((1 - p[chosen]).mean())
        assert fnr == pytest.approx(0 if chosen.all() else p[~chosen].mean())


def test_top_breaks_ties_by_the_size_of_the_jump():
    assert ranking(np.array([1, 0.5, 1, 1]), np.array([0.1, 9, -0.3, 0.2])).tolist() == [2, 3, 0, 1]


@pytest.mark.parametrize(("p", "fdr"), [([0.5], 5), ([1.2], 0.05), ([np.nan], 0.05), (["a"], 0.05)])
def test_bad_input_is_refused(p, fdr):
    with pytest.raises(fd.InputError):
        fd.select_fdr(p, fdr)
