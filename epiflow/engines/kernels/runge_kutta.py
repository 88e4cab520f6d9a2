"""One classical Runge–Kutta step, taken in flows so that totals are conserved to rounding."""

from typing import TypeAlias

import numpy as np

from epiflow.compiler import Vector, each, indices, select, traced, vector
from epiflow.engines.kernels.model import Model, Moment

# The start, middle and end of a step.
Stages: TypeAlias = tuple[Moment, Moment, Moment]
Seen: TypeAlias = tuple[Vector, Vector, Vector]


def stages_of(model: Model, start: float, end: float, midpoint: float, fixed: Vector) -> Stages:
    early, middle, late = (model.at(t, midpoint, fixed) for t in (start, 0.5 * (start + end), end))
    return early, middle, late


def runge_kutta(
    model: Model, x: Vector, noise: Vector, stages: Stages, duration: float
) -> tuple[Vector, Vector]:
    """Six times each flow's mean rate over the step, and the variables halfway through it, if
    anything looks at those."""
    k1 = model.rates(x, noise, stages[0])
    k2 = model.rates(model.looked_ahead(x, k1, duration / 2), noise, stages[1])
    k3 = model.rates(model.looked_ahead(x, k2, duration / 2), noise, stages[1])
    k4 = model.rates(model.looked_ahead(x, k3, duration), noise, stages[2])
    whole = each(lambda a, b, c, d: a + d + 2 * (b + c), k1, k2, k3, k4)
    if not model.looks_within:
        return whole, x
    first_half = each(lambda a, b, c, d: b + c + 1.25 * a - 0.25 * d, k1, k2, k3, k4)
    return whole, model.moved(x, first_half, duration / 6)


def interpolated(model: Model, states: Seen, share: float) -> Vector:
    """On the parabola through a step's start, middle and end. What does not move stays exact."""

    def one(i: int) -> float:
        early, middle, late = (x[i] for x in states)
        y = (
            early
            + 4 * share * (1 - share) * (middle - early)
            + share * (2 * share - 1) * (late - early)
        )
        return select(share == 1, late, select((y < 0) & (i < model.compartments), 0.0, y))

    return vector(model.variables, one)


def observe(
    model: Model, states: tuple[Vector, Vector, Vector], noise: Vector, stages: Stages
) -> Seen:
    early, middle, late = (
        model.watched(x, noise, now) for x, now in zip(states, stages, strict=True)
    )
    return early, middle, late


def leap_ahead(model: Model, x: Vector, noise: Vector, stages: Stages, duration: float) -> float:
    """The `leap` of a run that kept its course, within this step or the next."""
    slope = model.rates(x, noise, stages[0])
    soon, later = (model.moved(x, slope, span) for span in (duration / 2, 2 * duration))
    return np.maximum(leap(model, x, soon, noise, stages), leap(model, x, later, noise, stages))


@traced
def leap(model: Model, x: Vector, later: Vector, noise: Vector, stages: Stages) -> float:
    """1 or more if a rate has crossed a threshold between these states; 2 or more if a window."""
    before, after = model.sides(x, noise, stages[0]), model.sides(later, noise, stages[2])
    most = total = 0.0
    for i in indices(0, before.size):
        total = select(model.opens_flow[i], 0.0, total) + abs(after[i] - before[i])
        most = np.maximum(most, total)
    return most


@traced
def steepness(model: Model, x: Vector, noise: Vector, now: Moment) -> tuple[float, float, float]:
    """How steeply drift, and noise, can depend on the compartment they move, if it is occupied.
    Then the same for drift in any compartment."""
    drifts, noises, losses = model.slopes(x, noise, now)
    drift = diffusion = 0.0
    # A rate need not depend on a small compartment to empty it.
    latent = losses.fold(np.maximum, 0.0)
    for i in indices(0, model.compartments):
        drift = np.maximum(drift, select(x[i] > 0, drifts[i], 0.0))
        diffusion = np.maximum(diffusion, select(x[i] > 0, noises[i], 0.0))
        # In an empty compartment a slope may be infinite, as that of a root is.
        latent = np.maximum(latent, select(drifts[i] < 1e100, drifts[i], 0.0))
    return drift, diffusion, latent
