"""The ripple that electrical pick-up leaves in a scanned movie.

It is a sharp peak in each frame's spectrum. Its phase changes from frame to frame, as that of no
specimen does, and its frequency may drift, so each frame is filtered on its own.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from ...core import fill_from_neighbours
from . import tuned
from .planes import PlaneField, fit_planes
from .reader import FrameReader


@dataclass(frozen=True)
class Ripple:
    """`moving` marks the frequencies of a real FFT at which the movie has no fixed pattern."""

    moving: np.ndarray

    def fit(self, reader: FrameReader) -> PlaneField:
        return PlaneField(fit_planes(reader, functools.partial(_ripple_of, self.moving)))


def detect_ripple(frames: np.ndarray) -> Ripple | None:
    """From time points x Y x X."""
    if len(frames) < tuned.LEAST_FRAMES or min(frames.shape[1:]) < 2 * tuned.SPECTRUM_CELL:
        return None
    spectra = np.array([_tapered_spectrum(_centred(frame)) for frame in frames])
    powers = np.abs(spectra) ** 2
    moving = np.abs(spectra.mean(axis=0)) ** 2 < tuned.FIXED_SHARE * powers.mean(axis=0)
    has_peak = [np.any(_peaks(_prominence(power)) & moving) for power in powers]
    return Ripple(moving) if np.mean(has_peak) >= tuned.RIPPLED_SHARE else None


def _centred(plane: np.ndarray) -> np.ndarray:
    filled = fill_from_neighbours(plane[None, None])[0, 0]
    return (filled - filled.mean()).astype(np.float32)


def _tapered_spectrum(plane: np.ndarray) -> np.ndarray:
    taper = np.outer(*(signal.windows.tukey(length, 0.25) for length in plane.shape))
    return fft.rfft2(plane * taper.astype(np.float32))


def _prominence(power: np.ndarray) -> np.ndarray:
    """Power over that around it. A whole row or column of the spectrum is a stripe or an edge, and no peak."""
    cell = tuned.SPECTRUM_CELL
    around = np.maximum.reduce(
        [_cell_medians(power, shape) for shape in ((cell, cell), (1, 2 * cell), (4 * cell, 1))]
    )
    prominence = power / (around / np.log(2) + 1e-30)
    # The lowest frequencies are the specimen's, and too few to compare.
    near = tuned.LEAST_CYCLES
    prominence[:near, :near] = prominence[1 - near :, :near] = 0
    return prominence


def _cell_medians(power: np.ndarray, cell: tuple[int, int]) -> np.ndarray:
    """The largest of the medians of each place's cell and of those beside it."""
    padded = np.pad(
        power, [(0, -length % edge) for length, edge in zip(power.shape, cell, strict=True)], "reflect"
    )
    cells = padded.reshape(-1, cell[0], padded.shape[1] // cell[1], cell[1]).swapaxes(1, 2)
    ordered = np.sort(cells.reshape(*cells.shape[:2], -1))
    medians = ordered[..., ordered.shape[-1] // 2]
    return medians.repeat(cell[0], axis=0).repeat(cell[1], axis=1)[: power.shape[0], : power.shape[1]]


def _peaks(prominence: np.ndarray) -> np.ndarray:
    return prominence > tuned.RIPPLE_PEAK


def _ripple_of(moving: np.ndarray, band: int, plane: np.ndarray) -> np.ndarray:
    centred = _centred(plane)
    power = np.abs(_tapered_spectrum(centred)) ** 2
    prominence = _prominence(power)
    peaks = _peaks(prominence) & _on_grid(moving, power.shape)
    if not peaks.any():
        return np.zeros_like(centred)
    # A Wiener filter around the peaks, on a finer grid, as a wave seldom fits the frame a whole number of times.
    skirts = ndimage.maximum_filter(peaks, 2 * tuned.PEAK_REACH + 1, mode=("wrap", "nearest"))
    smooth = ndimage.gaussian_filter(prominence, 0.6, mode=("wrap", "nearest"))
    passed = skirts * np.maximum(1 - tuned.SKIRT_LEVEL / np.maximum(smooth, 1e-9), 0)
    shape = tuple(2 * length for length in centred.shape)
    passed = _on_grid(passed, (shape[0], shape[1] // 2 + 1)).astype(np.float32)
    # Beyond the frame the wave goes on as it was last estimated, or it would fade towards the borders.
    padded = np.zeros(shape, np.float32)
    inside = tuple(slice(0, length) for length in centred.shape)
    for _ in range(tuned.RIPPLE_ROUNDS):
        padded[inside] = centred
        padded = fft.irfft2(passed * fft.rfft2(padded), shape)
    return padded[inside]


def _on_grid(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Values at the frequencies of one real FFT, at the nearest ones of another."""
    rows = np.rint(fft.fftfreq(shape[0]) * len(values)).astype(int) % len(values)
    columns = np.rint(np.linspace(0, values.shape[1] - 1, shape[1])).astype(int)
    return values[np.ix_(rows, columns)]
