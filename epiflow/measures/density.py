"""Probability densities of one or two quantities, from all runs and all times after the burn-in."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np

from epiflow.measures.base import (
    GROUPS,
    Ensemble,
    Label,
    Records,
    Variable,
    product_units,
    with_errors,
)
from epiflow.measures.bins import Axis, Window, rebin
from epiflow.measures.clock import Clock
from epiflow.model.evaluate import Array
from epiflow.model.expression import Expression, from_json


@dataclass(frozen=True)
class Density:
    axes: tuple[Axis, ...]

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(
            tuple(
                Axis(name, from_json(expression), bins, log, limits and tuple(limits))
                for name, expression, bins, log, limits in data["axes"]
            )
        )

    @property
    def expressions(self) -> dict[str, Expression]:
        return {axis.name: axis.expression for axis in self.axes}

    def record_bytes(self, clock: Clock) -> int:
        return 8 * GROUPS * math.prod(axis.bins for axis in self.axes)

    def working_bytes(self, clock: Clock, runs: int) -> int:
        return self.record_bytes(clock)

    def recorder(self, clock: Clock, points: int, runs: int) -> "_Recorder":
        return _Recorder(self, clock, points, runs)

    def windows(self, extent: Array) -> list[Window]:
        """From the lowest and highest position along each axis."""
        return [axis.window(*limits) for axis, limits in zip(self.axes, extent, strict=True)]

    def summarise(self, records: Records, ensemble: Ensemble) -> Iterator[Variable]:
        extents = records["density/extent"]
        lowest, highest = extents[..., 0].min(axis=(0, 1)), extents[..., 1].max(axis=(0, 1))
        windows = self.windows(np.stack([lowest, highest], axis=1))
        widths = []
        for axis, window in zip(self.axes, windows, strict=True):
            widths.append(np.diff(axis.values(window.edges())))
            yield from _coordinates(axis, window, ensemble.labels[axis.name])
        areas = reduce(np.multiply.outer, widths)
        dimensions = tuple(f"{axis.name}_bin" for axis in self.axes)
        sources = [ensemble.labels[axis.name] for axis in self.axes]
        label = Label(
            f"Probability density of {', '.join(source.symbol for source in sources)}",
            product_units(*((source.units, -1) for source in sources)),
        )
        for points in ensemble.slabs:
            shares = [
                self._shares(records, point, windows, ensemble)
                for point in range(points.start, points.stop)
            ]
            mass, mass_se, outside, outside_se = map(np.array, zip(*shares, strict=True))
            yield from with_errors(
                "density", dimensions, label, points, mean=mass / areas, se=mass_se / areas
            )
            beyond = Label("Probability outside the bins")
            yield from with_errors(
                "density_outside", (), beyond, points, mean=outside, se=outside_se
            )

    def _shares(
        self, records: Records, point: int, windows: Sequence[Window], ensemble: Ensemble
    ) -> tuple[Array, ...]:
        """The probability in each bin and outside them all, each followed by its error."""
        sizes = [window.size for window in windows]
        counts = np.zeros((GROUPS, *sizes))
        for block, extent in zip(
            records["density/counts"][point], records["density/extent"][point], strict=True
        ):
            counts += _rebinned(block, self.windows(extent), windows, sizes)
        totals = records["density/total"][point].sum(axis=0)
        outside = totals - counts.reshape(GROUPS, -1).sum(axis=1)
        return (*_share(counts, totals, ensemble), *_share(outside, totals, ensemble))


def _share(counts: Array, totals: Array, ensemble: Ensemble) -> tuple[Array, Array]:
    """A pooled frequency. Samples of one run are correlated, so its error comes from groups."""
    used = totals > 0
    counts, totals = counts[used], totals[used].reshape(-1, *[1] * (counts.ndim - 1))
    mean = counts.sum(axis=0) / totals.sum()
    squares = (totals * (counts / totals - mean) ** 2).sum(axis=0)
    deviation = ensemble.standard_deviation(squares, len(totals))
    return mean, ensemble.standard_error(deviation, totals.sum())


def _rebinned(
    counts: Array, old: Sequence[Window], new: Sequence[Window], sizes: Sequence[int]
) -> Array:
    for dimension, (before, after, size) in enumerate(zip(old, new, sizes, strict=True), start=1):
        counts = rebin(counts, dimension, before, after, size)
    return counts


def _coordinates(axis: Axis, window: Window, label: Label) -> Iterator[Variable]:
    dimension, edges = f"{axis.name}_bin", window.edges()
    centres = axis.values((edges[:-1] + edges[1:]) / 2)
    scale = {"scale": "log" if axis.log else "linear"}
    yield Variable(dimension, (dimension,), centres, label, attributes=scale)
    for side, positions in (("lower", edges[:-1]), ("upper", edges[1:])):
        edge = label._replace(description=f"{label.description}, {side} edge of the bin")
        yield Variable(f"{dimension}_{side}", (dimension,), axis.values(positions), edge)


class _Recorder:
    def __init__(self, density: Density, clock: Clock, points: int, runs: int) -> None:
        self._density, self._clock = density, clock
        self._sizes = [axis.bins for axis in density.axes]
        self._counts = np.zeros((points, GROUPS, *self._sizes), np.int64)
        self._extent = np.tile([np.inf, -np.inf], (points, len(self._sizes), 1))
        self._total = np.zeros((points, GROUPS), np.int64)
        self._groups = np.arange(runs) % GROUPS

    def add(self, first: int, values: Mapping[str, Array]) -> None:
        axes, skipped = self._density.axes, max(0, self._clock.first_settled - first)
        for point in range(len(self._counts)):
            self._count(point, [a.positions(values[a.name][point, skipped:]) for a in axes])

    def _count(self, point: int, positions: list[Array]) -> None:
        self._total[point] += len(positions[0]) * np.bincount(self._groups, minlength=GROUPS)
        inside = reduce(np.logical_and, map(np.isfinite, positions))
        if not inside.any():
            return
        cells = np.broadcast_to(self._groups, inside.shape)[inside]
        positions = [along[inside] for along in positions]
        extent, counts = self._extent[point], self._counts[point]
        before = self._density.windows(extent)
        extent[:, 0] = np.minimum(extent[:, 0], [along.min() for along in positions])
        extent[:, 1] = np.maximum(extent[:, 1], [along.max() for along in positions])
        windows = self._density.windows(extent)
        if windows != before and counts.any():
            counts[...] = _rebinned(counts, before, windows, self._sizes)
        for window, size, along in zip(windows, self._sizes, positions, strict=True):
            cells = cells * size + window.bin_of(along)
        np.add.at(counts.reshape(-1), cells, 1)

    def records(self) -> Records:
        return {
            "density/counts": self._counts,
            "density/extent": self._extent,
            "density/total": self._total,
        }
