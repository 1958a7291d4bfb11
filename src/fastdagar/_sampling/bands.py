"""The bands of spatial frequency that the field sampler makes of the map's eigenvectors."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from fastdagar._arrays import Floats
from fastdagar._models.car_algebra import MOST_DENSE_REGIONS, car_spectrum
from fastdagar._sampling.latent import adjacency
from fastdagar._sampling.spec import Spec

# The shares of the eigenvectors, from the smoothest, at which bands end.
_ENDS = (0.015, 0.06, 0.17, 0.36, 0.62)


def band_entries(spec: Spec) -> Spec:
    """What the core's `Bands` reads, for a spec from `latent_entries`. A large map has one band."""
    links = adjacency(spec)
    regions = links.shape[0]
    basis: Floats = np.empty((regions, 0))
    scales: Floats = np.ones(regions)
    if regions <= MOST_DENSE_REGIONS and spec["spatial"] in ("car", "signed-car"):
        _, basis, scales = car_spectrum(links)
    elif regions <= MOST_DENSE_REGIONS:
        basis = _laplacian_vectors(links.toarray())
    ends = np.unique((basis.shape[1] * np.array([0, *_ENDS])).astype(int))
    return {
        "bands.sizes": np.diff(ends),
        "bands.basis": basis[:, : ends[-1]].T,
        "bands.scales": scales,
    }


def _laplacian_vectors(links: Floats) -> Floats:
    """The eigenvectors of D − M from the smoothest, without the means of the map's pieces."""
    degrees = links.sum(axis=1)
    _, labels = connected_components(links > 0)
    sizes = np.bincount(labels)
    means = (labels[:, None] == labels) * (degrees > 0) / sizes[labels]
    laplacian = np.diag(np.where(degrees > 0, degrees, 1)) - links
    vectors = np.linalg.eigh(laplacian + (2 + 3 * degrees.max()) * means).eigenvectors  # last now
    return np.asarray(vectors[:, : len(links) - np.count_nonzero(sizes > 1)])
