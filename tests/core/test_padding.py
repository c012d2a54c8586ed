import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_wlrtr.core.padding import solid


@given(st.integers(0, 100), st.sampled_from([3, 5]))
def test_solid_is_an_opening_that_reaches_beyond_the_border(seed, edge):
    marked = np.random.default_rng(seed).random((14, 11)) < 0.85
    expected = ndimage.binary_opening(np.pad(marked, edge, constant_values=True), np.ones((edge, edge)))
    np.testing.assert_array_equal(solid(marked[None, None], edge)[0, 0], expected[edge:-edge, edge:-edge])
