"""How the noise's variance depends on band, frame, brightness and position, fitted to a survey's cells.

The logarithm of the variance is a sum of one term for each. Only cells that look like noise count, and
a term is kept only if those cells call for it: texture also raises the power, and also varies with
brightness and position, but it raises low frequencies more than high ones.


"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..core import checkpoint
from .curve import Curve
from .level_map import LevelMap, node_counts
from .survey import Powers, Survey, cell_shape

# Fitted on 22 photographs with planted noise, and the frames and scans of docs/benchmarks.md.
ROUNDS = 6
STEEPNESS = 5  # Of a cell's weight, where it passes a limit.
# A cell counts half if its clear frequencies hold this multiple of the noise's power, as with an outlier.
OUTLYING_POWER = 4.0
CURVE_KNOTS = 14
CURVE_FREEDOM = 5  # What its stiffness leaves of them.
# Knots are even in the logarithm of brightness above the darkest cell, plus this share of the range.
DARK_SHARE = 0.01
# The cost, in cells, of a bend in the curve, of its slope, and of a node's departure from its surroundings.
BEND_COST = 15.0
SLOPE_COST = 0.3
NODE_COST = 0.3
PLANE_NODES = 32
VOLUME_NODES = 20
# The width of the map's smoothing, in nodes, and of its fallback. It narrows, by up to half, where a
# node has more than this many cells.
MAP_WIDTH = 1.3
WIDER = 3
CELLS_PER_NODE = 4
# A term must lower the cells' mean deviance by this much, as a level that varies by 5% would, and by
# what its free parameters bring by chance: each the second figure over the number of cells.
LEAST_GAIN = 0.004
CHANCE_GAIN = 0.12
# Where the chosen cells' busy frequencies exceed their clear ones by a ratio, they are trusted less by
# this power of it.
DISTRUST = 4
LOW_QUANTILE = 0.1


@dataclass(frozen=True)
class Caution:
    """How warily a higher level is believed.

    A cell counts half if its busy frequencies hold `flat_power` times the noise's power. Texture may
    have raised a level by the `leak`-th power of the ratio of busy to clear. A map must gain `map_gain`.
    """

    flat_power: float
    leak: float
    map_gain: float


# In a single plane, texture reaches the clear frequencies. It hardly does in a volume, or in a band
# that was predicted from others.
AMID_TEXTURE = Caution(flat_power=1.35, leak=3.5, map_gain=0.02)
CLEAR_OF_TEXTURE = Caution(flat_power=1.8, leak=1.5, map_gain=LEAST_GAIN)


@dataclass(frozen=True)
class Levels:
    """By number: each `band`'s variance, or its factor on the curve, and each frame's `drift` on that."""

    band: np.ndarray
    curves: tuple[Curve, ...]
    map: LevelMap | None
    drift: np.ndarray | None


@dataclass(frozen=True)
class _Fit:
    """Each term's own values, and the sum of all terms at each cell."""

    offsets: np.ndarray
    knots: np.ndarray
    nodes: np.ndarray
    logs: np.ndarray


class _Design:
    """Where each cell lies among the bands, frames, knots and nodes."""

    def __init__(self, survey: Survey, space: Sequence[int], own_curves: bool) -> None:
        self.band = np.unique(survey.band, return_inverse=True)[1]
        self.frame = np.unique(survey.frame, return_inverse=True)[1]
        self.owner = self.band if own_curves else np.zeros_like(self.band)
        owned = [self.owner == i for i in range(self.owner.max() + 1)]
        self.knots = np.array([_knots(survey.brightness[own]) for own in owned])
        place = np.zeros(len(self.band))
        for own, knots in zip(owned, self.knots, strict=True):
            place[own] = np.interp(survey.brightness[own], knots, np.arange(CURVE_KNOTS))
        below = np.minimum(place.astype(int), CURVE_KNOTS - 2)
        self.knot, self.fraction = self.owner * CURVE_KNOTS + below, place - below
        self.grid = node_counts(space, cell_shape(space), PLANE_NODES if space[0] == 1 else VOLUME_NODES)
        self.node = np.ravel_multi_index(tuple((survey.position * self.grid).astype(int).T), self.grid)
        crowding = len(self.node) / len(np.unique(self.node)) / CELLS_PER_NODE
        self.map_width = MAP_WIDTH / np.clip(np.cbrt(crowding), 1, 2)

    def groups(self, terms: Sequence[str]) -> np.ndarray:
        return self.band + (self.band.max() + 1) * self.frame if "drift" in terms else self.band

    def on_curve(self, knots: np.ndarray) -> np.ndarray:
        return knots[self.knot] * (1 - self.fraction) + knots[self.knot + 1] * self.fraction

    def parameters(self, term: str) -> float:
        """How many free numbers a term has."""
        smoothing = np.minimum(self.grid, 3.5 * self.map_width).prod()
        curve, nodes = CURVE_FREEDOM * len(self.knots), np.prod(self.grid) / smoothing
        return {"curve": curve, "map": nodes, "drift": self.frame.max()}[term]


def _knots(brightness: np.ndarray) -> np.ndarray:
    darkest, brightest = brightness.min(), np.quantile(brightness, 1 - min(2 / len(brightness), 1))
    span = max(brightest - darkest, 1e-6 * abs(darkest), 1e-30)
    return darkest + span * (np.geomspace(DARK_SHARE, 1 + DARK_SHARE, CURVE_KNOTS) - DARK_SHARE)


def fit_levels(
    survey: Survey,
    powers: Powers,
    space: Sequence[int],
    own_curves: bool,
    allowed: Sequence[str],
    caution: Caution,
) -> Levels:
    """`allowed` are the terms to try, of "curve", "map" and "drift". `own_curves` gives each band its own."""
    design = _Design(survey, space, own_curves)
    fit, weights = _fit_flat_cells(design, powers, allowed, caution)
    terms = _terms_shown(design, powers, fit, weights, allowed, caution)
    if len(terms) < len(allowed):
        fit, weights = _fit_flat_cells(design, powers, terms, caution)
    # Frames x bands, with NaN where there was no cell.
    offsets = np.full((design.frame.max() + 1 if "drift" in terms else 1, design.band.max() + 1), np.nan)
    seen = np.unique(design.groups(terms))
    offsets.flat[seen] = fit.offsets[seen]
    by_band, curves = np.nanmean(offsets, axis=0), []
    drift = np.exp(np.nanmean(offsets - by_band, axis=1)) if "drift" in terms else None
    if "curve" in terms:
        in_curves = by_band if own_curves else by_band.mean(keepdims=True)
        variances = np.exp(fit.knots.reshape(design.knots.shape) + in_curves[:, None])
        curves = list(map(Curve, design.knots, variances))
        by_band = by_band - in_curves
    # Half precision is what a settings file keeps.
    nodes = (fit.nodes / 2).astype(np.float16).astype(float)
    level_map = LevelMap(nodes, tuple(space)) if "map" in terms else None
    return Levels(np.exp(by_band), tuple(curves), level_map, drift)


def _fit_flat_cells(
    design: _Design, powers: Powers, terms: Sequence[str], caution: Caution
) -> tuple[_Fit, np.ndarray]:
    """Start from all cells, and weigh them by their flatness more and more."""
    checkpoint()
    fit, weights = _start(design, powers.clear, terms), np.ones(len(powers.clear))
    for _ in range(ROUNDS):
        variance = np.exp(fit.logs)
        flatness = _soft_limit(powers.pick / variance, caution.flat_power)
        weights = flatness * _soft_limit(powers.clear / variance, OUTLYING_POWER)
        fit = _improved(design, fit, powers.clear, weights, terms)
    return fit, weights


def _soft_limit(ratio: np.ndarray, limit: float) -> np.ndarray:
    return 1 / (1 + np.minimum(ratio / limit, 100) ** STEEPNESS)


def _start(design: _Design, power: np.ndarray, terms: Sequence[str]) -> _Fit:
    """A fit to the logarithm, which outliers can't pull far."""
    logs, weights = np.log(power), np.ones(len(power))
    fit = _Fit(np.zeros(0), np.zeros(design.knots.size), np.zeros(design.grid), 0 * logs)
    return _solve(design, _solve(design, fit, logs, weights, terms), logs, weights, terms)


def _improved(
    design: _Design, fit: _Fit, power: np.ndarray, weights: np.ndarray, terms: Sequence[str]
) -> _Fit:
    """One step of Fisher's scoring for a variance."""
    target = fit.logs + np.minimum(power / np.exp(fit.logs), 2 * OUTLYING_POWER) - 1
    return _solve(design, fit, target, weights, terms)


def _solve(design: _Design, fit: _Fit, target: np.ndarray, weights: np.ndarray, terms: Sequence[str]) -> _Fit:
    """Weighted least squares: offsets and curve together, and then the map."""
    groups, knots = design.groups(terms), np.zeros(design.knots.size)
    nodes = fit.nodes if "map" in terms else np.zeros(design.grid)
    totals = np.maximum(np.bincount(groups, weights), 1e-300)
    rest = target - nodes.ravel()[design.node]
    if "curve" in terms:
        knots = _solve_curve(design, groups, totals, rest, weights)
    on_curve = design.on_curve(knots)
    offsets = np.bincount(groups, weights * (rest - on_curve)) / totals
    logs = offsets[groups] + on_curve
    if "map" in terms:
        nodes = _solve_map(design, target - logs, weights)
    return _Fit(offsets, knots, nodes, logs + nodes.ravel()[design.node])


def _solve_curve(
    design: _Design, groups: np.ndarray, totals: np.ndarray, target: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The knots' values, with the groups' offsets eliminated from the normal equations."""
    size, count = design.knots.size, len(totals)
    normal, right, cross = np.zeros(size * size), np.zeros(size), np.zeros(count * size)
    hats = ((design.knot, 1 - design.fraction), (design.knot + 1, design.fraction))
    for knot, share in hats:
        right += np.bincount(knot, weights * share * target, size)
        cross += np.bincount(groups * size + knot, weights * share, count * size)
        for other, other_share in hats:
            normal += np.bincount(knot * size + other, weights * share * other_share, size * size)
    means = cross.reshape(count, size).T / totals
    curves, knots = np.eye(len(design.knots)), np.eye(CURVE_KNOTS)
    bends, rises = (np.kron(curves, np.diff(knots, order, axis=0)) for order in (2, 1))
    penalty = BEND_COST * bends.T @ bends + SLOPE_COST * rises.T @ rises + 1e-3 * np.eye(size)
    system = normal.reshape(size, size) - means @ cross.reshape(count, size) + penalty
    return np.linalg.solve(system, right - means @ np.bincount(groups, weights * target))


def _solve_map(design: _Design, target: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Local means. Where few cells count, they fall back on those of a wider neighbourhood."""
    size, nodes = int(np.prod(design.grid)), np.zeros(design.grid)
    sums = np.bincount(design.node, weights * target, size).reshape(design.grid)
    totals = np.bincount(design.node, weights, size).reshape(design.grid)
    for width in (WIDER * design.map_width, design.map_width):
        local_sums = ndimage.gaussian_filter(sums, width, mode="nearest")
        local_totals = ndimage.gaussian_filter(totals, width, mode="nearest")
        prior = NODE_COST / width**2
        nodes = (local_sums + prior * nodes) / (local_totals + prior)
    return nodes


def _terms_shown(
    design: _Design, powers: Powers, fit: _Fit, weights: np.ndarray, allowed: Sequence[str], caution: Caution
) -> list[str]:
    """The terms that describe the flat cells best, if they still do once texture is allowed for."""
    least_gains = {"curve": LEAST_GAIN, "map": caution.map_gain, "drift": LEAST_GAIN}
    terms = _needed(design, fit, powers.clear, weights, allowed, least_gains)
    if not terms:
        return terms
    busy = _improved(design, fit, powers.check, weights, allowed)
    busy = _improved(design, busy, powers.check, weights, allowed)
    excess = busy.logs - fit.logs
    excess = np.maximum(excess - max(np.quantile(excess, LOW_QUANTILE), 0), 0)
    # A rise above the lowest levels counts only as far as texture can't explain it.
    within_band = fit.logs - (np.bincount(design.band, fit.logs) / np.bincount(design.band))[design.band]
    rise = np.maximum(within_band - np.quantile(within_band, LOW_QUANTILE), 0)
    doubted = np.minimum(caution.leak * excess, rise)
    trusted = weights * np.exp(-DISTRUST * excess)
    # A specimen's few bright cells are seldom flat, so a curve has only to stand out from chance here.
    least_gains["curve"] = 0
    wary = replace(fit, logs=fit.logs - doubted)
    return _needed(design, wary, powers.clear * np.exp(-doubted), trusted, terms, least_gains)


def _needed(
    design: _Design,
    fit: _Fit,
    power: np.ndarray,
    weights: np.ndarray,
    allowed: Sequence[str],
    least_gains: Mapping[str, float],
) -> list[str]:
    """Drop the least useful term for as long as it gains too little beyond chance."""

    def deviance(terms: Sequence[str]) -> float:
        own = _improved(design, _solve(design, fit, fit.logs, weights, terms), power, weights, terms)
        return float(np.average(power / np.exp(own.logs) + own.logs, weights=weights))

    def price(term: str) -> float:
        return least_gains[term] + CHANCE_GAIN * design.parameters(term) / weights.sum()

    terms, current = list(allowed), deviance(allowed)
    while terms:
        without = {term: deviance([other for other in terms if other != term]) for term in terms}
        weakest = min(terms, key=lambda term: without[term] - price(term))
        if without[weakest] - current > price(weakest):
            break
        terms.remove(weakest)
        current = without[weakest]
    return terms
