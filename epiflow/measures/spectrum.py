"""Power spectra by Welch's method: Hann windows, half overlapping, each less its mean.

The spectrum is two-sided in angular frequency, so the variance is its integral from 0 to ∞ over π.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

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
    product_units,
    with_errors,
)
from epiflow.measures.clock import Clock
from epiflow.measures.sets import error_between_sets, set_sizes, widening
from epiflow.model.expression import TIME, Expression, from_json

# Variation this small beside the values themselves is rounding, not a signal.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Spectrum:
    name: str
    expression: Expression
    segment: int  # in samples

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(data["name"], from_json(data["expression"]), data["segment"])

    @property
    def expressions(self) -> dict[str, Expression]:
        return {self.name: self.expression}

    def frequencies(self, clock: Clock) -> Array:
        return 2 * np.pi * np.fft.rfftfreq(self.segment, clock.every)[1:]

    def record_bytes(self, clock: Clock) -> int:
        return 8 * (2 + GROUPS) * (self.segment // 2)

    def working_bytes(self, clock: Clock, runs: int) -> int:
        return 12 * runs * self.segment + self.record_bytes(clock)

    def recorder(self, clock: Clock, points: int, runs: int) -> "_Recorder":
        return _Recorder(self, clock, points, runs)

    def summarise(self, records: Records, ensemble: Ensemble) -> Iterator[Variable]:
        omega = self.frequencies(ensemble.clock)
        source, time_units = ensemble.labels[self.name], ensemble.labels[TIME].units
        omega_units = f"rad/{time_units}" if time_units else ""
        units = product_units((source.units, 2), (time_units, 1))
        label = Label(f"Power spectrum of {source.symbol}", units)
        low, high = ensemble.band or (0.0, omega[-1])
        band = (low <= omega) & (omega <= high)
        in_band = {"band": np.array([low, min(high, omega[-1])])}
        yield Variable("frequency", ("frequency",), omega, Label("Angular frequency", omega_units))
        for points in ensemble.slabs:
            mean, sd, se = ensemble.pool(
                records["spectrum/mean"], records["spectrum/squares"], points
            )
            groups = records["spectrum/groups"][points].sum(axis=1)
            if ensemble.in_sets:
                sizes = set_sizes(ensemble.runs(points).sum(axis=1))[:, None]
                se = error_between_sets(groups.swapaxes(1, 2) - sizes * mean[..., None], sizes)
            for variable in with_errors(
                "spectrum", ("frequency",), label, points, mean=mean, sd=sd, se=se
            ):
                yield replace(variable, attributes={"of": self.name})
            for name, description, estimator in (
                ("omega_peak", "Peak frequency", _peak_frequency),
                ("omega_mean", "Mean frequency", _mean_frequency),
            ):
                value, error = np.transpose(
                    [_jackknife(estimator, omega[band], x, ensemble) for x in groups[..., band]]
                )
                described = Label(description, omega_units)
                for variable in with_errors(name, (), described, points, mean=value, se=error):
                    yield replace(variable, attributes=in_band)


def _jackknife(
    estimate: Callable[[Array, Array], float], omega: Array, sums: Array, ensemble: Ensemble
) -> tuple[float, float]:
    """An estimate from the summed spectrum, and its error from leaving out each group in turn."""
    total = sums.sum(axis=0)
    if not total.sum() > 0:
        return np.nan, np.nan
    groups = len(ensemble.group_sizes())
    if groups == 1:
        return estimate(omega, total), np.nan if ensemble.sampled else 0.0
    scatter = np.std([estimate(omega, total - group) for group in sums[:groups]])
    factor = float(widening(groups)) if ensemble.in_sets else 1.0
    return estimate(omega, total), factor * np.sqrt(groups - 1) * scatter


def _mean_frequency(omega: Array, power: Array) -> float:
    return (power * omega).sum() / power.sum()


def _peak_frequency(omega: Array, power: Array) -> float:
    """The vertex of a parabola in log power and log frequency, fitted around the highest bin.

    That bin alone would scatter by much of the peak's width. In these coordinates a damped
    oscillator's peak is symmetric, so a wide fit adds next to no bias. The weights fade smoothly,
    because the jackknife cannot see the jumps that a sharp window would cause.
    """
    top = int(power.argmax())
    weak = np.flatnonzero(power < power[top] / 10)
    first, last = weak[weak < top].max(initial=0), weak[weak > top].min(initial=len(omega) - 1)
    x, height = np.log(omega[first : last + 1] / omega[top]), power[first : last + 1] / power[top]
    if not first < top < last or not (height > 0).all():
        return omega[top]
    weights = np.maximum(height, 1e-3) ** 2
    rows = np.vander(x, 3) * weights[:, None]
    curvature, slope, _ = np.linalg.lstsq(rows, np.log(height) * weights)[0]
    vertex = -slope / (2 * curvature)
    return omega[top] * np.exp(vertex if curvature < 0 and x[0] <= vertex <= x[-1] else 0)


class _Recorder:
    def __init__(self, spectrum: Spectrum, clock: Clock, points: int, runs: int) -> None:
        self._name, self._clock = spectrum.name, clock
        self._buffer = np.empty((points, spectrum.segment, runs))
        self._filled = 0
        self._power = np.zeros((points, spectrum.segment // 2, runs))
        self._segments = 0
        self._window = np.hanning(spectrum.segment + 1)[:-1]

    def add(self, first: int, values: Mapping[str, Array]) -> None:
        fresh = values[self._name][:, max(0, self._clock.first_settled - first) :]
        length = len(self._window)
        while taken := min(fresh.shape[1], length - self._filled):
            self._buffer[:, self._filled : self._filled + taken] = fresh[:, :taken]
            self._filled += taken
            fresh = fresh[:, taken:]
            if self._filled == length:
                self._transform()
                self._filled = length // 2
                self._buffer[:, : self._filled] = self._buffer[:, -self._filled :]

    def _transform(self) -> None:
        for segment, power in zip(self._buffer, self._power, strict=True):
            runs = np.ascontiguousarray(segment.T)
            mean = runs.mean(axis=1, keepdims=True)
            runs = runs - mean
            runs[np.ptp(runs, axis=1) <= _ROUNDING * np.abs(mean[:, 0])] = 0
            amplitude = np.fft.rfft(runs * self._window)[:, 1:]
            power += (amplitude.real**2 + amplitude.imag**2).T
        self._segments += 1

    def records(self, outcomes: Outcomes) -> Records:
        power = self._power * (self._clock.every / (self._segments * (self._window**2).sum()))
        mean, squares = moments(power)
        groups = [np.ascontiguousarray(power[..., g::GROUPS]).sum(axis=-1) for g in range(GROUPS)]
        return {
            "spectrum/mean": mean,
            "spectrum/squares": squares,
            "spectrum/groups": np.stack(groups, axis=1),
        }
