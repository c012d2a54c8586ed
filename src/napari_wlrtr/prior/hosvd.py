"""The truncated HOSVD of one group, a tensor of components x patches x pixels in units of σ."""

from typing import NamedTuple

import numpy as np

from ..core import Float32
from .compilation import subroutine
from .eigen import EigenSpace, eigen_space, leading_eigenvectors, orthonormalise
from .products import multiply, row_gram, transpose
from .simd import LANES, aligned_zeros, padded

# Fitted on the cubes, photographs and volumes of docs/benchmarks.md with simulated noise.
CREDIT_DECAY = 0.9


class Factors(NamedTuple):
    """One orthonormal basis a mode, in columns."""

    spectral: Float32
    patches: Float32
    pixels: Float32


class HosvdSpace(NamedTuple):
    """Scratch arrays."""

    eigen: EigenSpace
    leading: Float32
    by_pixel: Float32
    by_patch: Float32
    turned: Float32
    small_side: Float32
    unrotated: Float32


def hosvd_space(components: int, patches: int, pixels: int) -> tuple[Factors, HosvdSpace]:
    side = padded(max(components, patches, pixels))
    spectral, by_patch, by_pixel, turned, small_side = (aligned_zeros(side, side) for _ in range(5))
    return Factors(spectral, by_patch, by_pixel), HosvdSpace(
        eigen=eigen_space(side),
        leading=aligned_zeros(components * patches, padded(pixels)),
        by_pixel=aligned_zeros(components * patches, padded(pixels)),
        by_patch=aligned_zeros(components * pixels, padded(patches)),
        turned=turned,
        small_side=small_side,
        unrotated=aligned_zeros(components * patches * padded(pixels)),
    )


@subroutine
def noise_edge(rows: int, columns: int) -> float:
    """The largest eigenvalue that unit noise gives the Gram matrix of rows x columns."""
    return (np.sqrt(rows) + np.sqrt(columns)) ** 2


@subroutine
def fit_spectral(factors: Factors, group: Float32, edge: float, credit: float, space: HosvdSpace) -> int:
    """Fit the whole spectral basis; return how many directions lie above `edge`, at least one.

    The group's part along those is left in `space.leading`. The other two modes are fitted to that
    part alone, since the weak components would add only noise to their Gram matrices.

    The first component is credited with the energy `credit`, and each next with a little less.
    Noise would else mix those that are faint in this group with the empty ones.
    """
    components, length = len(group), group[0].size
    unfolded = group.reshape(components, length)
    row_gram(space.eigen.gram, unfolded, components, length)
    for c in range(components):
        space.eigen.gram[c, c] += credit
        credit *= CREDIT_DECAY
    rank = max(leading_eigenvectors(factors.spectral, space.eigen, components, edge, components), 1)
    leading = space.leading.reshape(components, length)
    multiply(leading, factors.spectral.T, unfolded, rank, components, length)
    return rank


@subroutine
def fit_mode(
    factor: Float32, unfolded: Float32, rows: int, size: int, edge: float, least: int, space: HosvdSpace
) -> int:
    """Fit the right singular vectors above `edge`, and at least `least`; return their number."""
    # The eigenproblem is solved on the smaller side.
    if rows >= size:
        multiply(space.eigen.gram, unfolded.T, unfolded, size, rows, size)
        return max(leading_eigenvectors(factor, space.eigen, size, edge, least), least)
    transpose(space.turned, unfolded, rows, size)
    multiply(space.eigen.gram, space.turned.T, space.turned, rows, size, rows)
    rank = max(leading_eigenvectors(space.small_side, space.eigen, rows, edge, least), least)
    multiply(factor, space.turned, space.small_side, size, rows, rank)
    orthonormalise(factor, size, rank)
    return rank


@subroutine
def _whole_vectors(length: int) -> int:
    return (length + LANES - 1) // LANES * LANES


@subroutine
def to_core(
    core: Float32,
    group: Float32,
    factors: Factors,
    ranks: tuple[int, int],
    pixels: int,
    space: HosvdSpace,
) -> int:
    """core = group x₁ spectralᵀ x₂ patchesᵀ x₃ pixelsᵀ, a row a component; returns a row's length."""
    components, patches, _ = group.shape
    patch_rank, pixel_rank = ranks
    rows, width = components * patch_rank, _whole_vectors(pixel_rank)
    for c in range(components):
        multiply(space.by_pixel[c * patch_rank :], factors.patches.T, group[c], patch_rank, patches, pixels)
    unrotated, length = space.unrotated[: rows * width], patch_rank * width
    multiply(unrotated.reshape(rows, width), space.by_pixel, factors.pixels, rows, pixels, pixel_rank)
    multiply(core, factors.spectral.T, unrotated.reshape(components, length), components, components, length)
    return length


@subroutine
def from_core(
    group: Float32,
    core: Float32,
    factors: Factors,
    ranks: tuple[int, int],
    pixels: int,
    space: HosvdSpace,
) -> None:
    """group = core x₁ spectral x₂ patches x₃ pixels."""
    components, patches, _ = group.shape
    patch_rank, pixel_rank = ranks
    rows, width = components * patch_rank, _whole_vectors(pixel_rank)
    unrotated, length = space.unrotated[: rows * width], patch_rank * width
    multiply(unrotated.reshape(components, length), factors.spectral, core, components, components, length)
    transpose(space.turned, factors.pixels, pixels, pixel_rank)
    multiply(space.by_pixel, unrotated.reshape(rows, width), space.turned, rows, pixel_rank, pixels)
    for c in range(components):
        multiply(group[c], factors.patches, space.by_pixel[c * patch_rank :], patches, patch_rank, pixels)
