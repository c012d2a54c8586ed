"""What every task does around its own mathematics."""

import functools
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np

from ..axes import Frame, Layout
from ..blocks import Block
from ..cube import Cube, regridded
from ..noise.level_map import GivenMap
from ..noise.model import Noise
from ..noise.phase import as_parts
from ..noise.poisson import Poisson
from ..noise.storage import noise_keywords
from ..noise.verdict import Trial
from ..noise.whitening import Whitener
from ..prior.patches import MAX_PATCH
from ..prior.recipe import Sizes
from ..restoration import Fit, Restoration
from ..settings import provenance
from ..subspace.families import fit_families
from ..subspace.spectral import Spectra
from ..tasks.presets import QUALITIES, TILE_ALIGNMENT, default_sizes
from ..tiling.execute import Runner
from ..tiling.grid import NO_HALO, Grid, box_shape, default_tile, zoomed
from ..tiling.plan import NO_ZOOM, Plan, TileCall, Tiling, assemble_in_memory, assemble_lazily
from ..tiling.sample import sample_blocks
from ..tiling.source import Source
from . import options
from .destination import Destination, refuse_if_too_large
from .inputs import as_cube, as_source, checked_region
from .judge import judge
from .measure import given_noise
from .phase import with_phase

Progress = Callable[[int, int], object]
Sizing = int | Sequence[int] | None
OutPath = str | os.PathLike[str] | None


@dataclass(frozen=True)
class Common:
    """The keywords that all tasks share, as the user gave them."""

    axes: str | None
    sigma: Any
    noise: str | Poisson | Noise
    quality: str
    strength: float
    patch: Sizing
    group_size: int | None
    search_radius: Sizing
    mask: Any
    region: Any
    tile: int | None
    out: OutPath
    overwrite: bool
    progress: Progress | None

    @classmethod
    def pick(cls, arguments: Mapping[str, Any]) -> "Common":
        return cls(**{name: arguments[name] for name in cls.__dataclass_fields__})


class Job:
    """One call of a task. Making it checks the input; `settings` fills as things are resolved."""

    def __init__(self, task: str, image: Any, common: Common, phase: Any = None) -> None:
        self.task, self.common = task, common
        self.cube = as_cube(image, common.axes, complex_allowed=task == "denoise")
        if phase is not None:
            self.cube = with_phase(self.cube, phase)
        self.layout = self.cube.layout
        self.source = as_source(self.cube, common.mask)
        self.quality = options.checked_choice("quality", common.quality, QUALITIES)
        self.strength = options.checked_strength(common.strength)
        self.noise, self.sigma = options.checked_noise(common.noise, common.sigma, self.layout)
        self._overrides = _size_overrides(common, self.layout)
        if common.tile is not None:
            options.checked_count("tile", common.tile, 1)
        if common.progress is not None and not callable(common.progress):
            raise TypeError(f"progress must be a function of (done, total), not {common.progress!r}.")
        self.destination = None if common.out is None else Destination(common.out, common.overwrite)
        self.lazy = isinstance(image, da.Array) and common.out is None
        self.runner = Runner(common.progress)
        self.settings: dict[str, Any] = {
            "axes": self.layout.axes,
            "quality": self.quality,
            "strength": self.strength,
        }
        if common.mask is not None:
            self.settings["mask"] = common.mask

    def admit(
        self, outputs: int, zoom: Sequence[int] = NO_ZOOM, least_tile: int = 1, others: Sequence[Source] = ()
    ) -> None:
        """Settle the region and the tiles, and make sure that the result has somewhere to go.

        The result is `zoom` times finer than the image; the tile's edge counts its pixels.
        """
        self.region = checked_region(self.common.region, self.layout.shape)
        if self.common.region is not None:
            self.settings["region"] = self.region
        space = box_shape(zoomed(self.layout.along_space(self.region, slice(0, 1)), zoom))
        self.tile = self.settings["tile"] = int(
            self.common.tile or max(default_tile(space, self.layout.bands), least_tile)
        )
        self._edges = [max(self.tile // z, 1) for z in zoom]
        self._sources = (self.source, *others)
        if isinstance(self.sigma, GivenMap):
            self._sources += (Source(self.sigma.values, Layout(self.layout.axes, self.sigma.values.shape)),)
        if self.destination is not None:
            self.destination.check(self._sources, (self.cube.metadata or {}).get("source", ()))
        elif not self.lazy:
            refuse_if_too_large(
                math.prod(box_shape(self.region)) * math.prod(zoom), outputs * (1 + self.source.is_complex)
            )
        self.runner.total = len(self.tiling(NO_HALO, NO_HALO, {}))

    @functools.cached_property
    def sample(self) -> list[Block]:
        """Blocks from all over the image, whatever the region."""
        return sample_blocks(self.source, self.layout.frames(), self.runner)

    def sample_of(self, frame: Frame) -> list[Block]:
        return sample_blocks(self.source, [frame], self.runner) if self.layout.frame_axes else self.sample

    @property
    def measures_noise(self) -> bool:
        return self.noise == "auto" and self.sigma is None

    def stated_noise(self) -> Noise:
        """The noise as the user gave or named it. What they left open is estimated as if it were white."""
        if isinstance(self.noise, Noise):
            return self.noise
        return given_noise(self.sample, self.layout, self.noise, self.sigma)

    def record_noise(self, noise: Noise) -> None:
        self.settings |= noise_keywords(noise) | ({"noise": "auto"} if self.noise == "auto" else {})

    def white_sigma(self) -> np.ndarray | None:
        """The given levels, for a task that knows only white Gaussian noise."""
        if isinstance(self.noise, Noise):
            if not self.noise.is_white:
                warnings.warn(f"{self.noise} {self.task} uses only its level in each band.", stacklevel=3)
            return self.noise.sigma
        if self.noise not in ("auto", "gaussian"):
            raise ValueError(
                f'{self.task} models noise="gaussian" only, not {self.noise!r}. Leave noise out.'
            )
        if isinstance(self.sigma, GivenMap):
            raise ValueError(f"{self.task} takes no sigma map. Give one sigma, or one a band.")
        return self.sigma

    def fit_families(self, blocks: Sequence[np.ndarray], sigma: np.ndarray) -> list[Spectra]:
        return fit_families(blocks, sigma, is_series=self.layout.band_letter == "T")

    def fit_white_families(
        self,
        blocks: Sequence[Block],
        noise: Noise,
        prepare: Callable[[Whitener, np.ndarray], np.ndarray] = Whitener.whiten,
    ) -> list[Spectra]:
        """Models of the blocks once their noise is white. `prepare` whitens a block."""
        white = [
            prepare(Whitener.at(noise, block.frame, block.box), as_parts(block.values)) for block in blocks
        ]
        return self.fit_families(white, np.resize(noise.stable_sigma > 0, len(white[0])).astype(float))

    def denoising_sizes(self, families: Sequence[Spectra]) -> Sizes:
        snr = math.sqrt(max((spectra.signal[0] for spectra in families), default=0))
        return self.resolve_sizes(
            default_sizes(self.quality, self.layout.space, self.spacing, self.layout.bands, snr)
        )

    @property
    def spacing(self) -> tuple[float, ...]:
        return self.layout.along_space(self.cube.spacing or [1.0] * len(self.layout.axes), 1.0)

    def resolve_sizes(self, preset: Sizes) -> Sizes:
        sizes = replace(preset, **self._overrides)
        self.settings |= {
            "patch": options.in_user_order(sizes.patch, self.layout),
            "group_size": sizes.group_size,
            "search_radius": options.in_user_order(sizes.radius, self.layout),
        }
        return sizes

    def tiling(
        self, halo: Sequence[int], overlap: Sequence[int], outputs: Mapping[str, Sequence[int]]
    ) -> Tiling:
        space = self.layout.along_space(self.region, slice(0, 1))
        align = (
            TILE_ALIGNMENT if self.layout.space[0] == 1 and outputs.get("restored") == NO_ZOOM else (1, 1, 1)
        )
        return Tiling(
            self.layout,
            self.region,
            Grid(self.layout.whole, space, self._edges, halo, overlap, align),
            outputs,
            np.complex64 if self.source.is_complex else np.float32,
        )

    def finish(self, tiling: Tiling, prepare: Callable[[Frame], TileCall], trial: Trial) -> Restoration:
        """Run the tiles. They give "restored", and may give "stripes", "outliers" and "predicted"."""
        plan, record = Plan(tiling, prepare), provenance(self.task, self.settings)
        zoom = tiling.zoom("restored")
        start = [s.start * z for s, z in zip(tiling.region, zoom, strict=True)]
        described = replace(self.cube, metadata={**(self.cube.metadata or {}), "wlrtr": record})

        def cube_of(restored: Any) -> Cube:
            return regridded(described, restored, start, zoom)

        arrays: Mapping[str, Any]
        if self.destination is not None:
            arrays = self.destination.fill(plan, self._sources, cube_of, self.runner)
        else:
            arrays = assemble_lazily(plan) if self.lazy else assemble_in_memory(plan, self.runner)
        predicted = arrays.get("predicted", arrays["restored"])
        observed: Callable[[], Any] = functools.partial(self.source.values, tiling.region)
        if isinstance(predicted, da.Array):
            observed = functools.partial(self.source.lazy_values, tiling.region, predicted.chunks)
        judgement = functools.partial(judge, trial, self.source, tiling.region, arrays)
        return Restoration(
            restored=arrays["restored"],
            cube=cube_of(arrays["restored"]),
            stripes=arrays.get("stripes"),
            outliers=arrays.get("outliers"),
            sigma=trial.used.sigma[self.layout.band_slice(tiling.region)],
            noise=trial.used,
            settings=dict(self.settings),
            _fit=Fit(observed, predicted, self.layout, tiling.region),
            _verdict=judgement if self.lazy else judgement(self.runner).announced(stacklevel=3),
            _tile_seconds=self.runner.counted_seconds,
        )


def _size_overrides(common: Common, layout: Layout) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    if common.patch is not None:
        overrides["patch"] = options.checked_sizes("patch", common.patch, layout, 1, MAX_PATCH)
        if math.prod(overrides["patch"]) > options.MAX_PATCH_VOXELS:
            raise ValueError(
                f"patch={common.patch} has over {options.MAX_PATCH_VOXELS} voxels. Choose a smaller one."
            )
    if common.group_size is not None:
        overrides["group_size"] = options.checked_count(
            "group_size", common.group_size, 1, options.MAX_GROUP_SIZE
        )
    if common.search_radius is not None:
        overrides["radius"] = options.checked_sizes(
            "search_radius", common.search_radius, layout, 0, options.MAX_SEARCH_RADIUS
        )
    return overrides
