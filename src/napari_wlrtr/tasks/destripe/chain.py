"""Tells stripes from the scene's own edges, given the steps between neighbouring columns.

For each pair of columns and each band,

    step[x] = stripe[x + 1] - stripe[x] + edge[x] + error[x].

A stripe goes up and comes down again, in one band or alike in all. An edge need not come down, and
has one of the scene's spectra. Both are mostly zero and otherwise of unknown size, so each gets a
scale mixture of Gaussians as its prior, with weights learnt from the image. Each round solves the
Gaussian model, asks what all the rest says of each unknown, and gives it the variance that matches
its prior's verdict on that. An image without stripes learns that it has none.

Arrays have problems first, then columns, then bands.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core import checkpoint
from . import tuned


@dataclass(frozen=True)
class Steps:
    """`wobble` is the variance that noise adds to each column's own value, and so to two steps.

    `shared` (..., bands, k) has the band patterns of stripes common to all bands, for each column.
    `edges` (problems, bands, k) has the scene's spectra.
    """

    values: np.ndarray
    covariance: np.ndarray
    wobble: np.ndarray
    shared: np.ndarray
    edges: np.ndarray


class _Unknowns:
    """Scalar unknowns with mixture priors, each stood in for by a Gaussian."""

    def __init__(
        self, shape: tuple[int, ...], least: np.ndarray, most: np.ndarray, share: float, joint: bool
    ) -> None:
        rungs = np.linspace(0, 1, tuned.MIXTURE_SCALES)[:, None, None, None]
        ladder = least * (np.maximum(most, 4 * least) / least) ** rungs
        self.scales = np.concatenate([0 * ladder[:1], ladder])
        belief = np.r_[1 - share, np.full(tuned.MIXTURE_SCALES, share / tuned.MIXTURE_SCALES)]
        self.weights = self.belief = belief[:, None, None, None]
        self.joint = joint  # All unknowns of a column are large or small together.
        self.estimate = np.zeros(shape)
        self.variance = np.broadcast_to((self.weights * self.scales).sum(axis=0), shape).copy()

    def update(self, pull: np.ndarray, information: np.ndarray) -> None:
        """`pull` is aᵀK⁻¹(residual) and `information` aᵀK⁻¹a, for each unknown's pattern a."""
        information = np.maximum(information, 1e-30)
        seen, doubt = pull / information, np.maximum(1 / information - self.variance, 1e-9 / information)
        spread = self.scales + doubt
        fit = -0.5 * (seen**2 / spread + np.log(spread))
        fit = fit.sum(axis=-1, keepdims=True) if self.joint else fit
        fit = np.exp(fit - fit.max(axis=0))
        for _ in range(tuned.LEARNING_STEPS):
            shares = self.weights * fit
            shares /= shares.sum(axis=0)
            self._learn(shares)
        gains = self.scales / spread
        gain = (shares * gains).sum(axis=0)
        self.estimate = gain * seen
        # The Gaussian that gives the same estimate.
        gain = np.clip(gain, 1e-9, 1 - 1e-9)
        matching = np.sqrt(doubt * gain / (1 - gain))
        self.variance = ((1 - tuned.DAMPING) * np.sqrt(self.variance) + tuned.DAMPING * matching) ** 2

    def _learn(self, shares: np.ndarray) -> None:
        counts = shares.sum(axis=2, keepdims=True)
        if self.joint:
            counts += tuned.EDGE_CONFIDENCE * self.belief
        else:
            pooled = counts.sum(axis=3, keepdims=True)
            counts += tuned.POOLING * pooled / pooled.sum(axis=0)
            counts[0] += tuned.SCEPTICISM
        self.weights = counts / counts.sum(axis=0) + 1e-12


def find_stripes(steps: Steps) -> np.ndarray:
    """The expected stripe of each column and band."""
    problems, pairs, bands = steps.values.shape
    identity = np.eye(bands)
    errors = np.diagonal(steps.covariance, axis1=-2, axis2=-1)
    least = np.quantile(errors + steps.wobble[:, 1:], 0.1, axis=(1, 2), keepdims=True)
    most = np.max(steps.values**2, axis=(1, 2), keepdims=True)
    own = _Unknowns((problems, pairs + 1, bands), least, most, tuned.FIRST_STRIPE_SHARE, False)
    patterns = steps.shared.shape[-1]
    shared = _Unknowns((problems, pairs + 1, patterns), least, most * bands, tuned.FIRST_STRIPE_SHARE, False)
    edges = _Unknowns((problems, pairs, steps.edges.shape[-1]), least, most * bands, tuned.EDGE_SHARE, True)
    own.variance[:] = np.mean(steps.values**2, axis=1, keepdims=True) / 2
    edges.variance = tuned.EDGE_START * edges.variance + _plain_edges(steps)
    spectra = steps.edges[:, None]
    for _ in range(tuned.CHAIN_ROUNDS):
        checkpoint()
        columns = (own.variance + steps.wobble)[..., None] * identity + _outer(steps.shared, shared.variance)
        diagonal = columns[:, :-1] + columns[:, 1:] + steps.covariance + _outer(spectra, edges.variance)
        pull, inverse, beside = solve_block_tridiagonal(diagonal, -columns[:, 1:-1], steps.values)

        column_pull = -np.diff(pull, axis=1, prepend=0, append=0)
        information = np.zeros_like(columns)
        information[:, 1:] += inverse
        information[:, :-1] += inverse
        information[:, 1:-1] -= beside + beside.mT
        own.update(column_pull, np.diagonal(information, axis1=-2, axis2=-1))
        shared.update(_mix(steps.shared.mT, column_pull), _along(steps.shared, information))
        edges.update(_mix(spectra.mT, pull), _along(spectra, inverse))
    return own.estimate + _mix(steps.shared, shared.estimate)


def _plain_edges(steps: Steps) -> np.ndarray:
    """The power of the steps that stand out after a running median, which no thin stripe survives."""
    profile = np.pad(np.cumsum(steps.values, axis=1), [(0, 0), (1, 0), (0, 0)])
    width = tuned.MEDIAN_COLUMNS if profile.shape[-1] > 1 else tuned.MEDIAN_COLUMNS + 2
    lasting = np.diff(ndimage.median_filter(profile, width, axes=(1,), mode="nearest"), axis=1)
    # In an edge most bands take part; what stripes leave by chance is in a few.
    power = np.median(lasting**2, axis=-1, keepdims=True) * profile.shape[-1]
    chance = np.median(np.diff(steps.values, axis=1) ** 2, axis=(1, 2), keepdims=True) * profile.shape[-1]
    return np.maximum(power - chance, 0)


def _mix(patterns: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    return (patterns @ amounts[..., None])[..., 0]


def _outer(patterns: np.ndarray, variances: np.ndarray) -> np.ndarray:
    return (patterns * variances[..., None, :]) @ patterns.mT


def _along(patterns: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return (patterns * (matrices @ patterns)).sum(axis=-2)


def _between_zeros(blocks: np.ndarray) -> np.ndarray:
    zero = np.zeros((len(blocks), 1, *blocks.shape[2:]))
    return np.concatenate([zero, blocks, zero], axis=1)


def solve_block_tridiagonal(
    diagonal: np.ndarray, upper: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """K⁻¹ values, and K⁻¹'s diagonal and upper blocks, for a symmetric positive definite K.

    Cyclic reduction: eliminate the even blocks all at once, and solve for the odd ones likewise.
    """
    count = diagonal.shape[1]
    even = np.linalg.inv(diagonal[:, ::2])
    if count == 1:
        return _mix(even, values), even, upper
    # With a zero block past either end, every even block has a left and a right neighbour.
    links = _between_zeros(upper)
    odds, evens = count // 2, even.shape[1]
    to_left, to_right = links[:, 0::2][:, :evens].mT, links[:, 1::2]
    left, right = even @ to_left, even @ to_right
    reduced = diagonal[:, 1::2] - (to_right.mT @ right)[:, :odds]
    reduced[:, : evens - 1] -= (to_left.mT @ left)[:, 1:]
    rest = values[:, 1::2] - _mix(right.mT, values[:, ::2])[:, :odds]
    rest[:, : evens - 1] -= _mix(left.mT, values[:, ::2])[:, 1:]
    inner = solve_block_tridiagonal(reduced, -(to_left.mT @ right)[:, 1:odds], rest)

    solved, own, between = map(_between_zeros, inner)
    before, after, between = slice(0, evens), slice(1, evens + 1), between[:, :evens]
    with_left = -(left @ own[:, before] + right @ between.mT)
    with_right = -(left @ between + right @ own[:, after])
    solution, inverse, beside = np.empty_like(values), np.empty_like(diagonal), np.empty_like(upper)
    alone = _mix(even, values[:, ::2])
    solution[:, ::2] = alone - _mix(left, solved[:, before]) - _mix(right, solved[:, after])
    inverse[:, ::2] = even - with_left @ left.mT - with_right @ right.mT
    solution[:, 1::2], inverse[:, 1::2] = inner[:2]
    beside[:, ::2], beside[:, 1::2] = with_right[:, :odds], with_left[:, 1:].mT
    return solution, inverse, beside
