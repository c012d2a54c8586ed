"""The tuned constants of super-resolution.

The fitted ones were fitted on the CAVE cubes of docs/benchmarks.md, made coarse and given a guide.
"""

# Fitted. The prior's first and last noise level, in units of the bands' spread.
FIRST_LEVEL = 0.25
LAST_LEVEL = 0.04
LEVEL_PER_NOISE = 1.5
ROUNDS = {"fast": 2, "balanced": 5, "best": 14}
PENALTY = 0.3
# The last data step is stiffer, as no prior follows to take out the noise that it lets in.
FINAL_PENALTY = 30.0
LEAST_HALO = 2  # In coarse pixels.

# Set by hand: a warning is due if the cube leaves this share of a guide channel's variance unexplained.
POOR_FIT = 0.5

# Fitted: the spectral basis.
FUSED_COMPONENTS = 40
# Components are scaled by this power of their strength, so that corrections go to the strong ones.
EQUALISING = 0.25

# Fitted: the first guess.
WINDOW = 0.8  # The σ of the Gaussian windows, in coarse pixels.
RIDGE = 2e-4
REGRESSORS = 6

# Fitted: estimating the PSF and the response.
# The PSF is fitted as at most about this many constant cells along each axis of a block.
CELLS_PER_BLOCK = 8
VOLUME_CELLS_PER_BLOCK = 4
# Penalties on roughness, relative to the misfit, which is nearly 0 for noise-free data.
PSF_SMOOTHING = 30.0
RESPONSE_RIDGE = 3.0
EXPLAINING_COMPONENTS = 32
PIXELS_PER_UNKNOWN = 4
# A response without negative weights is preferred if it fits nearly as well.
NONNEGATIVE_ALLOWANCE = 1.15
LEAST_SPARED_SHARE = 0.25
