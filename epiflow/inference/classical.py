"""Fits by least squares: a noise-free model's maximum likelihood, and the cycle."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray

from epiflow.arrays import Array
from epiflow.engines import ode
from epiflow.engines.base import Block
from epiflow.inference import cycle, magnitudes
from epiflow.inference.diagnosis import doubts
from epiflow.inference.estimation import Estimator, Optimum
from epiflow.inference.problem import CYCLE, Problem
from epiflow.inference.scoring import ScoringEstimator
from epiflow.inference.target import Target
from epiflow.inference.variables import by_quantity, dataset, estimates, scatters
from epiflow.measures.base import Label
from epiflow.measures.smoothing import running_median
from epiflow.model.expression import mentions


def best_fits(target: Target) -> tuple[Estimator, list[Optimum]]:
    problem, solution = target.problem, target.solution
    evidence, config = solution.evidence, problem.config

    def laws(values: Array) -> tuple[Array, Array]:
        return solution.expected(target.rows(values))

    basics = solution.counts, evidence.slices, solution.law, target.scales.bounds
    estimator = Estimator(lambda values: laws(values)[0], *basics)
    stated = [column.scatter for column in evidence.columns]
    if not solution.law.has_deviance or any(x is not None for x in stated):
        is_known = not any(x is None or mentions(x, target.names) for x in stated)
        estimator = ScoringEstimator(estimator.predict, *basics, laws=laws, is_known=is_known)
    return magnitudes.search(estimator, config.starts, config.seed)


def model_fit(target: Target) -> xarray.Dataset:
    problem, (estimator, optima) = target.problem, best_fits(target)
    matched = list(problem.observations.reports)
    result = _result(estimator, optima, problem.labels, matched, problem.report_times)
    result.attrs["warnings"] += solver_warnings(target, result["estimate"].to_numpy())
    return result


def solver_warnings(target: Target, values: Array) -> list[str]:
    rows, task, found = target.rows(values[None]), target.solution.task, []
    records = target.solution.observe(rows)
    for name, check in ode.ENGINE.checks_of(task).items():
        if records[f"check/{name}"].any():
            cause = ode.ENGINE.explain(task, rows[0], Block(0, 1), name)
            found.append(f"at the estimate, {cause or check.warning}")
    return found


def cycle_fit(problem: Problem) -> xarray.Dataset:
    _, time, counts = np.array(problem.observations.reports[CYCLE]).T
    estimator, best, trend = cycle.fit_cycle(time, counts)
    result = _result(estimator, [best], cycle.LABELS, [CYCLE], time, trend)
    result["time"].attrs["units"] = "day"
    result["trend"] = "time", trend, {"long_name": "Trend"}
    period = result["estimate"].sel(parameter="period").item()
    for days in (7, 14):
        median = running_median(time, counts, days)
        result[f"median_{days}"] = "time", median, {"long_name": f"{days}-day running median"}
        usable = median > 0
        wave = np.exp(2j * np.pi * time[usable] / period) @ (counts / median - 1)[usable]
        result[f"amplitude_about_median_{days}"] = 2 * np.abs(wave) / usable.sum()
    return result


def _result(
    estimator: Estimator,
    optima: Sequence[Optimum],
    labels: Mapping[str, Label],
    matched: list[str],
    times: Array,
    unit: Array | float = 1.0,
) -> xarray.Dataset:
    """`unit` turns what the estimator compares back into counts."""
    best, time = optima[0], np.unique(times)
    [mean], error = estimator.mean(best.place), estimator.curve_error(best)
    curves = {
        "observed": estimator.counts,
        "fitted": mean,
        "fitted_lower": mean - error,
        "fitted_upper": mean + error,
        "residual": estimator.counts - mean,
        "observed_sd": np.sqrt(estimator.variance(best)),
    }
    intervals = np.array([estimator.interval(best, i) for i in range(len(labels))])
    curves = {name: x * unit for name, x in curves.items()}
    variables: dict[str, Any] = by_quantity(curves, estimator.columns, np.searchsorted(time, times))
    variables |= estimates(estimator.values(best.place), intervals, (best.log_likelihood, 0.0))
    variables |= scatters(best.scatter, estimator.likelihood.scatter_name)
    warnings = list(doubts(estimator, optima, intervals, list(labels), matched))
    return dataset(variables, labels, matched, time, warnings)
