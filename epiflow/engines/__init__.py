"""Engines turn a model into numbers. None of them knows a particular model."""

from epiflow.engines import fokker_planck, gillespie, langevin, master, ode, sde
from epiflow.engines.base import Engine

ENGINES: dict[str, Engine] = {
    "ode": ode.ENGINE,
    "sde": sde.ENGINE,
    "langevin": langevin.ENGINE,
    "gillespie": gillespie.ENGINE,
    "master": master.ENGINE,
    "fokker_planck": fokker_planck.ENGINE,
}
