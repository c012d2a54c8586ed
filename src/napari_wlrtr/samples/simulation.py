"""Known degradations, for trying the tasks on clean data. All are seeded and give float32."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from ..core import SPACE, Cube, regridded


def _values(cube: Cube) -> np.ndarray:
    return np.asarray(cube.data, np.float32)


def with_noise(cube: Cube, sigma: float, seed: int = 0) -> Cube:
    noise = np.random.default_rng(seed).standard_normal(cube.layout.shape, np.float32)
    return replace(cube, data=_values(cube) + np.float32(sigma) * noise)


def with_stripes(cube: Cube, amplitude: float, share: float, horizontal: bool = False, seed: int = 0) -> Cube:
    """Offsets of up to `amplitude` on a `share` of the columns, different in each band."""
    along = "X" if horizontal else "Y"
    shape = [1 if a == along else n for a, n in zip(cube.axes, cube.layout.shape, strict=True)]
    rng = np.random.default_rng([seed, 1])
    offsets = (rng.random(shape) < share) * rng.uniform(-amplitude, amplitude, shape)
    return replace(cube, data=_values(cube) + offsets.astype(np.float32))


def blurred(cube: Cube, psf: np.ndarray) -> Cube:
    """`psf` has the cube's spatial axes. Beyond the frame, the scene is mirrored."""
    kernel = np.expand_dims(psf / psf.sum(), [i for i, a in enumerate(cube.axes) if a not in SPACE])
    margins = [(k - 1 - k // 2, k // 2) for k in kernel.shape]
    values = np.pad(_values(cube), margins, mode="symmetric")
    valid = np.isfinite(values)
    sums, weights = (signal.fftconvolve(v, kernel, "valid") for v in (np.where(valid, values, 0), valid))
    data = np.where(np.isfinite(_values(cube)), sums / np.maximum(weights, 1e-6), np.nan)
    return replace(cube, data=data.astype(np.float32))


def zoom_of(cube: Cube, factor: int) -> list[int]:
    return [factor if letter in "YX" else 1 for letter in cube.axes]


def cropped_to_blocks(cube: Cube, factor: int) -> Cube:
    if min(cube.layout.space[1:]) < factor:
        raise ValueError(f"The image is smaller than the factor {factor}. Choose a smaller one.")
    whole = (slice(0, n // z * z) for n, z in zip(cube.layout.shape, zoom_of(cube, factor), strict=True))
    return replace(cube, data=_values(cube)[tuple(whole)])


def downsampled(cube: Cube, factor: int) -> Cube:
    """The means of whole blocks in Y and X."""
    cube, zoom = cropped_to_blocks(cube, factor), zoom_of(cube, factor)
    split = [m for n, z in zip(cube.layout.shape, zoom, strict=True) for m in (n // z, z)]
    means = _values(cube).reshape(split).mean(axis=tuple(range(1, len(split), 2)))
    return regridded(cube, means, [0] * len(zoom), [1 / z for z in zoom])


def broadband(cube: Cube, groups: Sequence[np.ndarray]) -> Cube:
    """A guide with one channel for each group of bands."""
    axis = cube.layout.band_axis
    if axis is None:
        return Cube(_values(cube), cube.axes, spacing=cube.spacing, units=cube.units)
    channels = [_values(cube).take(group, axis).mean(axis) for group in groups]
    return Cube(np.stack(channels, axis), cube.axes, spacing=cube.spacing, units=cube.units)
