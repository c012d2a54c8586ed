"""A camera's photon noise, from how the variance of flat cells follows their mean."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core import checkpoint, valid_means
from ..camera import Poisson, camera_curves
from ..cells import LEAST_FLAT_CELLS, REFITS, Cells, flat, measure_cells, white_cell_shape, white_variance
from ..model import Noise, NoiseKind

PHOTONS = NoiseKind("poisson", "Photon (Poisson)", "is photon noise")

# Set by hand. Up to this many bands may each have their own detector; more are one camera's frames or bands.
SEPARATE_DETECTORS = 8
# Noise that doesn't grow with the signal is fitted as this many σ of photons, which is Gaussian.
LEAST_GAIN = 1e-3
DARK_SHARE = 0.1
DARK_FLAT_POWER = 1.8


def estimate(blocks: Sequence[np.ndarray], _: np.ndarray | None) -> Noise:
    return camera_noise(blocks, _estimate_camera(blocks))


def camera_noise(blocks: Sequence[np.ndarray], camera: Poisson) -> Noise:
    means = np.nan_to_num(valid_means(blocks))
    noise = Noise(np.ones(len(means)), PHOTONS, curves=camera_curves(camera), camera=camera)
    return replace(noise, sigma=noise.level(means))


def _estimate_camera(blocks: Sequence[np.ndarray]) -> Poisson:
    shape, bands = white_cell_shape(blocks[0].shape[1:]), len(blocks[0])
    groups = [[band] for band in range(bands)] if bands <= SEPARATE_DETECTORS else [list(range(bands))]
    fits = []
    for group in groups:
        cells = measure_cells((block[band] for block in blocks for band in group), shape, skip_blank=False)
        cells = cells.where(cells.high > 0)
        fits.append(_fit_camera(cells) if len(cells.mean) >= LEAST_FLAT_CELLS else None)
    found = [fit for fit in fits if fit is not None]
    if not found:
        raise ValueError(
            "The image is too small, flat or full of gaps to estimate its photon noise. "
            "Give noise=Poisson(gain, offset, read_noise), or use Gaussian noise."
        )
    return Poisson(*np.squeeze(np.transpose([fit or found[0] for fit in fits])))


def _fit_camera(cells: Cells) -> tuple[float, float, float]:
    checkpoint()
    dark = float(np.quantile(cells.mean, 0.02))
    brightness, typical = cells.mean - dark, float(np.median(cells.high))
    gain, dark_variance, chosen = 0.0, typical, np.ones(len(brightness), bool)
    expected = np.full(len(brightness), typical)
    for _ in range(REFITS):
        # A variance's error is proportional to itself.
        terms = np.c_[brightness, np.full(len(brightness), np.sqrt(typical))] / expected[:, None]
        slope, level = np.linalg.lstsq(terms[chosen], (cells.high / expected)[chosen])[0]
        gain = max(slope, LEAST_GAIN * np.sqrt(typical))
        dark_variance = max(level * np.sqrt(typical), 0) if slope == gain else white_variance(cells)
        expected = np.maximum(gain * brightness + dark_variance, typical / 20)
        chosen = flat(cells, expected)

    # The variance can't tell offset from read noise. The skew can: only photons have any.
    dim = (cells.mean <= np.quantile(cells.mean, DARK_SHARE)) & (cells.low < DARK_FLAT_POWER * expected)
    offset = np.mean(cells.mean[dim] - cells.third_moment[dim] / gain**2) if dim.any() else dark
    offset = float(np.clip(offset, dark - dark_variance / gain, dark))
    return float(gain), offset, float(np.sqrt(max(dark_variance - gain * (dark - offset), 0)))
