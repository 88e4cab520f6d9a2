"""The chance that an output exceeds a threshold, with Wilson's 95% interval."""

from collections.abc import Iterator

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.base import Ensemble, Label, Records, Variable
from epiflow.measures.outputs import outcomes

_Z = 1.959964


def summarise_risk(
    name: str, thresholds: Array, records: Records, ensemble: Ensemble
) -> Iterator[Variable]:
    """`thresholds` has one value per point."""
    output = ensemble.labels[name]
    for points in ensemble.slabs:
        values, counted = outcomes(name, records, points, ensemble)
        threshold, runs = thresholds[points], counted.sum(axis=1)
        share = ((values > threshold[:, None]) & counted).sum(axis=1) / runs
        share[(np.isnan(values) & counted).any(axis=1) | np.isnan(threshold)] = np.nan
        variance, weight = share * (1 - share) / runs, _Z**2 / runs
        centre = (share + weight / 2) / (1 + weight)
        half = np.sqrt(_Z**2 * variance + weight**2 / 4) / (1 + weight)
        for suffix, data, remark in (
            ("", share, ""),
            ("_se", np.sqrt(variance), ", standard error"),
            ("_lower", np.clip(centre - half, 0, share), ", lower end of the 95% interval"),
            ("_upper", np.clip(centre + half, share, 1), ", upper end of the 95% interval"),
        ):
            label = Label(f"Chance that {output.symbol} exceeds its threshold{remark}")
            yield Variable(f"{name}_risk{suffix}", (), data, label, points)
        label = Label(f"Threshold of {output.symbol}", output.units)
        yield Variable(f"{name}_risk_threshold", (), threshold, label, points)
