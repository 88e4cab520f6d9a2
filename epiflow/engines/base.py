"""What the rest of epiflow knows about an engine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from epiflow.engines.task import Task
from epiflow.measures.base import Records
from epiflow.model.evaluate import Array

BLOCK = 256

# Told how many units of work, possibly a fraction of one, have been done since the last call.
Progress: TypeAlias = Callable[[float], None]


class Block(NamedTuple):
    """The first `runs` of the replicates from `number` × BLOCK on."""

    number: int
    runs: int


class Check(NamedTuple):
    """Something that may go wrong in a run, which the cube records and the user is told of."""

    description: str
    warning: str
    tolerated: float = 0.01  # share of a point's runs


@dataclass(frozen=True)
class Engine:
    # Raise this whenever the engine's numbers change, so that stored results are not reused.
    revision: int
    # Whether results are random samples, which need a seed and replicates.
    sampled: bool
    checks: Mapping[str, Check]
    # The estimated time for one point and block.
    seconds: Callable[[Task], float]
    # Records for each row of parameter values. A row's records never depend on the other rows.
    simulate: Callable[[Task, Array, Block, Progress], Records]
