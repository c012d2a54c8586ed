"""What each quality does. The figures were tuned on cubes, photographs and volumes with known noise."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..prior.patches import Triple
from ..prior.recipe import Pass, Recipe, Sizes
from ..prior.shrinkage import Rule
from ..subspace.spectral import FEW_BANDS

QUALITIES = ("fast", "balanced", "best")

# The patch edge for a strongest component of at least this many σ: more noise needs more pixels.
PATCH_BY_SNR = ((10.0, 5), (1.8, 6), (0.0, 7))
VOLUME_PATCH = 5
MULTIBAND_VOLUME_PATCH = 4
MAX_VOLUME_PATCH = 8
GROUP_SIZE = {"fast": 32, "balanced": 48, "best": 48}
VOLUME_GROUP_SIZE = {"fast": 16, "balanced": 32, "best": 64}
# 2r + 1 candidates along X just fill whole vectors.
RADIUS = {"fast": 15, "balanced": 23, "best": 31}
VOLUME_RADIUS = {"fast": (2, 3, 7), "balanced": (4, 4, 7), "best": (5, 5, 7)}

# Tiles that begin at multiples of this halve their pixels as the whole image would.
TILE_ALIGNMENT = (1, 2, 2)
PLANE_HALO = {"fast": 6, "balanced": 8, "best": 8}
# More of a small tile is border, so it needs a wider halo to lose as little.
SMALL_TILE = 128
SMALL_TILE_EXTRA_HALO = 8
VOLUME_HALO = {"fast": 3, "balanced": 4, "best": 4}

_PLANE_RULE = Rule(spectral_edge=1.6, mean_noise=5, precedence=0.6, least_rank=0)
_FIRST = Pass(_PLANE_RULE, matched_components=2, smoothing=0.5, jitter=0.3)
# Large patches suit smooth parts and small ones detail, so `best` starts from the mean of both.
_LARGE = replace(_FIRST, patch=1.17, step=0.6)
_SMALL = Pass(_PLANE_RULE, patch=0.67, group=1.33, step=0.75, keep=0.5)
_AGAIN = Pass(_PLANE_RULE._replace(spatial_edge=1.0), feedback=0.2, noise=0.3)
_WIENER = Pass(Rule(1.1, 8, 4), patch=1.33, group=1 / 3, step=0.4, jitter=0.3, piloted=True, keep=0.4)
_SMALL_WIENER = replace(_WIENER, patch=0.67, group=1, step=0.75, keep=0.7)
_VOLUME_FIRST = Pass(
    Rule(spatial_edge=1.25, least_rank=0), step=0.8, matched_components=2, smoothing=0.8, jitter=0.2
)
_VOLUME_AGAIN = Pass(
    Rule(spatial_edge=0.8), patch=0.8, step=0.75, jitter=0.2, feedback=0.2, noise=0.3, keep=0.3
)
_VOLUME_WIENER = Pass(Rule(1.0, 8, 6), step=0.8, jitter=0.2, piloted=True, keep=0.3)

CUBE_PASSES = {
    "fast": (replace(_FIRST, step=0.83),),
    "balanced": (_FIRST, _AGAIN),
    "best": (_LARGE, _SMALL, _AGAIN, replace(_SMALL_WIENER, rule=Rule(1.2, 8, 8), keep=0.6)),
}
FEW_BAND_PASSES = {
    "fast": (replace(_FIRST, step=0.83), replace(_WIENER, group=0.5, step=0.75)),
    "balanced": (_FIRST, _AGAIN, _WIENER),
    "best": (
        replace(_LARGE, group=1.33),
        _SMALL,
        Pass(_PLANE_RULE._replace(spatial_edge=0.85), group=1.33, step=0.5, feedback=0.15, noise=0.23),
        replace(_WIENER, rule=Rule(1.1, 8, 3), keep=0.5),
        _SMALL_WIENER,
    ),
}
VOLUME_PASSES = {
    "fast": (replace(_VOLUME_FIRST, step=1), _VOLUME_WIENER),
    "balanced": (_VOLUME_FIRST, _VOLUME_WIENER),
    "best": (
        replace(_VOLUME_FIRST, step=0.6, smoothing=0.9),
        _VOLUME_AGAIN,
        replace(_VOLUME_WIENER, patch=0.65, step=0.67, group=0.75),
    ),
}
COARSE_WEIGHT = {"fast": 0.0, "balanced": 0.5, "best": 0.65}


def default_sizes(
    quality: str, space: Sequence[int], spacing: Sequence[float], bands: int, snr: float
) -> Sizes:
    if space[0] == 1:
        edge = next(edge for least, edge in PATCH_BY_SNR if snr >= least)
        return Sizes((1, edge, edge), GROUP_SIZE[quality], (0, RADIUS[quality], RADIUS[quality]))
    edge = VOLUME_PATCH if bands <= FEW_BANDS else MULTIBAND_VOLUME_PATCH
    return Sizes(_round_patch(edge**3, space, spacing), VOLUME_GROUP_SIZE[quality], VOLUME_RADIUS[quality])


def _round_patch(voxels: int, space: Sequence[int], spacing: Sequence[float]) -> Triple:
    """Grow a patch along whichever axis is shortest in the world, up to about `voxels`."""
    patch, limit = np.ones(3, int), np.minimum(space, MAX_VOLUME_PATCH)
    while math.prod(patch) < 0.85 * voxels and (patch < limit).any():
        lengths = np.where(patch < limit, (patch + 0.5) * np.asarray(spacing), np.inf)
        patch[2 - np.argmin(lengths[::-1])] += 1
    depth, height, width = patch.tolist()
    return depth, height, width


def denoising_recipe(quality: str, sizes: Sizes, bands: int) -> Recipe:
    if _is_volumetric(sizes):
        return Recipe(sizes, VOLUME_PASSES[quality], reclaim=True)
    passes = FEW_BAND_PASSES if bands <= FEW_BANDS else CUBE_PASSES
    return Recipe(sizes, passes[quality], COARSE_WEIGHT[quality])


def prior_halo(quality: str, sizes: Sizes, space: Sequence[int], tile: int) -> tuple[int, ...]:
    halo = (
        PLANE_HALO[quality] + SMALL_TILE_EXTRA_HALO * (tile < SMALL_TILE)
        if space[0] == 1
        else VOLUME_HALO[quality]
    )
    return tuple(max(halo, edge - 1) for edge in sizes.patch)


# Where more than this share of a tile is to be filled in, a light pass of the prior does so first, once
# at each of these multiples of the noise. Chosen on photographs and cubes with a fifth of them missing.
INPAINTED_SHARE = 0.004
INPAINTING_LEVELS = (3.0, 2.0, 1.0, 1.0)


def inpainting_recipe(sizes: Sizes) -> Recipe:
    return Recipe(sizes, (VOLUME_PASSES if _is_volumetric(sizes) else CUBE_PASSES)["fast"][:1])


# Deblurring and super-resolution apply a light recipe once a round.
DEBLUR_ROUNDS = {"fast": 3, "balanced": 4, "best": 5}
VOLUME_DEBLUR_ROUNDS = {"fast": 3, "balanced": 6, "best": 6}
MAX_VOLUME_DECADES = 2.5
FUSION_ROUNDS = {"fast": 2, "balanced": 5, "best": 14}
ROUND_COMPONENTS = {"fast": 8, "balanced": 12, "best": 20}
ROUND_SIZES = Sizes((1, 6, 6), 32, (0, 15, 15))
ROUND_PASS = Pass(step=0.83, jitter=0.05)
# What the data step of deblurring amplifies is smooth noise: small patches at two scales suit it.
DEBLUR_PASSES = {
    "fast": (ROUND_PASS,),
    "balanced": (replace(ROUND_PASS, patch=0.67, step=1),),
    "best": (ROUND_PASS, replace(ROUND_PASS, patch=0.5, step=0.67, keep=0.4)),
}
VOLUME_DEBLUR_PASSES = {
    "fast": (ROUND_PASS,),
    "balanced": (ROUND_PASS,),
    "best": (ROUND_PASS, replace(ROUND_PASS, patch=0.6, step=1, keep=0.5)),
}
VOLUME_DEBLUR_COARSE_WEIGHT = {"fast": 0.0, "balanced": 0.0, "best": 0.7}
DEBLUR_COARSE_WEIGHT = {"fast": 0.0, "balanced": 1.0, "best": 1.0}


def round_sizes(quality: str, space: Sequence[int], spacing: Sequence[float], bands: int) -> Sizes:
    return ROUND_SIZES if space[0] == 1 else default_sizes(quality, space, spacing, bands, 0)


def fusion_recipe(quality: str, sizes: Sizes) -> Recipe:
    return Recipe(sizes, (ROUND_PASS,), components=ROUND_COMPONENTS[quality])


def deblurring_recipe(quality: str, sizes: Sizes, component_share: float) -> Recipe:
    if _is_volumetric(sizes):
        passes, coarse = VOLUME_DEBLUR_PASSES, VOLUME_DEBLUR_COARSE_WEIGHT
    else:
        passes, coarse = DEBLUR_PASSES, DEBLUR_COARSE_WEIGHT
    components = math.ceil(component_share * ROUND_COMPONENTS[quality])
    return Recipe(sizes, passes[quality], coarse[quality], components=components)


def deblurring_rounds(quality: str, blurs_depth: bool, decades: float) -> int:
    """How many rounds the prior's level takes to fall by so many powers of ten.

    Too many rounds fit the noise. But a long fall in a volume means a PSF that passes some
    directions not at all, as a widefield microscope's does, and the prior fills those in slowly.
    """
    if blurs_depth:
        return round(VOLUME_DEBLUR_ROUNDS[quality] * float(np.clip(decades, 1, MAX_VOLUME_DECADES)) ** 2)
    return round(DEBLUR_ROUNDS[quality] * max(decades, 1))


def _is_volumetric(sizes: Sizes) -> bool:
    return sizes.radius[0] > 0 or sizes.patch[0] > 1
