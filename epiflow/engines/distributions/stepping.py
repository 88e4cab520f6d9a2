"""Implicit time steps on a mesh: Hairer and Wanner's L-stable SDIRK method of order 4.

Step lengths are a piece's length over powers of three, so that few matrices need factorising.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from epiflow.arrays import Array
from epiflow.engines.distributions.mesh import Mesh
from epiflow.engines.distributions.operator import Operator
from epiflow.engines.distributions.process import UnsolvableError

_DIAGONAL = 1 / 4
_STAGES = (
    (),
    (1 / 2,),
    (17 / 50, -1 / 25),
    (371 / 1360, -137 / 2720, 15 / 544),
    (25 / 24, -49 / 48, 125 / 16, -85 / 12),
)
_ERROR = np.array([*_STAGES[-1], _DIAGONAL]) - (59 / 48, -17 / 96, 225 / 32, -85 / 12, 0)
_DEEPEST = 25
_MOST_STEPS = 10**6
# Rates that vary are looked at at least once in this many of the clock's steps.
_CLOCK_STEPS = 16

Solver = Callable[[Array], Array]


class Step(NamedTuple):
    start: float
    end: float
    # The weights at both ends, and their slopes in time times the step's length.
    ends: tuple[Array, Array, Array, Array]

    def at(self, time: float) -> Array:
        """By cubic Hermite interpolation."""
        x = (time - self.start) / (self.end - self.start)
        first, last, first_slope, last_slope = self.ends
        slopes = (1 - x) * first_slope - x * last_slope
        return first + x * x * (3 - 2 * x) * (last - first) + x * (1 - x) * slopes


def factorised(operator: sparse.csc_array, duration: float) -> Solver:
    """Solves (1 - duration × operator) x = b."""
    matrix = sparse.eye_array(operator.shape[0], format="csc") - duration * operator
    try:
        # SuperLU solves twice as fast through the transpose, with supernodes left unpadded.
        factors = splu(matrix.T.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1)
    except RuntimeError:
        raise UnsolvableError("failed") from None
    return partial(factors.solve, trans="T")


def steps(mesh: Mesh, operator: Operator, tolerance: float) -> Iterator[Step]:
    """`tolerance` bounds each step's error in the cumulative distribution."""
    process, weights, taken = mesh.process, mesh.start(), 0
    for start, end in process.pieces():
        stepper = _Stepper(operator, start, end, process.steady)
        longest = np.inf if process.steady else _CLOCK_STEPS * process.task.clock.step
        shallowest = next(n for n in range(1, 99) if (end - start) / 3**n <= longest)
        done, depth, slope = Fraction(0), shallowest + 4, None
        while done < 1:
            time, length = start + (end - start) * float(done), (end - start) / 3**depth
            new, new_slope, error = stepper.attempt(weights, time, length)
            for axis in range(len(mesh.shape)):
                error = error.reshape(mesh.shape).cumsum(axis)
            size = np.abs(error).max() / tolerance
            if (taken := taken + 1) > _MOST_STEPS or not np.isfinite(size):
                raise UnsolvableError("failed")
            if size > 1 and depth < _DEEPEST:
                depth += 1 + (size > 100)
                continue
            done += Fraction(1, 3**depth)
            # After a jump the true slope can be huge, and would ruin the interpolation.
            first_slope = (
                2 * (new - weights) - length * new_slope if slope is None else length * slope
            )
            until = end if done == 1 else start + (end - start) * float(done)
            yield Step(time, until, (weights, new, first_slope, length * new_slope))
            weights, slope = new, new_slope
            if size < 1 / 40 and depth > shallowest and (done * 3 ** (depth - 1)).denominator == 1:
                depth -= 1


class _Stepper:
    """Within one piece, between two jumps of the rates."""

    def __init__(self, operator: Operator, start: float, end: float, steady: bool) -> None:
        self._operator, self._inside = (
            operator,
            np.array([start, end]) + 1e-9 * (end - start) * np.array([1, -1]),
        )
        self._constant = operator.at((start + end) / 2) if steady else None
        self._solvers: dict[float, Solver] = {}

    def attempt(self, weights: Array, time: float, length: float) -> tuple[Array, Array, Array]:
        """The new weights, their slope, and their estimated error."""
        slopes: list[Array] = []
        for row in _STAGES:
            known = weights + length * sum(a * slope for a, slope in zip(row, slopes, strict=True))
            stage = self._solve(known, time + length * (sum(row) + _DIAGONAL), length * _DIAGONAL)
            slopes.append((stage - known) / (length * _DIAGONAL))
        error = self._solvers[length * _DIAGONAL](length * _ERROR @ slopes)
        return stage / stage.sum(), slopes[-1], error

    def _solve(self, known: Array, time: float, duration: float) -> Array:
        operator = self._constant
        if operator is None:
            operator = self._operator.at(float(np.clip(time, *self._inside)))
        if duration in self._solvers:
            # Factors from another time serve to refine a solution, while they converge fast.
            solve = self._solvers[duration]
            stage = solve(known)
            if self._constant is not None:
                return stage
            for _ in range(6):
                correction = solve(known - stage + duration * (operator @ stage))
                stage += correction
                if np.abs(correction).sum() < 1e-7:
                    return stage
        if len(self._solvers) > 3:
            del self._solvers[next(iter(self._solvers))]
        self._solvers[duration] = factorised(operator, duration)
        return self._solvers[duration](known)
