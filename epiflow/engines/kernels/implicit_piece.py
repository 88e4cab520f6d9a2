"""A piece of a stiff noise-free run: linearly implicit Euler steps, extrapolated to order 6.

See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.9. The Jacobian is
differenced flow by flow, so totals are conserved.
"""

import math

import numpy as np

from epiflow.compiler import Memory, Vector, indices, listed, scratch, subroutine, traced
from epiflow.engines.kernels.adaptive_step import Attempt
from epiflow.engines.kernels.limiter import capped, flush
from epiflow.engines.kernels.model import Model

TOLERANCE = 1e-9
ORDER = 6


class ImplicitPiece:
    budget, hands_over = 2000, False

    def __init__(self, model: Model) -> None:
        self.model = model

    @traced
    def attempt(
        self, origin: Vector, x: Vector, start: float, end: float, midpoint: float, fixed: Vector
    ) -> Attempt:
        model, h, size = self.model, end - start, abs(x).sum()
        halfway, new, error, negative = x.copy(), x.copy(), 0.0, False
        if np.isfinite(size):
            halfway[:], first_gap = self._extrapolated(x, start, h / 2, midpoint, fixed, size)
            new[:], second_gap = self._extrapolated(
                halfway.read(), start + h / 2, h / 2, midpoint, fixed, size
            )
            for i in indices(0, x.size):
                scale = abs(origin[i]) if origin[i] else size
                allowed = TOLERANCE * (max(abs(x[i]), abs(new[i])) + 1e-6 * scale)
                share = (abs(first_gap[i]) + abs(second_gap[i])) / (allowed + 1e-270)
                error = max(error, share) if share == share else math.inf
                if i < model.compartments and new[i] < 0:
                    negative |= new[i] < -allowed - 1e-15 * size
                    new[i] = 0.0
            flush(model, new)
        if negative:
            flows, error = self._flows(x, start + h / 2, midpoint, fixed), math.inf
            halfway[:], new[:] = capped(model, x, flows, h / 2), capped(model, x, flows, h)
        return Attempt(halfway, new, error, negative)

    @subroutine
    def _flows(self, x: Vector, t: float, midpoint: float, fixed: Vector) -> Vector:
        return self.model.rates(x, listed([]), self.model.at(t, midpoint, fixed))

    @traced
    def _jacobian(self, x: Vector, t: float, midpoint: float, fixed: Vector, size: float) -> Memory:
        jacobian, nudged = scratch(x.size, x.size), x.copy()
        flows = self._flows(x, t, midpoint, fixed)
        for j in range(x.size):
            plain = nudged[j]
            nudge = 1e-7 * max(abs(plain), 1e-6 * size, 1e-100)
            nudged[j] = plain + nudge
            change = self._flows(nudged.read(), t, midpoint, fixed) - flows
            jacobian.column(j)[:], nudged[j] = (self.model.gains @ change) * (1 / nudge), plain
        return jacobian

    @subroutine
    def _extrapolated(
        self, x: Vector, t: float, h: float, midpoint: float, fixed: Vector, size: float
    ) -> tuple[Vector, Vector]:
        """The state after h, and the estimate of its error."""
        n, jacobian = x.size, self._jacobian(x, t + h / 2, midpoint, fixed, size)
        factors, pivots, table, gap = scratch(n, n), scratch(n), scratch(ORDER, n), scratch(n)
        for level in range(ORDER):
            count, gain = level + 2, table[level]
            for i in range(n):
                for j in range(n):
                    factors[i][j] = (i == j) - h / count * jacobian[i][j]
            factorise(factors, pivots)
            gain[:] = 0.0
            for step in range(count):
                flows = self._flows(x + gain, t + h * (step + 1) / count, midpoint, fixed)
                change = ((self.model.gains @ flows) * (h / count)).copy()
                substitute(factors, pivots, change)
                gain[:] += change
            # Aitken and Neville's scheme, in place: row 0 ends up the most accurate.
            for row in range(level - 1, -1, -1):
                for i in range(n):
                    finer = table[row + 1][i]
                    gap[i] = (finer - table[row][i]) / (count / (row + 2) - 1)
                    table[row][i] = finer + gap[i]
        return x + table[0], gap


@subroutine
def factorise(a: Memory, pivots: Memory) -> None:
    """LU with partial pivoting, in place."""
    n = a.size
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(a[i][k]) > abs(a[best][k]):
                best = i
        pivots[k] = best
        for j in range(k, n):
            a[k][j], a[best][j] = a[best][j], a[k][j]
        for i in range(k + 1, n):
            if a[i][k]:
                a[i][k] = factor = a[i][k] / a[k][k]
                for j in range(k + 1, n):
                    a[i][j] -= factor * a[k][j]


@subroutine
def substitute(a: Memory, pivots: Memory, b: Memory) -> None:
    """Solves for `b` in place, from the factors."""
    n = a.size
    for k in range(n):
        best = int(pivots[k])
        b[k], b[best] = b[best], b[k]
        for i in range(k + 1, n):
            b[i] -= a[i][k] * b[k]
    for k in range(n - 1, -1, -1):
        for j in range(k + 1, n):
            b[k] -= a[k][j] * b[j]
        b[k] /= a[k][k]
