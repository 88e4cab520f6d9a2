"""Keeping compartments non-negative without creating or losing anyone."""

from typing import TYPE_CHECKING

from numba.cpython.unsafe.tuple import tuple_setitem

from epiflow.engines.kernels.primitives import Values, compiled

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import CHANGES, COMPARTMENTS, FLOWS, moved


@compiled
def capped(x: Values, flows: Values, duration: float) -> Values:
    """As `moved`, but the flows out of a compartment shrink together until it can afford them.

    That may overdraw the compartments they feed, so it is repeated. Around a cycle it might never
    settle; the last passes therefore stop counting on inflow, which fixes a compartment for good.
    """
    for attempt in range(2 * COMPARTMENTS + 1):
        for compartment in range(COMPARTMENTS):
            gained = lost = 0.0
            for flow in range(FLOWS):
                change = CHANGES[flow, compartment] * flows[flow] * duration
                gained += max(change, 0.0)
                lost += max(-change, 0.0)
            if lost > (x[compartment] + gained) * (1 + 1e-14):
                share = (x[compartment] + gained * (attempt < COMPARTMENTS)) / lost
                for flow in range(FLOWS):
                    if CHANGES[flow, compartment] * flows[flow] < 0:
                        flows = tuple_setitem(flows, flow, flows[flow] * share)
    x = moved(x, flows, duration)
    for compartment in range(COMPARTMENTS):
        turnover = 0.0
        for flow in range(FLOWS):
            turnover += abs(CHANGES[flow, compartment] * flows[flow] * duration)
        # Rounding must leave neither a debt, nor a trace from which an outbreak could return.
        if x[compartment] < 1e-14 * turnover:
            x = tuple_setitem(x, compartment, 0.0)
    return x
