"""`denoise` and `estimate_noise`."""

import functools
from typing import Any

import numpy as np

from ..axes import Frame
from ..cube import Cube
from ..estimate.model import fit_noise_model
from ..noise_models import GaussianNoise, Poisson
from ..prior.patches import Triple
from ..restoration import Restoration
from ..tasks.denoise import Denoiser
from ..tasks.presets import prior_halo
from ..tiling.execute import Call, Runner
from ..tiling.plan import NO_ZOOM, Arrays, TileCall
from ..tiling.sample import sample_blocks
from .inputs import as_cube, as_source
from .job import Common, Job, OutPath, Progress, Sizing, warned


def denoise(
    image: Any,
    *,
    axes: str | None = None,
    sigma: Any = None,
    noise: str | Poisson = "gaussian",
    quality: str = "balanced",
    strength: float = 1.0,
    patch: Sizing = None,
    group_size: int | None = None,
    search_radius: Sizing = None,
    mask: Any = None,
    region: Any = None,
    tile: int | None = None,
    out: OutPath = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Restoration:
    """Remove random noise from an image, a cube or a volume.

    Parameters
    ----------
    image : array or Cube
        A NumPy, Dask, Zarr or memory-mapped array. It is never modified. A Dask array without
        `out` gives lazy results.
    axes : str, optional
        One letter an axis: Z, Y, X for space; C for bands, which are restored jointly; T for time,
        which is the band axis where there is no C; N for anything restored one index at a time.
        Needed unless the image is a Cube, 2-D, or has 3 or 4 channels last.
    sigma : float or sequence, optional
        The noise's standard deviation in the image's units, or one a band. 0 means noise-free.
        Estimated by default.
    noise : {"gaussian", "poisson", "rician"} or Poisson
        "poisson" estimates gain, offset and read noise. "rician" is for magnitude MRI.
    quality : {"fast", "balanced", "best"}
    strength : float
        Below 1 keeps more detail and noise; above 1 smooths more.
    patch, group_size, search_radius : int, optional
        Override the preset. `patch` and `search_radius` may be one a spatial axis.
    mask : array, optional
        True where data is valid, shaped like the image or like its spatial axes. NaN and
        infinities are invalid too.
    region : tuple of slices, optional
        Restore only `image[region]`, with the whole image's estimates.
    tile : int, optional
        The tiles' largest edge in pixels. By default it follows from the shape alone.
    out : path, optional
        A `.zarr` store to stream to. An unfinished store of the same run is resumed.
    overwrite : bool
        Replace any other store at `out`.
    progress : callable, optional
        Called with (done, total), several times a second. Raising from it cancels the run.

    Returns
    -------
    Restoration

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 5, (48, 48, 12))
    >>> result = denoise(noisy, axes="YXC")
    >>> bool(result.restored.std() < 1), round(float(result.sigma.mean()))
    (True, 5)
    """
    job = Job("denoise", image, Common.pick(locals()))
    with job.runner.supervising():
        job.admit(outputs=1)
        model = job.fit_noise()
        families = job.fit_families(job.sample, model)
        sizes = job.denoising_sizes(families)
        halo = prior_halo(job.quality, sizes, job.layout.space, job.tile)

        def prepare(frame: Frame) -> TileCall:
            own = job.fit_families(job.sample_of(frame), model) if frame else families
            denoiser = Denoiser(model, own, job.quality, sizes, job.strength)
            return lambda tile: Call(
                functools.partial(_outputs, denoiser, tile.origin), job.source.window(frame, tile.outer)
            )

        return job.finish(job.tiling(halo, halo, {"restored": NO_ZOOM}), prepare, model)


def _outputs(denoiser: Denoiser, origin: Triple, window: np.ndarray) -> Arrays:
    return {"restored": denoiser(window, origin)}


def estimate_noise(image: Any, *, axes: str | None = None, mask: Any = None) -> np.ndarray:
    """The standard deviation of Gaussian noise in each band, in the image's units.

    A band that is constant or has no valid data gets 0. The arguments are as for `denoise`.

    Examples
    --------
    >>> estimate_noise(np.random.default_rng(0).normal(0, 3, (200, 200))).round()
    array([3.])
    """
    return warned(*describe_noise(as_cube(image, axes), mask)).sigma


def describe_noise(
    cube: Cube, mask: Any, kind: str = "gaussian", white: bool = False, progress: Progress | None = None
) -> tuple[GaussianNoise, bool]:
    """What a task would estimate, and whether the noise seems correlated."""
    source, runner = as_source(cube, mask), Runner(progress)
    with runner.supervising():
        return fit_noise_model(sample_blocks(source, source.layout.frames(), runner), kind, white)
