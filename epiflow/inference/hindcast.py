"""The counts and the hidden state as a fit sees them, from many particles or many draws."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.likelihood.distributions import LIKELIHOODS
from epiflow.engines.likelihood.particles import filter_seed
from epiflow.engines.likelihood.stations import Stations
from epiflow.inference.series import filtered_series
from epiflow.inference.target import Target
from epiflow.inference.variables import by_quantity, described, scatters
from epiflow.model.evaluate import evaluating

# The bands rest on this many samples, or on fewer where they would take too many numbers.
_SAMPLES, _FEWEST_SAMPLES, _MOST_NUMBERS = 16_384, 256, 20_000_000
_FILTERS, _SOLUTIONS = 32, 1000
_BAND = 0.025, 0.975
_APART = 2**20  # the numbers of these filters, from those that give the likelihood


class _Samples(NamedTuple):
    """Along the last axis. The first two are from before each report is seen."""

    foreseen: Array
    scatters: Array
    means: Array
    series: Array


class Hindcast:
    def __init__(self, target: Target, rows: Array, particles: int) -> None:
        """`rows` of parameter values: one, or draws from a posterior in no order."""
        self._target, self._config, evidence = target, target.problem.config, target.task.evidence
        assert evidence
        self._evidence, self.stations = evidence, Stations.of(evidence, target.task.clock)
        self._series = filtered_series(target.model, self._config.series, target.is_noisy)
        self._generator = np.random.default_rng([self._config.seed, _APART])
        # Each count's place along `time`.
        self._places = np.searchsorted(self.stations.reported, self.stations.places[:, 0])
        self.time = target.problem.report_times[np.unique(self._places, return_index=True)[1]]
        width = len(self._series) + len(target.state) + 4 * len(evidence.columns)
        self._count = int(
            np.clip(_MOST_NUMBERS // (len(self.time) * width), _FEWEST_SAMPLES, _SAMPLES)
        )
        self._rows = rows
        parts = list(self._filtered(particles)) if target.is_noisy else [self._solved()]
        self._samples = _Samples(*(np.concatenate(x, axis=-1) for x in zip(*parts, strict=True)))

    def variables(self) -> dict[str, Any]:
        foreseen, spread, means, series = self._samples
        law, observed = LIKELIHOODS[self._evidence.likelihood], self._evidence.reports[:, 2]
        # A few draws of the parameters stand for many counts.
        foreseen, spread = (
            np.tile(x, max(1, self._count // x.shape[1])) for x in (foreseen, spread)
        )
        is_sound = np.isfinite(foreseen) & (spread >= 0)
        counts = np.full(foreseen.shape, np.nan)
        counts[is_sound] = law.draw(foreseen[is_sound], spread[is_sound], self._generator)
        curves = {
            "observed": observed,
            **_summary("fitted", means),
            **_summary("predicted", counts),
        }
        curves["predicted"] = _summary("", foreseen)[""]
        curves["residual"] = observed - curves["fitted"]
        del curves["fitted_sd"]
        found = by_quantity(curves, self._evidence.slices, self._places)
        found |= scatters([spread[x] for x in self._evidence.slices], law.scatter_name)
        remarks = (
            "",
            ", standard deviation",
            ", lower end of the 95% band",
            ", upper end of the 95% band",
        )
        for (name, values), remark in zip(
            _summary("filtered", series).items(), remarks, strict=True
        ):
            found[name] = described("state time", values, f"State given the reports so far{remark}")
        return found

    def coordinates(self) -> dict[str, Any]:
        texts = np.array([x.label for x in self._series.values()], str).reshape(-1, 3).T
        names = "state_description", "state_units", "state_symbol"
        return {"state": np.array(list(self._series), str)} | {
            name: ("state", x) for name, x in zip(names, texts, strict=True)
        }

    def _filtered(self, particles: int) -> Iterator[_Samples]:
        rows = np.resize(self._rows, (np.clip(len(self._rows), 4, _FILTERS), self._rows.shape[1]))
        for number, row in enumerate(rows, _APART):
            one = self._target.filter(row, particles, filter_seed(self._config.seed, number))
            before, after = one.follow(self._count // len(rows), self._generator)
            means = one.laws(after)[0]
            yield _Samples(*one.laws(before), means, self._evaluated(after, means.shape[1]))

    def _solved(self) -> _Samples:
        rows = self._rows[: min(self._count, _SOLUTIONS)]
        means, spread = (x.T for x in self._target.solution.laws(rows))
        values = self._target.solved(rows, self.time - self._target.task.clock.start)
        return _Samples(means, spread, means, self._evaluated(values, len(rows)))

    def _evaluated(self, values: Mapping[str, Array], count: int) -> Array:
        value_of, found = evaluating(values), np.empty((len(self._series), len(self.time), count))
        for out, hidden in zip(found, self._series.values(), strict=True):
            out[:] = value_of(hidden.formula)
        return found


def _summary(name: str, samples: Array) -> dict[str, Array]:
    """Over the samples that are numbers."""
    is_whole = not np.isnan(samples).any()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        low, high = (np.quantile if is_whole else np.nanquantile)(samples, _BAND, axis=-1)
        mean, deviation = np.nanmean(samples, axis=-1), np.nanstd(samples, axis=-1)
    return {name: mean, f"{name}_sd": deviation, f"{name}_lower": low, f"{name}_upper": high}
