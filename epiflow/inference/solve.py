"""From a problem to its result, as the Dataset that `results/fits` holds."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import xarray

from epiflow.arrays import Array
from epiflow.collect.model_tables import table_digests
from epiflow.engines import kernel_driver, ode
from epiflow.engines.base import Block
from epiflow.formats.netcdf import FORMAT_VERSION
from epiflow.inference import cycle, magnitudes
from epiflow.inference.diagnosis import doubts
from epiflow.inference.estimation import Estimator, Optimum
from epiflow.inference.likelihoods import LIKELIHOODS
from epiflow.inference.matching import quantities
from epiflow.inference.problem import CYCLE, Problem
from epiflow.measures.base import Label, Records
from epiflow.measures.smoothing import running_median
from epiflow.version import __version__

_CURVES = {
    "observed": "Counts",
    "fitted": "Expected counts",
    "fitted_lower": "Expected counts, lower end of the 95% band",
    "fitted_upper": "Expected counts, upper end of the 95% band",
    "residual": "Counts less expected counts",
    "observed_sd": "Standard deviation of a count about the fit",
}


def solve(problem: Problem) -> xarray.Dataset:
    with np.errstate(all="ignore"):
        result = _model_fit(problem) if problem.model else _cycle_fit(problem)
    seen, config = problem.observations, problem.config
    if problem.model:
        known = quantities(config.match, problem.model)
        keys = {name: key for key, x in known.items() for name in x.expressions}
        if keys.keys() != known.keys():
            result.coords["match"] = "quantity", [keys[name] for name in seen.reports]
        if problem.model.data:
            result.attrs["tables"] = json.dumps(table_digests(problem.model), ensure_ascii=False)
    if seen.origin:
        hours = (24 * seen.days_per_unit * result["time"].to_numpy()).round().astype("m8[h]")
        result.coords["date"] = "time", (np.datetime64(seen.origin) + hours).astype("M8[s]")
    result["rmse"] = ((result["residual"] ** 2).mean("time") ** 0.5).assign_attrs(
        long_name="Root mean square of the residuals"
    )
    return result.assign_attrs(
        description=config.description,
        source=config.data.path if config.data else "synthetic data, made by epiflow",
        fit=config.model_dump_json(by_alias=True),
        model=problem.model.text if problem.model else "",
        fixed=json.dumps(config.parameters),
        warnings="\n".join([*seen.doubts, *seen.notes, *result.attrs["warnings"]]),
        epiflow_version=__version__,
        format_version=FORMAT_VERSION,
        digest=problem.digest,
    )


def _model_fit(problem: Problem) -> xarray.Dataset:
    config, model, reports = problem.config, problem.model, problem.observations.reports
    assert model
    start, end, counts = np.concatenate(list(reports.values())).T
    sizes = [len(found) for found in reports.values()]
    quantity = np.repeat(np.arange(len(sizes)), sizes)
    times = np.union1d(start, end)
    since_start = np.maximum(times - problem.task.clock.start, 0)
    first, last = np.searchsorted(times, start), np.searchsorted(times, end)

    def observe(values: Array) -> Records:
        return kernel_driver.observe(
            problem.task, problem.ranges.rows_at(values), since_start, ode.SCHEME
        )

    def predict(values: Array) -> Array:
        solution = observe(values)["series"]
        return solution[:, quantity, last] - (start < end) * solution[:, quantity, first]

    columns = [slice(*pair) for pair in pairwise(accumulate(sizes, initial=0))]
    bounds = np.array(list(problem.ranges.axes.values()))
    estimator = Estimator(predict, counts, columns, LIKELIHOODS[config.likelihood], bounds)
    entries = {name: model.entry(name) for name in problem.ranges.axes}
    labels = {name: Label(x.description, x.units, x.label or name) for name, x in entries.items()}
    truth = {}
    if synthetic := config.synthetic:
        named = {model.parameter_named(name): x for name, x in synthetic.truth.items()}
        values = np.array([named[name] for name in labels])
        generator = np.random.default_rng(config.seed)
        counts = estimator.likelihood.draw(predict(values[None])[0], synthetic.scatter, generator)
        estimator, truth = replace(estimator, counts=counts), {"truth": ("parameter", values)}
    estimator, optima = magnitudes.search(estimator, config.starts, config.seed)
    result = _result(estimator, optima, labels, list(reports), end).assign(truth)
    result["time"].attrs["units"] = model.file.time.units or "1"
    best = result["estimate"].to_numpy()[None]
    records, [row] = observe(best), problem.ranges.rows_at(best)
    for name, check in ode.ENGINE.checks_of(problem.task).items():
        if records[f"check/{name}"].any():
            cause = ode.ENGINE.explain(problem.task, row, Block(0, 1), name)
            result.attrs["warnings"].append(f"at the estimate, {cause or check.warning}")
    return result


def _cycle_fit(problem: Problem) -> xarray.Dataset:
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
    curves = [
        *(estimator.counts, mean, mean - error, mean + error),
        *(estimator.counts - mean, np.sqrt(estimator.variance(best))),
    ]
    variables: dict[str, Any] = {}
    for (name, description), values in zip(_CURVES.items(), curves, strict=True):
        table = np.full((len(matched), len(time)), np.nan)
        for row, column in zip(table, estimator.columns, strict=True):
            row[np.searchsorted(time, times[column])] = (values * unit)[column]
        variables[name] = ("quantity", "time"), table, {"long_name": description}
    intervals = np.array([estimator.interval(best, i) for i in range(len(labels))])
    lower, upper = intervals.T
    for name, values, description in (
        ("estimate", estimator.values(best.place), "Maximum-likelihood estimate"),
        ("lower", lower, "Lower end of the 95% interval"),
        ("upper", upper, "Upper end of the 95% interval"),
    ):
        variables[name] = "parameter", values, {"long_name": description}
    variables["scatter"] = (
        "quantity",
        best.scatter,
        {"long_name": estimator.likelihood.scatter_name},
    )
    coordinates: dict[str, Any] = {
        "parameter": list(labels),
        "parameter_units": ("parameter", [label.units for label in labels.values()]),
        "quantity": matched,
        "time": ("time", time, {"long_name": "Time"}),
    }
    warnings = list(doubts(estimator, optima, intervals, list(labels), matched))
    return xarray.Dataset(
        variables, coordinates, {"log_likelihood": best.log_likelihood, "warnings": warnings}
    )
