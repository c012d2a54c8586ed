"""`destripe`."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import Box, Frame, Layout
from ..blocks import Block, values_of
from ..estimate.stripes.direction import striped_ways
from ..estimate.stripes.field import Condenser, FieldFitter, StripeField, upright, upright_box
from ..estimate.stripes.fit import fit_columns
from ..noise.measure import measure
from ..noise.model import Noise
from ..noise.poisson import Poisson
from ..noise.verdict import Trial
from ..noise.whitening import Whitener
from ..restoration import Restoration
from ..subspace.spectral import Spectra
from ..tasks.denoise import Denoiser
from ..tasks.destripe import correct, destripe_tile
from ..tasks.presets import prior_halo
from ..tiling.execute import Call
from ..tiling.grid import box_shape, plain_grid
from ..tiling.plan import NO_ZOOM, TileCall
from ..tiling.sample import survey_blocks
from .job import Common, Job, OutPath, Progress, Sizing
from .measure import given_noise
from .options import checked_choice

# Whether each direction's stripes are horizontal.
DIRECTIONS = {"auto": (False, True), "vertical": (False,), "horizontal": (True,), "both": (False, True)}


def destripe(
    image: Any,
    *,
    direction: str = "auto",
    remove_noise: bool = True,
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
    job = Job("destripe", image, Common.pick(locals()))
    ways = DIRECTIONS[checked_choice("direction", direction, DIRECTIONS)]
    with job.runner.supervising():
        job.admit(outputs=2)
        # The stripes are fitted with one level a band. Any other noise shows only once they are gone.
        level = (
            given_noise(job.sample, job.layout, "gaussian", None)
            if isinstance(job.noise, Noise)
            else job.stated_noise()
        )
        # One frame settles direction and patch size for all.
        frames = job.layout.frames()
        typical = frames[len(frames) // 2]
        condensed = _condense(job, typical, ways)
        if direction == "auto":
            ways = tuple(ways[i] for i in striped_ways(list(condensed.values())))
            direction = next(name for name in reversed(DIRECTIONS) if DIRECTIONS[name] == ways)
        fields = _fit_fields(job, {way: condensed[way] for way in ways}, level.sigma)
        job.settings |= {"direction": direction, "remove_noise": bool(remove_noise)}
        measured = measure(
            _corrected(survey_blocks(job.source, job.runner, frames=[typical]), fields), job.layout, None
        )
        used = measured if job.measures_noise else job.noise if isinstance(job.noise, Noise) else level
        job.record_noise(used)
        models = _fit_families(job, typical, fields, used)
        sizes = job.denoising_sizes(models[0])
        halo = prior_halo(job.quality, sizes, job.layout.space, job.tile)

        def prepare(frame: Frame) -> TileCall:
            own = fields if frame == typical else _fit_fields(job, _condense(job, frame, ways), level.sigma)
            stable, plain = models if frame == typical else _fit_families(job, frame, own, used)
            denoiser = (
                Denoiser(stable, job.quality, sizes, job.strength, used.kind == "auto" and not used.is_sparse)
                if remove_noise
                else None
            )
            return lambda tile: Call(
                functools.partial(
                    destripe_tile,
                    [field.cut(tile.outer) for field in own],
                    plain,
                    denoiser,
                    Whitener.at(used, job.layout.frame_number(frame), tile.outer),
                    tile.origin,
                ),
                job.source.window(frame, tile.outer),
            )

        return job.finish(
            job.tiling(halo, halo, {"restored": NO_ZOOM, "stripes": NO_ZOOM}),
            prepare,
            Trial(used, measured, job.strength * remove_noise),
        )


def _condenser(layout: Layout, horizontal: bool) -> Condenser:
    return Condenser((layout.bands, *box_shape(upright_box(layout.whole, horizontal))))


def _condense(job: Job, frame: Frame, ways: Sequence[bool]) -> dict[bool, np.ndarray]:
    """The whole frame, upright and with its rows averaged in runs, from one tiled pass."""
    condensers = {way: _condenser(job.layout, way) for way in ways}
    totals = [np.zeros((2, *c.shape[:2], c.runs, c.shape[3])) for c in condensers.values()]
    calls = (
        Call(functools.partial(_tile_totals, condensers, tile.core), job.source.window(frame, tile.core))
        for tile in plain_grid(job.layout)
    )
    for parts in job.runner.each(calls):
        for whole, (place, part) in zip(totals, parts, strict=True):
            whole[:, :, *place] += part
    return {way: sums / np.where(n, n, np.nan) for way, (sums, n) in zip(ways, totals, strict=True)}


def _tile_totals(
    condensers: dict[bool, Condenser], box: Box, window: np.ndarray
) -> list[tuple[Box, np.ndarray]]:
    return [c.totals(upright(window, way), upright_box(box, way)) for way, c in condensers.items()]


def _fit_fields(job: Job, condensed: dict[bool, np.ndarray], sigma: np.ndarray) -> list[StripeField]:
    fitters = {
        way: FieldFitter(_condenser(job.layout, way), means, sigma) for way, means in condensed.items()
    }
    problems = (fitter.problem(*part) for fitter in fitters.values() for part in fitter.parts)
    fits = job.runner.each(Call(functools.partial(fit_columns, *problem)) for problem in problems)
    return [fitter.join([next(fits) for _ in fitter.parts], way) for way, fitter in fitters.items()]


def _corrected(blocks: Sequence[Block], fields: Sequence[StripeField]) -> list[Block]:
    return [
        block._replace(values=correct(block.values, [field.cut(block.box) for field in fields]))
        for block in blocks
    ]


def _fit_families(
    job: Job, frame: Frame, fields: Sequence[StripeField], noise: Noise
) -> tuple[list[Spectra], list[Spectra]]:
    """Models of the corrected frame: as the denoiser sees it, and in its own units."""
    blocks = _corrected(job.sample_of(frame), fields)
    white = job.fit_white_families(blocks, noise)
    if noise.is_white:  # Whitening only scaled the bands.
        scales = [noise.sigma[spectra.bands] for spectra in white]
        return white, [
            replace(spectra, mean=spectra.mean * scale, sigma=scale)
            for spectra, scale in zip(white, scales, strict=True)
        ]
    return white, job.fit_families(values_of(blocks), noise.sigma)
