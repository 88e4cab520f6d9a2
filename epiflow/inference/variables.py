"""The variables that the results of all fits share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray

from epiflow.arrays import Array
from epiflow.measures.base import Label

# The gravest of warnings say this, and studies that draw from the fit then repeat it.
DISTRUST = "cannot be trusted"
_CURVES = {
    "observed": "Counts",
    "fitted": "Expected counts",
    "fitted_lower": "Expected counts, lower end of the 95% band",
    "fitted_upper": "Expected counts, upper end of the 95% band",
    "residual": "Counts less expected counts",
    "observed_sd": "Standard deviation of a count about the fit",
    "predicted": "Counts as predicted before their report",
    "predicted_lower": "Predicted counts, lower end of the 95% band",
    "predicted_upper": "Predicted counts, upper end of the 95% band",
    "predicted_sd": "Standard deviation of a count about its prediction",
}


def described(dimensions: str, values: Any, description: str) -> tuple[Any, ...]:
    return dimensions.split(), values, {"long_name": description}


def by_quantity(
    curves: Mapping[str, Array], columns: Sequence[slice], times: Array
) -> dict[str, Any]:
    """From values count by count. `times` has each count's place along `time`."""
    variables = {}
    for name, values in curves.items():
        table = np.full((len(columns), times.max() + 1), np.nan)
        for row, column in zip(table, columns, strict=True):
            row[times[column]] = values[column]
        variables[name] = described("quantity time", table, _CURVES[name])
    return variables


def estimates(
    values: Array,
    intervals: Array,
    likelihood: tuple[float, float],
    are_medians: bool = False,
) -> dict[str, Any]:
    kind = "Posterior median" if are_medians else "Maximum-likelihood estimate"
    lower, upper = np.reshape(intervals, (-1, 2)).T
    return {
        "estimate": described("parameter", values, kind),
        "lower": described("parameter", lower, "Lower end of the 95% interval"),
        "upper": described("parameter", upper, "Upper end of the 95% interval"),
        "log_likelihood": described("", likelihood[0], "Log-likelihood at the estimate"),
        "log_likelihood_se": described("", likelihood[1], "Its Monte Carlo standard error"),
    }


def scatters(by_column: Sequence[Array | float], description: str) -> dict[str, Any]:
    """One that varies from count to count is NaN."""
    constants = [np.max(x) if np.ptp(x) == 0 else np.nan for x in by_column]
    return {"scatter": described("quantity", constants, description)}


def dataset(
    variables: Mapping[str, Any],
    labels: Mapping[str, Label],
    matched: Sequence[str],
    time: Array,
    warnings: Sequence[str],
) -> xarray.Dataset:
    coordinates: dict[str, Any] = {
        "parameter": np.array(list(labels), str),
        "parameter_units": ("parameter", np.array([x.units for x in labels.values()], str)),
        "quantity": list(matched),
        "time": described("time", time, "Time"),
    }
    attributes = {"log_likelihood": variables["log_likelihood"][1], "warnings": list(warnings)}
    return xarray.Dataset(variables, coordinates, attributes)
