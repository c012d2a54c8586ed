import numba
import numpy as np
import pytest

from napari_wlrtr.prior.eigen import eigen_space, leading_eigenvectors
from napari_wlrtr.prior.simd import aligned_zeros, padded


@numba.njit
def solve(vectors, space, size, edge, least):
    return leading_eigenvectors(vectors, space, size, edge, least)


@pytest.mark.parametrize(
    "values",
    [[7.0], [9, 0.5], np.geomspace(1e4, 0.02, 37), [50] * 20 + [0.1] * 13, [1e3, 3, 3, 0, 0], [0] * 6],
    ids=["one", "two", "spread", "clustered", "singular", "zero"],
)
def test_planted_eigenvectors_are_found(values):
    size = len(values)
    planted = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]
    space, vectors = eigen_space(size), aligned_zeros(padded(size), padded(size))
    space.gram[:size, :size] = gram = (planted * values) @ planted.T
    count = solve(vectors, space, size, 1.0, size)
    found = vectors[:size, :size]
    assert count == np.sum(np.array(values) > 1)
    np.testing.assert_allclose(found.T @ found, np.eye(size), atol=1e-3)
    np.testing.assert_allclose(
        gram @ found[:, :count], found[:, :count] * values[:count], atol=1e-4 * max(values) + 1e-9
    )
