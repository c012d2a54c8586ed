"""The tuned constants of denoising."""

from dataclasses import replace

from ...prior import Pass, Rule

# Fitted on the cubes, photographs and volumes of docs/benchmarks.md with simulated noise.
_PLANE_RULE = Rule(spectral_edge=1.6, mean_noise=5, precedence=0.6, least_rank=0)
FIRST_PASS = Pass(_PLANE_RULE, matched_components=2, smoothing=0.5, jitter=0.3)
# Large patches suit smooth parts and small ones detail, so `best` starts from the mean of both.
_LARGE = replace(FIRST_PASS, patch=1.17, step=0.6)
_SMALL = Pass(_PLANE_RULE, patch=0.67, group=1.33, step=0.75, keep=0.5)
_AGAIN = Pass(_PLANE_RULE._replace(spatial_edge=1.0), feedback=0.2, noise=0.3)
WIENER_PASS = Pass(Rule(1.1, 8, 4), patch=1.33, group=1 / 3, step=0.4, jitter=0.3, piloted=True, keep=0.4)
_SMALL_WIENER = replace(WIENER_PASS, patch=0.67, group=1, step=0.75, keep=0.7)
_VOLUME_FIRST = Pass(
    Rule(spatial_edge=1.25, least_rank=0), step=0.8, matched_components=2, smoothing=0.8, jitter=0.2
)
_VOLUME_AGAIN = Pass(
    Rule(spatial_edge=0.8), patch=0.8, step=0.75, jitter=0.2, feedback=0.2, noise=0.3, keep=0.3
)
_VOLUME_WIENER = Pass(Rule(1.0, 8, 6), step=0.8, jitter=0.2, piloted=True, keep=0.3)
CUBE_PASSES = {
    "fast": (replace(FIRST_PASS, step=0.83),),
    "balanced": (FIRST_PASS, _AGAIN),
    "best": (_LARGE, _SMALL, _AGAIN, replace(_SMALL_WIENER, rule=Rule(1.2, 8, 8), keep=0.6)),
}
FEW_BAND_PASSES = {
    "fast": (replace(FIRST_PASS, step=0.83), replace(WIENER_PASS, group=0.5, step=0.75)),
    "balanced": (FIRST_PASS, _AGAIN, WIENER_PASS),
    "best": (
        replace(_LARGE, group=1.33),
        _SMALL,
        Pass(_PLANE_RULE._replace(spatial_edge=0.85), group=1.33, step=0.5, feedback=0.15, noise=0.23),
        replace(WIENER_PASS, rule=Rule(1.1, 8, 3), keep=0.5),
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

# Fitted on photographs and cubes with a fifth of their voxels missing. Where more than this share of a
# tile is to be filled in, a light pass of the prior does so first, once at each of these levels.
INPAINTED_SHARE = 0.004
INPAINTING_LEVELS = (3.0, 2.0, 1.0, 1.0)


# Set by hand. Neighbours that differ by this share of a phase's range have wrapped around, if that many do.
WRAP_SHARE = 0.9
LEAST_WRAPS = 10
# A sample's range falls short of the whole turn by less than this share.
RANGE_TOLERANCE = 0.02
# Phase that never wraps is taken for radians up to this size.
MAX_UNWRAPPED = 100
