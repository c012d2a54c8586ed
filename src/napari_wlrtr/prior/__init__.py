"""The WLRTR prior: block matching, HOSVD, shrinkage and aggregation, as Numba kernels."""

from .hosvd import noise_edge
from .local_wiener import noise_share
from .matching import match
from .patches import MAX_PATCH, Triple, dct_basis
from .recipe import MAX_COMPONENTS, Pass, Recipe, Sizes, apply_recipe, load_kernels
from .shrinkage import Rule, shrink
