"""What to tell a user about a transition that is at fault, whichever engine met it."""

from collections.abc import Iterable, Mapping

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.work_space import EventFault
from epiflow.model.evaluate import evaluate
from epiflow.model.expression import TIME
from epiflow.model.strata import base_name
from epiflow.model.system import System


def shown(time: float) -> str:
    """A year such as 1950.25 needs more digits than a count of days."""
    return f"{time:.{4 if abs(time) < 1000 else 7}g}"


def undefined(name: str, time: float) -> str:
    return (
        f"the rate of {name} became infinite or undefined at t = {shown(time)}, so the results are "
        "NaN; look there for a division by zero, or the log or root of a negative number"
    )


def negative(name: str, time: float) -> str:
    return (
        f"the event rate of {name} became negative at t = {shown(time)}, so the results are NaN; "
        "wrap it in max(0, ...), or use ode or sde, which allow that"
    )


def failed_event(fault: float, event: str, variable: str, time: float) -> str:
    when = f"at t = {shown(time)}, so the results are NaN"
    if fault == EventFault.ENDLESS:
        return (
            f"the event {event} fires without end {when}; leave a gap between the levels that "
            "switch it on and off, or if it is meant to fire so often, reduce time.step"
        )
    if fault == EventFault.NEGATIVE:
        return (
            f"the event {event} makes {variable} negative {when}; take no more than there is, as "
            f"with min(..., {base_name(variable).partition(' ')[0]})"
        )
    return (
        f"the event {event} makes {variable} infinite or undefined {when}; look there for a "
        "division by zero, or the log or root of a negative number"
    )


def restless(name: str) -> str:
    return (
        f"the rate of {name} changes too often to be followed; slow it down, put its average in "
        "its place, or reduce time.step"
    )


def unstopped(
    system: System,
    values: Mapping[str, float],
    times: Array,
    compartments: Iterable[str],
    counts: bool,
) -> str:
    """The first transition that goes on when one of these compartments has nothing left for it."""
    for compartment in compartments:
        for name, flow in system.flows.items():
            if (change := flow.change.get(compartment, 0)) < 0:
                left = max(-change - 1, 0) * counts
                if np.any(evaluate(flow.rate, {**values, compartment: left, TIME: times}) > 0):
                    return (
                        f"{name} would have taken more than {compartment} held, and was "
                        f"{'left out' if counts else 'capped'}; make its rate vanish as "
                        f"{compartment} empties, or multiply it by ({compartment} > {left:g})"
                    )
    return ""
