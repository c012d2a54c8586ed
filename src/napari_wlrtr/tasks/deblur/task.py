"""The task `deblur`: its options, its public function and its steps."""

import functools

import numpy as np

from ...core import Frame, ImageLike, Restoration, float_bytes, refuse_if_too_large
from ...core.blocks import floored, valid_spreads, values_of
from ...noise import Noise, Poisson, white_noise_in
from ...operators import reaches
from ...prior import Sizes, apply_recipe
from ...subspace import Subspace, fit_subspaces
from ...tiling import NO_HALO, Call, Progress, TileCall, sample_blocks
from ..options import REQUIRED, Choice, Option, OutPath, PointSpread, Sizing, Slices, Switch
from ..pipeline import Inputs, Job, Model, Outputs, Sample, Scene, Task, prior_halo, round_sizes, run_task
from . import tuned
from .periodic import solve_whole_frame
from .sharpness import fit_sharpness
from .tile import Deblurrer

# fmt: off
PSF = Option("psf", PointSpread(per_band=True), REQUIRED, "Blur",
    help="The point spread function (PSF): the image that the optics make of a single point.")
BOUNDARY = Option("boundary", Choice(("open", "periodic")), "open", "Boundary",
    help="Open: the scene goes on beyond the frame. Periodic: it wraps around, as in simulations.")
NONNEGATIVE = Option("nonnegative", Switch(), False, "No values below 0",
    help="Keep the result at 0 or above, which sharpens fluorescence on a dark background much more.")
# fmt: on


def deblur(
    image: ImageLike,
    psf: ImageLike,
    *,
    boundary: str = "open",
    nonnegative: bool = False,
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
    return run_task(TASK, locals())


class _Deblur(Task[Sample]):
    function = staticmethod(deblur)
    own_options = (PSF, BOUNDARY, NONNEGATIVE)
    participle = "deblurred"
    summary = "undo a known blur"
    example = "stack.ome.tif --psf bead.tif --beads --nonnegative -o sharp.ome.tif"
    knows_only_white_noise = True
    disagreement = "check the PSF, or lower the strength"

    def outputs(self, inputs: Inputs) -> Outputs:
        if inputs[BOUNDARY] == "open":
            least_tile = tuned.LEAST_TILE_REACHES * max(reaches(inputs[PSF].normalised))
            return Outputs(["predicted"], least_tile=least_tile)
        frame = float_bytes([inputs.layout.bands, *inputs.layout.space])
        advice = 'boundary="periodic" holds a whole frame; "open" works tile by tile.'
        refuse_if_too_large(tuned.WHOLE_FRAME_ARRAYS * frame, advice)
        return Outputs(["predicted"])

    def sample(self, job: Job) -> Sample:
        return Sample(job.source, sample_blocks(job.source, job.runner))

    def measure_noise(self, job: Job, sample: Sample) -> Noise:
        return white_noise_in(values_of(sample.blocks))

    def fit_subspaces(self, job: Job, sample: Sample, noise: Noise) -> list[Subspace]:
        blocks = values_of(sample.blocks)
        return fit_subspaces(blocks, floored(noise.sigma, valid_spreads(blocks)), job.layout)

    def fit_model(self, job: Job, scene: Scene[Sample]) -> Model[Sample]:
        sizes = round_sizes(job, job.layout.space, job.spacing)
        overlap = prior_halo(job, sizes, job.layout.space)
        spread = [int(tuned.HALO_REACHES * reach) for reach in reaches(job[PSF].normalised)]
        halo = np.add(overlap, spread).tolist() if job[BOUNDARY] == "open" else NO_HALO
        return Model(functools.partial(_tiles, job, sizes), sizes, halo, overlap, {"psf": job[PSF].given})


TASK = _Deblur()


def _tiles(job: Job, sizes: Sizes, scene: Scene[Sample], frame: Frame) -> TileCall:
    psf, periodic = job[PSF].normalised, job[BOUNDARY] == "periodic"
    fitted = [(own, fit_sharpness(values_of(scene.sample.blocks), own, psf)) for own in scene.subspaces]
    deblurrer = Deblurrer(psf, fitted, job.quality, sizes, job.strength, periodic, job[NONNEGATIVE])
    if periodic:
        return solve_whole_frame(job, deblurrer, frame, is_noise_free=not scene.noise.sigma.any())
    return lambda tile: Call(functools.partial(deblurrer, apply_recipe), job.source.window(frame, tile.outer))
