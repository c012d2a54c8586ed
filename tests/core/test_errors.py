import numpy as np
import pytest

import napari_wlrtr as wlrtr


def test_a_warning_points_at_the_users_own_line():
    with pytest.warns(UserWarning, match="too much") as caught:
        wlrtr.denoise(np.random.default_rng(0).normal(size=(40, 40)), sigma=50)
    assert caught[0].filename == __file__
