"""Each scenario less the first. Runs are paired by their noise, so the error is the pairs' own."""

from collections.abc import Iterator

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.base import Ensemble, Records, Variable, with_errors
from epiflow.measures.outputs import moments_of, outcomes
from epiflow.sweep.study import Study


def differences(study: Study, records: Records, ensemble: Ensemble) -> Iterator[Variable]:
    count = len(study.grid.scenarios)

    def of_first(x: Array) -> Array:
        return x[::count].repeat(count, axis=0)

    for points in ensemble.slabs:
        for name in study.measured_outputs:
            if f"exact/{name}" in records:
                means = records[f"exact/{name}"][points, 0, 0]
                moments = {"mean": means - of_first(means), "se": np.zeros(len(means))}
            else:
                values, counted = outcomes(name, records, points, ensemble)
                # An infinite value, such as the time of what never happens, is like its twin.
                change = np.where(values == of_first(values), 0.0, values - of_first(values))
                moments = moments_of(change, counted & of_first(counted), ensemble)
            label = ensemble.labels[name]
            label = label._replace(
                description=f"{label.description}, less that of the first scenario"
            )
            yield from with_errors(
                f"{name}_difference", (), label, points, mean=moments["mean"], se=moments["se"]
            )
