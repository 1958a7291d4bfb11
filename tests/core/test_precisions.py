"""Each sparse formula equals its dense twin."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support.maps import dense_precision, graphs

from fastdagar._core import probe_precision
from fastdagar._sampling.spec import graph_entries


@given(graphs(), st.sampled_from(["dagar", "car"]), st.floats(1e-4, 0.9999), st.randoms())
def test_sparse_equals_dense(graph, spatial, rho, random):
    field = np.array([random.uniform(-3, 3) for _ in graph.regions])
    found = probe_precision(graph_entries(graph) | {"spatial": spatial, "rho": rho, "field": field})
    dense = dense_precision(graph, spatial, rho)
    np.testing.assert_allclose(found["matrix"], dense, atol=1e-8)
    np.testing.assert_allclose(found["log_det"], np.linalg.slogdet(dense)[1], atol=1e-6)
    np.testing.assert_allclose(found["quadratic"], field @ dense @ field, atol=1e-7)
    np.testing.assert_allclose(found["variances"], np.linalg.inv(dense).diagonal(), rtol=1e-7)
