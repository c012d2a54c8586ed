"""Runs a sequence of passes of the prior on an image with unit noise."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from ..core import Float32, Mask
from .local_wiener import shrink_locally
from .matching import Search, match
from .patches import MAX_PATCH, Triple
from .shrinkage import Rule, shrink

# Fitted on the tuning images of docs/benchmarks.md with simulated noise.
# The spectral mode's cost grows with the square of the components.
MAX_COMPONENTS = 16
# A tail this short comes from rare spectra, which are cheap and need the groups.
SHORT_TAIL = 16
# The half-resolution estimate is trusted only well below its own resolution.
COARSE_SMOOTHING = 0.6
MIN_COARSE_EDGE = 16
LEAST_SCALED_PATCH = 3


@dataclass(frozen=True)
class Sizes:
    """The sizes that users may override, along Z, Y and X."""

    patch: Triple
    group_size: int
    radius: Triple

    @property
    def is_volumetric(self) -> bool:
        return self.radius[0] > 0 or self.patch[0] > 1


@dataclass(frozen=True)
class Pass:
    """One round of matching and shrinking. `patch` and `group` are multiples of the run's sizes."""

    rule: Rule = field(default_factory=Rule)
    patch: float = 1.0
    group: float = 1.0
    step: float = 0.67  # Of the patch.
    matched_components: int = 3
    smoothing: float = 0.0  # Of the image matched on, so that groups don't form around its noise.
    jitter: float = 0.1
    feedback: float = 1.0  # Share of the removed noise that is put back before shrinking.
    noise: float = 1.0  # What is then left of it.
    piloted: bool = False  # Weight the noisy image's core by the estimate's.
    keep: float = 0.0  # Share of the previous estimate in the next.
    enough: float = math.inf  # These two save time; see `Search`.
    sparseness: int = 1

    def search(self, sizes: Sizes) -> Search:
        z, y, x = (self._scaled(n) for n in sizes.patch)
        dz, dy, dx = (max(round(n * self.step), 1) for n in (z, y, x))
        group_size = max(round(sizes.group_size * self.group), 1)
        return Search(
            (z, y, x), (dz, dy, dx), sizes.radius, group_size, self.jitter, self.enough, self.sparseness
        )

    def _scaled(self, edge: int) -> int:
        least = min(edge, LEAST_SCALED_PATCH)
        return int(np.clip(round(edge * self.patch), least, MAX_PATCH)) if edge > 1 else 1


@dataclass(frozen=True)
class Recipe:
    """`coarse` is the weight of a second, half-resolution run in the lowest frequencies."""

    sizes: Sizes
    passes: tuple[Pass, ...]
    coarse: float = 0.0
    components: int | None = None  # Those beyond go through a cheaper filter.


def apply_recipe(
    noisy: Float32,
    recipe: Recipe,
    first_phase: int = 0,
    origin: Triple = (0, 0, 0),
    blank: Mask | None = None,
) -> Float32:
    """Denoise a CZYX image in units of σ. The last three place the patches, as for `match`."""
    grouped = recipe.components or MAX_COMPONENTS
    if not recipe.components and len(noisy) <= MAX_COMPONENTS + SHORT_TAIL:
        grouped = len(noisy)
    if len(noisy) > grouped:
        head = apply_recipe(noisy[:grouped], recipe, first_phase, origin, blank)
        return np.concatenate([head, shrink_locally(noisy[grouped:])])
    estimate = _wlrtr(noisy, recipe, first_phase, origin, blank)
    if recipe.coarse and min(noisy.shape[2:]) >= MIN_COARSE_EDGE:
        estimate += recipe.coarse * _coarse_correction(noisy, estimate, recipe, origin)
    return estimate


def _wlrtr(noisy: Float32, recipe: Recipe, first_phase: int, origin: Triple, blank: Mask | None) -> Float32:
    """The paper's Algorithm 1."""
    estimate = noisy
    for phase, step in enumerate(recipe.passes, first_phase):
        # Tensor construction: group similar patches.
        features = estimate[: step.matched_components]
        if step.smoothing:
            widths = np.array(recipe.sizes.patch) * step.smoothing / max(recipe.sizes.patch)
            features = ndimage.gaussian_filter(features, widths, axes=(1, 2, 3))
        matches = match(features, step.search(recipe.sizes), phase, origin, blank)
        # Equations 12 and 13: shrink each group's core. Equation 19: average the overlapping patches.
        if step.piloted:
            update = shrink(noisy, matches, step.rule, pilot=estimate)
        else:
            mixture = estimate + step.feedback * (noisy - estimate)
            update = shrink(mixture / step.noise, matches, step.rule) * step.noise
        estimate = update + step.keep * (estimate - update) if step.keep else update
    return estimate


def _coarse_correction(noisy: np.ndarray, estimate: np.ndarray, recipe: Recipe, origin: Triple) -> np.ndarray:
    """Patches can't see blotches larger than themselves; at half the resolution they can."""
    z, y, x = origin
    coarse = apply_recipe(2 * _halve(noisy), replace(recipe, coarse=0), origin=(z, y // 2, x // 2)) / 2
    correction = ndimage.gaussian_filter(coarse - _halve(estimate), COARSE_SMOOTHING, axes=(2, 3))
    for axis in (2, 3):
        nearest = np.minimum(np.arange(noisy.shape[axis]) // 2, correction.shape[axis] - 1)
        correction = ndimage.correlate1d(correction.take(nearest, axis), [0.25, 0.5, 0.25], axis)
    return correction


def _halve(image: np.ndarray) -> np.ndarray:
    rows = image[:, :, 0:-1:2] + image[:, :, 1::2]
    return (rows[..., 0:-1:2] + rows[..., 1::2]) / 4


def load_kernels() -> None:
    """Compile them, or fetch them from the cache, ahead of the first tile."""
    image = np.random.default_rng(0).standard_normal((2, 1, 12, 12), np.float32)
    apply_recipe(image, Recipe(Sizes((1, 4, 4), 8, (0, 3, 3)), (Pass(), Pass(piloted=True))))
