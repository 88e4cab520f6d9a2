"""What every measure has in common."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.clock import Clock
from epiflow.model.expression import TIME, Expression

# Named arrays. Their first axis is the point; once gathered, their second is the block.
Records: TypeAlias = dict[str, Array]

# Each output's value in each (point, run), and whether that run counts.
Outcomes: TypeAlias = Mapping[str, tuple[Array, Array]]

# Runs are dealt into this many groups, whose scatter gives errors that per-run sums cannot.
GROUPS = 16


class Label(NamedTuple):
    description: str
    units: str = ""
    symbol: str = ""


@dataclass(frozen=True)
class Variable:
    """Part of a cube: data for a slice of the points, or for no point if `points` is None."""

    name: str
    dimensions: tuple[str, ...]
    data: Array
    label: Label
    points: slice | None = None
    attributes: Mapping[str, object] = field(default_factory=dict)
    # Whether it is a further label of its one dimension, such as the edges of bins.
    is_label: bool = False


@dataclass(frozen=True)
class Ensemble:
    """What a summary needs to know beyond the records."""

    clock: Clock
    counts: tuple[int, ...]  # runs in each block
    blocks: Array  # how many of them each point has; the records of the others are zero
    sampled: bool  # False if the results carry no Monte Carlo error
    slabs: Sequence[slice]  # the points, in pieces that fit in memory
    labels: Mapping[str, Label]
    quantiles: Sequence[float]
    band: tuple[float, float] | None
    # Whether only the groups are independent, and not the runs within one; see `sets`.
    in_sets: bool = False
    # Whether each run is a particle filter, whose output is a log-likelihood.
    of_filters: bool = False

    def standard_deviation(self, squares: Array, runs: Array | int) -> Array:
        """From the sum of squared deviations."""
        return np.sqrt(squares / (np.asarray(runs) - self.sampled))

    def standard_error(self, deviation: Array, runs: Array | int) -> Array:
        return deviation / np.sqrt(runs) if self.sampled else 0 * deviation

    def time(self) -> Variable:
        return Variable("time", ("time",), self.clock.calendar_times(), self.labels[TIME])

    def group_sizes(self) -> Array:
        return np.bincount(np.arange(sum(self.counts)) % GROUPS)

    def runs(self, points: slice) -> Array:
        """In each (point, block)."""
        return np.array(self.counts) * (np.arange(len(self.counts)) < self.blocks[points, None])

    def pool(self, means: Array, squares: Array, points: slice) -> tuple[Array, Array, Array]:
        """Mean, standard deviation and standard error, from the moments of each block."""
        means, squares, weights = means[points], squares[points], self.runs(points)[..., None]
        runs = weights.sum(axis=1)
        mean = means[:, 0] + (weights * (means - means[:, :1])).sum(axis=1) / runs
        between = weights * (means - mean[:, None]) ** 2
        deviation = self.standard_deviation((squares + between).sum(axis=1), runs)
        return mean, deviation, self.standard_error(deviation, runs)


class Recorder(Protocol):
    def add(self, first: int, values: Mapping[str, Array]) -> None:
        """Take samples from number `first` on, each array being (point, time, run)."""

    def records(self, outcomes: Outcomes) -> Records: ...


class Measure(Protocol):
    """Something built from samples along each run."""

    @property
    def expressions(self) -> Mapping[str, Expression]:
        """What to sample."""

    def record_bytes(self, clock: Clock) -> int:
        """The size of the records of one point and block."""

    def working_bytes(self, clock: Clock, runs: int) -> int:
        """The memory that recording one point takes."""

    def recorder(self, clock: Clock, points: int, runs: int) -> Recorder: ...

    def summarise(self, records: Records, ensemble: Ensemble) -> Iterator[Variable]: ...


def moments(values: Array) -> tuple[Array, Array]:
    """Mean and sum of squared deviations along the last axis; exact if all values are equal."""
    offsets = values - values[..., :1]
    shift = offsets.mean(axis=-1, keepdims=True)
    offsets -= shift
    return values[..., 0] + shift[..., 0], np.square(offsets, out=offsets).sum(axis=-1)


def with_errors(
    name: str, dimensions: tuple[str, ...], label: Label, points: slice, **statistics: Array
) -> Iterator[Variable]:
    """`name` itself from `mean`, and `name_sd` and `name_se` from `sd` and `se`."""
    meanings = {"mean": "", "sd": ", standard deviation", "se": ", standard error"}
    for statistic, data in statistics.items():
        suffix = "" if statistic == "mean" else f"_{statistic}"
        described = label._replace(description=label.description + meanings[statistic])
        yield Variable(name + suffix, dimensions, data, described, points)


def product_units(*factors: tuple[str, int]) -> str:
    """Units raised to powers and multiplied, as text."""
    terms = []
    for units, power in factors:
        if units:
            base = units if units.isalpha() or power == 1 else f"({units})"
            terms.append(base + {1: "", 2: "²", -1: "⁻¹"}[power])
    return " ".join(terms)
