"""Which units from revision 1 of each engine are still right, and so are not computed again."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epiflow.arrays import Array
from epiflow.engines.task import Task
from epiflow.engines.time_cuts import Forcing
from epiflow.measures.base import Records


class Earlier(NamedTuple):
    revision: int
    # Completes "an earlier sde ...".
    fault: str
    # From the rows of parameters and the checks of a shard's units.
    still_right: Callable[[Task, Array, Records], Array]


def uncut(forcing: Forcing, task: Task, parameters: Array) -> Array:
    lists, which = forcing.cuts(task.clock, parameters)
    return np.array([x is not None and not len(x) for x in lists])[which.ravel()]


def unflagged(checks: Records, *names: str) -> Array:
    return ~np.any([checks[f"check/{name}"].any(axis=1) for name in names], axis=0)
