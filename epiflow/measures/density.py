"""Probability densities of one or two quantities."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal, Self

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.base import (
    Ensemble,
    Label,
    Outcomes,
    Records,
    Variable,
    product_units,
    with_errors,
)
from epiflow.measures.bins import Axis, Window
from epiflow.measures.clock import Clock
from epiflow.measures.histogram import Histogram, rebinned, windows
from epiflow.measures.sets import error_between_sets
from epiflow.model.expression import Expression, from_json


@dataclass(frozen=True)
class Density:
    axes: tuple[Axis, ...]
    # "outcome" is the density of outputs, which have one value per run.
    when: Literal["average", "each_time", "stationary", "outcome"]
    groups: int

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        axes = tuple(
            Axis(name, from_json(expression), bins, log, limits and tuple(limits), whole)
            for name, expression, bins, log, limits, whole in data["axes"]
        )
        return cls(axes, data["when"], data["groups"])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def expressions(self) -> dict[str, Expression]:
        sampled = self.when in ("average", "each_time")
        return {axis.name: axis.expression for axis in self.axes if sampled}

    def record_bytes(self, clock: Clock) -> int:
        return 8 * self.layers(clock) * math.prod(axis.bins for axis in self.axes)

    def working_bytes(self, clock: Clock, runs: int) -> int:
        return 2 * self.record_bytes(clock)

    def layers(self, clock: Clock) -> int:
        return self.groups * (clock.samples if self.when == "each_time" else 1)

    def recorder(self, clock: Clock, points: int, runs: int) -> "_Recorder":
        return _Recorder(self, clock, points, runs)

    def summarise(self, records: Records, ensemble: Ensemble) -> Iterator[Variable]:
        extents = records["density/extent"][ensemble.runs(slice(None)) > 0]
        lowest, highest = extents[..., 0].min(axis=0), extents[..., 1].max(axis=0)
        common = windows(self.axes, np.stack([lowest, highest], axis=1))
        widths = []
        for axis, window in zip(self.axes, common, strict=True):
            widths.append(np.diff(axis.values(window.edges())))
            yield from _coordinates(axis, window, ensemble.labels[axis.name])
        areas = reduce(np.multiply.outer, widths)
        time = ("time",) if self.when == "each_time" else ()
        if time:
            yield ensemble.time()
        dimensions = (*time, *(f"{name}_bin" for name in self.names))
        sources = [ensemble.labels[name] for name in self.names]
        label = Label(
            f"Probability density of {', '.join(source.symbol for source in sources)}",
            product_units(*((source.units, -1) for source in sources)),
        )
        for points in ensemble.slabs:
            shares = [
                self._shares(records, point, common, ensemble)
                for point in range(points.start, points.stop)
            ]
            mass, mass_se, outside, outside_se = (
                np.array(part)[:, slice(None) if time else 0] for part in zip(*shares, strict=True)
            )
            yield from with_errors(
                "density", dimensions, label, points, mean=mass / areas, se=mass_se / areas
            )
            beyond = Label("Probability outside the bins")
            yield from with_errors(
                "density_outside", time, beyond, points, mean=outside, se=outside_se
            )

    def _shares(
        self, records: Records, point: int, common: Sequence[Window], ensemble: Ensemble
    ) -> tuple[Array, ...]:
        """The probability in each bin and outside them all, each followed by its error."""
        sizes = [window.size for window in common]
        totals = records["density/total"][point].sum(axis=0).reshape(-1, self.groups)
        counts = np.zeros((totals.size, *sizes))
        for block in range(ensemble.blocks[point]):
            own = windows(self.axes, records["density/extent"][point, block])
            counts += rebinned(records["density/counts"][point, block], own, common, sizes)
        counts = counts.reshape(*totals.shape, *sizes)
        outside = np.maximum(totals - counts.reshape(*totals.shape, -1).sum(axis=2), 0)
        return (*_share(counts, totals, ensemble), *_share(outside, totals, ensemble))


def _share(counts: Array, totals: Array, ensemble: Ensemble) -> tuple[Array, Array]:
    """A frequency at each time, pooled over groups. Samples of one run are correlated, so its
    error comes from the scatter of the groups."""
    totals = totals.reshape(*totals.shape, *[1] * (counts.ndim - 2))
    mean = counts.sum(axis=1) / totals.sum(axis=1)
    if ensemble.in_sets:
        residuals, sizes = (
            np.moveaxis(x, 1, -1) for x in (counts - totals * mean[:, None], totals)
        )
        return mean, error_between_sets(residuals, sizes, (mean > 0) & (mean < 1))
    squares = np.where(totals > 0, totals * (counts / totals - mean[:, None]) ** 2, 0).sum(axis=1)
    deviation = ensemble.standard_deviation(squares, (totals > 0).sum(axis=1))
    return mean, ensemble.standard_error(deviation, totals.sum(axis=1))


def _coordinates(axis: Axis, window: Window, label: Label) -> Iterator[Variable]:
    dimension, edges = f"{axis.name}_bin", window.edges()
    centres = axis.values((edges[:-1] + edges[1:]) / 2)
    scale = {"scale": "log" if axis.log else "linear"}
    yield Variable(dimension, (dimension,), centres, label, attributes=scale)
    for side, positions in (("lower", edges[:-1]), ("upper", edges[1:])):
        edge = label._replace(description=f"{label.description}, {side} edge of the bin")
        yield Variable(
            f"{dimension}_{side}", (dimension,), axis.values(positions), edge, is_label=True
        )


class _Recorder:
    def __init__(self, density: Density, clock: Clock, points: int, runs: int) -> None:
        self._density, self._clock = density, clock
        layers = density.layers(clock)
        self._histograms = [Histogram(density.axes, layers, np.int64) for _ in range(points)]
        self._groups = np.arange(runs) % density.groups

    def add(self, first: int, values: Mapping[str, Array]) -> None:
        density = self._density
        if not density.expressions:
            return
        each_time = density.when == "each_time"
        skipped = 0 if each_time else max(0, self._clock.first_settled - first)
        along = [values[name][:, skipped:] for name in density.names]
        times = (first + np.arange(along[0].shape[1])) * each_time
        layers = times[:, None] * density.groups + self._groups
        for point, histogram in enumerate(self._histograms):
            histogram.add(layers, [x[point] for x in along])

    def records(self, outcomes: Outcomes) -> Records:
        if self._density.when == "outcome":
            values, given = zip(*(outcomes[name] for name in self._density.names), strict=True)
            for point, counted in enumerate(reduce(np.logical_and, given)):
                self._histograms[point].add(
                    self._groups[counted], [x[point, counted] for x in values]
                )
        parts = [histogram.records() for histogram in self._histograms]
        return {name: np.stack([part[name] for part in parts]) for name in parts[0]}
