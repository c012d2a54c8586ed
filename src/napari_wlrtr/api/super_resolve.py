"""`super_resolve`."""

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..axes import SPACE, Frame, Layout
from ..estimate.noise import estimate_sigma
from ..estimate.pairing import Pairs, Sensors, coarse_pairs, estimate_psf, fit_response
from ..estimate.spectral import fit_spectra, valid_spreads
from ..noise_models import GaussianNoise, Poisson
from ..prior.recipe import Recipe
from ..response_curves import response_matrix
from ..restoration import Restoration
from ..tasks.presets import FUSION_ROUNDS, prior_halo, round_recipe, round_sizes
from ..tasks.super_resolve import Fuser
from ..tiling.execute import Call
from ..tiling.grid import Grid, zoomed
from ..tiling.plan import NO_ZOOM, TileCall
from ..tiling.sample import SAMPLE_PIXELS, SAMPLE_VOXELS, fetch, shuffled_places
from ..tiling.source import Source
from .inputs import as_cube, as_source
from .job import Common, Job, OutPath, Progress, Sizing
from .kernels import checked_psf
from .options import checked_sigma

# In coarse pixels: the edge of a sampled block, the fewest to sample, and the least halo.
SAMPLE_BLOCK = 32
LEAST_SAMPLE = 1024
LEAST_HALO = 2
# Noise-free data is given this share of its spread as noise.
LEAST_RELATIVE_SIGMA = 1e-3
POOR_FIT = 0.5
MAX_COMPONENTS = 40
# Components are scaled by this power of their strength, so that corrections go to the strong ones.
EQUALISING = 0.25


def super_resolve(
    image: Any,
    guide: Any,
    *,
    guide_axes: str | None = None,
    guide_sigma: Any = None,
    guide_mask: Any = None,
    psf: Any = None,
    response: Any = None,
    guide_offset: Any = None,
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
    """Give a coarse cube the resolution of a fine RGB, multispectral or panchromatic guide.

    Parameters
    ----------
    guide : array or Cube
        The same scene, a whole number of times s larger. Coarse pixel i covers the fine pixels
        s·i to s·i + s - 1.
    guide_axes, guide_sigma, guide_mask : optional
        As `axes`, `sigma` and `mask`, for the guide.
    psf : array, optional
        The weights with which a coarse pixel averages the fine ones, centred on its block.
        Estimated by default.
    response : array or path, optional
        Guide channels x bands, or a CSV file of that. A first row or column of wavelengths is
        resampled to the Cube's. Estimated by default.
    guide_offset : float or sequence, optional
        The guide's value for a black scene. Unless it is given, it is estimated, and so is a gain
        for each channel of a given `response`.

    The other parameters are those of `denoise`. `region` counts the image's pixels, and `tile` the
    guide's. The noise must be Gaussian.

    Returns
    -------
    Restoration
        Its `settings` hold the PSF, response and offset used. Residual and error map are coarse.

    Examples
    --------
    >>> fine = np.random.default_rng(0).random((64, 64, 1)) * [1, 2, 3, 4, 5]
    >>> coarse = fine.reshape(16, 4, 16, 4, 5).mean(axis=(1, 3))
    >>> result = super_resolve(coarse, fine.mean(axis=2), axes="YXC")
    >>> np.allclose(result.restored, fine, atol=0.05)
    True
    """
    job = Job("super_resolve", image, Common.pick(locals()))
    job.require_gaussian()
    fine = as_source(as_cube(guide, guide_axes, "guide", "guide_axes"), guide_mask, "guide_mask")
    layout, channels = job.layout, fine.layout.bands
    factors = _factors(layout, fine.layout)
    levels = checked_sigma(guide_sigma, channels, "guide_sigma")
    given, kernel = (None, None) if psf is None else checked_psf(psf, layout, per_band=False)
    curves = (
        None if response is None else response_matrix(response, channels, layout.bands, job.cube.wavelengths)
    )
    if guide_offset is not None and (
        curves is None or np.size(guide_offset) not in (1, channels) or not np.isfinite(guide_offset).all()
    ):
        raise ValueError(
            f"guide_offset needs a response, and one number or one for each of the {channels} channels."
        )
    with job.runner.supervising():
        job.admit(outputs=1, zoom=factors, others=[fine])
        pairs = _sample_pairs(job, fine, factors)
        if kernel is None:
            spatial = Layout(layout.spatial_axes, ())
            given, kernel = checked_psf(
                spatial.from_engine(estimate_psf(pairs, factors, curves)[None]), layout
            )
        spectra, seen = coarse_pairs(pairs, kernel[0], factors)
        if curves is None or guide_offset is None:
            curves, guide_offset = fit_response(spectra, seen, curves)
        sensors = Sensors(kernel[0], curves, np.broadcast_to(np.asarray(guide_offset, float), channels))
        misfit = np.var(seen - spectra @ curves.T, axis=0)
        if np.any(misfit > POOR_FIT * np.var(seen, axis=0)):
            warnings.warn(
                "The image explains less than half of a guide channel. Check that the two are aligned, "
                "and that a given response has its curves in the guide's order.",
                stacklevel=2,
            )
        sigmas, levels = _noise_levels(pairs, sensors, misfit, job.sigma, levels)
        job.settings |= {
            "noise": "gaussian",
            "sigma": tuple(sigmas.tolist()),
            "guide_axes": fine.layout.axes,
            "guide_sigma": tuple(levels.tolist()),
            "psf": given,
            "response": sensors.response,
            "guide_offset": tuple(sensors.offset.tolist()),
        } | ({} if guide_mask is None else {"guide_mask": guide_mask})
        spacing = np.divide(job.spacing, factors).tolist()
        sizes = job.resolve_sizes(round_sizes(job.quality, fine.layout.space, spacing, layout.bands))
        fuser = _fuser(job, pairs, sensors, factors, sigmas, levels, misfit, round_recipe(job.quality, sizes))

        def prepare(frame: Frame) -> TileCall:
            own = frame if fine.layout.frame_axes else ()
            return lambda tile: Call(
                fuser, job.source.window(frame, tile.outer), fine.window(own, zoomed(tile.outer, factors))
            )

        margins = zip(
            prior_halo(job.quality, sizes, fine.layout.space, job.tile),
            kernel.shape[1:],
            factors,
            strict=True,
        )
        halo = [max(math.ceil((h + max(k - s, 0) / 2) / s), LEAST_HALO) for h, k, s in margins]
        tiling = job.tiling(halo, [(h + 1) // 2 for h in halo], {"restored": factors, "predicted": NO_ZOOM})
        return job.finish(tiling, prepare, GaussianNoise(sigmas))


def _factors(coarse: Layout, fine: Layout) -> tuple[int, ...]:
    letters = "".join(a for a in SPACE if a in coarse.axes + fine.axes)

    def sizes(values: Sequence[int]) -> str:
        return " x ".join(str(values[SPACE.index(a)]) for a in letters)

    frames = [[layout.shape[i] for i in layout.frame_axes] for layout in (coarse, fine)]
    if frames[1] not in ([], frames[0]):
        raise ValueError(
            f"The guide has {frames[1]} frames, and the image {frames[0] or 'one'}. Check guide_axes."
        )
    factors = [f // c for f, c in zip(fine.space, coarse.space, strict=True)]
    both = f"The guide is {sizes(fine.space)} and the image {sizes(coarse.space)} ({letters})"
    if not all(factors) and any(round(f / c) < 1 for f, c in zip(fine.space, coarse.space, strict=True)):
        raise ValueError(f"{both}, but the guide must be the finer one. Check their order and their axes.")
    if any(f % c for f, c in zip(fine.space, coarse.space, strict=True)):
        nearest = [round(f / c) for f, c in zip(fine.space, coarse.space, strict=True)]
        fitting = [min(c, f // s) for c, f, s in zip(coarse.space, fine.space, nearest, strict=True)]
        other = f" and the image to {sizes(fitting)}" * (tuple(fitting) != coarse.space)
        raise ValueError(
            f"{both}, which is no whole multiple. Crop the guide to "
            f"{sizes(np.multiply(fitting, nearest).tolist())}{other}."
        )
    return tuple(factors)


def _sample_pairs(job: Job, fine: Source, factors: Sequence[int]) -> Pairs:
    layout = job.layout
    budget = max(
        min(4 * SAMPLE_PIXELS // math.prod(factors), SAMPLE_VOXELS // layout.bands, 16 * LEAST_SAMPLE),
        LEAST_SAMPLE,
    )
    edge = (
        layout.space if math.prod(layout.space) <= budget else (SAMPLE_BLOCK // 4, SAMPLE_BLOCK, SAMPLE_BLOCK)
    )
    grid = Grid(layout.whole, layout.whole, edge)
    places, wanted = shuffled_places(layout.frames(), grid), max(budget // math.prod(grid.steps), 1)
    pairs: list[tuple[np.ndarray, np.ndarray]] = []
    while len(pairs) < wanted and (chosen := list(itertools.islice(places, wanted))):
        above = [(frame if fine.layout.frame_axes else (), zoomed(box, factors)) for frame, box in chosen]
        found = zip(fetch(job.source, chosen, job.runner), fetch(fine, above, job.runner), strict=True)
        pairs += [pair for pair in found if all(np.isfinite(block).any() for block in pair)]
    if not pairs:
        raise ValueError("The image and the guide have no valid pixels in common. Check the masks.")
    return pairs[:wanted]


def _noise_levels(
    pairs: Pairs,
    sensors: Sensors,
    misfit: np.ndarray,
    sigma: np.ndarray | None,
    guide_sigma: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate what wasn't given. Noise can't be more than the two images disagree by."""
    cube, guide = (estimate_sigma(blocks, white=True)[0] for blocks in zip(*pairs, strict=True))
    explained = sensors.response**2 @ cube**2 + guide**2 * np.sum(sensors.psf**2)
    share = math.sqrt(min(np.median(misfit / np.maximum(explained, 1e-300)), 1))
    return cube * share if sigma is None else sigma, guide * share if guide_sigma is None else guide_sigma


def _fuser(
    job: Job,
    pairs: Pairs,
    sensors: Sensors,
    factors: Sequence[int],
    sigma: np.ndarray,
    guide_sigma: np.ndarray,
    misfit: np.ndarray,
    recipe: Recipe,
) -> Fuser:
    cubes, guides = zip(*pairs, strict=True)
    spread, guide_spread = np.nan_to_num(valid_spreads(cubes)), np.nan_to_num(valid_spreads(guides))
    bands = np.flatnonzero(spread > 0)
    guide_spread[guide_spread == 0] = 1
    sigma = np.maximum(sigma, LEAST_RELATIVE_SIGMA * spread)
    guide_sigma = np.maximum(guide_sigma, LEAST_RELATIVE_SIGMA * guide_spread)
    # What noise doesn't explain of the misfit is the model's error, such as a misalignment.
    unexplained = misfit - sensors.response**2 @ sigma**2 - guide_sigma**2 * np.sum(sensors.psf**2)
    model_error = max(float(np.mean(unexplained / guide_spread**2)), 0)
    spectra = fit_spectra(cubes, bands, sigma)
    scale = spread[bands]
    strengths = np.sqrt(spectra.signal[: spectra.rank] + 1e-9)
    loadings = (spectra.sigma / scale)[:, None] * spectra.basis[:, : spectra.rank] * strengths
    directions, strengths, _ = np.linalg.svd(loadings, full_matrices=False)
    basis = (directions * (strengths / strengths[0]) ** EQUALISING)[:, :MAX_COMPONENTS]
    rounds = FUSION_ROUNDS[job.quality]
    return Fuser(
        sensors,
        factors,
        spectra,
        scale,
        basis,
        guide_spread,
        guide_sigma,
        model_error,
        recipe,
        rounds,
        job.strength,
    )
