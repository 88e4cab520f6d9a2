"""Keeping compartments non-negative without creating or losing anyone."""

from typing import TYPE_CHECKING

from numba.cpython.unsafe.tuple import tuple_setitem

from epiflow.compiler.packs import anywhere
from epiflow.compiler.primitives import Values, compiled, inline, larger, select

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import CHANGES, COMPARTMENTS, FLOWS, moved


@compiled
def capped(x: Values, flows: Values, duration: float) -> Values:
    """As `moved`, but the flows out of a compartment shrink together until it can afford them.

    That may overdraw the compartments they feed, so it is repeated. Around a cycle it might never
    settle; the last passes therefore stop counting on inflow, which fixes a compartment for good.
    """
    for attempt in range(2 * COMPARTMENTS + 1):
        settled = True
        for compartment in range(COMPARTMENTS):
            gained, lost = traffic(compartment, flows, duration)
            short = lost > (x[compartment] + gained) * (1 + 1e-14)
            if anywhere(short):
                settled = False
                share = (x[compartment] + gained * (attempt < COMPARTMENTS)) / lost
                for flow in range(FLOWS):
                    drains = short & (CHANGES[flow, compartment] * flows[flow] < 0)
                    flows = tuple_setitem(flows, flow, flows[flow] * select(drains, share, 1.0))
        if settled:
            break
    x = moved(x, flows, duration)
    for compartment in range(COMPARTMENTS):
        gained, lost = traffic(compartment, flows, duration)
        # Rounding must leave neither a debt, nor a trace from which an outbreak could return.
        empty = x[compartment] < 1e-14 * (gained + lost)
        x = tuple_setitem(x, compartment, select(empty, 0.0, x[compartment]))
    return x


@inline
def traffic(compartment: int, flows: Values, duration: float) -> tuple[float, float]:
    """What the compartment gains, and what it loses."""
    gained = lost = 0 * flows[0]
    for flow in range(FLOWS):
        if CHANGES[flow, compartment]:
            change = flows[flow] * (CHANGES[flow, compartment] * duration)
            gained, lost = gained + larger(change, 0.0), lost + larger(-change, 0.0)
    return gained, lost


@inline
def flushed(x: Values) -> Values:
    """With numbers on their way to becoming slow denormals set to zero."""
    for i in range(COMPARTMENTS):
        x = tuple_setitem(x, i, x[i] * (abs(x[i]) > 1e-280))
    return x
