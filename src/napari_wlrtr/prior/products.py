"""Products of small matrices. Each works on the top-left corner of padded arrays (see `simd`)."""

import numpy as np

from ..core import Float32
from .compilation import subroutine
from .simd import LANES, load, splat, store, total


@subroutine
def multiply(out: Float32, a: Float32, b: Float32, rows: int, inner: int, columns: int) -> None:
    """out = a @ b. Only `a` may be a transposed view."""
    last = rows - 1
    for j in range(0, columns, LANES):
        for i0 in range(0, rows, 4):
            # Four rows share each load of b; past the end, the last row is simply done again.
            i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
            u0, u1, u2, u3 = np.uintp(i0), np.uintp(i1), np.uintp(i2), np.uintp(i3)
            sum0 = sum1 = sum2 = sum3 = splat(0)
            for k in range(np.uintp(inner)):
                row = load(b, (k, j))
                sum0 += a[u0, k] * row
                sum1 += a[u1, k] * row
                sum2 += a[u2, k] * row
                sum3 += a[u3, k] * row
            store(out, (i0, j), sum0)
            store(out, (i1, j), sum1)
            store(out, (i2, j), sum2)
            store(out, (i3, j), sum3)


@subroutine
def row_gram(out: Float32, a: Float32, rows: int, columns: int) -> None:
    """out = a @ a.T, for a few long rows."""
    for i in range(rows):
        for j in range(0, rows, LANES):
            store(out, (i, j), splat(0))
    for i0 in range(0, rows, 2):
        i1 = min(i0 + 1, rows - 1)
        for j0 in range(0, i0 + 1, 2):
            j1 = min(j0 + 1, rows - 1)
            sum00 = sum01 = sum10 = sum11 = splat(0)
            for k in range(0, columns, LANES):
                left0, left1 = load(a, (i0, k)), load(a, (i1, k))
                right0, right1 = load(a, (j0, k)), load(a, (j1, k))
                sum00 += left0 * right0
                sum01 += left0 * right1
                sum10 += left1 * right0
                sum11 += left1 * right1
            out[i0, j0] = out[j0, i0] = total(sum00)
            out[i0, j1] = out[j1, i0] = total(sum01)
            out[i1, j0] = out[j0, i1] = total(sum10)
            out[i1, j1] = out[j1, i1] = total(sum11)


@subroutine
def transpose(out: Float32, a: Float32, rows: int, columns: int) -> None:
    """out = a.T, with zeros up to a whole vector. `a` is rows x columns."""
    for j in range(np.uintp(columns)):
        store(out, (j, (rows - 1) // LANES * LANES), splat(0))
        for i in range(np.uintp(rows)):
            out[j, i] = a[i, j]
