"""A piece of a noise-free run by classical Runge–Kutta, doubled and extrapolated to order 5."""

import math
from typing import TYPE_CHECKING

from epiflow.compiler.primitives import Values, inline, plus

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import CHANGES, FLOWS, VARIABLES, moved, overdrawn
    from epiflow.engines.kernels.limiter import capped, flushed
    from epiflow.engines.kernels.runge_kutta import runge_kutta, stage_coefficients

TOLERANCE = 1e-10
# After this many attempts within one step, its pieces stay above 1/BUDGET of it.
BUDGET = 5000
HANDS_OVER = True


@inline
def attempt(
    origin: Values, x: Values, start: float, end: float, midpoint: float, fixed: Values
) -> tuple[Values, Values, float, bool]:
    """The state halfway and at the end, the error over its tolerance, and whether it was capped."""
    h, middle, calm = end - start, 0.5 * (start + end), (0.0,)
    whole, _ = runge_kutta(x, calm, stage_coefficients(start, end, midpoint, fixed), h)
    first, _ = runge_kutta(x, calm, stage_coefficients(start, middle, midpoint, fixed), h / 2)
    halfway = moved(x, first, h / 12)
    second, _ = runge_kutta(halfway, calm, stage_coefficients(middle, end, midpoint, fixed), h / 2)
    halves = plus(first, 1.0, second)
    gap = plus(halves, -2.0, whole)
    flows = plus(halves, 1 / 15, gap)
    new = flushed(moved(x, flows, h / 12))
    error = relative_error(origin, x, new, flows, gap, h / 12)
    if overdrawn(new):
        return capped(x, flows, h / 24), capped(x, flows, h / 12), error, True
    return halfway, new, error, False


@inline
def relative_error(
    origin: Values, x: Values, new: Values, flows: Values, gap: Values, duration: float
) -> float:
    """The largest error of a variable as a share of its tolerance; 0 once the run has failed."""
    worst = size = 0.0
    for i in range(VARIABLES):
        size += abs(x[i])
    if not math.isfinite(size):
        return 0.0
    for i in range(VARIABLES):
        error = turnover = 0.0
        for flow in range(FLOWS):
            if CHANGES[flow, i]:
                error += CHANGES[flow, i] * gap[flow] * duration / 15
                turnover += abs(flows[flow]) * duration
        # No step is short enough to follow a variable up from zero to a relative tolerance.
        floor = 1e-6 * size if origin[i] == 0 else 1e-270
        share = abs(error) / (
            TOLERANCE * (max(abs(x[i]), abs(new[i])) + floor) + 1e-15 * turnover + 1e-300
        )
        worst = max(worst, share) if share == share else math.inf
    return worst
