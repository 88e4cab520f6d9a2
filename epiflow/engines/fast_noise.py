"""Whether the step is short enough for a rate that is not linear in Ornstein–Uhlenbeck noise.

Under `sde` and `langevin` a rate sees the noise's mean over the step, which varies less than the
noise does. That leaves a linear rate right, but shifts the mean of any other.
"""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.survey import Survey
from epiflow.model.evaluate import evaluate
from epiflow.model.expression import TIME, Expression, linearity
from epiflow.model.strata import base_name

_T = TypeVar("_T")
_TOLERATED = 0.005
_LEVELS = np.linspace(-5, 5, 51)[:, None, None]
_WEIGHTS = np.exp(-(_LEVELS**2) / 2) / np.exp(-(_LEVELS**2) / 2).sum()


def cautions(survey: Survey) -> Iterator[str]:
    system, step = survey.system, survey.task.clock.step
    for noise, _ in _one_group_of_each(system.correlation_times.items()):
        is_linear = linearity({noise})
        curved = ((name, flow) for name, flow in system.flows.items() if not is_linear(flow.rate))
        for name, flow in _one_group_of_each(curved):
            if (bias := _bias(survey, flow.rate, noise, step)) > _TOLERATED:
                shorter = (float(f"{step / 2**i:.1g}") for i in range(1, 40))
                enough = next(
                    (x for x in shorter if _bias(survey, flow.rate, noise, x) < _TOLERATED / 2), 0
                )
                yield (
                    f"a step of {step:g} is too long for the noise {noise}, and shifts the mean "
                    f"rate of {name} by up to {bias:.1%}; set time.step: {enough:g}"
                )


def _one_group_of_each(entries: Iterable[tuple[str, _T]]) -> Iterable[tuple[str, _T]]:
    return {base_name(name): (name, x) for name, x in entries}.values()


def _bias(survey: Survey, rate: Expression, noise: str, step: float) -> float:
    """Relative, at the worst point."""
    system = survey.system
    values = survey.occupied | {TIME: np.linspace(0, survey.task.clock.stop, 9)[:, None]}

    def mean(deviation: Array | float) -> Array:
        return (_WEIGHTS * evaluate(rate, values | {noise: deviation * _LEVELS})).sum(axis=0)

    with np.errstate(all="ignore"):
        spans = step / evaluate(system.correlation_times[noise], survey.sample)
        variance = np.where(spans > 1e-4, 2 * (spans + np.expm1(-spans)) / spans**2, 1)
        exact = mean(1.0)
        bias = np.abs(mean(np.sqrt(variance)) - exact).sum(axis=0) / np.abs(exact).sum(axis=0)
    # At a correlation time of 0 the noise averages out by definition.
    return float(np.nan_to_num(np.where(np.isinf(spans), 0, bias), posinf=0).max())
