"""The task `super_resolve`: its options, its public function and its steps."""

import functools
import os
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...core import Frame, ImageLike, Restoration, floored, valid_spreads
from ...noise import GAUSSIAN, Noise, Poisson
from ...subspace import Subspace, fit_subspace
from ...tiling import Call, Progress, Source, TileCall, sample_pairs, zoomed
from ..options import AXES, REQUIRED, Option, OutPath, PerChannel, Sizing, Slices
from ..options.array_types import Guide, PointSpread, Psf, Table, ValidPixels, psf_from_engine
from ..pipeline import Inputs, Job, Outputs, as_cube, as_source, checked_sigma, run_task
from ..pipeline.presets import prior_halo, round_sizes
from ..pipeline.steps import Model, Sample, Scene, Task
from .fusion import Agreement, estimate_noise_levels, fit_fusion_model, fit_sensors
from .grids import coarse_halo, zoom_factors
from .pairing import Pairs, bridged, estimate_psf
from .response_curves import response_matrix
from .tile import Fuser

# fmt: off
GUIDE = Option("guide", Guide(), REQUIRED, "Guide", saved="never",
    help="A finer image of exactly the same area: RGB, multispectral or panchromatic.")
GUIDE_AXES = replace(AXES, name="guide_axes", label="Guide axes")
BLOCK_PSF = Option("psf", PointSpread(per_band=False), None, "Blur", unset="estimated",
    help="The weights with which a coarse pixel averages the fine ones, centred on its block.")
RESPONSE = Option("response", Table[object](), None, "Response", unset="estimated",
    help="A CSV file of each guide channel's sensitivity to each band.")
GUIDE_SIGMA = Option("guide_sigma", PerChannel(), None, "Guide noise", unset="estimated",
    help="The guide's noise level in its own units: one number, or one a channel.")
GUIDE_OFFSET = Option("guide_offset", PerChannel(), None, "Guide offset", unset="estimated", advanced=True,
    help="The guide's value for black, with a response. Unless it is given, each channel's gain is fitted.")
GUIDE_MASK = Option("guide_mask", ValidPixels(follows_axes=False), None, "Valid in guide", unset="all",
    advanced=True, help="An image that is 0, or unpainted, where the guide counts as missing.")
# fmt: on


def super_resolve(
    image: ImageLike,
    guide: ImageLike,
    *,
    guide_axes: str | None = None,
    guide_sigma: ImageLike | None = None,
    guide_mask: ImageLike | None = None,
    psf: ImageLike | None = None,
    response: ArrayLike | os.PathLike[str] | None = None,
    guide_offset: ArrayLike | None = None,
    axes: str | None = None,
    sigma: ImageLike | None = None,
    noise: str | Poisson | Noise = "auto",
    quality: str = "balanced",
    strength: float = 1.0,
    patch: Sizing = None,
    group_size: int | None = None,
    search_radius: Sizing = None,
    mask: ImageLike | None = None,
    region: Slices = None,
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
    guide's. The noise is taken to be white and Gaussian.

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
    return run_task(TASK, locals())


@dataclass(frozen=True)
class _Sample(Sample):
    """`pairs` take the place of the blocks. The guide's noise shows only beside the cube's."""

    guide: Source
    pairs: Pairs
    psf: Psf
    agreement: Agreement
    sigma: np.ndarray
    guide_sigma: np.ndarray


class _SuperResolve(Task[_Sample]):
    function = staticmethod(super_resolve)
    own_options = (GUIDE, GUIDE_AXES, BLOCK_PSF, RESPONSE, GUIDE_SIGMA, GUIDE_OFFSET, GUIDE_MASK)
    participle = "super-resolved"
    summary = "sharpen a coarse cube with a fine guide"
    example = "cube.hdr --guide rgb.png -o fine.zarr"
    knows_only_white_noise = True
    disagreement = "the cube and the guide disagree, so check their alignment"

    def outputs(self, inputs: Inputs) -> Outputs:
        guide = _guide(inputs)
        return Outputs(["predicted"], zoom_factors(inputs.layout, guide.layout), other_sources=[guide])

    def sample(self, job: Job) -> _Sample:
        guide, factors = _guide(job), job.cores.outputs["restored"]
        guide_sigma = checked_sigma(job.get(GUIDE_SIGMA), guide.layout.bands, GUIDE_SIGMA.name)
        curves = _checked_response(job, guide.layout.bands)
        if not (pairs := sample_pairs(job.source, guide, factors, job.runner)):
            raise ValueError("The image and the guide have no valid pixels in common. Check the masks.")
        whole, psf = bridged(pairs, factors), job.get(BLOCK_PSF)
        if psf is None:
            psf = psf_from_engine(estimate_psf(whole, factors, curves)[None], job.layout)
        agreement = fit_sensors(whole, factors, psf.normalised[0], curves, job.get(GUIDE_OFFSET))
        sigma, found = estimate_noise_levels(pairs, agreement)
        guide_sigma = found if guide_sigma is None else guide_sigma
        return _Sample(job.source, (), guide, pairs, psf, agreement, sigma, guide_sigma)

    def sample_frame(self, job: Job, sample: _Sample, frame: Frame) -> _Sample:
        return sample

    def measure_noise(self, job: Job, sample: _Sample) -> Noise:
        return Noise(sample.sigma, GAUSSIAN)

    def fit_subspaces(self, job: Job, sample: _Sample, noise: Noise) -> list[Subspace]:
        cubes = [cube for cube, _ in sample.pairs]
        spread = valid_spreads(cubes)
        return [fit_subspace(cubes, np.flatnonzero(spread > 0), floored(noise.sigma, spread))]

    def fit_model(self, job: Job, scene: Scene[_Sample]) -> Model[_Sample]:
        sample, factors = scene.sample, job.cores.outputs["restored"]
        guide, sensors = sample.guide, sample.agreement.sensors
        sizes = round_sizes(job, guide.layout.space, np.divide(job.spacing, factors).tolist())
        noise = scene.noise.sigma, sample.guide_sigma
        fusion = fit_fusion_model(sample.pairs, sample.agreement, scene.subspaces[0], *noise)
        fuser = Fuser(fusion, factors, job.quality, sizes, job.strength)
        halo = coarse_halo(prior_halo(job, sizes, guide.layout.space), sensors.psf.shape, factors)
        settings = {
            "guide_axes": guide.layout.axes,
            "guide_sigma": tuple(sample.guide_sigma.tolist()),
            "psf": sample.psf.given,
            "response": sensors.response,
            "guide_offset": tuple(sensors.offset.tolist()),
        }
        return Model(functools.partial(_tiles, fuser), sizes, halo, [(h + 1) // 2 for h in halo], settings)


TASK = _SuperResolve()


def _guide(inputs: Inputs) -> Source:
    cube = as_cube(inputs[GUIDE], inputs.get(GUIDE_AXES), GUIDE.name)
    return as_source(cube, inputs.get(GUIDE_MASK), GUIDE_MASK.name)


def _checked_response(job: Job, channels: int) -> np.ndarray | None:
    response, offset = job.get(RESPONSE), job.get(GUIDE_OFFSET)
    if offset is not None:
        fits = np.size(offset) in (1, channels) and np.isfinite(offset).all()
        if response is None or not fits:
            raise ValueError(f"guide_offset needs a response, and one number or {channels}, one a channel.")
    if response is None:
        return None
    return response_matrix(response, channels, job.layout.bands, job.cube.wavelengths)


def _tiles(fuser: Fuser, scene: Scene[_Sample], frame: Frame) -> TileCall:
    cube, guide = scene.sample.source, scene.sample.guide
    own = frame if guide.layout.frame_axes else ()
    return lambda tile: Call(
        fuser, cube.window(frame, tile.outer), guide.window(own, zoomed(tile.outer, fuser.factors))
    )
