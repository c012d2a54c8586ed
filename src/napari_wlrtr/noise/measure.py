"""Measures a `Noise` from a sample of an image, taking each part only where the data shows it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core import FEW_BANDS, Block, Layout, fill_by_copying, in_threads, values_of
from .band_levels import fit_band_levels
from .model import Noise
from .outliers import OutlierFinder
from .phase import as_parts
from .regression import regress_bands
from .spatial import fit_spatial_parts
from .survey import LEAST_CELL_EDGE, CellStack, cell_shape
from .white import estimate_sigma
from .whitening import Whitener

# Set by hand. Outliers are looked for in this many voxels of the sample. If they add more than this share
# to the noise's variance, the sample is measured again without them.
SEARCHED_VOXELS = 400_000
NOTABLE_OUTLIER_VARIANCE = 0.04


def measure_blocks(blocks: Sequence[Block], layout: Layout, outliers: OutlierFinder | None) -> Noise:
    """From real or complex CZYX blocks of an image with this `layout`."""
    is_complex = np.iscomplexobj(blocks[0].values)
    blocks = [block._replace(values=as_parts(block.values)) for block in blocks]
    if outliers is not None and outliers.impulses:
        blocks = [_without(block, outliers.impulses_in(block.values)) for block in blocks]
    noise = _measure(blocks, layout, is_complex)
    if outliers is not None and _has_spikes(blocks, noise, outliers):
        blocks = in_threads(lambda block: _without(block, _spikes(block, noise, outliers)), blocks)
        noise = _measure(blocks, layout, is_complex)
    return _with_parts_joined(noise) if is_complex else noise


def _measure(blocks: Sequence[Block], layout: Layout, is_complex: bool) -> Noise:
    shape = cell_shape(layout.space)
    cells = CellStack.of(blocks, layout.space, shape)
    if is_patched := _is_riddled(cells):
        blocks = [_without(block, np.isnan(block.values)) for block in blocks]
        cells = CellStack.of(blocks, layout.space, shape)
    live = np.count_nonzero(cells.varies, axis=1) > 0
    noise = Noise(live.astype(float))
    if min(shape[1:]) >= LEAST_CELL_EDGE and live.any():
        # A few frames of one scene share its finest texture, which would pass for shared noise.
        may_share = not is_complex and (layout.band_letter == "C" or live.sum() > FEW_BANDS)
        noise = fit_band_levels(noise, cells, cells, [], may_share)
        # Bands that share their noise would predict it as if it were scene.
        regressions = [] if noise.shared else regress_bands(values_of(blocks), live)
        spatial = fit_spatial_parts(blocks, layout, live, regressions, is_complex, is_patched)
        if not spatial.is_white:
            noise = _with_band_levels(_centred(spatial, cells), blocks, cells, layout, may_share)
    if noise.is_white:
        return Noise(estimate_sigma(values_of(blocks), white=True)[0])
    variances = noise.level(cells.means, noise.gain_at(cells.position, cells.frame)) ** 2
    variances[np.isnan(cells.means)] = np.nan
    return replace(noise, sigma=np.sqrt(_weighted_means(variances, np.ones(len(cells.frame)))))


def _with_band_levels(
    noise: Noise, blocks: Sequence[Block], cells: CellStack, layout: Layout, may_share: bool
) -> Noise:
    if np.count_nonzero(noise.scale) < 2:
        return noise
    unscaled = replace(noise, stable_sigma=np.ones(len(noise.sigma)))
    stable = [
        block._replace(values=Whitener.at(unscaled, block.frame, block.box).even_out(block.values))
        for block in blocks
    ]
    regressions = regress_bands(values_of(stable), noise.scale > 0)
    stable_cells = CellStack.of(stable, layout.space, cells.shape)
    return fit_band_levels(noise, cells, stable_cells, regressions, may_share)


def _centred(noise: Noise, cells: CellStack) -> Noise:
    """With the brightness about which dividing by the map adds the least structure."""
    means = cells.means.copy()
    for bands, curve in noise.by_curve(len(means)):
        means[bands] = curve.stabilise(means[bands])
    return replace(noise, centre=_weighted_means(means, noise.gain_at(cells.position, cells.frame) ** -2))


def _weighted_means(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Over the second axis, of the finite values; 0 where there are none."""
    return np.nan_to_num(values) @ weights / np.maximum(np.isfinite(values) @ weights, 1e-300)


def _is_riddled(cells: CellStack) -> bool:
    """Whether scattered gaps spoil most of the places that have data."""
    whole = np.isfinite(cells.means)
    if whole.all():
        return False
    has_data = np.isfinite(cells.values).any(axis=2)
    return bool(whole[has_data.any(axis=1)].all(axis=0).sum() < has_data.any(axis=0).sum() / 4)


def _without(block: Block, unwanted: np.ndarray) -> Block:
    return block._replace(values=fill_by_copying(np.where(unwanted, np.nan, block.values), unwanted))


def _spikes(block: Block, noise: Noise, outliers: OutlierFinder) -> np.ndarray:
    whitener = Whitener.at(noise, block.frame, block.box)
    return outliers.spikes_in(whitener.in_photon_steps(whitener.even_out(block.values)))


def _has_spikes(blocks: Sequence[Block], noise: Noise, outliers: OutlierFinder) -> bool:
    searched = blocks[:: math.ceil(sum(block.values.size for block in blocks) / SEARCHED_VOXELS)]
    energy = sum(in_threads(lambda block: _spike_energy(block, noise, outliers), searched))
    return energy > NOTABLE_OUTLIER_VARIANCE * sum(block.values.size for block in searched)


def _spike_energy(block: Block, noise: Noise, outliers: OutlierFinder) -> float:
    """In units of the noise's variance."""
    if not (spikes := _spikes(block, noise, outliers)).any():
        return 0.0
    whitener = Whitener.at(noise, block.frame, block.box)
    excess = whitener.even_out(block.values) - whitener.even_out(_without(block, spikes).values)
    return float(np.nansum(excess[spikes].astype(float) ** 2))


def _with_parts_joined(noise: Noise) -> Noise:
    """Both parts of a complex band have the same noise, and the one with less scene shows it better."""

    def lower(levels: np.ndarray) -> np.ndarray:
        along, across = np.split(levels, 2)
        return np.where((across > 0) & (across < along), across, along)

    scale = lower(noise.scale)
    return replace(noise, sigma=lower(noise.sigma), scale=scale, stable_sigma=scale, centre=0 * scale)
