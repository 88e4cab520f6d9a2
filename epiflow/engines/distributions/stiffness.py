"""Flows that are fast against the step follow the rates of a moment before, and so lag."""

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.survey import Survey
from epiflow.engines.task import Task
from epiflow.model.timing import is_steady

_ROWS_AT_ONCE = 256
_MOST_HALVINGS = 12


def halvings(task: Task, parameters: Array) -> Array:
    """For each row: how often to halve a step, for it to be no longer than the shortest stay."""
    system = task.system
    if is_steady(system.rates, system.parameters):
        return np.zeros(len(parameters), int)
    chunks = np.split(parameters, range(_ROWS_AT_ONCE, len(parameters), _ROWS_AT_ONCE))
    surveys = (Survey(task, dict(zip(system.parameters, x.T, strict=True))) for x in chunks)
    with np.errstate(all="ignore"):
        stays = np.concatenate([x.fastest_rate for x in surveys]) * task.clock.step
    needed = np.ceil(np.log2(np.maximum(stays, 1))).clip(max=_MOST_HALVINGS)
    return np.broadcast_to(needed.astype(int), len(parameters))
