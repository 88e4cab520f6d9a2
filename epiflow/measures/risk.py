"""The chance that an output exceeds a threshold, with Wilson's 95% interval."""

from collections.abc import Iterator

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.base import GROUPS, Ensemble, Label, Records, Variable
from epiflow.measures.outputs import moments_of, outcomes
from epiflow.measures.sets import Z95, error_between_sets, set_sums


def summarise_risk(
    name: str, thresholds: Array, records: Records, ensemble: Ensemble
) -> Iterator[Variable]:
    """`thresholds` has one value per point."""
    output = ensemble.labels[name]
    for points in ensemble.slabs:
        values, counted = outcomes(name, records, points, ensemble)
        threshold, runs = thresholds[points], counted.sum(axis=1)
        above = values > threshold[:, None]
        share = (above & counted).sum(axis=1) / runs
        share[(np.isnan(values) & counted).any(axis=1) | np.isnan(threshold)] = np.nan
        variance = share * (1 - share) / runs
        error = np.sqrt(variance)
        if ensemble.in_sets:
            error = moments_of(1.0 * above, counted, ensemble)["se"] + 0 * share
            runs = _worth(share, above, counted)
            variance = share * (1 - share) / runs
        weight = Z95**2 / runs
        centre = (share + weight / 2) / (1 + weight)
        half = np.sqrt(Z95**2 * variance + weight**2 / 4) / (1 + weight)
        for suffix, data, remark in (
            ("", share, ""),
            ("_se", error, ", standard error"),
            ("_lower", np.clip(centre - half, 0, share), ", lower end of the 95% interval"),
            ("_upper", np.clip(centre + half, share, 1), ", upper end of the 95% interval"),
        ):
            label = Label(f"Chance that {output.symbol} exceeds its threshold{remark}")
            yield Variable(f"{name}_risk{suffix}", (), data, label, points)
        label = Label(f"Threshold of {output.symbol}", output.units)
        yield Variable(f"{name}_risk_threshold", (), threshold, label, points)


def _worth(share: Array, above: Array, counted: Array) -> Array:
    """How many independent runs would be as good as these.

    All sets may well have the same count, so the error is taken to be at least that of one run."""
    runs, residuals = counted.sum(axis=1), counted * (above - share[:, None])
    # Wilson's interval allows for skewness itself.
    error = error_between_sets(set_sums(residuals), set_sums(counted), per_skew=0)
    worth = share * (1 - share) / np.fmax(error, 1 / runs) ** 2
    return np.where((worth > 0) & (runs > GROUPS), worth, runs)
