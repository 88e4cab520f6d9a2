"""What every kernel knows of a model: its sizes, its rows in the work space, and its formulas."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import chain
from typing import NamedTuple, TypeVar

from epiflow.compiler import (
    Memory,
    Sparse,
    Table,
    Vector,
    listed,
    pack_width,
    scratch,
    vector,
    widened,
)
from epiflow.compiler.assembly import in_registers
from epiflow.compiler.lowering import Stage
from epiflow.compiler.matrices import Deferred
from epiflow.compiler.programs import Program
from epiflow.engines.equations import FIXED, TIMED, Equations
from epiflow.engines.kernels.event_formulas import EventFormulas
from epiflow.engines.work_space import Dynamics, Scheme
from epiflow.model.expression import Expression, names
from epiflow.model.timing import switches

# Lanes of a block's memo: its fastest rate of change in occupied compartments, and in any; and
# whether an event has fired since those were found.
FASTEST, FASTEST_ANYWHERE, STALE = 0, 1, 2

_T = TypeVar("_T")


class Point(NamedTuple):
    """A block of runs at one point of the grid."""

    work: Memory  # (row, lane)
    fixed: Vector  # the terms that depend on parameters alone
    seed: int
    block: int


class Moment(NamedTuple):
    """The terms that do not depend on a run."""

    fixed: Vector
    timed: Vector


class NoiseSettings:
    """One number for each noise of a kind: the point's, or else each run's own."""

    def __init__(
        self, settings: Mapping[str, Expression], equations: Equations, fixed: Stage
    ) -> None:
        formulas, variables = list(settings.values()), equations.dynamics.variables
        self._rows = None
        if formulas and formulas[0] in variables:
            first = variables.index(formulas[0])
            self._rows, formulas = slice(first, first + len(formulas)), []
        self._shared = Program(equations.terms(formulas), [fixed])

    def derived(self, fixed: Vector, derive: Callable[..., _T]) -> Callable[[Memory], _T]:
        """What `derive` makes of them for a pack of runs. If they are shared, it is done now."""
        if rows := self._rows:
            return lambda runs: derive(runs[rows])
        shared = derive(self._shared(fixed=fixed))
        return lambda runs: shared


class Model:
    def __init__(self, dynamics: Dynamics, scheme: Scheme) -> None:
        self.dynamics, self.scheme, self.lanes = dynamics, scheme, scheme.lanes
        self.compartments, self.variables = len(dynamics.compartments), len(dynamics.variables)
        # The first flows are transitions. The rest are the integrands of averages.
        self.flows, self.transitions = len(dynamics.flows), dynamics.transitions
        self.coloured, self.kicks = len(dynamics.correlation_times), len(dynamics.kicks)
        # Noises that take one normal in each step, of which the gamma ones make something else.
        self.white = len(dynamics.white) + len(dynamics.gamma) + self.kicks
        self.channels = 2 * self.coloured + self.white + self.transitions * scheme.binomial
        self.peaks, self.first_times = len(dynamics.peaks), len(dynamics.first_times)
        self.rows = dynamics.row_numbers

        self.equations = equations = Equations(dynamics)
        self.changes, self.gains = Sparse(equations.changes), Sparse(equations.gains)
        gauges = dynamics.thresholds
        self.opens_flow = Table([i == 0 for of_flow in gauges for i in range(len(of_flow))])
        self.has_thresholds = self.opens_flow.size > 0

        fixed, timed, spanned = Stage("fixed", FIXED), Stage("timed", TIMED), Stage("timed", TIMED)
        stages, watched = (fixed, timed), [*dynamics.peaks, *dynamics.first_times]
        followed = [
            *(x.rate for x in dynamics.flows),
            *watched,
            *(x.gauge for x in dynamics.events),
        ]
        jumps = switches(followed, dynamics.parameters)
        self._rates = Program(equations.stepped_rates(), stages)
        self._calm_rates = Program(equations.calm_rates if self.kicks else [], stages)
        self._sides = Program(equations.terms(chain(*gauges)), stages)
        self._watched = Program(equations.terms(watched), stages)
        self._ceilings = Program(equations.ceilings() if scheme.jumps else [], (fixed, spanned))
        slopes = [] if scheme.counts else [*equations.drift_slopes(), *equations.noise_slopes()]
        self._slopes = Program(slopes + (equations.losses_per_head() if self.kicks else []), stages)
        self._switches = Program(equations.terms(jumps, in_step=False), [fixed])
        self.correlation_times = NoiseSettings(dynamics.correlation_times, equations, fixed)
        self.gamma_strengths = NoiseSettings(dynamics.gamma, equations, fixed)
        self.events = EventFormulas(equations, fixed)
        self._timed, self._spanned = Program(timed.terms, [fixed]), Program(spanned.terms, [fixed])
        self._fixed = Program(fixed.terms)
        # Whether anything looks at the state halfway through a step.
        self.looks_within = bool(watched) or self.events.has_triggers
        # Whether, between jumps in time, rates and what is watched depend on the state alone.
        seen = [*equations.rates, *equations.terms(watched)]
        self.is_steady = not any(term.involves(equations.unsteady) for term in seen)

    @property
    def width(self) -> int:
        return 1 if self.lanes == 1 else pack_width()

    @cached_property
    def passing(self) -> Table:
        """For each variable: whether its one way out is all that depends on it."""
        roles = dict.fromkeys(self.dynamics.variables, 0)
        for flow in self.dynamics.flows[: self.transitions]:
            sources = {name for name, change in flow.change.items() if change < 0}
            for name in names(flow.rate) | sources:
                roles[name] = roles.get(name, 0) + 1
        return Table([roles[name] < 2 for name in self.dynamics.variables])

    @cached_property
    def in_rates(self) -> frozenset[int]:
        """The variables that a rate depends on."""
        used = names(*(flow.rate for flow in self.dynamics.flows))
        return frozenset(i for i, name in enumerate(self.dynamics.variables) if name in used)

    def runs(self, work: Memory, first: int) -> Memory:
        """Every row, for the pack of runs from `first` on."""
        return work.column(first, self.width)

    def load(self, runs: Memory) -> tuple[Vector, Vector]:
        """The variables, and each noise's mean over the step."""
        return runs[: self.variables].read(), self.noise(runs)

    def noise(self, runs: Memory) -> Vector:
        return runs[self.rows.means : self.rows.coarse_step]

    def fixed(self, parameters: Vector, ito: float) -> Vector:
        return self._fixed(parameters=parameters, calculus=listed([ito]))

    def at(self, t: float, midpoint: float, fixed: Vector) -> Moment:
        """Within the step around `midpoint`."""
        return Moment(fixed, self._timed(times=listed([t, midpoint]), fixed=fixed))

    def during(self, start: float, end: float, fixed: Vector) -> Moment:
        """For `ceilings`."""
        times = listed([start, 0.5 * (start + end), end])
        return Moment(fixed, self._spanned(times=times, fixed=fixed))

    def switches(self, t: float, fixed: Vector) -> Vector:
        """Values that change whenever a rate jumps in time."""
        return self._switches(times=listed([t]), fixed=fixed)

    def rates(self, x: Vector, noise: Vector, now: Moment) -> Vector:
        """Each flow's, in Stratonovich form."""
        return self._rates(x=x, noise=noise, **now._asdict())

    def calm_rates(self, x: Vector, noise: Vector, now: Moment) -> Vector:
        """Without any white noise."""
        return self._of_runs(self._calm_rates, x, noise, now)

    def sides(self, x: Vector, noise: Vector, now: Moment) -> Vector:
        """The gauges of `model/thresholds.py`, flow by flow."""
        return self._of_runs(self._sides, x, noise, now)

    def watched(self, x: Vector, noise: Vector, now: Moment) -> Vector:
        """The arguments of the peaks, then of the first times."""
        return self._of_runs(self._watched, x, noise, now)

    def ceilings(self, x: Vector, low: Vector, high: Vector, during: Moment) -> Vector:
        """The most that each event's rate can be, for noise between `low` and `high`."""
        return self._ceilings(x=x, low=low, high=high, **during._asdict())

    def slopes(self, x: Vector, noise: Vector, now: Moment) -> tuple[Vector, Vector, Vector]:
        """How steeply each compartment's drift and noise depend on it, and with demographic noise
        also what it loses per head."""
        slopes, n = self._of_runs(self._slopes, x, noise, now), self.compartments
        return slopes[:n], slopes[n : 2 * n], slopes[2 * n :]

    def moved(self, x: Vector, rates: Vector, duration: float) -> Vector:
        """The variables after these rates have acted for `duration`."""
        if in_registers():
            return vector(
                self.variables, lambda i: x[i] + duration * self.gains.row_times(i, rates)
            )
        new = scratch(self.variables, lanes=max(x.lanes, rates.lanes))
        self.gains.add_product(new, x, duration, rates, None)
        return new

    def looked_ahead(self, x: Vector, rates: Vector, duration: float) -> Vector:
        """The same, but good for `rates` alone, which saves a large model a pass over memory."""
        if in_registers():
            return self.moved(x, rates, duration)
        return Deferred(self.gains, x, duration, rates, self.in_rates)

    def overdrawn(self, x: Vector) -> bool:
        return x[: self.compartments].any(lambda count: count < 0)

    def _of_runs(self, program: Program, x: Vector, noise: Vector, now: Moment) -> Vector:
        """With a lane for each run, even where they all agree."""
        return widened(program(x=x, noise=noise, **now._asdict()), x)


class Steps:
    """A way to take a block of runs from one time to another. The timeline drives it."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def end_of_piece(
        self, point: Point, start: float, end: float, step: float, inspect: bool
    ) -> float:
        """How far the next draw of the noise may reach."""
        return end

    def take(self, point: Point, normals: Memory, start: float, end: float, inspect: bool) -> None:
        """`normals` is (channel, lane). To `inspect` is to check how fast the rates are."""
        raise NotImplementedError
