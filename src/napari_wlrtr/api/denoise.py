"""`denoise`."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..axes import Frame
from ..noise.level_map import GivenMap
from ..noise.model import Noise
from ..noise.poisson import Poisson
from ..noise.verdict import Trial
from ..noise.whitening import Whitener
from ..restoration import Restoration
from ..tasks.denoise import Denoiser
from ..tasks.presets import prior_halo
from ..tasks.screen import Screen
from ..tiling.execute import Call
from ..tiling.grid import Tile
from ..tiling.plan import NO_ZOOM, VERBATIM, Arrays, TileCall
from .job import Common, Job, OutPath, Progress, Sizing
from .measure import Surveyed
from .options import checked_switch

# A noise that is only measured to judge a given one needs this share of the survey.
CHECKING_SHARE = 0.3


def denoise(
    image: Any,
    *,
    axes: str | None = None,
    sigma: Any = None,
    noise: str | Poisson | Noise = "auto",
    outliers: bool | str = "auto",
    fill: bool | str = False,
    phase: Any = None,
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
        A NumPy, Dask, Zarr or memory-mapped array, real or complex. It is never modified. A Dask
        array without `out` gives lazy results. A solid border of one value stays as it is.
    axes : str, optional
        One letter an axis: Z, Y, X for space; C for bands, which are restored jointly; T for time,
        which is the band axis where there is no C; N for anything restored one index at a time.
        Needed unless the image is a Cube, 2-D, or has 3 or 4 channels last.
    sigma : float, sequence or array, optional
        The standard deviation of white noise in the image's units: one number, one a band, or a map
        shaped like the image or its spatial axes. 0 means noise-free. Measured by default.
    noise : {"auto", "gaussian", "poisson", "rician"}, Poisson or Noise
        "auto" measures how the level changes with brightness, position and frame, and how pixels
        and bands share their noise. A `Noise` is such a measurement of another image. "gaussian" is
        white; "poisson" estimates gain, offset and read noise; "rician" is for magnitude MRI, and
        removes its bias.
    outliers : {"auto", True, False}
        Replace cosmic rays, hot pixels and impulses. "auto" does so when the noise is measured.
    fill : {False, True, "input"}
        What invalid voxels become: NaN; restored from their surroundings, as are dead lines; or what
        they were in the input.
    phase : array or Cube, optional
        Makes a magnitude image complex. It is in radians, or in any unit if it wraps around.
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
    job = Job("denoise", image, Common.pick(locals()), phase)
    outliers, fill = checked_switch("outliers", outliers, "auto"), checked_switch("fill", fill, "input")
    if job.source.is_complex and not (isinstance(job.noise, Noise) or job.noise in ("auto", "gaussian")):
        raise ValueError(f'The noise of a complex image is Gaussian, not {noise!r}. Leave noise at "auto".')
    if job.source.is_complex and isinstance(job.noise, Noise) and (job.noise.curves or job.noise.shared):
        raise ValueError(
            "That noise was measured on a real image, and this one is complex. Leave noise and sigma out."
        )
    # Defaults are left out, so that the other tasks take these settings too.
    job.settings |= {"outliers": outliers} if outliers != "auto" else {}
    job.settings |= {"fill": fill} if fill else {}
    is_measured = job.measures_noise or isinstance(job.noise, Noise)
    seeks_outliers = is_measured if outliers == "auto" else outliers
    outputs = dict.fromkeys(["restored", "outliers"] if seeks_outliers else ["restored"], NO_ZOOM)
    with job.runner.supervising():
        job.admit(outputs=len(outputs))
        surveyed = Surveyed(
            job.source, job.runner, 1 if is_measured or seeks_outliers else CHECKING_SHARE
        ).without_padding()
        job.source = surveyed.source
        stated = None if job.measures_noise else job.stated_noise()
        measured = surveyed.measure()
        used = stated or measured
        job.record_noise(used)
        screen = Screen(surveyed.outliers if seeks_outliers else None, dead_lines=fill is True)
        families = job.fit_white_families(job.sample, used, screen.whiten)
        sizes = job.denoising_sizes(families)
        halo = prior_halo(job.quality, sizes, job.layout.space, job.tile)
        keeps_weak_signals = (is_measured or isinstance(used.map, GivenMap)) and not used.is_sparse

        def prepare(frame: Frame) -> TileCall:
            own = job.fit_white_families(job.sample_of(frame), used, screen.whiten) if frame else families
            denoiser = Denoiser(
                own, job.quality, sizes, job.strength, keeps_weak_signals, screen, fill is True
            )
            return functools.partial(_tile_call, job, denoiser, used, fill == "input", frame)

        return job.finish(job.tiling(halo, halo, outputs), prepare, Trial(used, measured, job.strength))


def _tile_call(
    job: Job, denoiser: Denoiser, noise: Noise, keeps_input: bool, frame: Frame, tile: Tile
) -> Call:
    source, whitener = job.source, Whitener.at(noise, job.layout.frame_number(frame), tile.outer)
    function = functools.partial(denoiser, whitener, tile.origin)
    if source.padding is None and not keeps_input:
        return Call(function, source.window(frame, tile.outer))
    windows = source.window(frame, tile.outer), source.verbatim(frame, tile.outer, keeps_input)
    return Call(functools.partial(_with_verbatim, function), *windows)


def _with_verbatim(
    function: Callable[[np.ndarray], Arrays], window: np.ndarray, verbatim: np.ndarray
) -> Arrays:
    arrays, kept = function(window), ~np.isnan(verbatim)
    return {**arrays, "restored": np.where(kept, verbatim, arrays["restored"]), VERBATIM: kept}
