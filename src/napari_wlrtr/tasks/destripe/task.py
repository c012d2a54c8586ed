"""The task `destripe`: its options, its public function and its steps."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core import Block, Frame, ImageLike, Restoration, values_of
from ...noise import GAUSSIAN, MEASURED, Noise, Poisson, StatedNoise, Whitener, measure_blocks
from ...prior import Sizes
from ...subspace import Subspace, fit_subspaces, fit_white_subspaces
from ...tiling import Call, Progress, Tile, TileCall, sample_blocks, survey_blocks
from ..denoise.tile import Denoiser
from ..options import Choice, Option, OutPath, Sizing, Slices, Switch
from ..pipeline import Inputs, Job, Model, Outputs, Sample, Scene, Task, denoising_sizes, prior_halo, run_task
from .field import StripeField
from .frame import condense, fit_fields, striped_ways
from .tile import corrected_blocks, destripe_tile

# Whether each direction's stripes are horizontal.
_WAYS = {"auto": (False, True), "vertical": (False,), "horizontal": (True,), "both": (False, True)}

# fmt: off
DIRECTION = Option("direction", Choice(list(_WAYS)), "auto", "Direction",
    help="Which way the stripes run. Vertical ones run along Y, and auto finds out.")
REMOVE_NOISE = Option("remove_noise", Switch(off_flag="keep_noise", off_control="stripes_only"), True,
    "Remove the stripes only", help="Leave the random noise as it is.")
# fmt: on


def destripe(
    image: ImageLike,
    *,
    direction: str = "auto",
    remove_noise: bool = True,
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
    """Remove stripes, and with them random noise.

    Parameters
    ----------
    direction : {"auto", "vertical", "horizontal", "both"}
        Vertical stripes run along Y. The direction found is in the result's `settings`.
    remove_noise : bool
        False removes the stripes alone.

    The other parameters are those of `denoise`.

    Returns
    -------
    Restoration
        Its `stripes` are what was subtracted: offsets, the effect of gains, and dead columns.

    Examples
    --------
    >>> striped = np.random.default_rng(0).normal(100, 1, (64, 64))
    >>> striped[:, 20] += 15
    >>> round(float(destripe(striped).stripes[:, 20].mean()))
    15
    """
    return run_task(TASK, locals())


@dataclass(frozen=True)
class _Sample(Sample):
    """`blocks` are as they came. The rest is of one `frame`, whose stripes were fitted with `sigma`."""

    sigma: np.ndarray
    frame: Frame
    fields: Sequence[StripeField]
    corrected: Sequence[Block]


class _Destripe(Task[_Sample]):
    """Any noise but white shows only once the stripes are gone. So those are fitted with the sample."""

    function = staticmethod(destripe)
    own_options = (DIRECTION, REMOVE_NOISE)
    participle = "destriped"
    summary = "remove stripes and noise"
    example = "scans/*.tif -o clean/ --also stripes"
    parts = ("stripes",)

    def outputs(self, inputs: Inputs) -> Outputs:
        return Outputs(self.parts)

    def sample(self, job: Job) -> _Sample:
        blocks = sample_blocks(job.source, job.runner)
        sigma = (StatedNoise(GAUSSIAN) if job.noise.is_measured else job.noise).completed(blocks).sigma
        # One frame settles the direction, the noise and the patch's size for all.
        frames = job.layout.frames()
        typical = frames[len(frames) // 2]
        condensed = condense(job, typical, _WAYS[job[DIRECTION]])
        if job[DIRECTION] == "auto":
            condensed = {way: condensed[way] for way in striped_ways(condensed)}
        return _frame_sample(job, blocks, sigma, typical, condensed)

    def sample_frame(self, job: Job, sample: _Sample, frame: Frame) -> _Sample:
        if frame == sample.frame:
            return sample
        condensed = condense(job, frame, [field.horizontal for field in sample.fields])
        return _frame_sample(job, sample.blocks, sample.sigma, frame, condensed)

    def measure_noise(self, job: Job, sample: _Sample) -> Noise:
        survey = survey_blocks(job.source, job.runner, frames=[sample.frame])
        return measure_blocks(corrected_blocks(survey, sample.fields), job.layout, None)

    def fit_subspaces(self, job: Job, sample: _Sample, noise: Noise) -> list[Subspace]:
        return fit_white_subspaces(sample.corrected, noise, job.layout)

    def fit_model(self, job: Job, scene: Scene[_Sample]) -> Model[_Sample]:
        sizes = denoising_sizes(job, scene.subspaces)
        halo = prior_halo(job, sizes, job.layout.space)
        ways = tuple(field.horizontal for field in scene.sample.fields)
        found = {"direction": next(name for name in reversed(_WAYS) if _WAYS[name] == ways)}
        return Model(functools.partial(_tiles, job, sizes), sizes, halo, halo, found, job[REMOVE_NOISE])


TASK = _Destripe()


def _frame_sample(
    job: Job, blocks: Sequence[Block], sigma: np.ndarray, frame: Frame, condensed: dict[bool, np.ndarray]
) -> _Sample:
    fields = fit_fields(job, condensed, sigma)
    own = sample_blocks(job.source, job.runner, [frame]) if frame else blocks
    return _Sample(job.source, blocks, sigma, frame, fields, corrected_blocks(own, fields))


def _tiles(job: Job, sizes: Sizes, scene: Scene[_Sample], frame: Frame) -> TileCall:
    noise, plain = scene.noise, _in_image_units(job, scene)
    keeps_weak = noise.kind == MEASURED and not noise.is_sparse
    denoiser = Denoiser(scene.subspaces, job.quality, sizes, job.strength, keeps_weak)

    def call(tile: Tile) -> Call:
        fields = [field.cut(tile.outer) for field in scene.sample.fields]
        whitener = Whitener.at(noise, job.layout.frame_number(frame), tile.outer)
        denoise = functools.partial(denoiser, whitener, tile.origin) if job[REMOVE_NOISE] else None
        function = functools.partial(destripe_tile, fields, plain, denoise)
        return Call(function, job.source.window(frame, tile.outer))

    return call


def _in_image_units(job: Job, scene: Scene[_Sample]) -> list[Subspace]:
    sigma = scene.noise.sigma
    if not scene.noise.is_white:
        return fit_subspaces(values_of(scene.sample.corrected), sigma, job.layout)
    # Whitening only scaled the bands.
    return [replace(own, mean=own.mean * sigma[own.bands], sigma=sigma[own.bands]) for own in scene.subspaces]
