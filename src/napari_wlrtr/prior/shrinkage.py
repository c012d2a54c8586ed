"""One pass of the prior: shrink each group's HOSVD core, and average the overlapping patches.

Images are CZYX, in units of the noise's σ, with the strongest component first.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core import Float32, batches
from .compilation import kernel, subroutine
from .hosvd import Factors, HosvdSpace, fit_mode, fit_spectral, from_core, hosvd_space, noise_edge, to_core
from .matching import Matches
from .patches import Footprint, dct_basis, flat_planes, footprint, gather, scatter
from .products import multiply, transpose
from .simd import LANES, aligned_zeros, if_less, lane_numbers, load, padded, splat, sqrt, store, total

_OPERATIONS_PER_ENTRY = 100  # Set by hand: a rough count, which only spaces the checkpoints.


class Rule(NamedTuple):
    """How a group is shrunk.

    Without a pilot, the edges are multiples of the noise edge, and a core entry s goes to the fixed
    point of the paper's Equation 12: sign(s) (|s| + √(s² - τ²)) / 2, or 0 where |s| < τ.
    With a pilot, the edges are plain eigenvalues, the pixels' basis is the DCT, and s is weighted
    by p² / (p² + τ²), where p is the pilot's entry.
    """

    tau: float = 2.4
    spectral_edge: float = 1.3
    spatial_edge: float = 1.2
    # A group's mean m is set aside, and comes back weighted by m² / (m² + mean_noise / its size).
    mean_noise: float = 0.0
    # The credit of `fit_spectral`, as a share of the noise's energy in one component.
    precedence: float = 0.0
    # The pixels' least rank. At 0, a group in which nothing stands out from the noise becomes flat.
    least_rank: float = 1


class _Groups(NamedTuple):
    noisy: np.ndarray
    pilot: np.ndarray
    core: np.ndarray
    pilot_core: np.ndarray
    means: np.ndarray
    ones: np.ndarray


def shrink(image: Float32, matches: Matches, rule: Rule, pilot: Float32 | None = None) -> Float32:
    """Apply the prior to `image`. `matches` may come from any image of the same ZYX shape."""
    components, pixels = len(image), math.prod(matches.patch)
    count, patches = matches.corners.shape
    factors, space = hosvd_space(components, patches, pixels)
    # One spare component takes the vector that `gather` writes past the end.
    noisy, guiding = aligned_zeros(2, components + 1, patches, padded(pixels))
    core, guiding_core = aligned_zeros(2, components, patches * padded(pixels))
    ones = np.ones((patches + 1, padded(pixels)), np.float32)
    groups = _Groups(noisy[:-1], guiding[:-1], core, guiding_core, aligned_zeros(components), ones)
    planes = flat_planes(image)
    pilot_planes = planes[:0] if pilot is None else flat_planes(pilot)
    if pilot is not None:
        factors.pixels[:pixels, :pixels] = dct_basis(matches.patch)
    sums = aligned_zeros(components + 1, planes.shape[1])
    shape = footprint(matches.patch, image.shape[1:])
    # Numba would compile anew for each mix of whole and real numbers.
    rule = Rule._make(map(float, rule))
    for batch in batches(count, groups.noisy.size * _OPERATIONS_PER_ENTRY):
        corners = matches.corners[batch]
        _shrink_groups(sums, planes, pilot_planes, corners, shape, rule, groups, factors, space)
    sums = sums[:, : image[0].size]
    return (sums[:-1] / sums[-1]).reshape(image.shape)


@kernel
def _shrink_groups(
    sums: np.ndarray,
    planes: np.ndarray,
    pilot_planes: np.ndarray,
    corners: np.ndarray,
    shape: Footprint,
    rule: Rule,
    groups: _Groups,
    factors: Factors,
    space: HosvdSpace,
) -> None:
    """Add each shrunk group to `sums`, whose last row collects the weights."""
    group, pixels, piloted = groups.noisy, len(shape.rows) * shape.width, len(pilot_planes) > 0
    for g in range(len(corners)):
        for c in range(len(planes)):
            gather(group[c], planes[c], corners[g], shape)
            groups.means[c] = _centre(group[c], pixels)
        if piloted:
            for c in range(len(planes)):
                gather(groups.pilot[c], pilot_planes[c], corners[g], shape)
                _centre(groups.pilot[c], pixels)
        ranks = _fit_factors(factors, groups.pilot if piloted else group, pixels, rule, piloted, space)
        if ranks[0]:
            length = to_core(groups.core, group, factors, ranks, pixels, space)
            if piloted:
                to_core(groups.pilot_core, groups.pilot, factors, ranks, pixels, space)
            _shrink_core(groups, length, rule.tau, piloted)
            from_core(group, groups.core, factors, ranks, pixels, space)
        else:
            _clear(group.reshape(-1))
        doubt = rule.mean_noise / (pixels * corners.shape[1]) + 1e-30
        for c in range(len(planes)):
            mean = np.float64(groups.means[c])
            _add(group[c], pixels, mean * mean * mean / (mean * mean + doubt))
            scatter(sums[c], group[c], corners[g], shape)
        scatter(sums[-1], groups.ones, corners[g], shape)


@subroutine
def _fit_factors(
    factors: Factors, group: np.ndarray, pixels: int, rule: Rule, piloted: bool, space: HosvdSpace
) -> tuple[int, int]:
    """Fit the modes in turn, each to what the last one kept; return the patch and pixel ranks."""
    components, patches, _ = group.shape
    edge = rule.spectral_edge * (1.0 if piloted else noise_edge(components, patches * pixels))
    strong = fit_spectral(factors, group, edge, rule.precedence * patches * pixels, space)
    rows, pixel_rank, kept = strong * patches, pixels, space.leading
    if not piloted:
        edge = rule.spatial_edge * noise_edge(rows, pixels)
        pixel_rank = fit_mode(factors.pixels, space.leading, rows, pixels, edge, int(rule.least_rank), space)
        if not pixel_rank:
            return 0, 0
        kept = space.by_pixel
        multiply(kept, space.leading, factors.pixels, rows, pixels, pixel_rank)
    for c in range(strong):
        transpose(space.by_patch[c * pixel_rank :], kept[c * patches :], patches, pixel_rank)
    rows = strong * pixel_rank
    edge = rule.spatial_edge if piloted else noise_edge(rows, patches)
    return fit_mode(factors.patches, space.by_patch, rows, patches, edge, 1, space), pixel_rank


@subroutine
def _shrink_core(groups: _Groups, length: int, tau: float, piloted: bool) -> None:
    for c in range(len(groups.core)):
        for j in range(0, length, LANES):
            s = load(groups.core, (c, j))
            if piloted:
                p = load(groups.pilot_core, (c, j))
                weight = p * p / (p * p + tau * tau)
            else:
                weight = if_less(s * s, tau * tau, 0, 0.5 + 0.5 * sqrt(1 - tau * tau / (s * s)))
            store(groups.core, (c, j), s * weight)


@subroutine
def _centre(patches: np.ndarray, pixels: int) -> float:
    """Subtract the mean, and return it."""
    sums = splat(0)
    for k in range(len(patches)):
        for j in range(0, pixels, LANES):
            sums += load(patches, (k, j))
    mean = total(sums) / (len(patches) * pixels)
    _add(patches, pixels, -mean)
    return mean


@subroutine
def _clear(values: np.ndarray) -> None:
    for i in range(0, len(values), LANES):
        store(values, i, splat(0))


@subroutine
def _add(patches: np.ndarray, pixels: int, amount: float) -> None:
    for j in range(0, pixels, LANES):
        part = if_less(lane_numbers(), pixels - j, amount, 0)
        for k in range(len(patches)):
            store(patches, (k, j), load(patches, (k, j)) + part)
