"""Series: the mean and spread of quantities over time, and a few single runs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.base import (
    GROUPS,
    Ensemble,
    Label,
    Outcomes,
    Records,
    Variable,
    moments,
    with_errors,
)
from epiflow.measures.clock import Clock
from epiflow.measures.sets import error_between_sets, set_sizes, set_sums, squared_jump
from epiflow.model.expression import Expression, from_json


@dataclass(frozen=True)
class Series:
    expressions: dict[str, Expression]
    paths: int
    in_sets: ClassVar[bool] = False

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls({name: from_json(x) for name, x in data["expressions"].items()}, data["paths"])

    def record_bytes(self, clock: Clock) -> int:
        numbers = 2 + self.paths + (GROUPS + 1) * self.in_sets
        return 8 * clock.samples * len(self.expressions) * numbers

    def working_bytes(self, clock: Clock, runs: int) -> int:
        return self.record_bytes(clock)

    def recorder(self, clock: Clock, points: int, runs: int) -> "_Recorder":
        return _Recorder(self, clock, points)

    def exact_records(self, moments: Mapping[str, Array]) -> Records:
        """The records of one point, from each quantity's (time, [mean, variance])."""
        return {
            f"{kind}/{name}": moments[name][:, column]
            for name in self.expressions
            for column, kind in enumerate(("mean", "squares"))
        }

    def summarise(self, records: Records, ensemble: Ensemble) -> Iterator[Variable]:
        yield ensemble.time()
        if self.paths:
            yield Variable("replicate", ("replicate",), np.arange(self.paths), Label("Run"))
        for points in ensemble.slabs:
            for name in self.expressions:
                label = ensemble.labels[name]
                mean, sd, se = ensemble.pool(
                    records[f"mean/{name}"], records[f"squares/{name}"], points
                )
                if self.in_sets:
                    se = _error_between_sets(name, mean, records, points, ensemble)
                yield from with_errors(name, ("time",), label, points, mean=mean, sd=sd, se=se)
                if self.paths:
                    label = label._replace(description=f"{label.description}, single runs")
                    paths = records[f"paths/{name}"][points, 0]
                    yield Variable(f"{name}_path", ("time", "replicate"), paths, label, points)


class SeriesInSets(Series):
    """Under `variance_reduction`, which needs the sums of each set as well."""

    in_sets = True


def _error_between_sets(
    name: str, mean: Array, records: Records, points: slice, ensemble: Ensemble
) -> Array:
    runs = ensemble.runs(points)
    sizes, weights = set_sizes(runs), runs / runs.sum(axis=1, keepdims=True)
    jumps = (weights[..., None] * records[f"jump/{name}"][points]).sum(axis=1)
    # Each block's sums are of deviations from its own mean.
    shifts = records[f"mean/{name}"][points] - mean[:, None]
    residuals = records[f"sets/{name}"][points].sum(axis=1) + shifts.swapaxes(1, 2) @ sizes
    return error_between_sets(residuals, sizes.sum(axis=1)[:, None], jumps)


class _Recorder:
    def __init__(self, series: Series, clock: Clock, points: int) -> None:
        self._series = series
        self._records: Records = {}
        for name in series.expressions:
            self._records[f"mean/{name}"] = np.empty((points, clock.samples))
            self._records[f"squares/{name}"] = np.empty((points, clock.samples))
            self._records[f"paths/{name}"] = np.zeros((points, clock.samples, series.paths))
            if series.in_sets:
                self._records[f"sets/{name}"] = np.empty((points, clock.samples, GROUPS))
                self._records[f"jump/{name}"] = np.empty((points, clock.samples))

    def add(self, first: int, values: Mapping[str, Array]) -> None:
        for name in self._series.expressions:
            times = slice(first, first + values[name].shape[1])
            mean, squares = moments(values[name])
            self._records[f"mean/{name}"][:, times] = mean
            self._records[f"squares/{name}"][:, times] = squares
            if self._series.in_sets:
                self._records[f"jump/{name}"][:, times] = squared_jump(values[name])
                self._records[f"sets/{name}"][:, times] = set_sums(values[name] - mean[..., None])
            paths = values[name][..., : self._series.paths]
            self._records[f"paths/{name}"][:, times, : paths.shape[-1]] = paths

    def records(self, outcomes: Outcomes) -> Records:
        return self._records
