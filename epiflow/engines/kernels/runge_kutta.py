"""One classical Runge–Kutta step, taken in flows so that totals are conserved to rounding."""

from typing import TYPE_CHECKING

from epiflow.compiler.primitives import Values, inline, larger, like, plus

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        OPENS_FLOW,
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
def leap_ahead(x: Values, noise: Values, stages: tuple[Values, ...], duration: float) -> float:
    """The `leap` of a run that kept its course, within this step or the next."""
    slope = rates(x, noise, stages[0])
    soon = leap(x, moved(x, slope, duration / 2), noise, stages)
    return larger(soon, leap(x, moved(x, slope, 2 * duration), noise, stages))


@inline
def leap(x: Values, later: Values, noise: Values, stages: tuple[Values, ...]) -> float:
    """1 or more if a rate has crossed a threshold between these states; 2 or more if a window."""
    before = like(x[0], sides(x, noise, stages[0]))
    after = like(x[0], sides(later, noise, stages[2]))
    most = total = 0 * x[0]
    for i in range(THRESHOLDS):
        total = total * (1.0 - OPENS_FLOW[i]) + abs(after[i] - before[i])
        most = larger(most, total)
    return most
