"""`langevin`: the chemical Langevin equation, alone or together with noise on rates.

Each transition of rate w gains a white noise of its own, of amplitude √w, in Itô's calculus. The
amplitude is frozen at the state predicted for the middle of the step, which is then taken as in
`sde`. The weak order is 1.

Where a transition has few events in a step and touches a compartment of fewer than about ten, its
events are a binomial count in place of that noise. So rare flows keep their mean, and an outbreak
dies out as often as it should.
"""

from functools import partial

import numpy as np

from epiflow.arrays import Array
from epiflow.engines import diagnosis, fast_noise, kernel_driver
from epiflow.engines.base import BLOCK, Block, Check, Engine, Progress
from epiflow.engines.revisions import Earlier
from epiflow.engines.task import Task
from epiflow.engines.work_space import Scheme
from epiflow.measures.base import Records
from epiflow.measures.outputs import check_records
from epiflow.model.evaluate import evaluate

FEW = 10

SCHEME = Scheme(lanes=BLOCK, coloured=True, white=True, gamma=True, kicks=True)


def _simulate(task: Task, parameters: Array, block: Block, progress: Progress) -> Records:
    values = dict(zip(task.system.parameters, parameters.T[:, :, None], strict=True))
    small = np.zeros((len(parameters), BLOCK), bool)
    for start in task.system.initial.values():
        count = evaluate(start, values)
        small |= (count > 0) & (count < FEW)
    records = kernel_driver.simulate(task, parameters, block, progress, SCHEME)
    return records | check_records("small_start", small)


def _still_right(task: Task, parameters: Array, checks: Records) -> Array:
    return np.zeros(len(parameters), bool)


ENGINE = Engine(
    revision=2,
    sampled=True,
    checks=kernel_driver.CHECKS
    | {
        "small_start": Check(
            f"A compartment starts with fewer than {FEW} individuals", "", tolerated=1
        ),
    },
    seconds=partial(kernel_driver.seconds, scheme=SCHEME, per_term=1.2e-10),
    simulate=_simulate,
    objection=lambda survey: survey.continuum_of_events() or survey.exact_trigger(),
    alternatives=("sde", "ode", "gillespie"),
    white_noise=True,
    stepped=True,
    steerable=True,
    explain=partial(diagnosis.explain, scheme=SCHEME),
    scheme=SCHEME,
    cautions=fast_noise.cautions,
    earlier=(Earlier(1, "inflated flows with few events", _still_right),),
)
