"""`binomial`: whole people in fixed steps, at a cost that does not grow with their number.

In a step h, of n people whose hazards of leaving add up to r, a Binomial(n, 1 − exp(−h·r)) number
leave, and are shared out in the ratio of the hazards. A transition without a source is a Poisson
count. Hazards are those at the start of the step. This is the scheme of pomp and odin.

The weak order is 1. Nobody moves twice in a step, so each wait is about half a step too long.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from epiflow.engines import diagnosis, fast_noise, kernel_driver
from epiflow.engines.base import BLOCK, FAILED, NEGATIVE_RATE, Engine
from epiflow.engines.survey import Survey
from epiflow.engines.work_space import Scheme
from epiflow.measures.clock import round_number
from epiflow.model.strata import base_name

SCHEME = Scheme(lanes=BLOCK, coloured=True, gamma=True, binomial=True)

# The step as a share of the shortest wait: by default, and at most without a warning.
_USUAL, _TOLERATED = 0.02, 0.05
# Starting values from here on are rounded, which changes them by 2% at most.
_MANY = 25


def _objection(survey: Survey) -> str:
    if noise := survey.noise_among(survey.system.white):
        return f"white noise ({noise}) makes a rate negative at times, unlike noise of kind gamma"
    for name, flow in survey.system.flows.items():
        if sum(change for change in flow.change.values() if change < 0) < -1:
            return (
                f"each transition may take one person from one compartment, and {name} takes more"
            )
    return survey.fraction(rounds_from=_MANY) or survey.negative_rate()


def _longest_step(survey: Survey) -> float:
    hazard = survey.hazards.max()
    return _USUAL / hazard if hazard else math.inf


def _cautions(survey: Survey) -> Iterator[str]:
    hazards, step = survey.hazards.max(axis=1), survey.task.clock.step
    if (share := hazards.max() * step) > _TOLERATED * (1 + 1e-9):
        name = base_name(list(survey.system.initial)[hazards.argmax()])
        yield (
            f"a step of {step:.4g} lengthens the wait in {name} by up to "
            f"{share / -np.expm1(-share) - 1:.0%}, which biases the results; unless the model is "
            f"meant to take such steps, set time.step: {round_number(_longest_step(survey)):g}"
        )
    yield from fast_noise.cautions(survey)


ENGINE = Engine(
    revision=1,
    sampled=True,
    checks={
        "coarse_step": kernel_driver.CHECKS["coarse_step"],
        "negative_rate": NEGATIVE_RATE,
        "failed": FAILED,
    },
    seconds=partial(kernel_driver.seconds, scheme=SCHEME, per_term=1.2e-9),
    simulate=partial(kernel_driver.simulate, scheme=SCHEME),
    objection=_objection,
    alternatives=("gillespie", "langevin", "sde", "ode"),
    counts=True,
    stepped=True,
    longest_step=_longest_step,
    explain=partial(diagnosis.explain, scheme=SCHEME),
    scheme=SCHEME,
    cautions=_cautions,
)
