"""How the grids of a coarse cube and its guide relate."""

from collections.abc import Sequence

import numpy as np

from ...core import SPACE, Layout
from . import tuned


def zoom_factors(coarse: Layout, fine: Layout) -> tuple[int, ...]:
    letters = "".join(a for a in SPACE if a in coarse.axes + fine.axes)

    def sizes(values: Sequence[int]) -> str:
        return " x ".join(str(values[SPACE.index(a)]) for a in letters)

    frames = [[layout.shape[i] for i in layout.frame_axes] for layout in (coarse, fine)]
    if frames[1] not in ([], frames[0]):
        raise ValueError(f"The guide has {frames[1]} frames, the image {frames[0] or 1}. Check guide_axes.")
    factors = [f // c for f, c in zip(fine.space, coarse.space, strict=True)]
    both = f"The guide is {sizes(fine.space)} and the image {sizes(coarse.space)} ({letters})"
    if not all(factors) and any(round(f / c) < 1 for f, c in zip(fine.space, coarse.space, strict=True)):
        raise ValueError(f"{both}, but the guide must be the finer one. Check their order and their axes.")
    if any(f % c for f, c in zip(fine.space, coarse.space, strict=True)):
        nearest = [round(f / c) for f, c in zip(fine.space, coarse.space, strict=True)]
        fitting = [min(c, f // s) for c, f, s in zip(coarse.space, fine.space, nearest, strict=True)]
        other = f" and the image to {sizes(fitting)}" * (tuple(fitting) != coarse.space)
        raise ValueError(
            f"{both}, which is no whole multiple. Crop the guide to "
            f"{sizes(np.multiply(fitting, nearest).tolist())}{other}."
        )
    return tuple(factors)


def coarse_halo(margins: Sequence[int], psf_shape: Sequence[int], factors: Sequence[int]) -> list[int]:
    """In coarse pixels: room for the prior's fine `margins`, and for the PSF's reach beyond its block."""
    beyond = np.maximum(np.subtract(psf_shape, factors), 0) / 2
    return np.maximum(np.ceil((margins + beyond) / factors), tuned.LEAST_HALO).astype(int).tolist()
