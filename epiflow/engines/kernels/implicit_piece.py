"""A piece of a stiff noise-free run: linearly implicit Euler steps, extrapolated to order 6.

See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.9. The Jacobian is
differenced flow by flow, so totals are conserved.
"""

import math
from typing import TYPE_CHECKING

from numba.cpython.unsafe.tuple import tuple_setitem

from epiflow.arrays import Array
from epiflow.compiler.primitives import Values, compiled, inline, like, plus, scratch

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        COMPARTMENTS,
        VARIABLES,
        coefficients,
        moved,
        rates,
    )
    from epiflow.engines.kernels.limiter import capped, flushed

TOLERANCE = 1e-9
BUDGET = 2000
HANDS_OVER = False
ORDER = 6
MATRIX, TABLE = VARIABLES * VARIABLES, ORDER * VARIABLES


@inline
def attempt(
    origin: Values, x: Values, start: float, end: float, midpoint: float, fixed: Values
) -> tuple[Values, Values, float, bool]:
    """As in `explicit_piece.py`."""
    size, h = 0.0, end - start
    for i in range(VARIABLES):
        size += abs(x[i])
    if not math.isfinite(size):
        return x, x, 0.0, False
    halfway, first_gap = extrapolated(x, start, h / 2, midpoint, fixed, size)
    new, second_gap = extrapolated(halfway, start + h / 2, h / 2, midpoint, fixed, size)
    error, negative = 0.0, False
    for i in range(VARIABLES):
        allowed = TOLERANCE * (max(abs(x[i]), abs(new[i])) + 1e-6 * (abs(origin[i]) or size))
        share = (abs(first_gap[i]) + abs(second_gap[i])) / (allowed + 1e-270)
        error = max(error, share) if share == share else math.inf
        if i < COMPARTMENTS and new[i] < 0:
            negative |= new[i] < -allowed - 1e-15 * size
            new = tuple_setitem(new, i, 0.0)
    if negative:
        flows = calm_flows(x, start + h / 2, midpoint, fixed)
        return capped(x, flows, h / 2), capped(x, flows, h), math.inf, True
    return halfway, flushed(new), error, False


@compiled
def calm_flows(x: Values, t: float, midpoint: float, fixed: Values) -> Values:
    return like(t, rates(x, (0.0,), coefficients(t, midpoint, fixed)))


@compiled
def extrapolated(
    x: Values, t: float, h: float, midpoint: float, fixed: Values, size: float
) -> tuple[Values, Values]:
    """The state after h, and the estimate of its error."""
    jacobian, factors = scratch(MATRIX), scratch(MATRIX)
    table, pivots, vector = scratch(TABLE), scratch(VARIABLES), scratch(VARIABLES)
    zero, flows = plus(x, -1.0, x), calm_flows(x, t + h / 2, midpoint, fixed)
    for j in range(VARIABLES):
        nudge = 1e-7 * max(abs(x[j]), 1e-6 * size, 1e-100)
        nudged = calm_flows(tuple_setitem(x, j, x[j] + nudge), t + h / 2, midpoint, fixed)
        column = moved(zero, plus(nudged, -1.0, flows), 1 / nudge)
        for i in range(VARIABLES):
            jacobian[i * VARIABLES + j] = column[i]
    gap = zero
    for level in range(ORDER):
        count = level + 2
        for cell in range(MATRIX):
            factors[cell] = (cell % (VARIABLES + 1) == 0) - h / count * jacobian[cell]
        factorise(factors, pivots)
        gain = zero
        for step in range(count):
            flows = calm_flows(plus(x, 1.0, gain), t + h * (step + 1) / count, midpoint, fixed)
            change = moved(zero, flows, h / count)
            for i in range(VARIABLES):
                vector[i] = change[i]
            substitute(factors, pivots, vector)
            for i in range(VARIABLES):
                gain = tuple_setitem(gain, i, gain[i] + vector[i])
        # Aitken and Neville's scheme, in place: row 0 ends up the most accurate.
        for i in range(VARIABLES):
            table[level * VARIABLES + i] = gain[i]
            for row in range(level - 1, -1, -1):
                finer = table[(row + 1) * VARIABLES + i]
                correction = (finer - table[row * VARIABLES + i]) / (count / (row + 2) - 1)
                table[row * VARIABLES + i] = finer + correction
                gap = tuple_setitem(gap, i, correction)
    for i in range(VARIABLES):
        x = tuple_setitem(x, i, x[i] + table[i])
    return x, gap


@compiled
def factorise(a: Array, pivots: Array) -> None:
    """LU with partial pivoting, in place."""
    n = VARIABLES
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(a[i * n + k]) > abs(a[best * n + k]):
                best = i
        pivots[k] = best
        for j in range(k, n):
            a[k * n + j], a[best * n + j] = a[best * n + j], a[k * n + j]
        for i in range(k + 1, n):
            if a[i * n + k]:
                a[i * n + k] /= a[k * n + k]
                for j in range(k + 1, n):
                    a[i * n + j] -= a[i * n + k] * a[k * n + j]


@compiled
def substitute(a: Array, pivots: Array, b: Array) -> None:
    n = VARIABLES
    for k in range(n):
        best = int(pivots[k])
        b[k], b[best] = b[best], b[k]
        for i in range(k + 1, n):
            b[i] -= a[i * n + k] * b[k]
    for k in range(n - 1, -1, -1):
        for j in range(k + 1, n):
            b[k] -= a[k * n + j] * b[j]
        b[k] /= a[k * n + k]
