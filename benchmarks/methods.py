"""WLRTR and its peers. A peer that isn't installed raises ImportError, and is left out.

Peers are told the true noise level. Each runs with the settings that are listed beside it, and the one
that scores best against the truth is reported. WLRTR is told only that the noise is white.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from cases import FACTOR, Case
from scipy import ndimage
from skimage import restoration

import napari_wlrtr as wlrtr
from napari_wlrtr.samples import simulation

Method = tuple[Callable[[Case, Any], np.ndarray], Sequence[Any]]
_PAD = 32


def _by_band(function: Callable[[np.ndarray], np.ndarray], image: np.ndarray) -> np.ndarray:
    if image.ndim == 2:
        return function(image)
    return np.stack([function(np.ascontiguousarray(band)) for band in np.moveaxis(image, -1, 0)], axis=-1)


def ours(task: str, case: Case, quality: str) -> np.ndarray:
    return getattr(wlrtr, task)(
        case.image, **case.given, axes=case.axes, quality=quality, noise="gaussian"
    ).restored


def bm4d(case: Case, _: None) -> np.ndarray:
    import bm4d

    return 255 * bm4d.bm4d(case.image / 255, case.sigma / 255)


def bm3d(case: Case, _: None) -> np.ndarray:
    import bm3d

    return 255 * _by_band(lambda band: bm3d.bm3d(band / 255, case.sigma / 255), case.image)


def cbm3d(case: Case, _: None) -> np.ndarray:
    import bm3d

    return 255 * bm3d.bm3d_rgb(case.image / 255, case.sigma / 255)


def nl_means(case: Case, h: float) -> np.ndarray:
    sizes = {"patch_size": 3, "patch_distance": 8 if case.axes == "YXC" else 3}
    channels = -1 if case.axes == "YXC" else None
    return restoration.denoise_nl_means(
        case.image, h=h * case.sigma, sigma=case.sigma, channel_axis=channels, **sizes
    )


def opencv_nl_means_of(frame: np.ndarray, h: float) -> np.ndarray:
    """Its squared distance works on 8 bits alone."""
    import cv2

    low, unit = frame.min(), np.ptp(frame) / 255
    return (
        cv2.fastNlMeansDenoising(((frame - low) / unit).round().astype(np.uint8), h=float(h / unit)) * unit
        + low
    )


def opencv_nl_means(case: Case, h: float) -> np.ndarray:
    return _by_band(lambda band: opencv_nl_means_of(band, h * case.sigma), case.image)


def blur(case: Case, width: float) -> np.ndarray:
    """Of many bands, the neighbouring ones are blurred together too."""
    has_few_bands = case.axes == "YXC" and case.image.shape[-1] <= 8
    return ndimage.gaussian_filter(case.image, width, axes=(0, 1) if has_few_bands else None)


def dipy_nlmeans(case: Case, radius: int) -> np.ndarray:
    from dipy.denoise.nlmeans import nlmeans

    # It takes values to be magnitudes, so they are lifted above 0.
    return nlmeans(case.image + 1000, case.sigma, patch_radius=1, block_radius=radius, rician=False) - 1000


def mppca(case: Case, radius: int) -> np.ndarray:
    from dipy.denoise.localpca import mppca

    lifted = case.image[:, :, None] + 1000
    return mppca(lifted, patch_radius=np.array([radius, radius, 0]), suppress_warning=True)[:, :, 0] - 1000


def mnf(case: Case, components: int) -> np.ndarray:
    import spectral

    bands = case.image.shape[-1]
    noise = spectral.GaussianStats(np.zeros(bands), case.sigma**2 * np.eye(bands))
    return spectral.mnf(spectral.calc_stats(case.image), noise).denoise(
        case.image, num=min(components, bands)
    )


def fasthyde(case: Case, components: int) -> np.ndarray:
    import hyde
    import torch

    image, rank = torch.tensor(case.image / 255), min(components, case.image.shape[-1])
    return 255 * hyde.FastHyDe()(image, iid=True, k_subspace=rank, normalize=False).numpy()


def algotom(case: Case, setting: tuple[str, int]) -> np.ndarray:
    """It leaves the noise, so WLRTR's denoiser follows: only the stripe removal differs."""
    from algotom.prep import removal

    remove = functools.partial(getattr(removal, f"remove_stripe_based_{setting[0]}"), size=setting[1])
    return wlrtr.denoise(_by_band(remove, case.image + 1000) - 1000, axes="YXC", sigma=case.sigma).restored


def _padded(function: Callable[[np.ndarray], np.ndarray], case: Case) -> np.ndarray:
    return _by_band(
        lambda band: function(np.pad(band, _PAD, mode="symmetric"))[_PAD:-_PAD, _PAD:-_PAD], case.image
    )


def wiener(case: Case, balance: float) -> np.ndarray:
    return _padded(lambda band: restoration.wiener(band, case.given["psf"], balance, clip=False), case)


def richardson_lucy(case: Case, rounds: int) -> np.ndarray:
    return _padded(
        lambda band: restoration.richardson_lucy(band + 20, case.given["psf"], rounds, clip=False) - 20, case
    )


def cubic(case: Case, _: None) -> np.ndarray:
    return _by_band(lambda band: ndimage.zoom(band, FACTOR, grid_mode=True, mode="reflect"), case.image)


def injected(cube: np.ndarray, guide: np.ndarray, coarse_guide: np.ndarray) -> np.ndarray:
    """Each band is interpolated, and gets the mixture of the guide's detail that a regression finds."""
    factor = len(guide) // len(cube)
    base, smooth = (
        ndimage.zoom(own, (factor, factor, 1), mode="reflect", grid_mode=True) for own in (cube, coarse_guide)
    )
    design = np.c_[smooth.reshape(-1, guide.shape[2]), np.ones(base[..., 0].size)]
    gains = np.linalg.lstsq(design, base.reshape(len(design), -1))[0]
    return base + (guide - smooth) @ gains[:-1]


def detail_injection(case: Case, _: None) -> np.ndarray:
    """It is told the true blur."""
    guide = case.given["guide"]
    return injected(case.image, guide, simulation.downsampled(wlrtr.Cube(guide, "YXC"), FACTOR).data)


def _ours(task: str) -> dict[str, Method]:
    return {
        f"WLRTR {quality}": (functools.partial(ours, task), [quality])
        for quality in ("fast", "balanced", "best")
    }


_BLUR: dict[str, Method] = {"Gaussian blur": (blur, [0.5, 0.7, 1, 1.4, 2, 2.8])}
_FOR_CUBES: dict[str, Method] = {
    **_ours("denoise"),
    **_BLUR,
    "BM4D": (bm4d, [None]),
    "scikit-image NL-means": (nl_means, [0.2, 0.35, 0.6]),
    "DIPY MP-PCA": (mppca, [3, 5]),
    "Spectral Python MNF": (mnf, [2, 3, 5, 8, 12]),
    "HyDe FastHyDe": (fasthyde, [3, 5, 10]),
}
METHODS: dict[str, dict[str, Method]] = {
    "denoise": _FOR_CUBES,
    "200_bands": {
        **_FOR_CUBES,
        "DIPY MP-PCA": (mppca, [7]),  # Its window needs more pixels than there are bands.
    },
    "colour": {
        **_ours("denoise"),
        **_BLUR,
        "CBM3D": (cbm3d, [None]),
        "scikit-image NL-means": (nl_means, [0.35, 0.6, 0.8]),
    },
    "unseen_frames": {
        **_ours("denoise"),
        **_BLUR,
        "BM3D": (bm3d, [None]),
        "OpenCV NL-means": (opencv_nl_means, [0.6, 0.8, 1, 1.3]),
    },
    "unseen_cubes": _FOR_CUBES,
    "volume": {
        **_ours("denoise"),
        **_BLUR,
        "BM4D": (bm4d, [None]),
        "scikit-image NL-means": (nl_means, [0.4, 0.6, 0.8]),
        "DIPY nlmeans": (dipy_nlmeans, [1, 2, 4]),
    },
    "destripe": {
        **_ours("destripe"),
        "algotom, then WLRTR": (algotom, [("sorting", 5), ("sorting", 9), ("filtering", 7)]),
    },
    "deblur": {
        **_ours("deblur"),
        "scikit-image Wiener": (wiener, [0.003, 0.01, 0.03, 0.1, 0.3]),
        "scikit-image Richardson-Lucy": (richardson_lucy, [5, 15, 40]),
    },
    "super_resolve": {
        **_ours("super_resolve"),
        "detail injection": (detail_injection, [None]),
        "cubic interpolation": (cubic, [None]),
    },
}
