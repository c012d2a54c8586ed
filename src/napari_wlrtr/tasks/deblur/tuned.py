"""The tuned constants of deblurring."""

from dataclasses import replace

from ..denoise.tuned import FIRST_PASS, WIENER_PASS
from ..pipeline import ROUND_PASS

# Fitted on crops of the CAVE cubes with simulated blur under white and photon noise, and on the twelve
# microscope frames of docs/benchmarks.md.
# The rounds work on the denoised image plus this share of what denoising took from it.
KEPT_SHARE = 0.4
# The error that denoising leaves, in units of the noise.
DENOISED_ERROR = 0.37
# A blurred scene is smooth, so it is denoised with patches of this edge.
DENOISING_PATCH = 7
# Cubes and volumes are denoised at this quality first, as a higher one gains them nothing.
LARGE_DENOISING = "fast"
# In the result, the first estimate has this share where the noise is strong, and half of it where its
# error is so many times the noise. It keeps faint texture, and the rounds sharpen edges.
FIRST_ESTIMATE_SHARE = 0.55
FIRST_ESTIMATE_ERROR = 4.0
# The prior's first and last noise level, in errors of the Wiener estimate.
FIRST_LEVEL = 3.0
LAST_LEVEL = 0.4
LAST_LEVEL_LIMITS = (1.0, 3.0)  # In units of the noise.
# The rounds for each power of ten that the level falls; in a volume, for their square.
ROUNDS = {"fast": 3, "balanced": 4, "best": 5}
VOLUME_ROUNDS = {"fast": 2, "balanced": 4, "best": 6}
MAX_VOLUME_DECADES = 2.5
# Lower lets the data step amplify noise beyond what the prior removes, and the rounds diverge.
PENALTY = 1.5
# Under uneven noise, the Wiener estimate is corrected so many times by its exact misfit.
WIENER_CORRECTIONS = 2
MOMENTUM = 0.5
INERTIA = 0.5
# At the first, high levels, weak components are all but removed, and need no groups.
FIRST_COMPONENT_SHARE = 0.25
# A round's passes, and the weight of its half-resolution run. Small patches keep edges. Where there are few
# bands, a Wiener pass with large ones removes the smooth noise that the data step amplifies.
_SMALL = replace(FIRST_PASS, patch=0.67)
_SMOOTHING = replace(WIENER_PASS, keep=0.5)
FEW_BAND_PASSES = {
    "fast": ((ROUND_PASS,), 0.0),
    "balanced": ((replace(ROUND_PASS, patch=0.67), _SMOOTHING), 0.6),
    "best": ((replace(ROUND_PASS, patch=0.67), replace(FIRST_PASS, keep=0.6), _SMOOTHING), 0.6),
}
CUBE_PASSES = {
    "fast": ((ROUND_PASS,), 0.0),
    "balanced": ((_SMALL,), 0.6),
    "best": ((replace(_SMALL, step=0.5), replace(_SMALL, patch=0.5, keep=0.5)), 1.0),
}
VOLUME_PASSES = {
    "fast": ((ROUND_PASS,), 0.0),
    "balanced": ((ROUND_PASS,), 0.0),
    "best": ((ROUND_PASS, replace(ROUND_PASS, patch=0.6, step=1, keep=0.5)), 0.7),
}
# Of the data step at an open boundary, in units of the noise's variance.
TOLERANCE = 0.01
# The margins hold this share of the PSF.
MARGIN_MASS = 0.9995
# What happens at a tile's border fades within this many reaches of the PSF.
HALO_REACHES = 1.5
LEAST_TILE_REACHES = 12


# Fitted on 14 photographs, scans and fields of spots under five PSFs that were right, and three too wide.
# A scene's power falls with one of these exponents of the gradient's. To estimate a width, any other than
# the usual one costs this much misfit for each squared step.
EXPONENTS = (0.0, 0.5, 1.0, 1.25, 1.5, 1.75, 2.0)
USUAL_EXPONENT = 1.5
UNUSUAL_COST = 0.1
# An image that is as sharp as its pixels allow reads as a Gaussian blur of up to this σ.
SHARP_WIDTH = 0.75
# A PSF is too wide if one of at most this share of its width lowers the misfit by so much.
NARROWER_SHARE = 0.9
NARROWING_GAIN = 0.005

# Set by hand. A scene may have another power in each of so many directions of a plane, and of its depth.
SECTORS = 8
DEPTH_SECTORS = 3
WIDTH_LIMITS = (0.2, 12)  # Of a Gaussian's σ, in voxels.
WIDTH_TOLERANCE = 0.02
# Widths along Y and X that differ by less than this factor are taken to be one.
ROUND_RATIO = 1.25
FIT_ROUNDS = 30
LEAST_SCENE_POWER = 1e-3
# Keeps the lowest frequencies' expected power finite.
LEAST_ROUGHNESS = 1e-3
# The spectrum is the mean over at most so many pieces of these sizes.
MOST_PIECES = 48
PLANE_PIECE = (1, 96, 96)
VOLUME_PIECE = (24, 32, 32)
GAP_FADE = 3.0  # In voxels.
GAP_STEEPNESS = 6
# The verdict is bad if the power that the PSF can't explain is this many times the noise's.
UNEXPLAINED_POWER = 4.0
# A band has a dark background if this share of it lies within that share of its range of its darkest.
BACKGROUND_AREA = 0.1
BACKGROUND_RANGE = 0.03
DARKEST_QUANTILE = 0.002
# Light is never negative. An image is taken for light if less than this share of it is.
NEGATIVE_SHARE = 1e-3
# A PSF stands on a camera's offset if its median makes up this share of its sum, its interquartile range is
# below that share of the median, and its peak rises by so many such ranges. A widefield PSF's haze is uneven.
OFFSET_SHARE = 0.3
OFFSET_SPREAD = 0.2
OFFSET_PEAK = 8.0
# A PSF's centre may lie so many voxels off its origin, and its voxels differ by this share, without a word.
CENTRE_TOLERANCE = 1.0
VOXEL_TOLERANCE = 0.02

# Derived. Noise-free data is taken to be exact to float32's precision.
ROUNDING_PENALTY = 1e-14
# A periodic frame is held so many times over.
WHOLE_FRAME_ARRAYS = 20
# So much of a Gaussian lies within one σ.
CORE_MASS = 0.68
