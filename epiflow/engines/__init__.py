"""Engines turn a model into numbers. None of them knows a particular model."""

from epiflow.engines import binomial, fokker_planck, gillespie, langevin, master, ode, sde
from epiflow.engines.base import Engine
from epiflow.engines.likelihood.engine import judging
from epiflow.engines.task import Task

ENGINES: dict[str, Engine] = {
    "ode": ode.ENGINE,
    "sde": sde.ENGINE,
    "langevin": langevin.ENGINE,
    "binomial": binomial.ENGINE,
    "gillespie": gillespie.ENGINE,
    "master": master.ENGINE,
    "fokker_planck": fokker_planck.ENGINE,
}


def engine_for(name: str, has_draws: bool = False, has_counts: bool = False) -> Engine:
    """As a study needs it whose runs draw their parameters, or are judged by counts."""
    if has_counts:
        return judging(ENGINES[name])
    return sde.NOISE_FREE if has_draws and name == "ode" else ENGINES[name]


def engine_of(task: Task) -> Engine:
    return engine_for(task.engine, bool(task.per_run), bool(task.evidence))
