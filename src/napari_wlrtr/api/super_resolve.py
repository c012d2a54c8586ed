"""`super_resolve`."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..axes import SPACE, Frame, Layout
from ..estimate.fusion import Agreement, estimate_noise_levels, fit_fusion_model, fit_sensors
from ..estimate.pairing import bridged, estimate_psf
from ..noise.model import Noise
from ..noise.poisson import Poisson
from ..noise.verdict import Trial
from ..response_curves import response_matrix
from ..restoration import Restoration
from ..tasks.presets import FUSION_ROUNDS, fusion_recipe, prior_halo, round_sizes
from ..tasks.super_resolve import Fuser
from ..tiling.execute import Call
from ..tiling.grid import zoomed
from ..tiling.plan import NO_ZOOM, TileCall
from ..tiling.sample import sample_pairs
from .inputs import as_cube, as_source
from .job import Common, Job, OutPath, Progress, Sizing
from .kernels import checked_psf
from .options import checked_sigma

LEAST_HALO = 2  # In coarse pixels.
POOR_FIT = 0.5
_DISAGREEMENT = "the cube and the guide disagree, so check their alignment"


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
    job = Job("super_resolve", image, Common.pick(locals()))
    given_sigma = job.white_sigma()
    fine = as_source(as_cube(guide, guide_axes, "guide", "guide_axes"), guide_mask, "guide_mask")
    layout, channels = job.layout, fine.layout.bands
    factors = _factors(layout, fine.layout)
    guide_levels = checked_sigma(guide_sigma, channels, "guide_sigma")
    given, kernel = (None, None) if psf is None else checked_psf(psf, layout, per_band=False)
    curves = _checked_response(job, channels, response, guide_offset)
    with job.runner.supervising():
        job.admit(outputs=1, zoom=factors, others=[fine])
        if not (pairs := sample_pairs(job.source, fine, factors, job.runner)):
            raise ValueError("The image and the guide have no valid pixels in common. Check the masks.")
        whole = bridged(pairs, factors)
        if kernel is None:
            estimated = estimate_psf(whole, factors, curves)
            given, kernel = checked_psf(Layout(layout.spatial_axes, ()).from_engine(estimated[None]), layout)
        agreement = fit_sensors(whole, factors, kernel[0], curves, guide_offset)
        _warn_of_poor_fit(agreement)
        found, guide_found = estimate_noise_levels(pairs, agreement)
        levels = found if given_sigma is None else given_sigma
        white = Noise(levels, "gaussian")
        job.record_noise(white)
        guide_levels = guide_found if guide_levels is None else guide_levels
        job.settings |= {
            "guide_axes": fine.layout.axes,
            "guide_sigma": tuple(guide_levels.tolist()),
            "psf": given,
            "response": agreement.sensors.response,
            "guide_offset": tuple(agreement.sensors.offset.tolist()),
        } | ({} if guide_mask is None else {"guide_mask": guide_mask})

        spacing = np.divide(job.spacing, factors).tolist()
        sizes = job.resolve_sizes(round_sizes(job.quality, fine.layout.space, spacing, layout.bands))
        model = fit_fusion_model(pairs, agreement, levels, guide_levels)
        recipe = fusion_recipe(job.quality, sizes)
        fuser = Fuser(model, factors, recipe, FUSION_ROUNDS[job.quality], job.strength)

        def prepare(frame: Frame) -> TileCall:
            own = frame if fine.layout.frame_axes else ()
            return lambda tile: Call(
                fuser, job.source.window(frame, tile.outer), fine.window(own, zoomed(tile.outer, factors))
            )

        margins = prior_halo(job.quality, sizes, fine.layout.space, job.tile)
        halo = [
            max(math.ceil((margin + max(width - factor, 0) / 2) / factor), LEAST_HALO)
            for margin, width, factor in zip(margins, kernel.shape[1:], factors, strict=True)
        ]
        tiling = job.tiling(halo, [(h + 1) // 2 for h in halo], {"restored": factors, "predicted": NO_ZOOM})
        return job.finish(tiling, prepare, Trial(white, white, job.strength, _DISAGREEMENT))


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


def _warn_of_poor_fit(agreement: Agreement) -> None:
    if np.any(agreement.misfit > POOR_FIT * agreement.variance):
        warnings.warn(
            "The image explains less than half of a guide channel. Check that the two are aligned, "
            "and that a given response has its curves in the guide's order.",
            stacklevel=3,
        )


def _checked_response(job: Job, channels: int, response: Any, offset: Any) -> np.ndarray | None:
    if offset is not None and (
        response is None or np.size(offset) not in (1, channels) or not np.isfinite(offset).all()
    ):
        raise ValueError(
            f"guide_offset needs a response, and one number or one for each of the {channels} channels."
        )
    if response is None:
        return None
    return response_matrix(response, channels, job.layout.bands, job.cube.wavelengths)
