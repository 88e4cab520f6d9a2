"""What a kernel must keep for each run, and how outputs are read from it.

A run's work space is a stack of rows, with one lane per replicate: variables (compartments, then
running totals), noise values, watchers (peaks, then first times), noise means and flags. `final`
and `at` read snapshots of it; `average` is the growth of one more running total.
"""

import functools
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from epiflow.engines.task import Task
from epiflow.engines.time_cuts import ADAPTIVE, FIXED, Forcing
from epiflow.model.expression import (
    REDUCTIONS,
    Call,
    Expression,
    call,
    calls,
    names,
    rewrite,
    substitute,
)
from epiflow.model.quotients import guarded
from epiflow.model.system import Flow
from epiflow.model.thresholds import sides


class Rows(NamedTuple):
    """Where each part of the work space begins, after the variables and the noises' values."""

    peaks: int  # each has a row for its value and one for its time
    first_times: int
    means: int  # of each noise over the current step
    coarse_step: int
    capped_flow: int
    negative_rate: int
    too_stiff: int  # set to hand the point over to the stiff kernel
    culprit: int  # 1 + the event whose rate made a run fail
    fault_time: int
    memo: int  # for the step's own use


FLAGS = Rows._fields[3:]


class Scheme(NamedTuple):
    """How an engine steps: the runs it takes at once, and the noise that it gives them."""

    lanes: int
    # The kinds of noise on rates that it honours; others are set to zero.
    coloured: bool = False
    white: bool = False
    # Demographic noise: as a white noise on each transition, or event by event.
    kicks: bool = False
    events: bool = False
    halved: bool = False
    # For noise-free points that turn out too stiff for explicit steps.
    stiff: bool = False
    # Whether a divisor in parameters alone may be zero. Only such points pay for the test.
    empty_groups: bool = False

    @property
    def pitch(self) -> int:
        """The distance between rows. The padding keeps them from sharing cache sets."""
        return self.lanes + 8 if self.lanes > 1 else 1


@dataclass(frozen=True)
class Dynamics:
    """All that a kernel's code depends on."""

    parameters: tuple[str, ...]
    compartments: tuple[str, ...]
    totals: tuple[str, ...]
    flows: tuple[Flow, ...]
    events: int
    correlation_times: dict[str, Expression]
    white: tuple[str, ...]
    kicks: tuple[str, ...]
    peaks: tuple[Expression, ...]
    first_times: tuple[Expression, ...]

    def __hash__(self) -> int:
        return hash((self.parameters, self.variables))

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.compartments, *self.totals)

    @property
    def noises(self) -> tuple[str, ...]:
        """A gate is 0 while its transition's kick stands for the whole of it, and otherwise 1."""
        gates = (f"#gate of {kick}" for kick in self.kicks)
        return (*self.correlation_times, *self.white, *self.kicks, *gates)

    @property
    def visible(self) -> tuple[str, ...]:
        """The first rows, which samples and snapshots copy."""
        return (*self.variables, *self.correlation_times)

    @functools.cached_property
    def thresholds(self) -> list[list[Expression]]:
        """Of each flow. Under noise, an average crosses its own often, and the errors cancel."""
        flows = self.flows[: self.events] if self.noises else self.flows
        return [sides(flow.rate, self.variables) for flow in flows]

    @functools.cached_property
    def rows(self) -> tuple[str, ...]:
        return (
            *self.visible,
            *(f"#{part} {i}" for i in range(len(self.peaks)) for part in ("peak", "peak_time")),
            *(f"#first_time {i}" for i in range(len(self.first_times))),
            *(f"#mean {name}" for name in self.noises),
            *(f"#{flag}" for flag in FLAGS),
        )

    @property
    def row_numbers(self) -> Rows:
        sizes = (len(self.visible), 2 * len(self.peaks), len(self.first_times), len(self.noises))
        return Rows(*accumulate((*sizes, *[1] * (len(FLAGS) - 1))))


@functools.lru_cache(maxsize=16)
def layout_of(task: Task, scheme: Scheme) -> "Layout":
    return Layout(task, scheme)


class Layout:
    def __init__(self, task: Task, scheme: Scheme) -> None:
        system = task.system
        self._clock = task.clock
        coloured = system.correlation_times if scheme.coloured else {}
        white = system.white if scheme.white else ()
        self._silenced = {name: 0.0 for name in system.noises if name not in (*coloured, *white)}
        self._outputs = {
            name: (self._quieted(output.value), self._quieted(output.given))
            for name, output in sorted(task.outputs.items())
        }
        self._averages = self._arguments("average")
        self.sampled = {name: self._quieted(x) for name, x in task.sampled.items()}

        rates = {name: self._quieted(flow.rate) for name, flow in system.flows.items()}
        nonzero = () if scheme.empty_groups else system.parameters
        safe = {name: guarded(rate, white, nonzero) for name, rate in rates.items()}
        parts = [part for output in self._outputs.values() for part in output]
        used = names(*rates.values(), *self.sampled.values(), *parts)
        flows = [
            Flow(flow.change | ({name: 1.0} if name in used else {}), safe[name])
            for name, flow in system.flows.items()
        ]
        integrals = {f"#integral {i}": x for i, x in enumerate(self._averages)}
        flows += [Flow({name: 1.0}, x) for name, x in integrals.items()]
        self.dynamics = Dynamics(
            parameters=system.parameters,
            compartments=tuple(system.initial),
            totals=(*(name for name in system.flows if name in used), *integrals),
            flows=tuple(flows),
            events=len(system.flows),
            correlation_times=coloured,
            white=white,
            kicks=tuple(f"#kick {name}" for name in system.flows if scheme.kicks),
            peaks=self._arguments("peak", "peak_time"),
            first_times=self._arguments("first_time"),
        )

        followed = [*self._averages, *self.dynamics.peaks, *self.dynamics.first_times]
        # Thinning follows a smooth rate exactly, however it varies within a step.
        smooth = followed if scheme.events else [*rates.values(), *followed]
        tolerance = ADAPTIVE if scheme.lanes == 1 else FIXED
        self.forcing = Forcing.of(system, [*rates.values(), *followed], smooth, tolerance)

        # Each reading is an expression to evaluate on the snapshot taken at one of the stops.
        self.stops: list[Expression] = []
        self.readings: dict[str, tuple[int | None, Expression]] = {}
        self.outputs = {
            name: (rewrite(value, self._read), rewrite(given, self._read))
            for name, (value, given) in self._outputs.items()
        }

    def _quieted(self, expression: Expression) -> Expression:
        return substitute(expression, self._silenced)

    def _arguments(self, *functions: str) -> tuple[Expression, ...]:
        parts = [part for output in self._outputs.values() for part in output]
        found = [node for part in parts for node in calls(part, frozenset(functions))]
        return tuple(dict.fromkeys(node.arguments[0] for node in found))

    def _read(self, node: Expression) -> Expression | None:
        """A reduction, in terms of readings."""
        if not isinstance(node, Call) or node.function not in REDUCTIONS:
            return None
        x = node.arguments[0]
        match node.function:
            case "final":
                return self._reading(x)
            case "at":
                return self._reading(x, node.arguments[1])
            case "average":
                total = f"#integral {self._averages.index(x)}"
                growth = call(
                    "sub", self._reading(total), self._reading(total, self._clock.burn_in)
                )
                return call("div", growth, self._clock.stop - self._clock.burn_in)
            case "first_time":
                return self._reading(f"#first_time {self.dynamics.first_times.index(x)}")
        return self._reading(f"#{node.function} {self.dynamics.peaks.index(x)}")

    def _reading(self, expression: Expression, time: Expression | None = None) -> str:
        if time is not None and time not in self.stops:
            self.stops.append(time)
        name = f"#reading {len(self.readings)}"
        self.readings[name] = (None if time is None else self.stops.index(time), expression)
        return name
