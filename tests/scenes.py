"""Seeded scenes with a known truth."""

import numpy as np
from scipy import ndimage


def spectra(count, bands, seed=0):
    rng = np.random.default_rng(seed)
    curves = ndimage.gaussian_filter1d(rng.random((count, bands)), max(bands / 8, 0.1), axis=1)
    curves -= 0.9 * curves.min()
    return 200 * curves / curves.max()


def cube(size=64, bands=12, seed=0):
    """Patches of four materials under smooth shading: YXC, about 0 to 200."""
    rng = np.random.default_rng(seed)
    labels = ndimage.gaussian_filter(rng.random((4, size, size)), (0, 5, 5)).argmax(axis=0)
    shading = 1 + 5 * ndimage.gaussian_filter(rng.standard_normal((size, size)), 10)
    scene = spectra(4, bands, seed)[labels] * shading[..., None]
    return ndimage.gaussian_filter(scene, (0.6, 0.6, 0)).astype(np.float32)


def volume(shape=(20, 36, 36), seed=0):
    """Bright blobs on black: ZYX, 0 to 100."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 3)
    return ndimage.gaussian_filter(100.0 * (field > 0.2 * field.std()), 0.7).astype(np.float32)


def noisy(clean, sigma, seed=1):
    return (clean + sigma * np.random.default_rng(seed).standard_normal(clean.shape)).astype(np.float32)


def stripes(shape, share, amplitude, shared=False, seed=2):
    rng, profile = np.random.default_rng(seed), (1, shape[1], 1 if shared else shape[2])
    return np.broadcast_to((rng.random(profile) < share) * rng.uniform(-amplitude, amplitude, profile), shape)


def pair(size=64, bands=12, factor=4, seed=0):
    """A fine cube, its coarse version, a guide, the PSF and the response."""
    fine = cube(size, bands, seed)
    line = np.exp(-0.5 * ((np.arange(factor) - (factor - 1) / 2) / (0.3 * factor)) ** 2)
    psf = np.outer(line, line) / line.sum() ** 2
    coarse = np.einsum("yixjc,ij->yxc", fine.reshape(size // factor, factor, -1, factor, bands), psf)
    response = np.exp(-0.5 * ((np.linspace(0, 1, bands) - np.array([[0.2], [0.5], [0.8]])) / 0.12) ** 2)
    response /= response.sum(axis=1, keepdims=True)
    return fine, coarse.astype(np.float32), (fine @ response.T).astype(np.float32), psf, response


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(np.asarray(values, float)))))


def photons(clean, gain, seed=1):
    return (gain * np.random.default_rng(seed).poisson(clean / gain)).astype(np.float32)


def smooth_noise(shape, widths, sigma, seed=1):
    """Gaussian noise that is correlated over `widths` voxels along each axis."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), widths)
    return (sigma * noise / noise.std()).astype(np.float32)


def ramp(shape, low, high):
    """A noise level that rises along the second axis."""
    return np.broadcast_to(np.linspace(low, high, shape[1]).reshape(-1, *[1] * (len(shape) - 2)), shape)
