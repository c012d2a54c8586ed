"""`deblur`."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..axes import Frame, Layout
from ..blocks import floored, valid_spreads, values_of
from ..estimate.sharpness import Sharpness, fit_sharpness
from ..noise.model import Noise
from ..noise.poisson import Poisson
from ..noise.verdict import Trial
from ..noise.white import estimate_sigma
from ..operators.blur import reaches
from ..prior.recipe import Recipe, apply_recipe
from ..restoration import Restoration
from ..subspace.spectral import Spectra
from ..tasks.deblur import Deblurrer, invert_exactly
from ..tasks.presets import prior_halo, round_sizes
from ..tiling.execute import Call
from ..tiling.grid import Grid
from ..tiling.plan import NO_ZOOM, Arrays, Plan, TileCall, Tiling, assemble_in_memory
from ..tiling.sample import fetch
from ..tiling.source import Source
from .destination import refuse_if_too_large
from .job import Common, Job, OutPath, Progress, Sizing
from .kernels import checked_psf
from .options import checked_choice

BOUNDARIES = ("open", "periodic")
# What happens at a tile's border fades within this many reaches of the PSF.
HALO_REACHES = 1.5
LEAST_TILE_REACHES = 12
WHOLE_FRAME_ARRAYS = 12
_DISAGREEMENT = "check the PSF, or lower the strength"


def deblur(
    image: Any,
    psf: Any,
    *,
    boundary: str = "open",
    nonnegative: bool = False,
    axes: str | None = None,
    sigma: Any = None,
    noise: str | Poisson | Noise = "auto",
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
    """Undo a known blur, and remove the noise.

    Parameters
    ----------
    psf : array
        The blur's kernel, with its origin at `size // 2` as in `scipy.ndimage.convolve`. It has
        the image's spatial axes in the image's order, or those and the band axis for one PSF a
        band. It is normalised to sum 1. `napari_wlrtr.psf` builds common ones.
    boundary : {"open", "periodic"}
        "open" means that the scene goes on, unknown, beyond the frame. "periodic" is for data
        that was blurred with wrap-around, and holds a whole frame in memory.
    nonnegative : bool
        Keep the result at 0 or above.

    The other parameters are those of `denoise`. The noise is taken to be white and Gaussian.

    Examples
    --------
    >>> from scipy import ndimage
    >>> sharp = np.random.default_rng(0).random((32, 32))
    >>> kernel = np.array([[0.1, 0.7, 0.2]])
    >>> blurred = ndimage.convolve(sharp, kernel, mode="wrap")
    >>> np.allclose(deblur(blurred, kernel, sigma=0, boundary="periodic").restored, sharp)
    True
    """
    job = Job("deblur", image, Common.pick(locals()))
    given_sigma = job.white_sigma()
    given, kernels = checked_psf(psf, job.layout)
    periodic = checked_choice("boundary", boundary, BOUNDARIES) == "periodic"
    job.settings |= {"psf": given, "boundary": boundary, "nonnegative": bool(nonnegative)}
    layout, spread = job.layout, reaches(kernels)
    with job.runner.supervising():
        job.admit(outputs=2, least_tile=1 if periodic else LEAST_TILE_REACHES * max(spread))
        if periodic:
            advice = 'boundary="periodic" holds a whole frame; "open" works tile by tile.'
            refuse_if_too_large(layout.bands * math.prod(layout.space), WHOLE_FRAME_ARRAYS, advice)
        found = estimate_sigma(values_of(job.sample), white=True)[0] if given_sigma is None else given_sigma
        model = Noise(found, "gaussian")
        job.record_noise(model)
        sizes = job.resolve_sizes(round_sizes(job.quality, layout.space, job.spacing, layout.bands))
        overlap = prior_halo(job.quality, sizes, layout.space, job.tile)

        def deblurrer_for(frame: Frame) -> Deblurrer:
            families = _fit_families(job, values_of(job.sample_of(frame)), model.sigma, kernels)
            return Deblurrer(kernels, families, job.quality, sizes, job.strength, periodic, nonnegative)

        def prepare_tiles(frame: Frame) -> TileCall:
            function = functools.partial(deblurrer_for(frame), apply_recipe)
            return lambda tile: Call(function, job.source.window(frame, tile.outer))

        def prepare_whole(frame: Frame) -> TileCall:
            (window,) = fetch(job.source, [(frame, layout.whole)], job.runner)
            if model.sigma.any() or np.isnan(window).any():
                arrays = deblurrer_for(frame)(functools.partial(_tiled_prior, job, overlap), window)
            else:
                arrays = invert_exactly(kernels, nonnegative, window)
            return lambda tile: Call(
                functools.partial(dict, {n: a[:, *tile.outer] for n, a in arrays.items()})
            )

        halo = [0 if periodic else o + int(HALO_REACHES * r) for o, r in zip(overlap, spread, strict=True)]
        tiling = job.tiling(halo, overlap, {"restored": NO_ZOOM, "predicted": NO_ZOOM})
        return job.finish(
            tiling,
            prepare_whole if periodic else prepare_tiles,
            Trial(model, model, job.strength, _DISAGREEMENT),
        )


def _fit_families(
    job: Job, blocks: Sequence[np.ndarray], sigma: np.ndarray, psf: np.ndarray
) -> list[tuple[Spectra, Sharpness]]:
    families = job.fit_families(blocks, floored(sigma, valid_spreads(blocks)))
    return [(spectra, fit_sharpness(_strongest(blocks, spectra), psf)) for spectra in families]


def _strongest(blocks: Sequence[np.ndarray], spectra: Spectra) -> list[np.ndarray]:
    """The first component of the blocks that have any of these bands, with NaN where none is valid."""
    gaps = [np.isnan(block[spectra.bands]).all(axis=0) for block in blocks]
    return [
        np.where(gap, np.nan, np.tensordot(spectra.basis[:, 0], spectra.whiten(block), 1))
        for block, gap in zip(blocks, gaps, strict=True)
        if not gap.all()
    ]


def _prior_outputs(recipe: Recipe, number: int, window: np.ndarray) -> Arrays:
    return {"restored": apply_recipe(window, recipe, number)}


def _tiled_prior(
    job: Job, halo: Sequence[int], components: np.ndarray, recipe: Recipe, number: int
) -> np.ndarray:
    layout = Layout("CZYX", components.shape)
    source, function = Source(components, layout), functools.partial(_prior_outputs, recipe, number)
    grid = Grid(layout.whole, layout.whole, [job.tile] * 3, halo, halo)
    tiling = Tiling(layout, layout.index((), layout.whole), grid, {"restored": NO_ZOOM})
    plan = Plan(tiling, lambda frame: lambda tile: Call(function, source.window(frame, tile.outer)))
    return assemble_in_memory(plan, job.runner, counted=False)["restored"]
