"""A piece of a noise-free run by classical Runge–Kutta, doubled and extrapolated to order 5."""

import math

import numpy as np

from epiflow.compiler import Vector, indices, listed, rarely, traced
from epiflow.engines.kernels.adaptive_step import Attempt
from epiflow.engines.kernels.limiter import capped, flush
from epiflow.engines.kernels.model import Model
from epiflow.engines.kernels.runge_kutta import runge_kutta, stages_of

TOLERANCE = 1e-10
# Implicit steps factorise a full matrix, which for more variables would take longer still.
MOST_IF_STIFF = 1500


class ExplicitPiece:
    budget = 5000

    def __init__(self, model: Model) -> None:
        self.model, self.hands_over = model, model.variables <= MOST_IF_STIFF

    @traced
    def attempt(
        self, origin: Vector, x: Vector, start: float, end: float, midpoint: float, fixed: Vector
    ) -> Attempt:
        model, h, middle = self.model, end - start, 0.5 * (start + end)

        def flows_from(y: Vector, early: float, late: float, span: float) -> Vector:
            stages = stages_of(model, early, late, midpoint, fixed)
            return runge_kutta(model, y, listed([]), stages, span)[0]

        whole, first = flows_from(x, start, end, h), flows_from(x, start, middle, h / 2)
        halfway = model.moved(x, first, h / 12).copy()
        halves = first + flows_from(halfway, middle, end, h / 2)
        gap = halves - 2 * whole
        flows = halves + (1 / 15) * gap
        new = model.moved(x, flows, h / 12).copy()
        flush(model, new)
        error, negative = self._error(origin, x, new, flows, gap, h / 12), model.overdrawn(new)
        if rarely(negative):
            halfway[:], new[:] = capped(model, x, flows, h / 24), capped(model, x, flows, h / 12)
        return Attempt(halfway, new, error, negative)

    @traced
    def _error(
        self, origin: Vector, x: Vector, new: Vector, flows: Vector, gap: Vector, duration: float
    ) -> float:
        """The largest of any variable, as a share of its tolerance; 0 once the run has failed."""
        gains, size, worst = self.model.gains, abs(x).sum(), 0.0
        for i in indices(0, x.size):
            error, turnover = gains.row_times(i, gap) * (duration / 15), 0.0
            for entry in gains.entries(i):
                turnover += abs(flows[gains.columns[entry]]) * duration
            # No step is short enough to follow a variable up from zero to a relative tolerance.
            floor = 1e-6 * size if origin[i] == 0 else 1e-270
            allowed = TOLERANCE * (max(abs(x[i]), abs(new[i])) + floor) + 1e-15 * turnover + 1e-300
            share = abs(error) / allowed
            worst = max(worst, share) if share == share else math.inf
        return worst if np.isfinite(size) else 0.0
