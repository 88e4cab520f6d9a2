"""What `engines/kernel_source.py` writes for each model."""

from epiflow.arrays import Array
from epiflow.compiler.intervals import Interval
from epiflow.compiler.primitives import Values

LANES: int  # runs that advance together
HALVED: bool  # whether each step is taken in two halves
PITCH: int  # distance between rows of the work space
COMPARTMENTS: int  # the first variables, which must not go negative
VARIABLES: int
FLOWS: int
EVENTS: int  # the first flows, which are transitions; the rest are integrands
STEADY: bool  # whether, between jumps in time, rates depend on the state alone
COLOURED: int  # Ornstein–Uhlenbeck noises, whose values follow the variables
WHITE: int  # white noises, the kicks last
KICKS: int  # demographic noises, one for each event; their gates follow them
PEAKS: int  # each has a row for its value and one for its time, from row VISIBLE on
FIRST_TIMES: int
VISIBLE: int  # rows that samples and snapshots copy
MEANS_ROW: int  # the first of the noises' means over the current step
COARSE_ROW: int
CAPPED_ROW: int
NEGATIVE_ROW: int
STIFF_ROW: int  # set to hand the point over to the stiff kernel
CULPRIT_ROW: int  # 1 + the event whose rate made a run fail
FAULT_TIME_ROW: int
THRESHOLDS: int  # gauges in `sides`
OPENS_FLOW: Array  # for each gauge: whether it is the first of its flow
PASSING: Array  # for each variable: whether its one way out is all that depends on it
MEMO_ROW: int  # for the step's own use
CHANGES: Array  # (flow, variable)

def constants(parameters: Array, ito: float) -> Values:
    """The terms that depend on parameters alone: `fixed`."""

def coefficients(t: float, midpoint: float, fixed: Values) -> Values:
    """The terms that depend on time too, within the step around `midpoint`: `now`."""

def switches(t: float, fixed: Values) -> Values:
    """Values that change whenever a rate jumps in time."""

def correlation_times(fixed: Values) -> Values: ...
def load(work: Array, lane: int) -> Values: ...
def load_noise(work: Array, lane: int) -> Values: ...
def store(work: Array, lane: int, x: Values) -> None: ...
def rates(x: Values, noise: Values, now: Values) -> Values:
    """Each flow's rate, in Stratonovich form."""

def moved(x: Values, rates: Values, duration: float) -> Values:
    """The variables after these rates have acted for `duration`."""

def overdrawn(x: Values) -> bool:
    """Whether a compartment is negative."""

def calm_rates(x: Values, noise: Values, now: Values) -> Values:
    """Each flow's rate without any white noise."""

def sides(x: Values, noise: Values, now: Values) -> Values:
    """The gauges of `model/thresholds.py`, flow by flow."""

def coefficient_ranges(t: Interval, midpoint: float, fixed: Values) -> tuple[Interval, ...]: ...
def rate_ranges(x: Values, low: Values, high: Values, now: tuple[Interval, ...]) -> Values:
    """The most that each rate can be, for noise between `low` and `high`."""

def watched(x: Values, noise: Values, now: Values) -> Values:
    """The arguments of the peaks, then of the first times."""

def stiffness(x: Values, noise: Values, now: Values) -> Values:
    """How steeply drift, and diffusion, can depend on the compartment they move, if it is occupied.
    Then the same for drift in any compartment."""
