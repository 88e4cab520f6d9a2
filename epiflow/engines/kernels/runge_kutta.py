"""One classical Runge–Kutta step, taken in flows so that totals are conserved to rounding."""

from typing import TYPE_CHECKING

from epiflow.compiler.packs import anywhere
from epiflow.compiler.primitives import Values, inline, like, plus

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        THRESHOLDS,
        coefficients,
        moved,
        rates,
        sides,
        watched,
    )


@inline
def stage_coefficients(
    start: float, end: float, midpoint: float, fixed: Values
) -> tuple[Values, ...]:
    return (
        coefficients(start, midpoint, fixed),
        coefficients(0.5 * (start + end), midpoint, fixed),
        coefficients(end, midpoint, fixed),
    )


@inline
def runge_kutta(
    x: Values, noise: Values, stages: tuple[Values, ...], duration: float
) -> tuple[Values, Values]:
    """Six times each flow's mean rate over the step, and the variables halfway through it."""
    k1 = rates(x, noise, stages[0])
    k2 = rates(moved(x, k1, duration / 2), noise, stages[1])
    k3 = rates(moved(x, k2, duration / 2), noise, stages[1])
    k4 = rates(moved(x, k3, duration), noise, stages[2])
    middle = plus(k2, 1.0, k3)
    halfway = moved(x, plus(plus(middle, 1.25, k1), -0.25, k4), duration / 6)
    return plus(plus(k1, 1.0, k4), 2.0, middle), halfway


@inline
def observe(
    x: Values, halfway: Values, new: Values, noise: Values, stages: tuple[Values, ...]
) -> tuple[Values, ...]:
    return (
        like(x[0], watched(x, noise, stages[0])),
        like(x[0], watched(halfway, noise, stages[1])),
        like(x[0], watched(new, noise, stages[2])),
    )


@inline
def nears_threshold(x: Values, noise: Values, stages: tuple[Values, ...], duration: float) -> bool:
    """Whether a run that kept its course would cross one within this step or the next."""
    slope = rates(x, noise, stages[0])
    soon = crosses(x, moved(x, slope, duration / 2), noise, stages)
    return anywhere(soon | crosses(x, moved(x, slope, 2 * duration), noise, stages))


@inline
def crosses(x: Values, later: Values, noise: Values, stages: tuple[Values, ...]) -> bool:
    before = like(x[0], sides(x, noise, stages[0]))
    after = like(x[0], sides(later, noise, stages[2]))
    distance = abs(after[0] - before[0])
    for i in range(1, THRESHOLDS):
        distance += abs(after[i] - before[i])
    return distance > 0
