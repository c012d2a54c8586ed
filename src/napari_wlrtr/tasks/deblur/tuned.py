"""The tuned constants of deblurring.

The fitted ones were fitted on the cubes and volumes of docs/benchmarks.md with simulated blur and noise.
"""

from dataclasses import replace

import numpy as np

from ..pipeline import ROUND_PASS

# Fitted. The prior's first and last noise level, in errors of the Wiener estimate.
FIRST_LEVEL = 6.0
LAST_LEVEL = 0.4
LAST_LEVEL_LIMITS = (1.0, 3.0)  # In units of the noise.
# The rounds for each power of ten that the level falls; in a volume, for their square.
ROUNDS = {"fast": 3, "balanced": 4, "best": 5}
VOLUME_ROUNDS = {"fast": 3, "balanced": 6, "best": 6}
MAX_VOLUME_DECADES = 2.5
# Lower lets the data step amplify noise beyond what the prior removes, and the rounds diverge.
PENALTY = 0.8
MOMENTUM = 0.5
INERTIA = 0.5
# At the first, high levels, weak components are all but removed, and need no groups.
FIRST_COMPONENT_SHARE = 0.25
# A round's passes, and the weight of its half-resolution run. What the data step amplifies is smooth
# noise, which small patches at two scales suit.
PASSES = {
    "fast": ((ROUND_PASS,), 0.0),
    "balanced": ((replace(ROUND_PASS, patch=0.67, step=1),), 1.0),
    "best": ((ROUND_PASS, replace(ROUND_PASS, patch=0.5, step=0.67, keep=0.4)), 1.0),
}
VOLUME_PASSES = {
    "fast": ((ROUND_PASS,), 0.0),
    "balanced": ((ROUND_PASS,), 0.0),
    "best": ((ROUND_PASS, replace(ROUND_PASS, patch=0.6, step=1, keep=0.5)), 0.7),
}
# Of the data step at an open boundary, in units of the noise's variance.
TOLERANCE = 0.05
# The margins hold this share of the PSF.
MARGIN_MASS = 0.9995
# What happens at a tile's border fades within this many reaches of the PSF.
HALO_REACHES = 1.5
LEAST_TILE_REACHES = 12

# Derived. Noise-free data is taken to be exact to float32's precision.
ROUNDING_PENALTY = 1e-14
# A periodic frame is held so many times over.
WHOLE_FRAME_ARRAYS = 12

# Set by hand: the power laws that a scene is tried against, and the sample that they are fitted to.
EXPONENTS = (1.0, 1.25, 1.5, 1.75, 2.0)  # Of the gradient's power.
AMPLITUDES = np.logspace(-3, 9, 49)
FITTED_FREQUENCIES = 4000
FITTED_BLOCKS = 16
GAP_FADE = 3.0  # In voxels.
GAP_STEEPNESS = 6
# Keeps the lowest frequencies' expected power finite.
LEAST_ROUGHNESS = 1e-3
