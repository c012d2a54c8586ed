"""The leading eigenvectors of a small Gram matrix.

A group has only a few eigenvalues above the noise, and LAPACK's full solve would be most of the
run time. This takes the classical partial route (Householder reduction, bisection, inverse
iteration) with one eigenpair in each vector lane.
"""

from typing import NamedTuple

import numpy as np

from ..core import Float32
from .compilation import subroutine
from .simd import LANES, aligned_zeros, if_less, lane_numbers, load, padded, splat, sqrt, store, total

# Derived from float32's precision.
# Relative to the trace. Float32 can't tell smaller eigenvalues from zero, so where the noise is
# weaker than this, the ridge lifts all of them over the edge and nothing is cut.
RIDGE = 1e-6
BISECTIONS = 14
INVERSE_ITERATIONS = 2
_TINY_PIVOT = 1e-7
_NEGLIGIBLE = 1e-30


class EigenSpace(NamedTuple):
    """Scratch arrays. The caller puts the matrix in `gram`, which the solve destroys."""

    gram: Float32
    diagonal: Float32
    off_diagonal: Float32
    update: Float32
    values: Float32
    inverse_pivots: Float32
    start: Float32


def eigen_space(size: int) -> EigenSpace:
    size = padded(size)
    start = aligned_zeros(size, size)
    start[:] = np.random.default_rng(0).uniform(-1, 1, (size, size))
    diagonal, off_diagonal, update, values = aligned_zeros(4, size)
    pivots = aligned_zeros(size, LANES)
    return EigenSpace(aligned_zeros(size, size), diagonal, off_diagonal, update, values, pivots, start)


@subroutine
def leading_eigenvectors(vectors: Float32, space: EigenSpace, size: int, edge: float, least: int) -> int:
    """Fill the columns of `vectors`, largest eigenvalue first; return how many exceed `edge`.

    At least `least` columns are filled, however few exceed it.
    """
    gram = space.gram
    trace = _NEGLIGIBLE
    for i in range(size):
        trace += gram[i, i]
    scale = np.float32(1 / trace)
    for i in range(size):
        for j in range(0, size, LANES):
            store(gram, (i, j), load(gram, (i, j)) * scale)
        gram[i, i] += RIDGE
    _tridiagonalise(space, size)
    above = size - int(total(_count_below(space, size, splat(edge / trace)))) // LANES
    count = max(above, least)
    for first in range(0, count, LANES):
        _bisect(space, size, first)
        for i in range(size):
            store(vectors, (i, first), load(space.start, (i, first)))
    for _ in range(INVERSE_ITERATIONS):
        for first in range(0, count, LANES):
            _solve_shifted(vectors, space, size, first)
        orthonormalise(vectors, size, count)
    _reflect_back(vectors, gram, size, count)
    return above


@subroutine
def _tridiagonalise(space: EigenSpace, size: int) -> None:
    """Reduce from the last row up, leaving in row m of `gram` the v of its reflector I - v vᵀ."""
    gram, update = space.gram, space.update
    for m in range(size - 1, 0, -1):
        space.diagonal[m] = gram[m, m]
        pivot = gram[m, m - 1]
        squares = splat(0)
        for j in range(0, m, LANES):
            row = if_less(lane_numbers(), m - j, load(gram, (m, j)), 0)
            squares += row * row
        energy = total(squares)
        length = np.copysign(np.sqrt(energy), pivot)
        space.off_diagonal[m] = -length
        scale = 1 / np.sqrt(energy + length * pivot) if energy > _NEGLIGIBLE else 0.0
        for j in range(0, m, LANES):
            tail = if_less(lane_numbers(), m - j, pivot + length, 0)
            store(gram, (m, j), if_less(lane_numbers(), m - 1 - j, load(gram, (m, j)), tail) * scale)

        # A ← A - v wᵀ - w vᵀ, with w = A v - (vᵀ A v / 2) v.
        v = gram[m]
        overlap = splat(0)
        for j in range(0, m, LANES):
            even = odd = splat(0)
            for i in range(np.uintp(m // 2)):
                even += v[i + i] * load(gram, (i + i, j))
                odd += v[i + i + np.uintp(1)] * load(gram, (i + i + np.uintp(1), j))
            if m % 2:
                even += v[m - 1] * load(gram, (m - 1, j))
            store(update, j, even + odd)
            overlap += (even + odd) * load(v, j)
        half = total(overlap) * np.float32(0.5)
        for j in range(0, m, LANES):
            store(update, j, load(update, j) - half * load(v, j))
        for j in range(0, m, LANES):
            v_part, w_part = load(v, j), load(update, j)
            for i in range(np.uintp(m)):
                store(gram, (i, j), load(gram, (i, j)) - v[i] * w_part - update[i] * v_part)
    space.diagonal[0] = gram[0, 0]
    space.off_diagonal[0] = 0


@subroutine
def _count_below(space: EigenSpace, size: int, shifts: Float32) -> Float32:
    """Sturm's count of the eigenvalues below each lane's shift."""
    count, pivot = splat(0), splat(1)
    for i in range(size):
        coupling = space.off_diagonal[i] * space.off_diagonal[i] + np.float32(_NEGLIGIBLE)
        pivot = (space.diagonal[i] - shifts) - coupling / pivot
        count += if_less(pivot, 0, 1, 0)
    return count


@subroutine
def _bisect(space: EigenSpace, size: int, first: int) -> None:
    """Halve on a log scale, as eigenvalues span decades."""
    smaller_ones = (size - 0.5 - first) - lane_numbers()
    low, high = splat(RIDGE / 4), splat(1.01)
    for _ in range(BISECTIONS):
        middle = sqrt(low * high)
        count = _count_below(space, size, middle)
        low = if_less(count, smaller_ones, middle, low)
        high = if_less(count, smaller_ones, high, middle)
    store(space.values, first, sqrt(low * high))


@subroutine
def _solve_shifted(vectors: Float32, space: EigenSpace, size: int, first: int) -> None:
    """x ← λ (T - λ I)⁻¹ x for each lane's λ, by LDLᵀ."""
    shifts = load(space.values, first)
    tiny = shifts * _TINY_PIVOT
    inverse = x = splat(0)
    for i in range(size):
        multiplier = space.off_diagonal[i] * inverse
        pivot = (space.diagonal[i] - shifts) - space.off_diagonal[i] * multiplier
        inverse = 1 / if_less(pivot * pivot, tiny * tiny, tiny, pivot)
        x = load(vectors, (i, first)) * shifts - multiplier * x
        store(space.inverse_pivots, (i, 0), inverse)
        store(vectors, (i, first), x)
    carried = splat(0)
    for i in range(size - 1, -1, -1):
        x = (load(vectors, (i, first)) - carried) * load(space.inverse_pivots, (i, 0))
        store(vectors, (i, first), x)
        carried = space.off_diagonal[i] * x


@subroutine
def orthonormalise(vectors: Float32, size: int, count: int) -> None:
    """Modified Gram-Schmidt on the first `count` columns; the rest of their last vector is zeroed."""
    for column in range(np.uintp(count)):
        own = np.intp(column) // LANES * LANES
        energy = np.float32(_NEGLIGIBLE)
        for i in range(np.uintp(size)):
            energy += vectors[i, column] * vectors[i, column]
        # The column's own vector goes last, as the others need it unscaled.
        for first in range((count - 1) // LANES * LANES, own - 1, -LANES):
            overlaps = splat(0)
            for i in range(np.uintp(size)):
                overlaps += vectors[i, column] * load(vectors, (i, first))
            place = lane_numbers() + (first - np.intp(column))
            shares = if_less(place, 1, 0, overlaps / energy)
            scales = if_less(place * place, 1, 1 / np.sqrt(energy), 1)
            for i in range(np.uintp(size)):
                remainder = load(vectors, (i, first)) * scales - vectors[i, column] * shares
                store(vectors, (i, first), if_less(lane_numbers(), count - first, remainder, 0))


@subroutine
def _reflect_back(vectors: Float32, reflectors: Float32, size: int, count: int) -> None:
    for first in range(0, count, LANES):
        for m in range(1, size):
            v = reflectors[m]
            overlaps = splat(0)
            for i in range(np.uintp(m)):
                overlaps += v[i] * load(vectors, (i, first))
            for i in range(np.uintp(m)):
                store(vectors, (i, first), load(vectors, (i, first)) - v[i] * overlaps)
