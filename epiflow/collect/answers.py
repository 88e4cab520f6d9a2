"""What a study asks beyond its measures: risk, differences, sensitivity, precision and bias.

All are worked out from stored runs when the cube is collected.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epiflow.arrays import Array
from epiflow.collect.differences import differences
from epiflow.collect.stacking import stacked
from epiflow.measures.base import Ensemble, Label, Records, Variable
from epiflow.measures.outputs import moments_of, outcomes
from epiflow.measures.risk import summarise_risk
from epiflow.sweep.grid import SCENARIO
from epiflow.sweep.study import Study

# A bias below this share of the mean is not worth a warning, however small the standard error.
_NEGLIGIBLE_BIAS = 1e-3


class Results(NamedTuple):
    records: Records
    ensemble: Ensemble

    def statistic(self, output: str, kind: str) -> Array:
        """The "mean" or the "se" at every point."""
        if f"exact/{output}" in self.records:
            return self.records[f"exact/{output}"][:, 0, 0] * (kind == "mean")
        parts = (outcomes(output, self.records, x, self.ensemble) for x in self.ensemble.slabs)
        return np.concatenate([moments_of(*part, self.ensemble)[kind] for part in parts])


def answers(
    study: Study, results: Results, comparisons: Mapping[str, Results]
) -> Iterator[Variable]:
    for output, risk in study.config.risk.items():
        for name, level in study.thresholds(output).items():
            if risk.factor:
                thresholds = (
                    risk.factor * comparisons["noise_free"].records[f"output/{name}"][:, 0, 0]
                )
            else:
                thresholds = np.broadcast_to(study.grid.evaluate(level), study.grid.shape)
            yield from summarise_risk(name, thresholds.ravel(), *results)
    if study.grid.scenarios:
        yield from differences(study, *results)
    if study.config.has_sensitivity:
        names = np.array(list(study.grid.varied), dtype=object)
        yield Variable("parameter", ("parameter",), names, Label("Parameter"))
        yield from (_by_scenario if study.grid.scenarios else _sensitivity)(study, results)
    if study.goal:
        yield from _precision(study, results)
    if "half_step" in comparisons:
        yield from _step_bias(study, results, comparisons["half_step"])


def _by_scenario(study: Study, results: Results) -> Iterator[Variable]:
    (records, ensemble), count, found = results, len(study.grid.scenarios), {}
    for i, (label, settings) in enumerate(study.config.scenarios.items()):
        alone = Study(
            study.config.model_copy(update={"scenarios": {label: settings}}),
            study.model,
            fit=study.fit,
        )
        pieces = [slice(x.start // count, x.stop // count) for x in ensemble.slabs]
        own = replace(ensemble, blocks=ensemble.blocks[i::count], slabs=pieces)
        found[label] = _sensitivity(
            alone, Results({k: x[i::count] for k, x in records.items()}, own)
        )
    for parts in zip(*found.values(), strict=True):
        yield stacked(dict(zip(found, parts, strict=True)), [SCENARIO], [count])


def _sensitivity(study: Study, results: Results) -> Iterator[Variable]:
    from epiflow.collect.index_checks import noise_attributes, why_missing
    from epiflow.measures.sensitivity import summarise_sensitivity

    for name in study.measured_outputs:
        means = results.statistic(name, "mean")
        reason = why_missing(study, name, means, *results)
        remarks = (
            {"why_missing": reason} if reason else noise_attributes(study, name, means, *results)
        )
        usable = None if reason else means
        yield from summarise_sensitivity(
            name, usable, len(study.grid.varied), study.config.seed, remarks
        )


def _precision(study: Study, results: Results) -> Iterator[Variable]:
    everywhere = slice(0, study.grid.size)
    runs = results.ensemble.runs(everywhere).sum(axis=1)
    yield Variable("replicates", (), runs, Label("Runs"), everywhere)
    assert study.goal
    met = [
        results.statistic(name, "se") <= (1 + 1e-9) * target * abs(results.statistic(name, "mean"))
        for name, target in study.goal.targets.items()
    ]
    yield _flag("precision_missed", ~np.all(met, axis=0), study)


def _step_bias(study: Study, whole: Results, half: Results) -> Iterator[Variable]:
    """Twice the change from halving the step: the bias at order 1, and a bound at higher orders."""
    size, biased = study.grid.size, np.zeros(study.grid.size, bool)
    for name in study.measured_outputs:
        bias, error = np.full((2, size), np.nan)
        for row, point in enumerate(study.checked_points):
            fine, fine_counts = outcomes(name, half.records, slice(row, row + 1), half.ensemble)
            coarse, counts = outcomes(name, whole.records, slice(point, point + 1), whole.ensemble)
            runs = fine.shape[1]
            change = 2 * (coarse[:, :runs] - fine)
            moments = moments_of(change, counts[:, :runs] & fine_counts, half.ensemble)
            bias[point], error[point] = moments["mean"][0], moments["se"][0]
        tolerated = np.fmax(
            whole.statistic(name, "se"), _NEGLIGIBLE_BIAS * abs(whole.statistic(name, "mean"))
        )
        biased |= abs(bias) - 2 * np.nan_to_num(error) > tolerated
        output = study.labels[name]
        for suffix, data, remark in (("", bias, ""), ("_se", error, ", standard error")):
            label = Label(f"Bias of {output.symbol} due to the step{remark}", output.units)
            yield Variable(f"{name}_step_bias{suffix}", (), data, label, slice(0, size))
    yield _flag("step_biased", biased, study)


def _flag(name: str, holds: Array, study: Study) -> Variable:
    return Variable(name, (), holds.astype(float), study.labels[name], slice(0, len(holds)))
