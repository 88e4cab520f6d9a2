"""Keeping compartments non-negative without creating or losing anyone."""

import numpy as np

from epiflow.compiler import Memory, Vector, anywhere, indices, select, subroutine, traced
from epiflow.engines.kernels.model import Model


@subroutine
def capped(model: Model, start: Vector, wanted: Vector, duration: float) -> Vector:
    """As `moved`, but the flows out of a compartment shrink together until it can afford them.

    That may overdraw the compartments they feed, so it is repeated. Around a cycle it might never
    settle; the last passes therefore stop counting on inflow, which fixes a compartment for good.
    """
    x, flows, gains = start.copy(), wanted.copy(start.lanes), model.gains
    for attempt in range(2 * model.compartments + 1):
        settled = True
        for compartment in range(model.compartments):
            gained, lost = _traffic(model, compartment, flows, duration)
            short = lost > (x[compartment] + gained) * (1 + 1e-14)
            if anywhere(short):
                settled = False
                share = (x[compartment] + gained * (attempt < model.compartments)) / lost
                for entry in gains.entries(compartment):
                    flow = gains.columns[entry]
                    drains = short & (gains.weights[entry] * flows[flow] < 0)
                    flows[flow] *= select(drains, share, 1.0)
        if settled:
            break
    x[:] = model.moved(x, flows, duration)
    for compartment in range(model.compartments):
        gained, lost = _traffic(model, compartment, flows, duration)
        # Rounding must leave neither a debt, nor a trace from which an outbreak could return.
        x[compartment] = select(x[compartment] < 1e-14 * (gained + lost), 0.0, x[compartment])
    return x


@traced
def _traffic(model: Model, compartment: int, flows: Memory, duration: float) -> tuple[float, float]:
    """What the compartment gains, and what it loses."""
    gained = lost = 0.0
    for entry in model.gains.entries(compartment):
        change = flows[model.gains.columns[entry]] * (model.gains.weights[entry] * duration)
        gained, lost = gained + np.maximum(change, 0.0), lost + np.maximum(-change, 0.0)
    return gained, lost


@traced
def flush(model: Model, x: Memory) -> None:
    """Set compartments to zero that are on their way to becoming slow denormals."""
    for i in indices(0, model.compartments):
        x[i] = select(abs(x[i]) <= 1e-280, 0.0, x[i])
