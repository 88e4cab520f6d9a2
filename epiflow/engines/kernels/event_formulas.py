"""What a kernel computes for a model's events."""

from typing import NamedTuple

import numpy as np

from epiflow.compiler import Sparse, Table, Vector, listed, widened
from epiflow.compiler.lowering import Stage
from epiflow.compiler.programs import Program
from epiflow.engines.equations import Equations
from epiflow.model.expression import TIME, call
from epiflow.model.system import just_after
from epiflow.model.thresholds import thresholds
from epiflow.model.timing import is_steady, on_time_alone


class Stretch(NamedTuple):
    """A stretch of time within which no condition on time alone changes."""

    fixed: Vector
    # Events up to this time have fired. No earlier time may be looked at, or they would again.
    settled: float
    midpoint: float


class EventFormulas:
    def __init__(self, equations: Equations, fixed: Stage) -> None:
        dynamics = equations.dynamics
        events, self._start = dynamics.events, dynamics.start
        self.count = len(events)
        rows = {name: i for i, name in enumerate(dynamics.variables)}
        self.counters = Table([rows[event.name] for event in events], whole=True)
        self.is_timed = Table([event.provided is not None for event in events])
        # The variables that each event sets, in the order of `changes`.
        self.targets = Sparse([{rows[name]: 1.0 for name in event.changes} for event in events])

        is_jump = on_time_alone(dynamics.parameters)
        found = thresholds([event.gauge for event in events], dynamics.moving | {TIME})
        conditions = [x for x in found if not is_jump(x)]
        margins = [call("sub", *x.arguments) for x in conditions if len(x.arguments) == 2]
        # Whether an event can fall within a stretch; and whether even while the state is still.
        self.has_triggers = bool(conditions)
        self.drifts = not is_steady(conditions, dynamics.parameters)
        self._gauges = Program(equations.terms(event.gauge for event in events), [fixed])
        self._sides = Program(equations.terms(conditions), [fixed])
        self._margins = Program(equations.terms(margins), [fixed])
        provisos = [1.0 if event.provided is None else event.provided for event in events]
        values = [x for event in events for x in event.changes.values()]
        self._provisos = Program(equations.terms(provisos), [fixed])
        self._changes = Program(equations.terms(values), [fixed])

    def stretch(self, fixed: Vector, start: float, midpoint: float) -> Stretch:
        settled = just_after(start, self._start)
        return Stretch(fixed, settled, np.maximum(settled, midpoint))

    def gauges(self, x: Vector, t: float, stretch: Stretch) -> Vector:
        return self._at(self._gauges, x, t, stretch)

    def sides(self, x: Vector, t: float, stretch: Stretch) -> Vector:
        """The comparisons within the triggers. No gauge changes unless one of these does."""
        return self._at(self._sides, x, t, stretch)

    def margins(self, x: Vector, t: float, stretch: Stretch) -> Vector:
        """How far each comparison is from changing."""
        return self._at(self._margins, x, t, stretch)

    def provisos(self, x: Vector, t: float, stretch: Stretch) -> Vector:
        """Whether each event would act if it were due."""
        return self._at(self._provisos, x, t, stretch)

    def changes(self, x: Vector, t: float, stretch: Stretch) -> Vector:
        """Every value that the events would set."""
        return self._at(self._changes, x, t, stretch._replace(settled=t))

    def _at(self, program: Program, x: Vector, t: float, stretch: Stretch) -> Vector:
        times = listed([np.maximum(t, stretch.settled), stretch.midpoint])
        return widened(program(x=x, times=times, fixed=stretch.fixed), x)
