"""Reads the noise's spectrum from the quietest cells of a sample, and tells it from texture."""

import math

import numpy as np
from scipy import ndimage

from .spectrum import Spectrum, cell_spectrum
from .survey import by_clearness, frequencies

# Fitted on 22 photographs with planted noise, and the frames and scans of docs/benchmarks.md.
# The spectrum is read from this share of the cells, the quietest, and from at least so many.
QUIET_SHARE = 0.15
LEAST_QUIET_CELLS = 20
JUDGED_SHARE = 0.4  # Of the frequencies, by which a cell counts as quiet.
# Cells with this many times the typical power at the frequencies read hold an outlier.
OUTLYING_POWER = 5.0
SMOOTHING = 0.06  # Of the spectrum along Y and X, where 1 is the highest frequency.
# The scene that the quiet cells still hold falls as this power of the frequency. It is also at least
# what the next quietest cells hold more.
SCENE_EXPONENT = 2.5
HIGH_FREQUENCY = 0.6
# Colour is the RMS of the spectrum's logarithm. Less than this is white, and so is what chance gives:
# the second figure over the root of the number of quiet cells.
LEAST_COLOUR = 0.07
CHANCE_COLOUR = 1.05
# Noise is the same everywhere and levels off at low frequencies; texture is neither. So colour is taken
# for noise if it grows by less than this share of itself from the quietest cells to the next, and its
# slope between these frequencies is gentle. Bands that were predicted from others may grow twice that.
GENTLE_GROWTH = 0.5
GENTLE_SLOPE = 1.5
SLOPE_FREQUENCIES = (0.14, 0.36)
# Or if it hardly grows, and has more colour than white noise on top would leave: it was resampled.
STEADY_GROWTH = 0.15
RESAMPLED_COLOUR = 1.6
# Or if it has this colour along one axis, while it changes by less than this factor along the others.
AXIAL_COLOUR = 0.3
FLAT_ACROSS = 1.2
NEAR_ACROSS, FAR_ACROSS = 0.45, 0.75  # The frequencies along the others from which the two are read.
# A faint scene gives a single plane this much colour, so of less only that along one axis is believed.
MILD_COLOUR = 0.35


def fit_spectrum(
    power: np.ndarray,
    shape: tuple[int, ...],
    is_predicted: bool,
    is_clear: bool,
    start: Spectrum | None = None,
) -> Spectrum | None:
    """From cells x cosines of noise with one level. None if it is white, or can't be told from texture.

    `is_predicted` says that other bands took the scene out, and `is_clear` that they or a third axis
    keep texture from the high frequencies. `start`, an earlier estimate, helps to find quiet cells.
    """
    if len(power) < 2 * LEAST_QUIET_CELLS:
        return None
    expected = cell_spectrum(start, shape)
    count = max(int(QUIET_SHARE * len(power)), LEAST_QUIET_CELLS)
    quiet, busier = _quiet_spectra(power, shape, expected, count)
    if not (np.all(quiet[1:] > 0) and np.all(busier[1:] > 0)):
        return None
    # A level that is merely higher in the busier cells is no sign of a scene.
    clear = by_clearness(shape, expected)[len(expected) // 2 :]
    rise = max(np.median(busier[clear] / quiet[clear]), 1)
    rings = _Rings(shape)
    seen, growth = rings.means(quiet), rings.means(busier / rise - quiet)
    logs = _noise_logs(quiet, shape, rings, seen, growth)
    if logs.std() <= max(LEAST_COLOUR, CHANCE_COLOUR / math.sqrt(count)):
        return None
    if not _is_noise(logs, rings, seen, growth, is_predicted):
        return _axial_spectrum(quiet, shape, AXIAL_COLOUR)
    if is_clear or logs.std() > MILD_COLOUR:
        return _normalised(logs)
    return _axial_spectrum(quiet, shape, LEAST_COLOUR)


def _noise_logs(
    quiet: np.ndarray, shape: tuple[int, ...], rings: "_Rings", seen: np.ndarray, growth: np.ndarray
) -> np.ndarray:
    """The smoothed logarithm of the quiet cells' power, without the scene's share."""
    noise_share = 1 - _scene_share(rings.radii, seen, growth)
    noise = (quiet.reshape(shape[0], -1) * noise_share[:, rings.index]).reshape(shape)
    noise[:, 0, 0] = (seen * noise_share)[:, 0]
    widths = SMOOTHING * np.array(shape[1:])
    return ndimage.gaussian_filter(np.log(noise), widths, axes=(1, 2), mode="nearest")


def _normalised(logs: np.ndarray) -> Spectrum:
    variance = Spectrum(logs).in_cells((1, 1, 1))
    return Spectrum((logs - np.log(variance)).round(3))


def _is_noise(
    logs: np.ndarray, rings: "_Rings", seen: np.ndarray, growth: np.ndarray, is_predicted: bool
) -> bool:
    weights = rings.sizes * (rings.radii < HIGH_FREQUENCY) / seen
    colour = np.maximum(seen - np.exp(np.quantile(logs, 0.1)), 0)
    grows = np.sum(growth * weights) / max(np.sum(colour * weights), 1e-30)
    if grows < STEADY_GROWTH and logs.std() > RESAMPLED_COLOUR:
        return True
    low, high = np.interp(SLOPE_FREQUENCIES, rings.radii, np.log(seen.mean(axis=0)))
    slope = (low - high) / math.log(SLOPE_FREQUENCIES[1] / SLOPE_FREQUENCIES[0])
    return bool(slope < GENTLE_SLOPE and grows < GENTLE_GROWTH * (2 if is_predicted else 1))


def _axial_spectrum(quiet: np.ndarray, shape: tuple[int, ...], least_colour: float) -> Spectrum | None:
    """Correlation along one axis shows at the high frequencies of the others, however busy the scene."""
    for axis in np.flatnonzero(np.array(shape) > 1):
        lines = np.moveaxis(quiet.reshape(shape), axis, 0).reshape(shape[axis], -1)
        across = np.linalg.norm(np.delete(frequencies(shape), axis, 0), axis=0)
        across = np.moveaxis(across.reshape(shape), axis, 0)[0].ravel() / across.max()
        near = lines[:, (across >= NEAR_ACROSS) & (across < FAR_ACROSS)].mean(axis=1)
        far = lines[:, across >= FAR_ACROSS].mean(axis=1)
        profile = ndimage.median_filter(np.log((near + far) / 2), 3, mode="nearest")
        # Stripes raise the lowest frequency alone.
        profile[0] = min(profile[0], 2 * profile[1] - profile[min(2, len(profile) - 1)] + AXIAL_COLOUR)
        lower = slice(0, -(-len(lines) // 2))
        if profile.std() > least_colour and near[lower].sum() < FLAT_ACROSS * far[lower].sum():
            return _normalised(profile.reshape([-1 if other == axis else 1 for other in range(3)]))
    return None


class _Rings:
    """A cell's frequencies along Y and X, grouped by their distance from 0."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        radius = np.linalg.norm(frequencies((1, *shape[1:])), axis=0)
        self.index = np.unique(np.maximum(np.round(radius * max(shape[1:])), 1), return_inverse=True)[1]
        members = (self.index == np.arange(self.index.max() + 1)[:, None]) & (radius > 0)
        self.sizes = members.sum(axis=1)
        self._averages = members / self.sizes[:, None]
        self.radii = self._averages @ radius

    def means(self, power: np.ndarray) -> np.ndarray:
        """Frequencies along Z x rings."""
        return power.reshape(-1, len(self.index)) @ self._averages.T


def _scene_share(radii: np.ndarray, seen: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """Of the power in each ring of the quiet cells."""
    falling = (radii / radii[0]) ** -SCENE_EXPONENT
    # The power law that leaves the two lowest rings level.
    scene = np.maximum(seen[:, :1] - seen[:, 1:2], 0) / (1 - falling[1]) * falling
    scene = np.maximum(scene, ndimage.gaussian_filter1d(growth / seen, 1, axis=1) * seen)
    # A strong scene is subtracted with a large error. So what is left never falls below what is left at
    # higher frequencies.
    left = np.maximum(seen - scene, np.median(seen[:, radii > HIGH_FREQUENCY], axis=1, keepdims=True))
    left = np.maximum.accumulate(left[:, ::-1], axis=1)[:, ::-1]
    return 1 - np.minimum(left / seen, 1)


def _quiet_spectra(power: np.ndarray, shape: tuple[int, ...], expected: np.ndarray, count: int) -> np.ndarray:
    """The mean power of the `count` quietest cells, and of the next quietest.

    Half of the frequencies are read in the cells that are quiet at the other half, and vice versa:
    cells that were chosen by the very frequencies that are read would read low.
    """
    busy = by_clearness(shape, expected)[: int(len(expected) * JUDGED_SHARE)]
    odd = np.indices(shape).sum(axis=0).ravel() % 2 == 1
    spectra = np.zeros((2, power.shape[1]))
    for half in (odd, ~odd):
        judged = busy[~half[busy]]
        order = np.argsort(power[:, judged] @ (1 / expected[judged]))
        for spectrum, tier in zip(spectra, (order[:count], order[count : 2 * count]), strict=True):
            cells = power[tier][:, half]
            total = cells.sum(axis=1)
            spectrum[half] = cells[total <= OUTLYING_POWER * np.quantile(total, 0.75)].mean(axis=0)
    return spectra
