"""Gives weak signals back: what neighbouring voxels of a residual have in common is no noise.

An activation, a transient or a plume is below the noise in each voxel and band, and too rare for the
image's components. But its voxels share it, while their noise differs.
"""

import math

import numpy as np
from scipy import ndimage

from ..cancellation import checkpoint

# The neighbourhoods that are summed, as ZYX edges: for signals of a few voxels, and for wider ones.
SMALL = (3, 3, 3)
LARGE = (3, 7, 7)
# A sum stands out if its power over all bands, or its value in one band or three, is this many standard
# deviations above the noise's. Noise alone does that in about 1 voxel of 30 000, which costs 0.02 dB.
DEVIATIONS = 4.2
# The prior keeps some of the noise, so a residual's own level counts, down to these powers.
LEAST_POWER = 0.5
LEAST_BAND_POWER = 0.8
TAIL_QUANTILE = 0.998
GAUSSIAN_TAIL = 3.09  # That quantile of a Gaussian's size.
# Where single bands stand out, those with this share of the strongest belong to the signal.
BAND_SHARE = 0.6
# A voxel belongs to a signal nearby if its own sum holds this share of it.
MEMBER_SHARE = 0.2
# A result with no noise at all in most spectral directions has a singular covariance, and a matched
# filter that is fitted to it finds nothing. So a trace of the residual is left in cubes with many
# components, where it is small beside the noise that those keep: this multiple of the root of their
# share of the bands, up to the limit. Chosen on plumes planted in an AVIRIS cube.
TRACE_PER_SHARE = 0.3
MAX_TRACE = 0.15
# With more bands than this, a signal may be a narrow line, and the residual's level is well known.
MANY_BANDS = 8


def without_weak_signals(residual: np.ndarray, level: float, tail_share: float) -> np.ndarray:
    """A CZYX residual of white noise with this level, less what belongs back in the result.

    `tail_share` is the number of the scene's weak components, as a share of the bands.
    """
    if len(residual) < 2:  # In a single band, the prior has seen all that there is.
        return residual
    rest = np.ascontiguousarray(residual / np.float32(level))
    _give_back(rest, SMALL, smoothing=None)
    _give_back(rest, LARGE, smoothing=(1, 5, 5))
    trace = min(TRACE_PER_SHARE * math.sqrt(tail_share), MAX_TRACE)
    return rest * np.float32(level * (1 - trace))


def _give_back(rest: np.ndarray, size: tuple[int, ...], smoothing: tuple[int, ...] | None) -> None:
    """Subtract each voxel's part along the spectrum of the strongest signal nearby.

    That keeps a signal's outline, and brings back only one direction of the voxel's noise.
    """
    checkpoint()
    sums = _box_sums(rest, size)
    # The noise that was removed varies from place to place, most of all with few photons.
    local_power = ndimage.uniform_filter(np.einsum("b...,b...->...", rest, rest) / len(rest), LARGE)
    broad = _power_significance(sums, np.maximum(local_power, LEAST_POWER))
    strength = _band_strength(sums / np.sqrt(np.maximum(local_power, 1)))
    narrow = strength.max(axis=0)
    significance = np.maximum(broad, narrow)
    if significance.max() <= 1:
        return
    places, sources = _nearest_peaks(significance, size)
    flat_sums, flat_strength = sums.reshape(len(sums), -1), strength.reshape(len(sums), -1)
    is_broad = broad.ravel()[sources] > 1
    in_signal = is_broad | (flat_strength[:, sources] > BAND_SHARE * narrow.ravel()[sources])
    spectra = np.where(in_signal, flat_sums[:, sources], 0)
    energies = np.einsum("bn,bn->n", spectra, spectra)
    # One direction of many is little noise to bring back. A band or two would show, so those need more.
    members = np.einsum("bn,bn->n", spectra, flat_sums[:, places]) > MEMBER_SHARE * energies
    members |= is_broad & (len(rest) > MANY_BANDS)
    own = rest if smoothing is None else ndimage.uniform_filter(rest, smoothing, axes=(1, 2, 3))
    amounts = np.einsum("bn,bn->n", spectra, own.reshape(len(rest), -1)[:, places]) / energies
    rest.reshape(len(rest), -1)[:, places] -= spectra * (amounts * members)


def _box_sums(image: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Scaled to keep a level of 1, also at the border. A product is quicker than a filter here."""
    along_z, along_y, along_x = (_box_matrix(n, edge) for n, edge in zip(image.shape[1:], size, strict=True))
    sums = along_y @ (image @ along_x.T)
    return sums if len(along_z) == 1 else (along_z @ sums.reshape(*sums.shape[:2], -1)).reshape(sums.shape)


def _box_matrix(length: int, edge: int) -> np.ndarray:
    inside = np.abs(np.arange(length)[:, None] - np.arange(length)) <= edge // 2
    return (inside / np.sqrt(inside.sum(axis=1, keepdims=True))).astype(np.float32)


def _power_significance(sums: np.ndarray, local_power: np.ndarray) -> np.ndarray:
    """Of each place's power over all bands. Above 1, it stands out."""
    # The cube root of a χ² variable is close to Gaussian (Wilson and Hilferty).
    roots = np.cbrt(np.einsum("b...,b...->...", sums, sums) / (len(sums) * local_power))
    middle, high = np.quantile(roots[:, ::2, ::2], (0.5, 0.84))
    spread = max(middle * math.sqrt(2 / (9 * len(sums))), high - middle, 1e-6)
    least = np.cbrt(LEAST_POWER if len(sums) > MANY_BANDS else 1)
    return (roots - max(middle, least)) / (spread * DEVIATIONS)


def _band_strength(sums: np.ndarray) -> np.ndarray:
    """Of each band alone or with its neighbours, as in a narrow line. Above 1, it stands out."""
    strength = np.abs(sums)
    if len(sums) > MANY_BANDS:
        lines = np.abs(sums[:-2] + sums[1:-1] + sums[2:]) / np.float32(math.sqrt(3))
        for part in (strength[:-2], strength[1:-1], strength[2:]):
            np.maximum(part, lines, out=part)
    sampled = np.abs(sums[..., ::3, ::3])
    spread = math.sqrt(max(float(np.mean(sampled**2)), LEAST_BAND_POWER))
    # Counts have longer tails than Gaussian noise, and those grow faster than this quantile does.
    tail = max(float(np.quantile(sampled, TAIL_QUANTILE)) / (GAUSSIAN_TAIL * spread), 1)
    strength /= np.float32(spread * tail**2 * math.sqrt(DEVIATIONS**2 + 2 * math.log(len(sums))))
    return strength


def _nearest_peaks(significance: np.ndarray, size: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Flat indices: the voxels within reach of one that stands out, and for each the strongest of those."""
    peaks = np.flatnonzero(significance > 1)
    peaks = peaks[np.argsort(significance.ravel()[peaks])]
    ranks = np.zeros(significance.shape, np.int32)
    ranks.ravel()[peaks] = 1 + np.arange(len(peaks))
    strongest = ndimage.maximum_filter(ranks, size).ravel()
    places = np.flatnonzero(strongest)
    return places, peaks[strongest[places] - 1]
