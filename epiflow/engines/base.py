"""What the rest of epiflow knows about an engine."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from epiflow.arrays import Array
from epiflow.engines.revisions import Earlier
from epiflow.engines.survey import Survey
from epiflow.engines.task import Task
from epiflow.engines.work_space import Scheme
from epiflow.measures.base import Records
from epiflow.measures.outputs import Output

BLOCK = 256

# Told how many units of work, possibly a fraction of one, have been done since the last call.
Progress: TypeAlias = Callable[[float], None]


class Block(NamedTuple):
    """The first `runs` of the replicates from `number` × BLOCK on."""

    number: int
    runs: int


class Check(NamedTuple):
    """Something that may go wrong in a run, which the cube records and the user is told of."""

    description: str
    warning: str
    tolerated: float = 0.01  # share of a point's runs

    @property
    def is_fatal(self) -> bool:
        """Whether it turns the point's results into NaN."""
        return not self.tolerated


FAILED = Check(
    "The run failed",
    "a rate became infinite or undefined, so the results are NaN; look for a division by zero, or "
    "the log or root of a negative number",
    tolerated=0,
)
NEGATIVE_RATE = Check(
    "An event rate was negative",
    "an event rate became negative, so the results are NaN; wrap the rate in max(0, ...), or use "
    "ode or sde, which allow that",
    tolerated=0,
)
BLOCKED_EVENT = Check(
    "An event was blocked",
    "an event would have taken more than a compartment held, and was left out; make its rate "
    "vanish as the compartment empties",
)
# Of a model with events, under any engine that runs it. The second needs whole people.
EVENT_CHECKS = {
    "failed_event": Check(
        "An event failed",
        "an event fired without end, or set a value that cannot be, so the results are NaN",
        tolerated=0,
    ),
    "rounded_event": Check(
        "An event's result was rounded",
        "an event left a fraction of a person, which was rounded; use round()",
    ),
}


@dataclass(frozen=True)
class Engine:
    # Raise this whenever the engine's numbers change, and say under `earlier` what is kept.
    revision: int
    # Whether results are random samples, which need a seed and replicates.
    sampled: bool
    checks: Mapping[str, Check]
    # The estimated time for one block, at each point of the survey's sample or at any point.
    seconds: Callable[[Survey], Array | float]
    # Records for each row of parameter values. A row's records never depend on the other rows.
    simulate: Callable[[Task, Array, Block, Progress], Records]
    # Why the engine cannot run a study, if it cannot; and what to suggest then, best first.
    objection: Callable[[Survey], str] = lambda survey: ""
    alternatives: tuple[str, ...] = ()
    # Whether `seconds` can be trusted to a factor of 5.
    knows_cost: Callable[[Survey], bool] = lambda survey: True
    gives: Callable[[Output, Task], bool] = lambda output, task: True
    # What is behind a check that holds in this block of this point, or "" if that is not known.
    explain: Callable[[Task, Array, Block, str], str] = lambda task, row, block, check: ""
    # Warnings that need no run.
    cautions: Callable[[Survey], Iterable[str]] = lambda survey: ()
    earlier: tuple[Earlier, ...] = ()
    # Whether compartments are whole numbers.
    counts: bool = False
    # Whether runs are taken one by one, so that part of a block costs less than the whole.
    run_by_run: bool = False
    # Whether it solves for the whole distribution, and so summarises outputs itself.
    distributions: bool = False
    white_noise: bool = False
    # Whether its error depends on a fixed step, which `step_check` can halve.
    stepped: bool = False
    # For an engine whose default step must suit the model's rates.
    longest_step: Callable[[Survey], float] | None = None
    # Whether its noise is normals in fixed steps, which `variance_reduction` can steer.
    steerable: bool = False
    # Whether it can find the stationary density directly, on a mesh that `mesh` adjusts.
    meshed: bool = False
    # How it steps, if it follows single runs.
    scheme: Scheme | None = None

    def checks_of(self, task: Task) -> dict[str, Check]:
        extra = list(EVENT_CHECKS)[: 1 + self.counts] if task.system.events else []
        return {**self.checks, **{name: EVENT_CHECKS[name] for name in extra}}
